"""Reserve products and commitments, on one generator of 40 to 100 MW whose water costs 30 EUR/MWh."""

import pytest

import hpcrun
from tests.plant.lakes import LINEAR, lake_data, solved

PRODUCTS = {
    "fcr_n": {"direction": "both"},
    "afrr_up": {"direction": "up"},
    "mfrr_up": {"direction": "up", "at_rest": True},
    "mfrr_down": {"direction": "down"},
}


def market(prices, reserve_prices, generator=None, day=None, demand=500, rules=None, **top):
    data = lake_data(prices, {"G1": LINEAR | (generator or {})}, day=day, **top)
    limits = {"price_floor": 0, "price_cap": 1000, "bid_segments": 2} | (rules or {})
    data["markets"]["reserves"] = {name: PRODUCTS[name] | limits for name in reserve_prices}
    data["scenarios"]["day"]["reserves"] = {
        name: {"demand_mw": demand, "offers": [{"price": price, "volume_mw": 600}]}
        for name, price in reserve_prices.items()
    }
    return data


def sold(result, product):
    return result["reserve_sold"].sel(product=product).sum("unit").values.ravel().tolist()


def test_reserves_add_up_on_a_generator():
    result = solved(market([35], {"fcr_n": 40, "mfrr_up": 8, "mfrr_down": 12}, {"max_reserve_mw": {"fcr_n": 10}}))
    assert result["expected_profit"].item() == pytest.approx(90 * 5 + 10 * 40 + 40 * 12)
    assert sold(result, "mfrr_up") == pytest.approx([0])


@pytest.mark.parametrize(("product", "profit"), [("mfrr_up", 800), ("afrr_up", 0)])
def test_only_some_products_are_held_at_rest(product, profit):
    assert solved(market([10], {product: 8}))["expected_profit"].item() == pytest.approx(profit)


def test_no_more_is_sold_than_the_market_buys():
    assert sold(solved(market([10], {"mfrr_up": 8}, demand=25)), "mfrr_up") == pytest.approx([25])


def test_a_station_may_limit_its_reserve():
    data = market([10], {"mfrr_up": 8})
    data["units"]["lake"]["max_reserve_mw"] = {"mfrr_up": 15}
    assert sold(solved(data), "mfrr_up") == pytest.approx([15])


def test_a_sale_is_constant_through_the_products_period():
    """The second period alone would rather sell energy, at a gain of 10."""
    result = solved(market([10, 40], {"mfrr_up": 8}, rules={"period_hours": 2}))
    assert sold(result, "mfrr_up") == pytest.approx([100, 100])


def test_a_commitment_earns_nothing_more_but_uses_water():
    data = market([35], {"fcr_n": 40}, {"max_reserve_mw": {"fcr_n": 30}})
    result = solved(data | {"committed": {"day_ahead": {"area": 60}}, "closed": ["day_ahead"]})
    assert result["expected_profit"].item() == pytest.approx(20 * 40 - 60 * 30)
    assert result["da_bid_volume"].sum() == 0


def test_the_papers_fcr_may_rest_on_a_committed_sale():
    data = lake_data([35], {"G1": LINEAR}, fcr_price=40, committed={"day_ahead": {"area": 60}}, closed=["day_ahead"])
    assert solved(data)["expected_profit"].item() == pytest.approx(20 * 40 - 60 * 30)


def after_an_outage(**changes):
    day = {"generator_capacity_mw": {"G1": [100, 50]}, "imbalance_price": 70, "intraday_buy_price": 55}
    data = market([35, 35], {"mfrr_up": 0}, day=day, closed=["day_ahead", "mfrr_up"], **changes)
    data["units"]["lake"]["intraday_limit_mw"] = 10
    return data


@pytest.mark.parametrize("rule", ["accepted", "paper"])
def test_what_cannot_be_delivered_is_bought_intraday_and_then_an_imbalance(rule):
    data = after_an_outage(committed={"day_ahead": {"area": 80}}, offer_rule=rule, deliverable_at_any_price=True)
    result = solved(data)
    assert result["undeliverable"].values.ravel() == pytest.approx([0, 20])
    assert result["profit_intraday"].item() == pytest.approx(-10 * 55)
    assert result["profit_imbalance"].item() == pytest.approx(-20 * 70)
    assert result["profit_bound"].item() == pytest.approx(result["expected_profit"].item())
    assert "commitments are not met in full: an expected 20.0 MWh" in result.attrs["warnings"]


