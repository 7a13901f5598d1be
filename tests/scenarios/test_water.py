"""Water values, the look-ahead and limits by date in a case, and generators in a state."""

import numpy as np
import pandas as pd
import pytest

import hpcrun
from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.study import real_day_problem
from tests.scenarios.drawing import DAM, history_of, market_history

HISTORY = market_history("2019-01-01", "2019-04-10")
CURVE = {"hm3": [0, 100, 300], "eur_per_mwh": [60, 40, 10]}
CUT = {"future_eur": 0, "eur_per_hm3": {"dam": 9000}}
GENERATOR = {"curve": {"m3s": [20, 50], "mw": [20, 50]}}
PLANT = {key: value for key, value in DAM["units"]["dam"].items() if key != "turbine"} | {
    "generators": {"G1": GENERATOR, "G2": GENERATOR},
    "reservoir": {"max_hm3": 500, "level": {"hm3": [0, 100, 500], "m": [400, 404, 408]}},
}


def scenarios(changes=(), date="2019-02-10", history=HISTORY, **given):
    return list(build_case(DAM, history, date=date, overrides=dict(changes), **given).problem.scenarios.values())


def test_a_state_gives_water_values_that_replace_the_cases():
    case = {"every_scenario.water_value": {"dam": 45}}
    assert scenarios(case)[0].water_value == {"dam": 45}
    assert scenarios(case, state={"dam": {"water_value": CURVE}})[0].water_value["dam"].eur_per_mwh == (60, 40, 10)
    assert scenarios(case, state=pd.DataFrame({"station": ["dam"], "water_value": [33]}))[0].water_value == {"dam": 33}
    with_cuts = scenarios(case, state={"water_cuts": [CUT]})[0]
    assert (with_cuts.water_value, with_cuts.water_cuts[0].eur_per_hm3) == ({}, {"dam": 9000})


def test_a_short_day_shortens_series_but_no_other_lists():
    later = list(range(30))
    shared = {"water_value": {"dam": CURVE}, "look_ahead_price": later, "min_spill_m3s": {"dam": list(range(24))}}
    first = scenarios({"every_scenario": shared, "look_ahead_hours": 30}, date="2019-03-31")[0]
    assert first.min_spill_m3s["dam"] == (0, 1, *range(3, 24))
    assert (first.water_value["dam"].hm3, first.look_ahead_price) == ((0, 100, 300), tuple(later))


def test_each_scenario_looks_ahead_at_the_days_after_its_own_until_the_bid_day():
    days = [np.array(one.look_ahead_price) - np.tile(range(24), 2) for one in scenarios({"look_ahead_hours": 48})]
    assert [[*set(day[:24]), *set(day[24:])] for day in days] == [[39, 40], [40, 40], [40, 40]]


def test_the_real_day_looks_ahead_at_what_was_forecast():
    real = real_day_problem(DAM | {"look_ahead_hours": 2}, {}, HISTORY, date="2019-02-10").problem
    assert real.scenarios["w1"].look_ahead_price == (39.67, 40.67)


def test_a_table_looks_ahead_at_its_own_day_again():
    table = pd.DataFrame({"period": range(1, 25), "low": range(24), "high": range(50, 74)}).set_index("period")
    assert [one.look_ahead_price for one in scenarios({"look_ahead_hours": 2}, scenario_table=table)] == [
        (0, 1),
        (50, 51),
    ]


def test_limits_follow_the_calendar_and_the_clock_and_the_tightest_holds():
    limits = [
        {"from_date": "12-01", "to_date": "02-10", "from_hour": 22.5, "until_hour": 2, "min_spill_m3s": 8},
        {"weekday": "weekend", "min_spill_m3s": 3, "max_hm3": 450},
    ]
    sunday = scenarios({"limits.dam": limits})[0]
    assert (sunday.min_spill_m3s["dam"], sunday.max_hm3) == ((8, 8, *[3] * 20, 8, 8), {"dam": 450})
    monday = scenarios({"limits.dam": limits}, date="2019-02-11")[0]
    assert not monday.min_spill_m3s and not monday.max_hm3


