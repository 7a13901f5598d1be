"""With a budget in rounds, nothing but the problem decides the result."""

import itertools
import time

import pytest
import xarray as xr

from hpcrun import parse_problem
from tests.judge import solve_as_large
from tests.wide_problems import wide_data

COMPARED = ["da_bid_price", "da_bid_volume", "fcr_bid_price", "fcr_bid_volume", "expected_profit", "profit_bound"]


@pytest.mark.parametrize(
    ("method", "seed", "shape"), [("auto", 0, "cascade"), ("auto", 3, None), ("exact", 3, None), ("paper", 1, None)]
)
def test_two_runs_give_the_same_bids_and_bound_however_fast_the_machine(method, seed, shape, monkeypatch):
    problem = parse_problem(wide_data(seed, shape))
    first = solve_as_large(problem, rounds=400, method=method)
    assert first["verified"]

    hours = itertools.count(time.monotonic(), 3600)
    for clock in ("monotonic", "thread_time"):
        monkeypatch.setattr(time, clock, lambda: next(hours))
    second = solve_as_large(problem, rounds=400, method=method)
    xr.testing.assert_equal(first[COMPARED], second[COMPARED])


@pytest.mark.slow
def test_the_budget_ends_a_solve_and_a_larger_one_gets_further():
    problem = parse_problem(wide_data(0, "cascade"))
    short = solve_as_large(problem, rounds=200)
    longer = solve_as_large(problem, rounds=600)
    assert short["status"] == "time_limit"
    assert longer["gap"] < short["gap"]
