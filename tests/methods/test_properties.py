"""What must hold on any problem, checked against the proven optima of seeded random ones."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids, Curve, no_bids
from hpcrun.market.congestion import proven_zones
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.methods.bilevel.bound.ranges import proven_ranges
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.dataset import stored_bids
from hpcrun.settlement import settle as settlement
from tests.judge import solve_as_large, solve_in_rounds
from tests.random_problems import random_problem, wide_problem

CENT = 0.01
SEEDS = [0, 1, 2, 4, 5, 6, 7, 9, 10, 14, 16, 21, 23, 25]


def problem_of(seed):
    return random_problem(seed, rare_limits=seed % 2 == 1)


def first_quick(seeds, count=2):
    return [*seeds[:count], *(pytest.param(seed, marks=pytest.mark.slow) for seed in seeds[count:])]


@cache
def exact(seed):
    return solve_in_rounds(problem_of(seed), 60_000, method="exact")


@pytest.mark.parametrize("seed", first_quick(SEEDS))
def test_price_taker_exact_and_bound_are_in_order(seed):
    taker = solve_in_rounds(problem_of(seed), np.inf, method="price_taker")
    assert exact(seed).status == "optimal"
    assert hpcrun.verify(taker).ok
    assert hpcrun.verify(exact(seed)).ok
    assert taker.expected_profit - CENT <= exact(seed).expected_profit <= exact(seed).profit_bound
    assert np.isnan(taker.profit_bound)


@pytest.mark.parametrize("seed", first_quick(SEEDS[:6]))
def test_the_papers_bound_lies_above_the_optimum_and_its_bids_below(seed):
    paper = solve_in_rounds(problem_of(seed), np.inf, method="paper")
    assert paper.expected_profit <= exact(seed).profit_bound + CENT
    assert paper.model_objective >= exact(seed).expected_profit * (1 - 1e-4) - CENT


@pytest.mark.slow
def test_the_large_scale_path_bounds_the_optimum_and_its_bids_come_close():
    shortfalls = []
    for seed in SEEDS:
        result, optimum = solve_as_large(problem_of(seed), rounds=800), exact(seed)
        assert result.profit_bound >= optimum.expected_profit - CENT, seed
        assert result.expected_profit <= optimum.profit_bound + CENT, seed
        shortfalls.append(1 - result.expected_profit.item() / optimum.expected_profit.item())
    assert np.mean(shortfalls) < 0.05


@pytest.mark.parametrize("seed", first_quick(range(100, 104), 1))
def test_brute_force_over_a_bid_grid_never_beats_exact(seed):
    problem = random_problem(seed, periods=1, scenarios=2, water=seed % 2 == 0, segments=1)
    system, solver = to_arrays(problem), Solver()
    markets = [build_day_ahead(system, scenario) for scenario in system.scenarios]
    best = solve_in_rounds(problem, np.inf, method="exact", gap=1e-7).expected_profit.item()
    capacity, earned = system.least_capacity[:, None, :1], []
    prices = [*np.unique(system.scenarios[0].cost)[-2:], system.day_ahead.cap]
    offers = [(0, 0), (30, 0.2), (100, 0.2)] if system.has_fcr else [(0, 0)]
    for price, share, (fcr_price, fcr_share) in product(prices, (0.25, 0.5, 0.8), offers):
        reserves = {"fcr_n": Curve(fcr_price + 0 * capacity, fcr_share * capacity)} if system.has_fcr else {}
        found = settlement.settle(markets, Bids(Curve(price + 0 * capacity, share * capacity), reserves), solver)
        if found.keeps_limits:
            earned.append(found.profit)
    assert max(earned) <= best + CENT


@pytest.mark.parametrize("draw", [random_problem, wide_problem])
@pytest.mark.parametrize("seed", first_quick(range(200, 212), 4))
def test_proven_ranges_hold_the_prices_of_any_bids(seed, draw):
    system, solver = to_arrays(draw(seed, periods=6, scenarios=1)), Solver()
    market, rng = build_day_ahead(system, system.scenarios[0]), np.random.default_rng(seed)
    ranges, zone = proven_ranges(market, solver), proven_zones(system, solver).of_bus
    shape = (len(system.own), 1, system.periods)
    for _ in range(4):
        volume = rng.choice([0, 0.4, 1], shape) * system.least_capacity[:, None]
        bids = Bids(Curve(rng.uniform(0, 200, shape), volume), no_bids(system).reserves)
        price = settlement.settle([market], bids, solver).outcomes[0].da_price
        assert (price >= ranges.price[0] - 1e-6).all()
        assert (price <= ranges.price[1] + 1e-6).all()
        assert all(np.ptp(price[zone == label], axis=0).max() < 1e-6 for label in set(zone))


@pytest.mark.parametrize("seed", first_quick(SEEDS[:8]))
def test_settling_stored_bids_gives_their_profit_and_lost_ties_no_more(seed):
    bids, stated = stored_bids(exact(seed)), exact(seed).expected_profit.item()
    assert settle_bids(problem_of(seed), bids).expected_profit == pytest.approx(stated, rel=2e-4)
    assert settle_bids(problem_of(seed), bids, "against").expected_profit <= stated + CENT
