"""The first seeds of benchmarks/soundness.py."""

from dataclasses import replace

import pytest

from hpcrun.market.bids import no_bids
from hpcrun.methods.record import Record
from hpcrun.methods.support import BILEVEL
from hpcrun.settlement.settle import settle
from tests.problem_keys import KEYS_OF_THE_MODEL, keys_in
from tests.soundness import Check, check_cascade, check_seed
from tests.wide_problems import wide_data

# 134 sells less FCR-N into a given market than its minimum offer.
QUICK, SLOW = (0, 2, 5, 6, 8, 9, 11, 134), (1, 3, 4, 7, 10, *range(12, 24))
ROUNDS = 200


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)])
def test_no_method_contradicts_another(seed):
    found = check_seed(seed, rounds=ROUNDS)
    assert found.faults == []
    assert found.profits or "infeasible" in found.statuses.values()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_bound_lies_below_a_profit_on_cascades(seed):
    assert check_cascade(seed, rounds=ROUNDS).faults == []


def test_a_bound_that_is_too_low_is_found(monkeypatch):
    offer_bound = Record.offer_bound
    monkeypatch.setattr(Record, "offer_bound", lambda record, bound, *rest: offer_bound(record, bound - 1e6, *rest))
    assert any("BoundRefuted" in fault for fault in check_seed(1, rounds=ROUNDS).faults)


def test_a_settlement_that_fails_verification_is_a_fault(monkeypatch):
    def with_false_prices(*arguments, ties):
        found = settle(*arguments, ties=ties)
        return replace(found, outcomes=tuple(replace(one, da_price=one.da_price + 1e4) for one in found.outcomes))

    monkeypatch.setattr("hpcrun.solving.settle.settle", with_false_prices)
    check = Check(1, ROUNDS, None)
    check.settled("false", no_bids(check.system))
    assert "the settlement failed verification" in check.found.faults[0]
    assert check.found.profits == {}


def test_a_settlement_that_reports_a_broken_limit_is_listed_and_has_no_profit():
    check = Check(1, ROUNDS, "cascade")
    bids = no_bids(check.system)
    bids.da_price[:] = check.system.day_ahead.floor
    bids.da_volume[:, 0] = check.system.most_capacity
    check.settled("everything", bids)
    assert check.found.faults == []
    assert check.found.beyond_limits == ["everything"]
    assert check.found.profits == {}


def test_the_problems_use_every_key_that_all_methods_support():
    used = {key for seed in range(100) for key in keys_in(wide_data(seed))}
    assert (KEYS_OF_THE_MODEL & BILEVEL) - used == set()
