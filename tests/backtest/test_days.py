from datetime import date

import pytest
import yaml

from hpcrun import InputError, parse_problem
from hpcrun.backtest.days import DayBook, DayChoice, source_dates
from hpcrun.backtest.own_case import case_like
from hpcrun.history.files import save_history
from hpcrun.history.synthetic import synthetic_history
from hpcrun.scenarios.study import build_problem
from tests.backtest.markets import market

CASE = {key: value for key, value in market(buses={"b": {"demand_mw": 200}}).items() if key != "scenarios"}
STATION = {"turbine": [{"max_m3s": 100, "mw_per_m3s": 1}], "reservoir": {"max_hm3": 5}, "spill_to": None}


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


def test_bids_for_a_date_are_tested_in_its_year():
    problem, config = drawn(count=1)
    found = DayBook(DayChoice(count=2), ()).days_for(problem, config | {"date": "2017-03-01"})
    assert {name[:4] for name in found.problems} == {"2017"} and "hpcrun rolling" in found.notes[0]


def test_suspect_days_are_left_out_unless_asked_for(tmp_path):
    prices = synthetic_history().sel(time=slice("2018-01", "2018-01")).copy(deep=True)
    prices["da_price"].loc["2018-01-10T10"] = 9999
    save_history(prices, tmp_path / "h.nc")
    listed = market(90, 100)
    listed["scenarios"]["d90"]["suspect"] = "an outlier"
    (tmp_path / "days.yaml").write_text(yaml.safe_dump(listed, sort_keys=False))
    for source, day in (({"history": tmp_path / "h.nc"}, "2018-01-10"), ({"case_file": tmp_path / "days.yaml"}, "d90")):
        for asked in (False, True):
            book = DayBook(DayChoice(count=None, include_suspect=asked, **source), ())
            assert (day in book.days_for(drawn(count=1, season="summer")[0], {"case": CASE}).problems) == asked


def test_a_problem_file_with_offers_is_tested_at_real_prices_and_keeps_its_other_keys():
    data = market(format_version=2, bidding="per_bus", buses={"b": {"demand_mw": 1000}})
    data["units"] = {"own": data["units"]["own"] | {"kind": "hydro", "cost": 0, **STATION}}
    offers = [{"price": 30, "volume_mw": 950}, {"price": 32, "volume_mw": 500}]
    water = {"initial_hm3": {"own": 4}, "min_final_hm3": {"own": 3.9}}
    data["scenarios"] = {"day": {"da_offers": {"b": offers}, "capacity_mw": {"own": 80}, **water}}
    problem = parse_problem(data)
    assert case_like(problem)["real_prices"]["da_impact"] == pytest.approx(2)
    days = DayBook(DayChoice(count=3), ()).days_for(problem, {}).problems.values()
    assert len({day.scenarios["day"].da_offers["b"][0].price for day in days}) == 3
    for day in days:
        kept = day.scenarios["day"].model_dump(include={"capacity_mw", *water})
        assert kept == {"capacity_mw": {"own": 80}, **water} and day.units == problem.units
