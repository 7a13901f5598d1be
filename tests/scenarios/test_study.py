from datetime import date

import numpy as np
import pytest
import yaml

from hpcrun import parse_problem
from hpcrun.history.synthetic import synthetic_history
from hpcrun.scenarios.study import build_problem, problem_for_days, usable_days
from tests.problem.samples import RIVER, edited, messages_of
from tests.scenarios.drawing import drawn, history_of, shipped

YEAR = ("2019-01-01", "2020-01-01")


def day_number(local):
    return local.day_of_year


def test_every_series_of_a_scenario_comes_from_its_source_date():
    history = history_of(
        *YEAR,
        da_price=lambda local: local.day_of_year / 10 + local.hour,
        id_price=lambda local: 2 * (local.day_of_year / 10 + local.hour) + 5,
        **dict.fromkeys(["load", "fcr_price", "fcr_volume", "inflow", "reservoir_level"], day_number),
    )
    case = shipped("case4")
    case["from_history"] |= {"peak_load_mw": 400, "peak_demand_scale": 2, "future_days": 1}
    case["from_history"]["fcr_cost_factor"] = {"th": 0.5}
    for scenario in drawn(case, history):
        day = date.fromisoformat(scenario.source_date).timetuple().tm_yday
        intraday = 2 * (day / 10 + np.arange(24)) + 5
        assert scenario.intraday_sell_price == pytest.approx(intraday - 1.5)
        assert scenario.intraday_buy_price == pytest.approx(intraday + 1.5)
        assert scenario.future_price == pytest.approx((day + 1) / 10 + 11.5, abs=0.5)
        assert scenario.demand_scale == pytest.approx(2 * day / 400)
        assert scenario.fcr_cost == {"th": day / 2}
        assert scenario.fcr_demand_mw == pytest.approx(20 * day / 183, abs=0.01)
        assert scenario.inflow_m3s["nst"] == pytest.approx(20 * day / 183, abs=0.01)
        assert scenario.initial_hm3["st"] == pytest.approx(20 * 0.9 * day / 365)


def test_no_history_means_the_synthetic_one_and_says_so():
    built = build_problem(shipped("case5"), {}, 2017, None)
    assert (built.attrs["data_source"], built.attrs["synthetic"], built.deterministic) == ("synthetic", 1, False)
    assert [scenario.probability for scenario in built.problem.scenarios.values()] == [0.05] * 20
    assert built == build_problem(shipped("case5"), {}, 2017, synthetic_history())
    assert built.problem != build_problem(shipped("case5"), {"seed": 2}, 2017, None).problem


def test_lacking_series_come_from_the_case_and_are_listed():
    case = shipped("case4")
    case["from_history"]["typical"] = {"fcr_price": 17, "inflow_by_month": list(range(1, 13)), "fill_by_month": 0.25}
    built = build_problem(case, {}, 2019, history_of(*YEAR, da_price=40, load=1000))
    lacking = "fcr_price, fcr_volume, reservoir_level, inflow, id_price"
    assert (built.attrs["data_source"], built.attrs["synthetic"]) == ("history", 0)
    assert built.attrs["series_from_case"] == lacking
    assert lacking in built.warnings[0]
    for scenario in built.problem.scenarios.values():
        assert (scenario.fcr_cost["th"], scenario.fcr_demand_mw, scenario.initial_hm3["st"]) == (17, 20, 5)
        assert scenario.inflow_m3s["st"] == 10 * date.fromisoformat(scenario.source_date).month
        assert scenario.intraday_sell_price == pytest.approx(0.95 * 40 + 1.05 - 1.5)


@pytest.mark.parametrize("name", ["da_price", "load", "fcr_price", "fcr_volume", "reservoir_level", "inflow"])
def test_any_one_series_is_enough(name):
    built = build_problem(shipped("ljungan"), {}, 2019, synthetic_history()[[name]])
    assert built.attrs["series_from_history"] == name


def test_a_series_that_barely_covers_the_year_does_not_narrow_the_draw():
    history = history_of(*YEAR, da_price=40, fcr_price=lambda local: np.where(local.month == 1, 9, np.nan))
    built = build_problem(shipped("case4"), {}, 2019, history)
    assert built.attrs["candidate_days"] == 365
    assert "fcr_price" in built.attrs["series_from_case"]
    assert "fcr_price covers 31 of 365 days" in built.warnings[0]


def test_days_with_a_gap_are_not_used():
    history = history_of("2019-07-01", "2019-07-04", da_price=40, load=1000)
    history["load"][30] = np.nan
    assert usable_days(shipped("case4"), history, {}, 2019) == [date(2019, 7, 1), date(2019, 7, 3)]
    assert "2019-07-02" in messages_of(problem_for_days, shipped("case4"), history, [date(2019, 7, 2)])[0]


def test_the_intraday_line_is_fitted_within_one_area():
    history = history_of(*YEAR, da_price=10, id_da_price=day_number, id_price=lambda local: 3 * local.day_of_year)
    assert drawn(shipped("case4"), history)[0].intraday_buy_price == pytest.approx(31.5)


@pytest.mark.parametrize(("price", "future_price"), [(-30, 0), (900, 200)])
def test_extreme_prices_give_a_valid_problem_and_a_warning(price, future_price):
    case = shipped("case4")
    case["markets"]["fcr"]["price_floor"] = 2
    built = build_problem(case, {}, 2019, history_of(*YEAR, da_price=price, fcr_price=-1, inflow=-1))
    scenario = built.problem.scenarios["w1"]
    assert (scenario.future_price, scenario.fcr_cost["th"], scenario.inflow_m3s["st"]) == (future_price, 2, 0)
    assert scenario.intraday_buy_price == pytest.approx(0.95 * price + 1.05 + 1.5)
    assert any("future price was held" in warning for warning in built.warnings)


