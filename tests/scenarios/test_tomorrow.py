"""Scenarios for a date, from the past alone, and the real day beside them."""

import json
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from hpcrun.history.synthetic import synthetic_history
from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.study import real_day_problem, usable_days
from tests.problem.samples import messages_of
from tests.scenarios.drawing import DAM, history_of, market_history, shipped


def days_of(built):
    return [scenario.source_date for scenario in built.problem.scenarios.values()]


def before(day="2019-02-01", history=None, case=DAM, overrides=None, **scenarios):
    history = market_history() if history is None else history
    return build_case(case, history, date=day, scenarios=scenarios, overrides=overrides)


def test_the_latest_days_are_drawn_with_one_state_and_water_value():
    built = before(overrides={"from_history.future_days": 5})
    assert days_of(built) == ["2019-01-29", "2019-01-30", "2019-01-31"]
    assert built.attrs["date"] == "2019-02-01"
    for scenario in built.problem.scenarios.values():
        assert scenario.future_price == 29 + 11.5
        assert scenario.initial_hm3 == {"dam": 0.45 * 500}
        assert scenario.inflow_m3s == {"dam": 0.3 * 40}


def test_filters_and_a_pool_choose_among_the_latest_days():
    assert days_of(before(weekday="weekend")) == ["2019-01-20", "2019-01-26", "2019-01-27"]
    draws = {tuple(days_of(before(pool=8, seed=seed))) for seed in range(4)}
    assert len(draws) > 1 and min(map(min, draws)) >= "2019-01-24"
    assert days_of(before(selection="representative")) == ["2019-01-24", "2019-01-27", "2019-01-30"]


def test_similar_days_follow_an_eve_like_today_and_are_of_the_same_kind():
    dear = [7, 11, 16, 31]  # 12 January is a Saturday, and the date is a Friday
    history = history_of("2019-01-01", "2019-03-01", da_price=lambda t: t.hour + 50 * t.day_of_year.isin(dear))
    assert days_of(before(history=history, past="similar", count=2)) == ["2019-01-08", "2019-01-17"]


@pytest.mark.parametrize(
    ("name", "periods", "scenarios"),
    [
        ("skellefte", 24, {}),
        ("skellefte", 48, {"past": "similar"}),
        ("ljungan", 24, {"selection": "representative"}),
        ("ljungan", 24, {"past": "similar", "pool": 9}),
    ],
)
def test_nothing_from_the_date_on_counts(name, periods, scenarios):
    history = synthetic_history().sel(time=slice("2018", "2019-06")).copy(deep=True)
    history["reservoir_level"].attrs["units"] = "GWh"  # which is scaled by its highest value
    is_past = history["time"] < np.datetime64("2019-01-31T23:00")
    noise = np.random.default_rng(1).uniform(-50, 500, history.sizes["time"])
    changed = history.where(is_past, history * noise).assign_attrs(history.attrs)
    for series in changed:
        changed[series].attrs = history[series].attrs
    # An import judges a value by its whole year, so later values can change its verdict on an earlier one.
    changed["da_price"].attrs["suspect"] = json.dumps([["2019-01-30T10:00", "2019-01-30T11:00", "over 10 times"]])
    histories = (history, changed, history.isel(time=is_past))
    built = [before(history=h, case=name, overrides={"periods": periods}, count=4, **scenarios) for h in histories]
    assert built[0] == built[1] == built[2]
    assert max(days_of(built[0])) <= ("2019-01-31" if periods == 24 else "2019-01-30")


def test_the_water_is_the_last_that_was_seen():
    history = history_of(
        "2018-02-01",
        "2019-03-01",
        da_price=lambda local: local.hour,
        reservoir_level=lambda local: 30 + local.day,
        inflow=lambda local: np.where(local.year == 2019, 20, 10),
    )
    history["reservoir_level"].attrs["units"] = "%"
    built = before(history=history)
    scenario = built.problem.scenarios["w1"]
    assert scenario.initial_hm3["dam"] == pytest.approx(0.61 * 500)
    assert scenario.inflow_m3s["dam"] == pytest.approx(40 * 20 / (10 + 10 * 31 / 365), rel=0.01)
    assert built.attrs["series_from_history"] == "da_price, reservoir_level, inflow"


def test_the_real_day_differs_from_its_forecast_in_prices_alone():
    case, history, state = shipped("skellefte"), market_history(), {"Gallejaur": {"initial_hm3": 2, "capacity_mw": 90}}
    forecast = build_case(case, history, date="2019-02-01", state=state).problem
    built = real_day_problem(case, {}, history, date=date(2019, 2, 1), state=state)
    (real,) = built.problem.scenarios.values()
    assert (real.source_date, real.probability) == ("2019-02-01", 1)
    assert json.loads(built.attrs["historical_prices"]) == {"da": [list(range(32, 56))], "fcr": [[64] * 24]}
    assert built.problem.model_dump(exclude={"scenarios"}) == forecast.model_dump(exclude={"scenarios"})
    eve = forecast.scenarios["w20"]
    differing = {key for key, value in real if value != getattr(eve, key)} - {"probability", "source_date"}
    assert differing == {"da_offers", "fcr_offers", "intraday_sell_price", "intraday_buy_price"}
    for real_step, step in zip(real.da_offers["se2"], eve.da_offers["se2"], strict=True):
        assert real_step.volume_mw == step.volume_mw
        assert np.subtract(real_step.price, step.price) == pytest.approx(1)
    (message,) = messages_of(lambda: real_day_problem(case, {}, history, date="2019-03-01"))
    assert "does not cover the whole of 2019-03-01" in message


