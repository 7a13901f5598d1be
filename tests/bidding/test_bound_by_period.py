"""The bound with shared curves, against brute force and against the exact optimum."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import hpcrun
from hpcrun.bidding.bound.by_period.staircase import best_staircase
from hpcrun.lp.tolerances import bound_slack
from hpcrun.problem.arrays import to_arrays
from tests.bound_checks import shared_curve_bound
from tests.random_problems import random_problem, wide_problem

# The loops are compiled on their first use, which takes seconds.
pytestmark = pytest.mark.slow


def best_by_brute_force(values, steps):
    _, layers, cells = values.shape
    totals = []
    for curve in combinations_with_replacement(range(cells), layers):
        starts = (0, *curve[:-1])
        if np.count_nonzero(np.subtract(curve, starts)) <= steps:
            touched = [values[:, layer, starts[layer] : curve[layer] + 1].max(1) for layer in range(layers)]
            totals.append(np.max(touched, axis=0).sum())
    return max(totals)


@pytest.mark.parametrize("seed", range(20))
def test_the_longest_path_is_never_below_the_best_curve_and_equals_it_with_two_layers(seed):
    rng = np.random.default_rng(seed)
    layers, steps = 2 + seed % 3, int(rng.choice([1, 2, 9]))
    values = rng.normal(size=(3, layers, 5))
    if layers > 2:
        values[rng.random(values.shape) < 0.3] = -np.inf
    length, _ = best_staircase(values, np.ones(3), np.ones(layers, bool), steps)
    best = best_by_brute_force(values, steps)
    assert length >= best - 1e-9
    assert layers > 2 or length == pytest.approx(best)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_never_below_the_optimum(seed):
    problem = wide_problem(seed, scenarios=2)
    if not np.isnan(bound := shared_curve_bound(to_arrays(problem), stages=70)):
        profit = hpcrun.solve(problem, method="exact", time_limit=4, threads=1).expected_profit.item()
        assert profit - bound_slack(profit) <= bound < np.inf


def test_it_comes_close_to_the_optimum_without_water():
    gaps = []
    for seed in range(8):
        problem = random_problem(seed, periods=1, scenarios=4, water=False)
        if not np.isnan(bound := shared_curve_bound(to_arrays(problem), stages=120)):
            profit = hpcrun.solve(problem, method="exact", threads=1).expected_profit.item()
            gaps.append((bound - profit) / max(abs(profit), 100))
    assert min(gaps) > -1e-5
    assert np.median(gaps) < 0.01
