"""What users stored in the formats that the second release added opens whole."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import hpcrun
from hpcrun.history.files import load_history
from hpcrun.results import plots
from hpcrun.results.cube import load_run
from hpcrun.results.files import stored_problem
from tests.release.as_released import LATER_COMMANDS, SEEDS, printed, residual_supply_of
from tests.release.conftest import RELEASES
from tests.release.test_stored import assert_holds

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("stored"), pytest.mark.parametrize("commit", RELEASES[1:])]


def test_problems_and_results_of_format_2_open_verify_and_settle(caplog):
    for seed in SEEDS:
        problem = hpcrun.load_problem(f"wide{seed}.yaml")
        result = hpcrun.load_result(f"wide{seed}.nc")
        released = xr.load_dataset(f"wide{seed}.nc")
        assert released.attrs["format_version"] == 2
        assert_holds(result, released)
        assert stored_problem(result) == problem
        caplog.clear()
        assert hpcrun.verify(result).faults == ()
        is_corrected = "holds reserve beyond a turbine's range" in caplog.text
        profit = float(hpcrun.settle(problem, result)["expected_profit"])
        if is_corrected:
            assert profit <= float(released["expected_profit"]) + 0.01
        else:
            assert profit == pytest.approx(float(released["expected_profit"]), rel=1e-4)


def test_histories_of_format_2_keep_their_quarter_hours_and_curves():
    for name in ("quarters.nc", "curves.nc"):
        released = xr.load_dataset(name)
        assert released.attrs["format_version"] == 2
        assert_holds(load_history(name), released)
    assert residual_supply_of("curves.nc") == json.loads(Path("supply.json").read_text())


def test_a_case_with_a_state_file_and_a_scenario_table_gives_the_same_problem():
    files = {"state": "state.csv", "scenario_table": "forecast.csv"}
    built = hpcrun.build_case("mine/case/river.yaml", "quarters.nc", date="2019-02-20", **files)
    # Cases with real prices have since gained this key.
    assert built.problem == stored_problem(load_run("tomorrow")).model_copy(update={"deliverable_at_any_price": True})
    assert [one.probability for one in built.problem.scenarios.values()] == [0.25, 0.75]
    assert all(one.initial_hm3 == {"upper": 250, "lower": 360} for one in built.problem.scenarios.values())


def test_bids_that_lose_ties_verify_and_give_the_same_orders():
    assert hpcrun.verify(load_run("tomorrow")).ok
    printed(LATER_COMMANDS["export"].replace("released_orders", "today").split())
    released = pd.read_csv("released_orders.csv")
    pd.testing.assert_frame_equal(pd.read_csv("today.csv")[released.columns], released)


def test_a_rolling_backtest_is_drawn_reported_and_done_again_in_its_folder():
    released = xr.load_dataset("rolled/rolling.nc")
    assert released["counted"].all() and plots.rolling_profit(released).axes
    printed(["report", "rolled", "--figures", "none"])
    assert "Stochastic bids add" in Path("rolled/report.html").read_text()

    printed(LATER_COMMANDS["rolling"].split())
    today = xr.load_dataset("rolled/rolling.nc")
    assert set(released.attrs) <= set(today.attrs)
    for name, variable in released.variables.items():
        assert (today[name].dims, today[name].attrs.get("units")) == (variable.dims, variable.attrs.get("units")), name
    assert_holds(today, released[["counted", "water_price", "max_storage"]])
    # Today's curves hold at prices beyond their scenarios', so they may earn more.
    assert (today["mean_profit"] >= 0.98 * released["mean_profit"]).all()
    assert float(today["mean_profit"].max()) == pytest.approx(float(released["mean_profit"].max()), rel=0.02)
