"""Random problems with every key of format 2, through the steps of the backtests and the export."""

import numpy as np
import pytest
import yaml

import hpcrun
from hpcrun.backtest.days import DayBook, DayChoice
from hpcrun.backtest.held_out import Request, plan_held_out
from hpcrun.backtest.mean import mean_problem
from hpcrun.backtest.plan import GivenDay
from hpcrun.backtest.table import describe_run
from hpcrun.exchange.ready import Rounding
from hpcrun.problem.arrays import to_arrays
from tests.backtest.markets import market, result_with
from tests.backtest.rivers import CASE, STATION, run_here
from tests.wide_problems import wide_data


@pytest.mark.parametrize("seed", range(4))
def test_a_problem_has_a_mean_and_test_days_of_its_own_kind(seed):
    problem = hpcrun.parse_problem(wide_data(seed, scenarios=3))
    system, [mean] = to_arrays(problem), to_arrays(mean_problem(problem)).scenarios
    for name in ("initial", "plant_capacity", "plant_cost", "line_max", "fcr_demand", "sell_price"):
        values = [getattr(scenario, name) for scenario in system.scenarios]
        assert getattr(mean, name) == pytest.approx(np.average(values, 0, system.probability)), name
    [day] = DayBook(DayChoice(count=1), ()).days_for(problem, {}).problems.values()
    assert (day.units, day.lines, day.values_water_by_owner) == (
        problem.units,
        problem.lines,
        problem.values_water_by_owner,
    )
    assert GivenDay(day).real().problem.model_dump() == day.model_dump()


def test_foresight_without_time_to_find_bids_still_earns_what_the_price_taker_does(tmp_path):
    hpcrun.save_result(result_with(market(120), [(40, 100)]).assign_attrs(warnings="mind this"), tmp_path / "r.nc")
    (tmp_path / "days.yaml").write_text(yaml.safe_dump(market(200), sort_keys=False))
    request = Request(DayChoice(case_file=tmp_path / "days.yaml"), Rounding(), 1e-9, 0.1, tmp_path / "backtest.nc")
    run = run_here(plan_held_out([({}, tmp_path / "r.nc")], request))[0].squeeze()
    assert run["profit"].sel(strategy="perfect_foresight") == pytest.approx(100 * 30)
    assert "exchange-ready bids: mind this (days: 1)" in run["warnings"].item().splitlines()


def test_foresight_that_runs_out_of_time_says_so(tmp_path):
    hpcrun.save_result(result_with(market(120), [(40, 100)]), tmp_path / "r.nc")
    (tmp_path / "days.yaml").write_text(yaml.safe_dump(market(130), sort_keys=False))
    request = Request(DayChoice(case_file=tmp_path / "days.yaml"), Rounding(), 1e-9, 0.1, tmp_path / "backtest.nc")
    run = run_here(plan_held_out([({}, tmp_path / "r.nc")], request))[0].squeeze()
    assert "perfect foresight (found): the solve ended at its time limit" in run["warnings"].item()
    assert any("far from the best, for perfect foresight (found) (days: 1)" in line for line in describe_run(run))


def test_test_days_count_the_starts_of_generators(tmp_path):
    generator = {"curve": {"m3s": [40, 100], "mw": [20, 50]}, "start_cost": 240}
    station = {key: value for key, value in STATION.items() if key != "turbine"} | {"generators": {"G": generator}}

    def day(price):
        offers = {"area": [{"price": price, "volume_mw": 600}]}
        scenario = {"initial_hm3": {"dam": 500}, "future_price": 10, "da_offers": offers}
        markets = {"day_ahead": CASE["markets"]["day_ahead"]}
        system = {"name": "dam", "periods": 1, "markets": markets, "buses": CASE["buses"], "units": {"dam": station}}
        return system | {"scenarios": {"day": scenario}}

    hpcrun.save_result(hpcrun.solve(hpcrun.parse_problem(day(40))), tmp_path / "r.nc")
    (tmp_path / "days.yaml").write_text(yaml.safe_dump(day(50), sort_keys=False))
    request = Request(DayChoice(case_file=tmp_path / "days.yaml"), Rounding(), 0, 0.1, tmp_path / "backtest.nc")
    bids = run_here(plan_held_out([({}, tmp_path / "r.nc")], request))[0].squeeze().sel(strategy="bids")
    assert (bids["profit_starts"].item(), bids["profit"].item()) == pytest.approx((-240, 50 * 40 - 240))


def test_runs_with_fewer_days_are_padded_and_their_means_are_of_their_own_days(tmp_path):
    (tmp_path / "days.yaml").write_text(yaml.safe_dump(market(120, 140), sort_keys=False))
    for demand in (120, 130):
        hpcrun.save_result(result_with(market(demand), [(40, 100)]), tmp_path / f"{demand}.nc")
    request = Request(DayChoice(case_file=tmp_path / "days.yaml"), Rounding(), 0, 0.1, tmp_path / "backtest.nc")
    runs = [({"demand": demand}, tmp_path / f"{demand}.nc") for demand in (120, 130)]
    backtest, _ = run_here(plan_held_out(runs, request))
    assert backtest["date"].values.tolist() == [["d140", ""], ["d120", "d140"]]
    assert backtest["days"].values.tolist() == [1, 2] and backtest["mean_foresight_bound"].isnull().all()
    assert backtest["mean_profit"].sel(strategy="bids").values == pytest.approx([90 * 30, 80 * 30])
