"""Curves hold at prices that no scenario has: each free step asks its marginal cost, from must-run up to the top."""

import numpy as np
import pytest

import hpcrun
from hpcrun.problem.system import HM3_PER_M3S_HOUR

MARKET = {"price_floor": -500, "price_cap": 4000, "bid_segments": 8}


def station(**changes):
    turbine = [{"max_m3s": 100, "mw_per_m3s": 1}]
    unit = {"kind": "hydro", "strategic": True, "bus": "A", "capacity_mw": 100, "turbine": turbine}
    return unit | {"reservoir": {"max_hm3": 10}} | changes


def river(units, prices, day=None, **top):
    """One scenario for each entry of `prices`, with full lakes' worth of water at 40 EUR/MWh."""
    water = {
        "future_price": 40,
        "initial_hm3": {name: unit["reservoir"]["max_hm3"] / 2 for name, unit in units.items()},
    }
    scenarios = {
        f"w{index}": water | {"da_offers": {"A": [{"price": price, "volume_mw": 5000}]}} | (day or {})
        for index, price in enumerate(prices)
    }
    data = {"format_version": 3, "name": "river", "periods": np.size(prices[0]), "bidding": "per_bus"}
    data |= {"markets": {"day_ahead": MARKET}, "buses": {"A": {"demand_mw": 2000}}}
    return hpcrun.parse_problem(data | {"units": units, "scenarios": scenarios} | top)


def steps(result, market="da", period=0):
    price, volume = (result[f"{market}_bid_{part}"].values[0, :, period] for part in ("price", "volume"))
    return np.array([price, volume]).T[np.isfinite(volume)]


@pytest.mark.parametrize("prices", [[10, 50], [30, 210], [30], [90]])
def test_a_lone_step_asks_the_water_value_wherever_the_scenarios_lie(prices):
    assert steps(hpcrun.solve(river({"u": station()}, prices))) == pytest.approx(np.array([[40, 100]]))


def test_each_turbine_segment_asks_its_own_cost():
    turbine = [{"max_m3s": 60, "mw_per_m3s": 1}, {"max_m3s": 40, "mw_per_m3s": 0.8}]
    result = hpcrun.solve(river({"u": station(turbine=turbine)}, [20]))
    assert steps(result) == pytest.approx(np.array([[40, 60], [50, 32]]))


def test_only_a_least_discharge_goes_at_the_floor():
    turbine = [{"max_m3s": 100, "mw_per_m3s": 1, "min_m3s": 12}]
    result = hpcrun.solve(river({"u": station(turbine=turbine)}, [50, 60]))
    assert steps(result) == pytest.approx(np.array([[-500, 12], [40, 88]]))


def test_a_release_that_can_be_spilled_is_not_sold_below_zero():
    result = hpcrun.solve(river({"u": station(min_release_m3s=5)}, [50, 60]))
    assert steps(result) == pytest.approx(np.array([[0, 5], [40, 95]]), abs=1e-3)


def test_reserve_that_no_scenario_buys_is_offered_with_the_room_that_energy_leaves():
    """The lake has water for 60 MW, which leaves 40 MW of room both ways."""
    day = {"initial_hm3": {"u": 60 * HM3_PER_M3S_HOUR}, "fcr_demand_mw": 500}
    day["fcr_offers"] = [{"price": 0, "volume_mw": 1000}]
    markets = {"day_ahead": MARKET, "fcr": {"price_floor": 0, "price_cap": 100, "bid_segments": 3}}
    result = hpcrun.solve(river({"u": station(min_fcr_bid_price=1)}, [50], day, markets=markets))
    assert steps(result)[:, 1].sum() == pytest.approx(60)
    assert steps(result, "fcr") == pytest.approx(np.array([[1, 40]]))


def test_curves_for_any_price_do_not_sell_the_same_water_twice():
    """The water lasts for one of two hours, and each scenario wants it in another."""
    scarce = {"initial_hm3": {"u": 100 * HM3_PER_M3S_HOUR}}
    prices = [[90, 10], [10, 90]]
    all_dear = river({"u": station()}, [[300, 300]], scarce)
    free = hpcrun.solve(river({"u": station()}, prices, scarce))
    safe = hpcrun.solve(river({"u": station()}, prices, scarce, deliverable_at_any_price=True))
    assert (free.expected_profit, safe.expected_profit, safe.profit_bound) == pytest.approx((5000, 2500, 2500))
    assert hpcrun.settle(all_dear, free, baseline=False).undeliverable.sum() == pytest.approx(100)
    assert hpcrun.settle(all_dear, safe, baseline=False).undeliverable.sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_the_bilevel_methods_say_that_they_leave_out_any_price(method, caplog):
    """Cases with real prices set the key, and these methods have always taken those cases."""
    scarce = {"initial_hm3": {"u": 100 * HM3_PER_M3S_HOUR}}
    problem = river({"u": station()}, [[90, 10], [10, 90]], scarce, deliverable_at_any_price=True)
    result = hpcrun.solve(problem, method=method)
    assert result.expected_profit == pytest.approx(5000)
    assert f"{method} does not support `deliverable_at_any_price`" in result.attrs["warnings"]
    hpcrun.to_pyomo(problem)
    assert "to_pyomo does not support `deliverable_at_any_price`" in caplog.text


@pytest.mark.parametrize("seed", range(12))
def test_on_random_rivers_no_step_is_below_its_cost_and_nothing_is_spilled_without_a_gain(seed):
    """The lakes have room for all that can reach them, so only a least discharge forces anything."""
    rng = np.random.default_rng(seed)
    names = ["a", "b", "c"][: rng.integers(1, 4)]
    units, forced = {}, 0.0
    for name, below in zip(names, [*names[1:], None], strict=True):
        best, least = round(rng.uniform(0.3, 1), 2), float(rng.choice([0, 0, 10]))
        turbine = [{"max_m3s": 60, "mw_per_m3s": best, "min_m3s": least}, {"max_m3s": 30, "mw_per_m3s": 0.8 * best}]
        units[name] = station(turbine=turbine, downstream=below, delay_h=float(rng.choice([0, 1, 1.5])))
        forced += best * least
    value = float(rng.choice([0, 25, 60]))
    prices = rng.uniform(-20, 120, (3, 4)).round(2).tolist()
    result = hpcrun.solve(river(units, prices, {"future_price": value}, deliverable_at_any_price=True))
    assert result.spill.max() <= 1e-6
    for period in range(4):
        price, volume = steps(result, period=period).T
        assert volume[price < value - 0.03].sum() <= forced + 1e-4
        assert volume.sum() == pytest.approx(sum(84 * unit["turbine"][0]["mw_per_m3s"] for unit in units.values()))
    unseen = hpcrun.settle(river(units, [rng.uniform(-100, 500, 4).tolist()], {"future_price": value}), result)
    assert unseen.keeps_limits.all() and unseen.spill.max() <= 1e-6
