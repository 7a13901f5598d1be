"""The first seeds of benchmarks/soundness.py."""

from dataclasses import replace

import pytest

from hpcrun.methods.record import Record
from tests import soundness
from tests.problem_keys import KEYS_OF_THE_MODEL, keys_in
from tests.soundness import check_cascade, check_seed
from tests.wide_problems import wide_data

# 134 sells less FCR-N into a given market than its minimum offer.
QUICK, SLOW = (*range(12), 134), range(12, 24)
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


def settle_with(monkeypatch, change):
    settle = soundness.settle

    def changed(*arguments, ties):
        found = settle(*arguments, ties=ties)
        return found if ties == "producer" else replace(found, outcomes=tuple(map(change, found.outcomes)))

    monkeypatch.setattr(soundness, "settle", changed)


def test_a_settlement_that_fails_verification_is_a_fault(monkeypatch):
    settle_with(monkeypatch, lambda outcome: replace(outcome, sell=outcome.sell + 1e3))
    found = check_seed(1, rounds=ROUNDS)
    assert any(fault.startswith("ties lost: the settlement fails verification") for fault in found.faults)
    assert "ties lost" not in found.profits


def test_a_settlement_that_reports_a_broken_limit_is_listed_and_has_no_profit(monkeypatch):
    settle_with(monkeypatch, lambda outcome: replace(outcome, keeps_limits=False))
    found = check_seed(1, rounds=ROUNDS)
    assert found.beyond_limits == ["ties lost"]
    assert "ties lost" not in found.profits
    assert found.faults == []


def test_the_problems_use_every_key():
    assert KEYS_OF_THE_MODEL - {key for seed in range(100) for key in keys_in(wide_data(seed))} == set()