def test_without_a_date_each_day_has_its_own_limits():
    drawn = scenarios({"limits.dam": [{"from_date": "03-01", "min_release_m3s": 5}]}, None, scenarios={"count": 20})
    assert {(one.source_date >= "2019-03", bool(one.min_release_m3s)) for one in drawn} == {(0, 0), (1, 1)}


def test_the_seasonal_value_ignores_a_spike_and_halves_as_the_lake_fills():
    history = history_of("2019-01-01", "2019-02-10", da_price=lambda at: 28.5 + at.hour + 90 * (at.day_of_year > 33))
    pond = DAM["units"]["dam"] | {"reservoir": {"max_hm3": 1}}
    rules = {"water_value": "seasonal", "seasonal": {"halving_fill": 0.25}, "ponds": {"below_hm3": 2}, "count": 1}
    case = {"from_history": rules | {"typical": {"fill_by_month": 0.5}}, "units.dam.downstream": "pond"}
    for percent, value in ((25, 80), (50, 40), (75, 20)):
        [one] = scenarios(case | {"units.pond": pond}, history=history, state={"dam": {"initial_percent": percent}})
        curve = one.water_value["dam"]
        assert (one.future_price, one.water_value["pond"]) == (value, value)
        assert np.interp(5 * percent, curve.hm3, curve.eur_per_mwh) == pytest.approx(value, rel=0.03)


def test_the_seasonal_value_is_above_zero_after_negative_prices_and_leaves_a_users_own():
    history = history_of("2019-01-01", "2019-02-10", da_price=lambda at: -1 - at.hour)
    [one, *_] = scenarios({"from_history.water_value": "seasonal"}, history=history, state={"dam": {"water_value": 7}})
    assert one.future_price > 0.9 and one.water_value == {"dam": 7}


def test_a_state_has_metres_running_generators_and_their_outages():
    state = {"dam": {"initial_level_m": 406, "running": ["G2"], "generators": {"G1": {"outage_from_h": 22}}}}
    first = scenarios({"units.dam": PLANT, "every_scenario.running": ["G1"]}, state=state)[0]
    assert (first.initial_hm3["dam"], first.running) == (300, ("G2",))
    assert first.generator_capacity_mw == {"G1": (*[50] * 22, 0, 0)}


@pytest.mark.parametrize(
    ("changes", "state", "message"),
    [
        ({"limits.dam": [{"from_date": "02-30", "min_hm3": 1}]}, None, "from_date: must be a month and a day"),
        ({"limits.dam": [{"from_date": "02-01"}]}, None, "limits nothing"),
        ({"limits.dam": [{"min_hm3": 600}]}, None, r"limits.dam\[0\].min_hm3: 600 is above"),
        ({"limits.dan": []}, None, "did you mean 'dam'"),
        ({}, {"dam": {"water_value": -1}}, "water_value: must not be negative"),
        ({}, {"water_cuts": [{"eur_per_hm3": {"dam": 1}}]}, "future_eur: is missing"),
        ({}, {"water_cuts": [CUT], "dam": {"water_value": 1}}, "give one or the other"),
        ({}, {"dam": {"initial_level_m": 406}}, "needs the case's `reservoir.level`"),
        ({"units.dam": PLANT}, {"dam": {"initial_level_m": 40.6}}, r"outside the reservoir \(400 to 408 m"),
        ({"units.dam": PLANT}, {"dam": {"running": ["G3"]}}, "unknown generator 'G3'"),
        ({"units.dam": PLANT}, {"dam": {"generators": {"G1": {"capacity_mw": 60}}}}, "above the generator's"),
    ],
)
def test_bad_water_input_is_named(changes, state, message):
    with pytest.raises(hpcrun.InputError, match=message):
        scenarios(changes, state=state)
