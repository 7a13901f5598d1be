"""Each key of format 2 changes a tiny problem's optimum as arithmetic says, is verified, and refuses bad values."""

import re
from copy import deepcopy
from functools import reduce
from typing import Any, NamedTuple

import pytest

import hpcrun
from tests.hand_problems import STATION, hand_data
from tests.judge import referee_faults, referee_knows, solve_as_large

FULL = {"initial_hm3": {"own": 3.6}}
UNBALANCED = "the storage does not follow from the flows"
NOT_CLEARED = "is outside its limits or not the best at the price"


def river(periods=1, water_hm3=0.144, **own):
    """The producer has 40 m3/s for an hour, and a run-of-river station below. Gas sets the price at 40."""
    data = hand_data(periods=periods, own=STATION | {"downstream": "lower"} | own, gas={"capacity_mw": 2000})
    data["units"]["lower"] = hand_data(own=STATION | {"reservoir": {"max_hm3": 0}})["units"]["own"]
    data["scenarios"]["day"] = {"initial_hm3": {"own": water_hm3, "lower": 0}, "demand_mw": {"town": 1000}}
    return data


def river_to_a_rival():
    data = river(water_hm3=3.6)
    data["units"]["lower"]["strategic"] = False
    data["scenarios"]["day"]["future_price"] = 15
    return data


def behind_a_line(start, end):
    data = hand_data(periods=2, own={"bus": "hill"}, buses={"town": {"demand_mw": 80}, "hill": {}})
    return data | {"lines": {"link": {"from_bus": start, "to_bus": end, "capacity_mw": 50}}}


def with_a_dear_trader():
    """Only the dear unit may trade intraday."""
    data = hand_data(own={"cost": 10}, day={"intraday_sell_price": 50, "intraday_buy_price": 100})
    data["units"]["dear"] = data["units"]["own"] | {"cost": 90, "capacity_mw": 10, "intraday_limit_mw": 10}
    return data


def with_owners():
    return hand_data(producer="us", own={"owner": "us", "capacity_mw": 50}, gas={"owner": "them"})


class Case(NamedTuple):
    """With the key set to `value`, a result of the unchanged problem has `fault`."""

    data: dict
    key: str
    value: Any
    optimum: float
    fault: str
    bad_value: Any
    message: str

    def changed(self, value):
        data = deepcopy(self.data) | {"format_version": 2}
        *parents, last = self.key.split(".")
        reduce(lambda node, key: node.setdefault(key, {}), parents, data)[last] = value
        return data


# fmt: off
CASES = [
    Case(river_to_a_rival(), "water_accounting", "paper", 100 * (40 - 2 * 15),
         "profit_water differs", "owner", "by_owner"),
    Case(with_a_dear_trader(), "bidding", "per_bus", 80 * 30 + 10 * 40,
         "coordinate strategic_unit differs", "per_area", "per_bus"),
    Case(river(periods=2), "units.own.delay_h", 1.25, (40 + 0.75 * 40) * 40,
         UNBALANCED, -1, "-1"),
    Case(river(capacity_mw=10), "units.own.spill_to", None, (10 + 10) * 40,
         UNBALANCED, "gas", "'gas' is no station"),
    Case(river(capacity_mw=10), "units.own.spill_delay_h", 0.5, (10 + 10 + 30 / 2) * 40,
         UNBALANCED, "soon", "number"),
    Case(hand_data(own=STATION, day=FULL | {"future_price": 50}), "units.own.min_release_m3s", 30, 30 * (40 - 50),
         "the release is below its minimum", [1, 2], "has 2 values, but periods is 1"),
    Case(hand_data(periods=2, own=STATION, day=FULL | {"prior_discharge_m3s": {"own": 10}}),
         "units.own.max_ramp_m3s_per_h", 20, (30 + 50) * 40,
         "the discharge changes faster than its ramp", -5, "-5"),
    Case(behind_a_line("town", "hill"), "lines.link.reverse_capacity_mw", 20, 2 * 20 * 40,
         f"the flow {NOT_CLEARED}", -20, "-20"),
    Case(river(periods=2, water_hm3=0, delay_h=1.25), "scenarios.day.prior_discharge_m3s.own", 20, (20 + 5) * 40,
         UNBALANCED, [20, 20], "number"),
    Case(river(), "scenarios.day.min_final_hm3.own", 0.036, 2 * 30 * 40,
         "below its end level", 4, "4 is above its max_hm3 (3.6)"),
    Case(hand_data(periods=2), "scenarios.day.capacity_mw.own", [30, 60], (30 + 60) * 40,
         "offers exceed the capacity", [30], "has 1 values, but periods is 2"),
    Case(hand_data(periods=2, gas={"capacity_mw": 50}), "scenarios.day.capacity_mw.gas", [60, 200], 20 * 200 + 80 * 40,
         f"the dispatch {NOT_CLEARED}", [60, -1], "-1"),
    Case(hand_data(periods=2), "scenarios.day.cost.gas", [40, 25], 80 * (40 + 25),
         f"the dispatch {NOT_CLEARED}", [40, -3], "-3 is below markets.day_ahead.price_floor (0) in period 2"),
    Case(hand_data(periods=2), "scenarios.day.cost.own", [15, 45], 80 * (40 - 15),
         "profit_fuel differs", "dear", "number"),
    Case(behind_a_line("hill", "town"), "scenarios.day.line_capacity_mw.link", [10, 30], (10 + 30) * 40,
         f"the flow {NOT_CLEARED}", [1, 2, 3], "has 3 values"),
    Case(behind_a_line("town", "hill"), "scenarios.day.line_reverse_capacity_mw.link", [0, 70], 70 * 40,
         f"the flow {NOT_CLEARED}", -1, "-1"),
    Case(hand_data(), "scenarios.day.da_offers.town", [{"price": 10, "volume_mw": 50}], 30 * 40,
         f"the dispatch {NOT_CLEARED} (offer 1 at town", [{"price": 10, "volume": 50}], "did you mean 'volume_mw'"),
    Case(hand_data(fcr={}, day={"fcr_demand_mw": 10, "fcr_cost": {"gas": 30}}),
         "scenarios.day.fcr_offers", [{"price": 20, "volume_mw": 6}], 80 * 40 + 4 * 100,
         f"FCR-N {NOT_CLEARED} (FCR-N offer 1", [{"price": -1, "volume_mw": 6}], "below markets.fcr.price_floor"),
    # The 10 MW of FCR-N that the first period wants are kept from the day-ahead market in the second too.
    Case(hand_data(periods=2, fcr={}, day={"demand_scale": 1.25, "fcr_demand_mw": [10, 0], "fcr_cost": {"gas": 150}}),
         "markets.fcr.period_hours", 2, 2 * 90 * 40 + 10 * 100,
         "the FCR-N curve changes within its period of delivery", 1.5, "a whole number of the problem's periods"),
    Case(with_owners(), "producer", "them", 30 * (200 - 40),
         "coordinate strategic_unit differs", "thme", "did you mean 'them'"),
    Case(with_owners(), "units.gas.owner", "us", 50 * 200 + 30 * (200 - 40),
         "coordinate strategic_unit differs", ["us"], "name"),
]
# fmt: on
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.key)


