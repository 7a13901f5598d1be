import numpy as np
import pytest

import hpcrun
from hpcrun.exchange.curves import MAX_POINTS, Curve
from tests.backtest.markets import market, result_with

HYDRO = {"kind": "hydro", "strategic": True, "turbine": [{"max_m3s": 60, "mw_per_m3s": 1}], "capacity_mw": 60}


def points(result, **options):
    orders = hpcrun.export_bids(result, form="nordpool", check=False, **options)
    return list(zip(orders["price"], orders["volume_mw"], strict=True))


def test_a_curve_runs_from_floor_to_cap_with_two_points_a_step_and_negative_sales():
    result = result_with(market(120), [(0, 10), (5, 20), (40, 70)])
    assert points(result) == [(0, -10), (5, -10), (5.01, -30), (39.99, -30), (40, -100), (100, -100)]


def test_an_empty_curve_and_one_at_the_cap():
    assert points(result_with(market(120), [])) == [(0, 0), (100, 0)]
    assert points(result_with(market(400), [(100, 50)]), price_tick=0.1) == [(0, 0), (99.9, 0), (100, -50)]


def test_steps_a_tick_apart_share_a_point():
    assert points(result_with(market(120), [(5, 1), (5.01, 2)])) == [(0, 0), (5, 0), (5.01, -1), (5.02, -3), (100, -3)]


def given_prices(seed, bidding, decimals):
    """Three stations in two areas, whose water is short, at prices that lie close together."""
    random, periods = np.random.default_rng(seed), 3
    units = {name: HYDRO | {"bus": bus, "reservoir": {"max_hm3": 1}} for name, bus in zip("xyz", "aab", strict=True)}

    def scenario():
        prices = {bus: (30 + 0.2 * random.normal(size=periods)).round(decimals).tolist() for bus in "ab"}
        return {
            "future_price": 30,
            "initial_hm3": {name: round(random.uniform(0.1, 0.7), 3) for name in units},
            "da_offers": {bus: [{"price": price, "volume_mw": 1000}] for bus, price in prices.items()},
        }

    return {
        **{"format_version": 2, "name": "areas", "periods": periods, "bidding": bidding, "units": units},
        "markets": {"day_ahead": {"price_floor": -500, "price_cap": 4000, "bid_segments": 6}},
        "buses": {bus: {"demand_mw": 500} for bus in "ab"},
        "scenarios": {f"w{number}": scenario() for number in range(4)},
    }


@pytest.mark.parametrize(
    ("seed", "bidding", "decimals"), [(1, "per_bus", 2), (2, "per_unit", 2), (3, "per_bus", 4), (4, "per_unit", 4)]
)
def test_interpolating_at_every_scenarios_price_gives_its_sale(seed, bidding, decimals):
    problem = hpcrun.parse_problem(given_prices(seed, bidding, decimals))
    result = hpcrun.solve(problem, method="price_taker", threads=1)
    ready = hpcrun.settle(problem, hpcrun.export_bids(result, check=False), ties="against")
    curves = hpcrun.export_bids(result, form="nordpool", check=False).groupby(["area", "period"])
    assert len(curves) == 6 and result["da_dispatch"].sum() > 100
    for (area, period), curve in curves:
        assert curve["price"].iloc[[0, -1]].tolist() == [-500, 4000] and (np.diff(curve["price"]) > 0.0099).all()
        assert (np.diff(curve["volume_mw"]) <= 0).all()
        place = {"period": period, "unit": {"a": ["x", "y"], "b": ["z"]}[area]}
        prices = result["da_price"].sel(bus=area, period=period).values
        solved, settled = (one["da_dispatch"].sel(place).sum("unit").values for one in (result, ready))
        sold = -np.interp(prices, curve["price"], curve["volume_mw"])
        assert sold == pytest.approx(settled, abs=1e-6)
        matters = prices != 30  # at the water's own value, any sale is as good as another
        assert sold[matters] == pytest.approx(solved[matters], abs=0.2)


def test_a_long_curve_is_thinned_where_no_scenario_clears():
    expected = np.array([20.5, 77.5, 140.5])
    curve = Curve(0, 200, 0.01, expected)
    for price in range(150):
        curve.add(price, 1 + price % 3)
    before = np.transpose(curve.points())
    assert curve.thin()
    after = np.transpose(curve.points())
    assert after.shape[1] == MAX_POINTS
    checked = [0, *expected, 200]
    assert np.interp(checked, *after) == pytest.approx(np.interp(checked, *before))
    assert (np.interp(before[0], *after) >= before[1]).all()  # nothing is sold below its price


def test_a_thinned_export_says_so():
    data = market(120, markets={"day_ahead": {"price_floor": 0, "price_cap": 100, "bid_segments": 120}})
    with pytest.warns(UserWarning, match="more than 200 points"):
        assert len(points(result_with(data, [(1 + step / 10, 0.5) for step in range(120)]))) == MAX_POINTS
