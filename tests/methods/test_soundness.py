"""The first seeds of benchmarks/soundness.py."""

import pytest

from hpcrun.methods.record import Record
from tests.problem_keys import KEYS_OF_THE_MODEL, keys_in
from tests.soundness import check_cascade, check_seed
from tests.wide_problems import wide_data

# 134 sells less FCR-N into a given market than its minimum offer.
QUICK, SLOW = (*range(12), 134), range(12, 24)


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)])
def test_no_method_contradicts_another(seed):
    found = check_seed(seed, seconds=0.25)
    assert found.faults == []
    assert found.profits or "infeasible" in found.statuses.values()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_bound_lies_below_a_profit_on_cascades(seed):
    assert check_cascade(seed, seconds=0.25).faults == []


def test_a_bound_that_is_too_low_is_found(monkeypatch):
    offer_bound = Record.offer_bound
    monkeypatch.setattr(Record, "offer_bound", lambda record, bound: offer_bound(record, bound - 1e6))
    assert any("BoundRefuted" in fault for fault in check_seed(1, seconds=0.5).faults)


def test_the_problems_use_every_key():
    assert KEYS_OF_THE_MODEL - {key for seed in range(100) for key in keys_in(wide_data(seed))} == set()