@pytest.mark.parametrize(
    ("day", "hours"), [("2019-03-31", [0, 1, *range(3, 24)]), ("2019-10-27", [0, 1, 2, *range(2, 24)])]
)
@pytest.mark.parametrize("in_an_hour", [1, 4])
def test_a_day_on_which_the_clock_changes_has_its_own_length(day, hours, in_an_hour):
    limits = np.repeat(np.arange(24.0), in_an_hour).tolist()
    case = DAM | {"periods": 24 * in_an_hour, "period_hours": 1 / in_an_hour}
    case["every_scenario"] = {"capacity_mw": {"dam": limits}}
    history = history_of("2019-03-01", "2019-11-01", da_price=lambda local: local.hour)
    expected = tuple(np.repeat(hours, in_an_hour))
    for built in (before(day, history, case), real_day_problem(case, {}, history, date=day)):
        scenario = built.problem.scenarios["w1"]
        assert built.problem.periods == len(expected)
        assert scenario.da_offers["town"][0].price == scenario.capacity_mw["dam"] == expected


def test_the_real_long_day_keeps_both_of_its_two_o_clocks():
    history = history_of("2019-10-01", "2019-11-01", da_price=lambda local: np.arange(len(local)))
    (scenario,) = real_day_problem(DAM, {}, history, date="2019-10-27").problem.scenarios.values()
    assert np.diff(scenario.da_offers["town"][0].price).tolist() == [1] * 24


def test_quarter_hours_repeat_an_hourly_fcr_price():
    history = market_history(freq="15min")
    history["fcr_price"] = np.floor(history["da_price"])
    scenario = before(history=history, overrides={"periods": 96, "period_hours": 0.25}).problem.scenarios["w3"]
    assert scenario.da_offers["town"][0].price[:5] == (31, 31.25, 31.5, 31.75, 32)
    assert scenario.fcr_offers[0].price[:5] == (31, 31, 31, 31, 32)


@pytest.mark.parametrize("day", [date(2019, 2, 1), datetime(2019, 2, 1), pd.Timestamp("2019-02-01"), 20190201])
def test_a_date_may_be_of_any_usual_type(day):
    assert before(day).attrs["date"] == "2019-02-01"


@pytest.mark.parametrize(
    ("day", "scenarios", "expected"),
    [
        ("01/02/2019", {}, "date: must be one day, written as in 2019-02-01, not '01/02/2019'"),
        ("2019-02-30", {}, "date: must be one day"),
        (2019, {}, "date: must be one day"),
        ("2019-01-01", {}, "no whole day in the 365 days before 2019-01-01; it runs from 2018-12-31"),
        ("2019-01-03", {}, "3 days are asked for, but the 365 days before 2019-01-03 have 2 whole days"),
        ("2019-02-01", {"pool": 2}, "scenarios.pool: 2 days are too few to draw 3 from"),
        (None, {"past": "similar"}, "similar days need a date"),
    ],
)
def test_an_impossible_date_is_explained(day, scenarios, expected):
    assert expected in messages_of(lambda: before(day, **scenarios))[0]


def test_a_history_that_ends_long_before_the_date_is_pointed_out():
    assert "last whole day before 2019-04-01 is 2019-02-28, 32 days earlier" in before("2019-04-01").warnings[0]


@pytest.fixture
def spiked():
    history = market_history()
    history["da_price"][29 * 24 + 5] = 90_000
    return history


def test_suspect_days_are_left_out_unless_asked_for(spiked):
    built = before(history=spiked, overrides={"from_history.future_days": 2})
    assert days_of(built) == ["2019-01-28", "2019-01-29", "2019-01-31"]
    assert built.attrs["suspect_days_left_out"] == "2019-01-30"
    assert built.problem.scenarios["w1"].future_price == 30 + 11.5
    asked = before(history=spiked, include_suspect=True).problem.scenarios.values()
    assert [scenario.suspect for scenario in asked] == [None, "da_price: outside the possible range", None]
    assert real_day_problem(DAM, {}, spiked, date="2019-01-30").problem.scenarios["w1"].suspect
    assert date(2019, 1, 30) not in usable_days(DAM, spiked, {}, 2019)
    assert date(2019, 1, 30) in usable_days(DAM, spiked, {"include_suspect": True}, 2019)
    assert date(2019, 1, 29) not in usable_days(DAM | {"periods": 48}, spiked, {}, 2019)


@pytest.mark.parametrize("seed", range(4))
def test_a_suspect_day_changes_no_other_day_of_a_draw(spiked, seed):
    clean, doubted = (
        days_of(build_case(DAM, h, scenarios={"count": 30, "seed": seed})) for h in (market_history(), spiked)
    )
    assert set(clean) - set(doubted) == set(clean) & {"2019-01-30"}


def test_a_long_reason_is_cut_to_fit():
    history = market_history()
    history["da_price"].attrs["suspect"] = json.dumps([["2019-01-30T10:00", "2019-01-30T11:00", "odd " * 80]])
    built = build_case(DAM, history, scenarios={"count": 59, "include_suspect": True})
    assert len(built.problem.scenarios["w30"].suspect) == 200
    assert "1 more are suspect" in messages_of(lambda: build_case(DAM, history, scenarios={"count": 59}))[0]
