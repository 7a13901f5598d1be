from datetime import date

import pytest
import yaml

from hpcrun import InputError, parse_problem
from hpcrun.backtest.days import DayBook, DayChoice, source_dates
from hpcrun.scenarios.study import build_problem
from tests.backtest.markets import market

CASE = {key: value for key, value in market(buses={"b": {"demand_mw": 200}}).items() if key != "scenarios"}


def drawn(case=CASE, **scenarios):
    config = {"case": case, "scenarios": scenarios, "year": 2018, "history": None}
    return build_problem(case, scenarios, 2018, None).problem, config


def test_runs_are_tested_on_the_same_days_which_none_was_built_from():
    runs = [drawn(count=40, seed=seed) for seed in (1, 2)]
    built_from = source_dates(runs[0][0]) | source_dates(runs[1][0])
    book = DayBook(DayChoice(count=50), built_from)
    first, second = (book.days_for(*run) for run in runs)
    assert list(first.problems) == list(second.problems)
    assert len(first.problems) == 50 and not built_from & set(first.problems)
    assert first.synthetic
    assert all(day.scenarios["day"].source_date == name for name, day in first.problems.items())


def test_all_days_are_those_that_pass_the_filters_less_the_runs_own():
    problem, config = drawn(count=3, season="summer", weekday="sunday")
    days = DayBook(DayChoice(count=None), ()).days_for(problem, config).problems
    assert len(days) == 13 - 3 and not source_dates(problem) & set(days)
    assert {(day.weekday(), day.month in (6, 7, 8)) for day in map(date.fromisoformat, days)} == {(6, True)}


def test_another_year_serves_when_the_runs_own_is_used_up():
    problem, config = drawn(count=13, season="summer", weekday="sunday")
    with pytest.raises(InputError, match="2018 has no whole day that the bids were not built from"):
        DayBook(DayChoice(), ()).days_for(problem, config)
    assert {name[:4] for name in DayBook(DayChoice(year=2019), ()).days_for(problem, config).problems} == {"2019"}


def test_a_longer_horizon_bars_every_day_that_would_overlap():
    data = market(1, periods=2, period_hours=24)
    data["scenarios"]["d1"]["source_date"] = "2018-05-10"
    assert source_dates(parse_problem(data)) == {"2018-05-09", "2018-05-10", "2018-05-11"}


def test_a_solved_problem_file_gets_days_at_the_level_of_its_own_scenarios():
    found = DayBook(DayChoice(count=5), ()).days_for(parse_problem(market(100, 200)), {})
    assert all(50 < day.scenarios["day"].demand_scale < 220 for day in found.problems.values())
    assert found.synthetic and "no rules for drawing days" in found.notes[0]


def test_a_moved_history_is_asked_for():
    problem, config = drawn(count=1)
    with pytest.raises(InputError, match="say where it is with --history"):
        DayBook(DayChoice(), ()).days_for(problem, config | {"history": "gone.nc"})


@pytest.mark.parametrize(
    ("days", "message"), [(market(120), "built from every scenario"), (market(90, periods=2), "its periods differ")]
)
def test_listed_days_must_be_new_and_fit_the_bids(tmp_path, days, message):
    (tmp_path / "days.yaml").write_text(yaml.safe_dump(days, sort_keys=False))
    with pytest.raises(InputError, match=message):
        DayBook(DayChoice(case_file=tmp_path / "days.yaml"), ()).days_for(parse_problem(market(120)), {})