def test_a_cheap_imbalance_is_no_reason_not_to_deliver():
    data = market([35], {}, day={"imbalance_price": 1}, committed={"day_ahead": {"area": 80}}, closed=["day_ahead"])
    assert solved(data)["undeliverable"].item() == 0


def test_reserve_that_cannot_be_held_is_shown_and_priced():
    result = solved(after_an_outage(committed={"mfrr_up": {"area": 60}}))
    assert result["reserve_not_held"].values.ravel() == pytest.approx([0, 10])
    assert result["profit_reserve"].item() == pytest.approx(-10 * 1000)


def test_a_settlement_does_not_cut_sold_reserve():
    data = market([10], {"mfrr_down": 12}, committed={"mfrr_down": {"area": 20}}, closed=["mfrr_down"])
    settled = hpcrun.settle(hpcrun.parse_problem(data), [{"price": 30, "volume_mw": 100}])
    assert settled["reserve_not_held"].item() == pytest.approx(20)
    assert settled["expected_profit"].item() == pytest.approx(-20 * 1000)
    assert hpcrun.verify(settled).ok


def test_a_settlement_says_what_the_papers_rule_cuts():
    problem = hpcrun.parse_problem(lake_data([10], {"G1": LINEAR}, fcr_price=40))
    steps = [{"market": "day_ahead", "price": 30, "volume_mw": 80}, {"market": "fcr_n", "price": 0, "volume_mw": 15}]
    assert "15.0 MW h of FCR-N are offered below its price but not sold" in hpcrun.settle(problem, steps).warnings


@pytest.mark.parametrize("price", [-599, -60, 5, 25, 50, 3999])
def test_sold_reserve_is_held_at_every_day_ahead_price(price):
    known = {"committed": {"fcr_n": {"area": 10}, "mfrr_down": {"area": 20}}, "closed": ["fcr_n", "mfrr_down"]}
    result = solved(market([50], {"fcr_n": 40, "mfrr_down": 12}, **known))
    other_day = hpcrun.parse_problem(market([price], {"fcr_n": 40, "mfrr_down": 12}, **known))
    settled = hpcrun.settle(other_day, result)
    assert settled["reserve_not_held"].sum() == 0
    assert settled["output"].item() == pytest.approx(70 if price < 30 else 90)


def test_verification_finds_a_bid_in_a_closed_market():
    result = solved(market([10], {"mfrr_up": 8}))
    closed = hpcrun.parse_problem(market([10], {"mfrr_up": 8}, closed=["mfrr_up"]))
    result.attrs["problem"] = closed.model_dump_json(exclude_unset=True)
    assert "mFRR up market is closed" in hpcrun.verify(result).faults[0]


def changed(path, value):
    data = market([10, 10], {"mfrr_down": 8}, rules={"period_hours": 2})
    *parents, key = path.split(".")
    node = data
    for parent in parents:
        node = node.setdefault(parent, {})
    node[key] = value
    return data


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("closed", ["mfrr_dwn"], "mfrr_down"),
        ("committed.afrr_up.area", 5, "committed.afrr_up"),
        ("committed.mfrr_down.lake", 5, "bidder"),
        ("committed.mfrr_down.area", [1, 2, 3], "has 3 values"),
        ("committed.mfrr_down.area", -1, "negative"),
        ("markets.reserves.mfrr_down.at_rest", True, "cannot lower"),
        ("markets.reserves.mfrr_down.direction", "sideways", "direction"),
        ("markets.reserves.mfrr_down.period_hours", 1.5, "whole number"),
        ("markets.reserves.mfrr_down.frequency_deviation_hz", 0.1, "only to markets.fcr"),
        ("markets.reserves.mfrr_down", 3, "markets.reserves.mfrr_down"),
        ("scenarios.day.reserves.mfrr_down", 3, "scenarios.day.reserves.mfrr_down"),
        ("scenarios.day.reserves.mfrr_down.demand_mw", [5, 6], "changes in period 2"),
        ("scenarios.day.reserves.other.demand_mw", 5, "product"),
        ("scenarios.day.imbalance_price", [1, 2, 3], "has 3 values"),
        ("units.lake.max_reserve_mw.other", 5, "product"),
    ],
)
def test_bad_input_names_its_place(path, value, cause):
    with pytest.raises(hpcrun.InputError, match=cause):
        hpcrun.parse_problem(changed(path, value))


def test_the_bilevel_methods_refuse_products_by_name():
    with pytest.raises(hpcrun.InputError, match="`reserves`"):
        hpcrun.solve(hpcrun.parse_problem(market([10], {"mfrr_up": 8})), method="exact")
