"""The Lagrangian bound, against brute force and against the exact optimum."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import hpcrun
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import bound_slack
from hpcrun.methods.bilevel.bound.by_period.duals import Duals
from hpcrun.methods.bilevel.bound.by_period.longest_path import longest_curve_path
from hpcrun.problem.arrays import to_arrays
from tests.bound_checks import lagrangian_bound
from tests.judge import reference_problem, solve_in_rounds
from tests.random_problems import random_problem, wide_problem
from tests.wide_problems import wide_data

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
    length, _ = longest_curve_path(values, np.ones(3), np.ones(layers, bool), steps)
    best = best_by_brute_force(values, steps)
    assert length >= best - 1e-9
    assert layers > 2 or length == pytest.approx(best)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_never_below_the_optimum(seed):
    problem = wide_problem(seed, scenarios=2)
    if not np.isnan(bound := lagrangian_bound(to_arrays(problem), stages=70)):
        profit = solve_in_rounds(problem, 2000, method="exact").expected_profit.item()
        assert profit - bound_slack(profit) <= bound < np.inf


def test_it_comes_close_to_the_optimum_without_water():
    gaps = []
    for seed in range(8):
        problem = random_problem(seed, periods=1, scenarios=4, water=False)
        if not np.isnan(bound := lagrangian_bound(to_arrays(problem), stages=120)):
            profit = solve_in_rounds(problem, np.inf, method="exact").expected_profit.item()
            gaps.append((bound - profit) / max(abs(profit), 100))
    assert min(gaps) > -1e-5
    assert np.median(gaps) < 0.01


def test_regimes_keep_a_rival_from_holding_water_back_for_free():
    system, known_profit = to_arrays(reference_problem("bus3_t24_w5")), 62_015
    assert known_profit < lagrangian_bound(system, stages=90) < 1.3 * known_profit


@pytest.mark.parametrize("seed", [10, 12])
def test_the_multipliers_do_not_run_away_where_water_prices_are_wide(seed):
    system = to_arrays(hpcrun.parse_problem(wide_data(seed, "cascade")))
    assert lagrangian_bound(system, stages=60) < 100_000


def test_the_duals_find_the_price_at_which_a_buyer_takes_what_there_is():
    program = Program()
    taken = program.variables("taken", 2, 0, 10)
    program.at_most("supply", (), 6, Sum(1, taken))
    duals = Duals(program, taken, np.ones(2))
    for iteration in range(200):
        reduced = duals.reduced(np.zeros(2), np.zeros(1))
        # The buyer values the two at 5 and 3.
        duals.move(reduced, 10.0 * (np.array([5, 3]) + reduced[taken] > 0), 0.5 / np.sqrt(1 + iteration))
    assert duals.values == pytest.approx([5], abs=0.3)
