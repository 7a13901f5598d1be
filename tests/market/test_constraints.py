"""Each part of the model changes the optimum of a tiny problem in the way that arithmetic says."""

import numpy as np
import pytest

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.market.bids import Bids, Curve
from tests.hand_problems import STATION, hand_data, hand_problem

INTRADAY = {"intraday_sell_price": 50, "intraday_buy_price": 60}
RESERVE = {"fcr_demand_mw": 10, "fcr_cost": {"gas": 30}}
DROOP = {"frequency_deviation_hz": 0.1}


def water(hm3=3.6, future_price=0):
    return {"initial_hm3": {"own": hm3}, "future_price": future_price}


CASES = {
    "nothing": ({}, 80 * 40),
    "fuel": ({"own": {"kind": "thermal", "cost": 10}}, 80 * 30),
    "quarter hours": ({"period_hours": 0.25}, 80 * 40 / 4),
    "withholding to the cap": ({"gas": {"capacity_mw": 50}}, 30 * 200),
    "shortage": ({"gas": {"capacity_mw": 50}, "day": {"demand_scale": 2}}, 100 * 200),
    "minimum bid price": ({"own": {"min_da_bid_price": 41}}, 0),
    "intraday limit": ({"own": {"intraday_limit_mw": 5}, "day": INTRADAY}, 80 * 40 + 5 * 50),
    "intraday share": ({"own": {"intraday_limit_share": 0.1}, "day": INTRADAY}, 80 * 40 + 8 * 50),
    "water value": ({"own": STATION, "day": water(future_price=25)}, 80 * 15),
    "scarce water": ({"own": STATION, "day": water(hm3=0.108)}, 30 * 40),
    "minimum spill": ({"own": STATION | {"min_spill_m3s": 10}, "day": water(future_price=25)}, 80 * 15 - 10 * 25),
    "minimum discharge": (
        {"own": STATION | {"turbine": [STATION["turbine"][0] | {"min_m3s": 20}]}, "day": water(future_price=50)},
        20 * -10,
    ),
    "spill limit": (
        {"own": STATION | {"max_spill_m3s": 5}, "day": water(future_price=50) | {"inflow_m3s": {"own": 30}}},
        30 * -10,
    ),
    "reserve at the cap": ({"fcr": {}, "day": RESERVE}, 80 * 40 + 10 * 100),
    "minimum FCR-N offer": ({"fcr": {}, "day": RESERVE, "own": {"min_fcr_offer_mw": 60}}, 80 * 40),
    "a rival's droop minimum": ({"fcr": DROOP, "day": RESERVE, "gas": {"droop": 10}}, 76 * 40 + 6 * 100),
    "the producer's droop minimum": (
        {"fcr": DROOP, "day": RESERVE, "own": {"droop": 2, "kind": "thermal", "cost": 90}},
        10 * (40 - 90) + 10 * 30,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_optimum(name):
    changes, expected = CASES[name]
    result = hpcrun.solve(hand_problem(**changes), method="exact")
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(expected, abs=1e-5)


def test_delayed_water_arrives_later_and_is_valued_in_transit():
    data = hand_data(periods=2, own=STATION | {"downstream": "lower", "delay_h": 1}, day={"future_price": 5})
    data["units"]["lower"] = data["units"]["own"] | {"downstream": None, "delay_h": 0, "capacity_mw": 0}
    data["scenarios"]["day"]["initial_hm3"] = {"own": 3.6, "lower": 0}
    result = hpcrun.solve(hpcrun.parse_problem(data))
    np.testing.assert_allclose(result.storage.sel(station="lower").squeeze(), [0, 0.288], atol=1e-9)
    assert result.profit_water.item() == pytest.approx(-2 * 80 * 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"periods": 3, "own": STATION | {"min_spill_m3s": 20}, "day": water(hm3=0.1)},
            "units.own: infeasible in scenario day, period 2: there is too little water",
        ),
        (
            {"own": STATION | {"max_spill_m3s": 0}, "day": water() | {"inflow_m3s": {"own": 500}}},
            "units.own: infeasible in scenario day, period 1: it receives more water",
        ),
        ({"fcr": DROOP, "day": RESERVE, "gas": {"droop": 1}}, "period 1: the droop minimums add up to 40 MW.*gas"),
        ({"fcr": DROOP, "day": RESERVE, "own": {"droop": 5, "min_da_bid_price": 50}}, r"own \(from period 1\)"),
    ],
)
def test_an_infeasible_problem_names_the_unit_and_period(changes, message):
    with pytest.raises(hpcrun.InputError, match=message):
        hpcrun.solve(hand_problem(**changes))


def one_step(price, volume):
    return Bids(Curve(np.full((1, 1, 1), price, float), np.full((1, 1, 1), volume, float)), {})


@pytest.mark.parametrize(
    ("price", "ties", "profit"), [(40, "producer", 2000), (40, "against", 0), (39, "against", 2000)]
)
def test_ties(price, ties, profit):
    assert settle_bids(hand_problem(), one_step(price, 50), ties).expected_profit == pytest.approx(profit)


@pytest.mark.parametrize("ties", ["producer", "against"])
def test_what_the_water_cannot_back_costs_the_cap(ties):
    settled = settle_bids(hand_problem(own=STATION, day=water(hm3=0.108)), one_step(0, 50), ties)
    assert settled.undeliverable.item() == pytest.approx(20)
    assert settled.expected_profit == pytest.approx(50 * 40 - 20 * 200)


def test_the_price_taker_offers_its_cost_and_only_what_it_can_deliver():
    result = hpcrun.solve(hand_problem(own=STATION, day=water(hm3=0.108, future_price=25)), method="price_taker")
    assert (result.da_bid_price.item(), result.da_bid_volume.item()) == pytest.approx((25, 30))
    assert result.expected_profit == pytest.approx(30 * 15)
