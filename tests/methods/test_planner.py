"""The planner: its hull, its order, its steps, and the whole of it against known optima."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import hpcrun
from hpcrun.lp.solver import Solver
from hpcrun.market.residual import Residual
from hpcrun.methods import support
from hpcrun.methods.planner import groups
from hpcrun.methods.planner.method import Planner
from hpcrun.methods.planner.plan import Goal
from hpcrun.methods.planner.steps import Choices, best_volumes_along
from hpcrun.methods.record import Record
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.dataset import stored_bids
from tests.hand_problems import hand_data
from tests.judge import referee_faults
from tests.problem_keys import ALL_KEYS
from tests.wide_problems import wide_data


@pytest.mark.parametrize("seed", range(20))
def test_the_hull_is_concave_and_touches_the_revenue_from_above(seed):
    rng = np.random.default_rng(seed)
    price = -np.sort(-rng.integers(-5, 12, (5, 1)), axis=0).astype(float)
    residual = Residual(price, np.vstack([[0.0], rng.integers(1, 4, (5, 1)).cumsum(0)]))
    slope, width = (part[:, 0] for part in residual.hull())
    volume = np.linspace(0, residual.edges[-1, 0], 200)
    hull = np.interp(volume, np.r_[0, width.cumsum()], np.r_[0, (slope * width).cumsum()])
    assert (hull >= volume * residual.price_of(volume[:, None])[:, 0] - 1e-9).all()
    assert (np.diff(slope[width > 0]) <= 1e-9).all()
    assert (slope * width).cumsum().max() == pytest.approx((residual.price * residual.edges[1:]).max())


@pytest.mark.parametrize("seed", range(15))
def test_the_steps_are_the_best_of_all_curves_with_so_many(seed):
    rng, steps = np.random.default_rng(seed), 1 + seed % 2
    volume = np.broadcast_to(np.arange(4.0)[:, None, None], (4, 4, 1))
    price = np.sort(rng.uniform(0, 4, 4))[None, :, None] - volume
    value = rng.uniform(0, 1, (4, 4, 1))

    def worth(chain):
        paid = price[chain, range(4), 0]
        is_curve = (np.diff(chain) >= 0).all() and (np.diff(paid)[np.diff(chain) > 0] >= 0).all()
        return value[chain, range(4), 0].sum() if is_curve and len({*chain} - {0}) <= steps else -np.inf

    found = best_volumes_along(Choices(volume, value, price, price), steps)[:, 0].astype(int)
    assert worth(found) == pytest.approx(max(map(worth, product(range(4), repeat=4))))


def against(scenarios, steps=1, own=None, **top):
    """100 MW at a cost of 20, in a market of 200 MW."""
    data = hand_data(own={"cost": 20} | (own or {}), buses={"town": {"demand_mw": 200}}, format_version=2, **top)
    del data["units"]["gas"]
    data["markets"]["day_ahead"]["bid_segments"] = steps
    data["scenarios"] = {
        f"w{index}": {"da_offers": {"town": [{"price": price, "volume_mw": volume} for price, volume in offers]}}
        for index, offers in enumerate(scenarios)
    }
    return data


def path_alone(data):
    system, record = to_arrays(hpcrun.parse_problem(data)), Record(1e-9)
    Planner(system, Goal.PROFIT, record, Solver()).run()
    return record


def test_the_producer_withholds_up_to_the_dear_offer():
    """50 MW at 80 earn 3,000, and 100 MW at 30 earn 1,000."""
    record = path_alone(against([[(30, 150), (80, 100)]]))
    assert (record.profit, record.bound) == pytest.approx((3000, 3000))


def test_a_dearer_scenario_cannot_sell_less():
    """Alone, the dear one would sell 50 MW at 80, and the cheap one 100 MW at 39: (3,000 + 1,900) / 2."""
    record = path_alone(against([[(39, 250)], [(40, 150), (80, 100)]], steps=2))
    assert (record.profit, record.bound) == pytest.approx(((3000 + 950) / 2, (3000 + 950) / 2))


def test_groups_of_scenarios_give_valid_bounds_on_the_way(monkeypatch):
    """With foresight the three earn 1,900, 3,000 and 3,100; with one curve the first sells no more than the others."""
    monkeypatch.setattr(groups, "SLOW_PLAN", -1)
    record = path_alone(against([[(39, 250)], [(40, 150), (80, 100)], [(41, 150), (82, 100)]], steps=3))
    assert record.figures["perfect_information_bound"] == pytest.approx((1900 + 3000 + 3100) / 3)
    assert (record.profit, record.lowest_bound) == pytest.approx([(950 + 3000 + 3100) / 3] * 2)


def test_given_prices_are_those_of_the_price_taker_and_a_step_asks_its_cost():
    result = hpcrun.solve(hpcrun.parse_problem(against([[(10, 300)], [(40, 300)], [(60, 300)]])))
    assert result.expected_profit == result.price_taker_profit == pytest.approx((2000 + 4000) / 3)
    assert (result.da_bid_price.item(), result.da_bid_volume.item()) == pytest.approx((20, 100))


def over_areas(seed, layout):
    """A random portfolio against offers, with its plants spread out."""
    data = wide_data(seed, "portfolio", periods=2, scenarios=3, rare_keys=False, ordered=seed % 2 == 0)
    if layout == "by unit":
        return data | {"bidding": "per_unit"}
    rng = np.random.default_rng(seed)
    data["buses"]["north"] = {"demand_mw": 0 if layout == "behind a line" else 150}
    data["lines"] = {"cut": {"from_bus": "north", "to_bus": "b0", "capacity_mw": int(rng.integers(5, 60))}}
    next(iter(data["units"].values()))["bus"] = "north"
    for scenario in data["scenarios"].values() if layout == "two markets" else ():
        offers = [{"price": float(price), "volume_mw": 60} for price in np.sort(rng.integers(10, 60, 3))]
        scenario["da_offers"]["north"] = offers
    return data


@pytest.mark.parametrize("layout", ["by unit", "behind a line", "two markets"])
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 6))])
def test_the_bound_holds_for_any_areas_and_bidders(seed, layout):
    data = over_areas(seed, layout)
    record = path_alone(data)
    exact = hpcrun.solve(hpcrun.parse_problem(data), method="exact", time_limit=3, threads=1)
    assert record.lowest_bound >= max(exact.expected_profit, record.profit) - 0.01
    assert record.profit <= exact.profit_bound + 0.01


def test_an_empty_bus_changes_nothing():
    data = against([[(39, 250)], [(40, 150), (80, 100)]], steps=2)
    data["buses"]["empty"] = {"demand_mw": 0}
    record = path_alone(data)
    assert (record.profit, record.bound) == pytest.approx((1975, 1975))


def test_a_start_from_a_changed_problem_is_settled_before_any_plan():
    earlier = hpcrun.solve(hpcrun.parse_problem(against([[(30, 150), (80, 100)]])))
    system, record = to_arrays(hpcrun.parse_problem(against([[(30, 150), (90, 100)]]))), Record(np.inf)
    record.offer_bound(1e6)
    Planner(system, Goal.PROFIT, record, Solver()).run([stored_bids(earlier)])
    assert (record.profit, record.bound) == pytest.approx((50 * (90 - 20), 1e6))


def test_many_scenarios_get_their_first_bids_from_a_sample():
    prices = np.random.default_rng(0).uniform(5, 60, 40)
    system, record = to_arrays(hpcrun.parse_problem(against([[(price, 300)] for price in prices]))), Record(np.inf)
    record.offer_bound(1e6)
    Planner(system, Goal.PROFIT, record, Solver()).run()
    assert record.bound == 1e6
    assert record.profit == pytest.approx(100 * (prices - 20).clip(0).mean(), rel=0.03)


def test_every_key_is_declared_by_the_planner_and_an_unknown_one_is_refused_by_name():
    assert support.PLANNER == ALL_KEYS
    system = to_arrays(hpcrun.parse_problem(against([[(30, 300)]])))
    with pytest.raises(hpcrun.InputError, match="exact does not support `pump`; use method=auto"):
        support.require_support(replace(system, keys_in_use=system.keys_in_use | {"Unit.pump"}), "exact")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum"), [("week", 188_094.49), ("day", 78_556.22), ("fcr", 198_121.25), ("impact", None)]
)
def test_the_skellefte_river_reaches_its_optima(name, optimum, bench_dir):
    """The published 199,203.06 for `fcr` lets the reserve reach below the least discharge of Kvistforsen."""
    path = bench_dir / "real" / f"skellefte_{name}.yaml"
    result = hpcrun.solve(hpcrun.load_problem(path), gap=1e-3 if optimum else 1e-2)
    assert result.status == "optimal"
    assert referee_faults(path, result) == []
    if optimum:
        assert result.expected_profit == pytest.approx(optimum, rel=1e-3)
        assert result.profit_bound >= optimum - 0.01