@each_case
def test_the_optimum(case):
    data = case.changed(case.value)
    problem = hpcrun.parse_problem(data)
    exact, large = hpcrun.solve(problem, method="exact"), solve_as_large(problem, rounds=10_000)
    assert exact.status == "optimal"
    for result in (exact, large):
        assert result.expected_profit == pytest.approx(case.optimum, rel=2e-4)
        assert result.profit_bound >= case.optimum - 1e-3
        if referee_knows(data):
            assert referee_faults(data, result) == []


@each_case
def test_a_result_that_ignores_the_key_fails_verification(case):
    result = hpcrun.solve(hpcrun.parse_problem(case.data | {"format_version": 2}))
    assert result.expected_profit != pytest.approx(case.optimum, rel=1e-3)
    result.attrs["problem"] = hpcrun.parse_problem(case.changed(case.value)).model_dump_json(exclude_unset=True)
    assert case.fault in "\n".join(hpcrun.verify(result).faults)


@each_case
def test_a_bad_value_is_refused_with_its_place_and_cause(case):
    with pytest.raises(hpcrun.InputError, match=f"{re.escape(case.key)}.*: .*{re.escape(case.message)}"):
        hpcrun.parse_problem(case.changed(case.bad_value))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("scenarios.day.prior_discharge_m3s.gas", 1, "'gas' is no station"),
        ("scenarios.day.min_final_hm3.lowr", 0, "did you mean 'lower'"),
        ("scenarios.day.capacity_mw.gaz", 1, "did you mean 'gas'"),
        ("scenarios.day.cost.own", 1, "a unit with a turbine has no cost"),
        ("scenarios.day.line_capacity_mw.link", 1, "the problem has no lines"),
        ("scenarios.day.da_offers.twon", [], "did you mean 'town'"),
        ("units.lower.spill_to", "own", "the river runs in a cycle"),
        ("units.gas.max_ramp_m3s_per_h", 0, "applies only to a unit with `strategic: true`"),
        ("producer", "us", "no unit names an `owner`"),
    ],
)
def test_a_key_in_the_wrong_place_is_refused(key, value, message):
    with pytest.raises(hpcrun.InputError, match=re.escape(message)):
        hpcrun.parse_problem(Case(river(), key, *[None] * 5).changed(value))


@pytest.mark.parametrize(
    ("variable", "values", "fault"),
    [
        ("output", [70, 0, 20], "the reserve cannot be delivered (dear, period 1)"),
        ("output", [80, 0, 0], "the output differs from what was sold (town, period 1)"),
        ("intraday_sell", [11], "intraday trade is outside its limits (town, period 1)"),
    ],
)
def test_a_portfolio_is_verified_unit_by_unit_and_as_a_whole(variable, values, fault):
    result = hpcrun.solve(hpcrun.parse_problem(with_a_dear_trader() | {"bidding": "per_bus"}))
    result[variable].values[0, :, 0] = values
    assert f"scenario day: {fault}" in hpcrun.verify(result).faults


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"own": STATION | {"min_release_m3s": 50}, "day": {"initial_hm3": {"own": 0.1}}}, "too little water"),
        ({"own": STATION, "day": {"initial_hm3": {"own": 1}, "min_final_hm3": {"own": 2}}}, "too little water"),
        (
            {"own": STATION | {"max_ramp_m3s_per_h": 10}, "day": FULL | {"prior_discharge_m3s": {"own": 150}}},
            "faster than max_ramp_m3s_per_h",
        ),
        (
            {"own": STATION | {"min_release_m3s": 150, "max_spill_m3s": 0}, "day": FULL},
            "cannot take its minimum release",
        ),
    ],
)
def test_limits_that_cannot_be_kept_are_named(changes, message):
    with pytest.raises(hpcrun.InputError, match=f"units.own: infeasible in scenario day, period 1: .*{message}"):
        hpcrun.solve(hpcrun.parse_problem(hand_data(**changes)))
