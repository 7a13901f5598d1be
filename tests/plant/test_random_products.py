"""Random rivers that sell four products, and then bid the day-ahead market with what was accepted."""

import numpy as np
import pytest

import hpcrun
from tests.plant.lakes import solved
from tests.plant.random_rivers import river_data
from tests.plant.test_reserve_products import PRODUCTS


def with_products(seed):
    rng = np.random.default_rng([20, seed])
    data = river_data(seed, scenarios=2) | {"deliverable_at_any_price": True}
    rules = {"price_floor": 0, "price_cap": 100, "bid_segments": 3}
    data["markets"]["reserves"] = {name: product | rules for name, product in PRODUCTS.items()}
    data["markets"]["day_ahead"]["bid_segments"] = 8
    first = data["scenarios"]["w0"]
    for day in data["scenarios"].values():
        # The state of the river is known at each gate.
        day |= {key: first[key] for key in ("running", "initial_hm3", "inflow_m3s", "generator_capacity_mw")}
        day["reserves"] = {}
        for name in PRODUCTS:
            offer = {"price": rng.uniform(1, 25, data["periods"]).tolist(), "volume_mw": 600}
            day["reserves"][name] = {"demand_mw": int(rng.integers(5, 40)), "offers": [offer]}
    return data


def at_prices(data, prices):
    day = data["scenarios"]["w0"] | {"da_offers": {"area": [{"price": prices, "volume_mw": 2000}]}}
    return hpcrun.parse_problem(data | {"scenarios": {"day": day}})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_sold_reserve_is_held_at_any_day_ahead_price(seed):
    data = with_products(seed)
    offers = solved(data)
    assert offers["profit_bound"] >= offers["expected_profit"]
    accepted = offers["reserve_sold"].sel(scenario="w0").sum("unit")
    data["committed"] = {
        name: {"area": (0.99 * accepted.sel(product=name).values).clip(0).tolist()} for name in PRODUCTS
    }
    data["closed"] = list(PRODUCTS)
    bids = solved(data)
    assert bids["reserve_not_held"].sum() == 0
    for prices in ([-99, -99, -99], [499, 499, 499], [-99, 499, 30], [499, 20, -99]):
        settled = hpcrun.settle(at_prices(data, prices), bids)
        assert settled["reserve_not_held"].sum() < 0.01, prices
