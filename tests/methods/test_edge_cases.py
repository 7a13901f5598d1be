"""Problems at the edge of the format, on every method and on the large-scale path."""

import pytest

import hpcrun
from tests.hand_problems import STATION, hand_data
from tests.judge import solve_as_large

RESERVE = {"fcr_demand_mw": 10, "fcr_cost": {"gas": 30}}


def without_rivals():
    data = hand_data(fcr={}, day={"fcr_demand_mw": 10})
    del data["units"]["gas"]
    return data


def with_rival_station(station, **day):
    data = hand_data(periods=2, own=STATION | {"downstream": "river", "delay_h": 5}, day=day)
    data["units"]["river"] = {"kind": "hydro", "bus": "town", "capacity_mw": 100} | STATION | station
    data["scenarios"]["day"]["initial_hm3"] = {"own": 3.6, "river": 0}
    return data


EDGES = {
    "no rivals": (without_rivals(), 80 * 200 + 10 * 100),
    "no demand": (hand_data(fcr={}, day={"demand_scale": 0}), 0),
    "no capacity": (hand_data(fcr={}, day=RESERVE, own={"capacity_mw": 0}), 0),
    "a rival above the cap": (hand_data(gas={"cost": 500}), 80 * 200),
    "FCR-N above the cap": (hand_data(fcr={}, day={"fcr_demand_mw": 10, "fcr_cost": {"gas": 150}}), 3200 + 1000),
    "an impossible scenario": (hand_data(scenarios={"day": {"probability": 1}, "never": {"probability": 0}}), 3200),
    "an island": (hand_data(buses={"town": {"demand_mw": 80}, "island": {"demand_mw": 5}}), 3200),
    "a positive floor": (
        hand_data(markets={"day_ahead": {"price_floor": 10, "price_cap": 99, "bid_segments": 3}}),
        3200,
    ),
    "negative prices": (
        hand_data(gas={"cost": -5}, markets={"day_ahead": {"price_floor": -500, "price_cap": 4000, "bid_segments": 2}}),
        0,
    ),
    "a delay past the end": (with_rival_station({}), 2 * 3200),
    "run of river": (with_rival_station({"reservoir": {"max_hm3": 0}}, inflow_m3s={"river": 30}), 2 * 50 * 40),
}


@pytest.mark.parametrize("name", EDGES)
def test_every_method_copes(name):
    data, optimum = EDGES[name]
    problem = hpcrun.parse_problem(data)
    assert hpcrun.solve(problem, method="exact").expected_profit == pytest.approx(optimum, abs=1e-4)
    for method in ("paper", "price_taker"):
        assert hpcrun.solve(problem, method=method).expected_profit <= optimum + 1e-4
    large = solve_as_large(problem, rounds=10_000)
    assert large.expected_profit == pytest.approx(optimum, abs=1e-4)
    assert large.profit_bound >= optimum - 1e-4
