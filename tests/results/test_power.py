"""Market power in markets that are small enough to clear in one's head."""

import numpy as np
import pytest

from hpcrun import parse_problem, solve, verify
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.schema import MARKET_POWER
from hpcrun.settlement.power import da_residual_supply
from tests.hand_problems import STATION, hand_data, hand_problem


def solved(problem, method="exact"):
    return solve(problem, method=method, gap=0, threads=1, time_limit=30)


def assert_measures(result, **expected):
    assert {name: result[name].item() for name in expected} == pytest.approx(expected, abs=0.02, nan_ok=True)


@pytest.fixture(scope="module")
def withholding():
    """At a cost of 10, the producer could serve all 80 MW. It leaves 20 MW to a rival at 20, and sells 60 at 40."""
    data = hand_data(own={"cost": 10}, period_hours=0.5)
    data["units"]["peat"] = {"kind": "thermal", "bus": "town", "capacity_mw": 20, "cost": 20}
    return solved(parse_problem(data))


def test_withholding_raises_the_price_and_lets_a_dearer_plant_run(withholding):
    assert withholding.competitive_output.values.ravel() == pytest.approx([80, 0, 0])
    assert_measures(withholding, competitive_da_price=10, mean_da_price=40, da_price_rise=30, lerner_index=0.75)
    assert_measures(withholding, consumer_cost=30 * 80 / 2, withheld_output=20 / 2, net_withheld_output=20 / 2)
    assert_measures(withholding, competitive_true_cost=400, true_cost=500, welfare_loss=(20 - 10) * 20 / 2)
    assert_measures(withholding, residual_supply_index=220 / 80, pivotal_periods=0)
    assert all(withholding[name].isnull().all() for name in MARKET_POWER if "fcr" in name or "reserve" in name)


@pytest.mark.parametrize("name", ["welfare_loss", "lerner_index", "competitive_da_price", "da_residual_supply"])
def test_verify_finds_a_changed_measure(withholding, name):
    assert verify(withholding).ok
    assert not verify(withholding.assign({name: withholding[name] + 0.1})).ok


def test_a_price_taker_has_no_market_power_but_may_be_pivotal():
    result = solved(hand_problem(own={"cost": 10}, gas={"capacity_mw": 60}), "price_taker")
    assert_measures(result, da_price_rise=0, consumer_cost=0, welfare_loss=0, withheld_output=0, lerner_index=0)
    assert_measures(result, residual_supply_index=0.75, pivotal_periods=1)


def test_water_that_is_held_back_keeps_its_value_for_the_whole_river():
    """Each m3/s gives 1 MW at both stations, now or at 10 EUR/MWh later. The rival's has no reservoir."""
    data = hand_data(
        own=STATION | {"capacity_mw": 30, "downstream": "below"},
        gas={"capacity_mw": 30},
        day={"future_price": 10, "initial_hm3": {"own": 3, "below": 0}},
        format_version=2,
    )
    data["units"]["own"]["turbine"] = [{"max_m3s": 30, "mw_per_m3s": 1.0}]
    data["units"]["below"] = {"kind": "hydro", "bus": "town", "capacity_mw": 100, **STATION}
    data["units"]["below"]["reservoir"] = {"max_hm3": 0}
    result = solved(parse_problem(data))
    # The least cost is to turbine 30 and spill 20 more for the rival's station, which gives up both stations' 10 EUR.
    assert_measures(result, competitive_true_cost=60 * 10 + 20 * 20)
    # Releasing only 25 lifts the price to the cap, and gas at 40 makes the other 30 MWh.
    assert_measures(result, mean_da_price=200, withheld_output=5, true_cost=50 * 10 + 30 * 40, welfare_loss=700)


def test_offers_count_at_their_prices_in_both_markets():
    """The producer leaves each market's cheap step to the others, and sells the rest at the dear step's price."""
    steps = [{"price": 20, "volume_mw": 20}, {"price": 40, "volume_mw": 70}]
    reserve = [{"price": 2, "volume_mw": 4}, {"price": 8, "volume_mw": 20}]
    day = {"da_offers": {"town": steps}, "fcr_offers": reserve, "fcr_demand_mw": 10}
    result = solved(hand_problem(own={"cost": 10}, gas={"capacity_mw": 0}, day=day, fcr={}))
    assert_measures(result, competitive_fcr_price=2, competitive_reserve=10, fcr_price_rise=6, withheld_reserve=4)
    assert_measures(result, da_consumer_cost=2400, fcr_consumer_cost=60, consumer_cost=2460, fcr_lerner_index=0.75)
    assert_measures(result, welfare_loss=20 * (20 - 10) + 4 * 2)
    assert_measures(result, residual_supply_index=90 / 80, fcr_residual_supply_index=2.4, fcr_pivotal_periods=0)


def test_output_that_is_only_moved_to_another_period_counts_as_withheld():
    """Water for 60 MWh and no future. Selling 30 MWh in the first hour, not 50, lifts its price from 20 to 100."""
    steps = [{"price": 20, "volume_mw": [50, 0]}, {"price": [100, 15], "volume_mw": 200}]
    own = STATION | {"capacity_mw": 50}
    day = {"initial_hm3": {"own": 60 * 0.0036}, "da_offers": {"town": steps}}
    result = solved(hand_problem(own=own, gas={"capacity_mw": 0}, day=day, periods=2))
    assert_measures(result, withheld_output=20, net_withheld_output=0, da_price_rise=80 / 2, welfare_loss=20 * 5)


def test_residual_supply_is_that_of_the_tightest_area_and_heeds_the_direction_of_a_line():
    data = hand_data(gas={"bus": "far"}, periods=3, day={"capacity_mw": {"gas": [200, 50, 200]}})
    data["buses"] = {"town": {"demand_mw": [80, 80, 0]}, "far": {"demand_mw": [20, 120, 0]}}
    data["lines"] = {"link": {"from_bus": "town", "to_bus": "far", "capacity_mw": 500, "reverse_capacity_mw": 40}}
    data["units"]["too_dear"] = {"kind": "thermal", "bus": "town", "capacity_mw": 99, "cost": 201}
    system = to_arrays(parse_problem(data))
    np.testing.assert_allclose(da_residual_supply(system, system.scenarios[0]), [40 / 80, 50 / 200, np.nan])