def test_a_load_outlier_that_is_asked_for_is_pointed_out():
    history = history_of("2019-07-01", "2019-07-11", load=1000)
    history["load"][30] = 3000
    built = build_problem(shipped("case4"), {"count": 10, "include_suspect": True}, 2019, history)
    assert max(built.problem.scenarios["w2"].demand_scale) == pytest.approx(3 * 1.15)
    assert "the load of 2019-07-02 reaches 3.0 times the peak load" in "\n".join(built.warnings)


def test_filters_by_season_and_weekday():
    scenarios = drawn(shipped("case4"), count=30, season=["winter", "summer"], weekday="weekend")
    days = [date.fromisoformat(scenario.source_date) for scenario in scenarios]
    assert {day.year for day in days} == {2019}
    assert {day.month for day in days} == {12, 1, 2, 6, 7, 8}
    assert {day.weekday() for day in days} == {5, 6}


def test_representative_days_match_the_year_better_than_random_ones():
    def error(scenarios):
        return abs(sum(s.probability * np.mean(s.demand_scale) for s in scenarios) - whole_year)

    case = shipped("case4")
    whole_year = np.mean([scenario.demand_scale for scenario in drawn(case, count=365)])
    representative = drawn(case, count=8, selection="representative")
    assert len({scenario.probability for scenario in representative}) > 1
    assert error(representative) < np.mean([error(drawn(case, count=8, seed=seed)) for seed in range(8)])


@pytest.mark.parametrize(("periods", "hours"), [(23, 1), (24, 1), (25, 1), (96, 0.25), (100, 0.25)])
def test_every_day_of_the_year_fits_every_day_length(periods, hours):
    case = shipped("ljungan", periods=periods, period_hours=hours)
    assert len(usable_days(case, None, {}, 2020)) == 366
    problem = problem_for_days(case, None, [date(2020, 3, 29), date(2020, 10, 25)])
    assert [len(scenario.demand_scale) for scenario in problem.scenarios.values()] == [periods] * 2


def test_a_drawn_case_changes_its_periods_although_it_lists_a_day():
    assert len(drawn(shipped("case4", periods=96, period_hours=0.25))[0].demand_scale) == 96


def test_a_backtest_day_equals_the_drawn_one():
    scenarios = drawn(shipped("ljungan"), count=2)
    dates = [date.fromisoformat(scenario.source_date) for scenario in scenarios]
    assert list(problem_for_days(shipped("ljungan"), None, dates[::-1]).scenarios.values()) == scenarios[::-1]


@pytest.mark.parametrize(("season", "warned"), [("winter", True), ("summer", False)])
def test_a_draw_across_the_change_of_fcr_pricing_warns(season, warned):
    history = history_of("2024-01-01", "2025-01-01", da_price=40, fcr_price=20)
    built = build_problem(shipped("case4"), {"count": 70, "season": season}, 2024, history)
    assert any("1 February 2024" in warning for warning in built.warnings) == warned


def test_a_plain_problem_file_is_a_case():
    built = build_problem(yaml.safe_load(RIVER), {}, 2019, None)
    assert built.problem == parse_problem(yaml.safe_load(RIVER))
    assert (built.deterministic, built.attrs["data_source"], built.warnings) == (False, "case", ())


def test_a_plain_problem_file_without_scenarios_draws_them():
    case = yaml.safe_load(edited("north", "NO").split("scenarios:")[0])
    built = build_problem(case, {"count": 3}, 2019, None)
    assert len(built.problem.scenarios) == 3
    assert built.problem.scenarios["w1"].inflow_m3s["lower"] == 0
    assert "5% of its buses' demand" in built.warnings[0]


def test_an_unused_history_is_pointed_out():
    assert "history is not used" in build_problem(shipped("case1"), {}, 2019, synthetic_history()).warnings[0]


def test_faults_of_the_case_and_of_the_draw_come_at_once(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(
        RIVER + "from_histroy: {}\ndemand: huge\nfrom_history: {time_zone: Mars, mean_inflow_m3s: {gas: 1}}"
    )
    drawing = {"count": 0, "season": "wintr"}
    messages = messages_of(build_problem, yaml.safe_load(path.read_text()), drawing, 2019, None, case_file=path)
    assert [message.removeprefix(f"{path}, ").split(";")[0] for message in messages] == [
        "line 43: from_histroy: unknown key 'from_histroy'",
        "line 44: demand: unknown demand level 'huge'",
        "line 45: from_history.time_zone: unknown time zone 'Mars'",
        "line 45: from_history.mean_inflow_m3s.gas: 'gas' is no station: it has no turbine",
        "scenarios.count: must be at least 1, not 0",
        "scenarios.season: unknown season 'wintr'",
    ]


@pytest.mark.parametrize(
    ("drawing", "year", "expected"),
    [
        ({}, 2031, "the synthetic history has no 2031"),
        ({}, 2015, "the synthetic history has no 2015"),
        ({}, "last", "year: must be one year"),
        ({"count": 20, "season": "summer", "weekday": "monday"}, 2019, "20 days are asked for, but 2019 has 13"),
        ({"selection": "listed"}, 2019, "the case lists none"),
    ],
)
def test_an_impossible_draw_is_explained(drawing, year, expected):
    (message,) = messages_of(build_problem, shipped("ljungan"), drawing, year, None)
    assert expected in message
