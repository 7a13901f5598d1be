"""What users stored with a release opens whole."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import hpcrun
from hpcrun.history.files import load_history
from hpcrun.results import plots
from hpcrun.results.cube import load_run
from hpcrun.solving.revision import MODEL_REVISION
from tests.release.as_released import COMMANDS, QUESTION, printed

pytestmark = pytest.mark.slow


def assert_holds(today, released, but=()):
    """Every variable that the release wrote is there, with the same values."""
    today = today.drop_vars([name for name in today.coords if name not in today.dims and name not in released.coords])
    for name in released.data_vars.keys() - set(but):
        xr.testing.assert_equal(today[name], released[name])


def test_results_open_and_verify(stored):
    for path in [Path("result.nc"), *Path("sweep/runs").glob("*.nc")]:
        assert_holds(hpcrun.load_result(path), xr.load_dataset(path))
        assert "verified; expected profit" in printed(["verify", str(path)])
    assert hpcrun.verify(hpcrun.load_result("result.nc")).expected_profit == pytest.approx(6000)
    assert float(hpcrun.solve(hpcrun.load_problem("problem.yaml"))["expected_profit"]) == pytest.approx(6000)


def test_a_history_opens_and_takes_more_series(stored):
    released = xr.load_dataset("history.nc")
    assert_holds(load_history("history.nc"), released)
    printed(COMMANDS[0].replace("fcr_price", "da_price").split())
    assert_holds(load_history("history.nc"), released)
    assert "da_price" in load_history("history.nc")


def test_a_sweep_has_the_same_status_and_is_collected_into_the_same_cube(stored):
    today = json.loads(printed(["status", "sweep", "--json"]))
    assert today["counts"] == stored["status"]["counts"] and today["counts"]["done"] == 2
    for run, released in zip(today["runs"], stored["status"]["runs"], strict=True):
        assert {name: run[name] for name in released} == released | {"path": run["path"]}
    assert load_run("sweep", {"scenarios.seed": 2})["verified"]
    printed(["collect", "sweep", "-o", "sweep/today.nc"])
    for group in (None, "case4"):
        assert_holds(*(xr.load_dataset(f"sweep/{name}.nc", group=group) for name in ("today", "results")))


def test_densities_give_the_same_answer_without_a_new_fit(stored):
    before = Path("sweep/density.nc").read_bytes()
    today = json.loads(printed(QUESTION.split()))
    assert Path("sweep/density.nc").read_bytes() == before
    assert any(fit["periods"] for fit in today["fits"])
    for fit, released in zip(today["fits"], stored["answer"]["fits"], strict=True):
        assert fit["periods"] == [pytest.approx(period) for period in released["periods"]]


def test_the_report_takes_the_sweep_with_its_densities_and_backtest(stored):
    printed(["report", "sweep", "--figures", "none"])
    page = Path("sweep/report.html").read_text()
    assert ".nc is left out" not in page and "backtest" in page.lower() and "densit" in page.lower()
    backtest = xr.load_dataset("sweep/backtest.nc")
    assert plots.backtest_profit(backtest, backtest["run"].values[0]).axes
    on_axes = hpcrun.load_backtest("sweep")["in_sample_profit"]
    assert on_axes.values == pytest.approx(xr.load_dataset("sweep/results.nc")["expected_profit"].values)


def test_the_export_has_the_same_columns_and_offers(stored):
    printed(["export", "sweep", "-o", "today.csv"])
    released = pd.read_csv("released_bids.csv")
    pd.testing.assert_frame_equal(pd.read_csv("today.csv")[released.columns], released)


def test_a_backtest_is_done_again_in_its_folder(stored):
    released = xr.load_dataset("sweep/backtest.nc")
    printed(COMMANDS[3].split())
    today = xr.load_dataset("sweep/backtest.nc")
    assert set(released.data_vars) <= set(today.data_vars)
    assert_holds(today, released[["date", "days", "in_sample_profit"]])


def test_a_sweep_is_resumed_with_the_present_model_and_loses_nothing(stored):
    def kept():
        return {path: path.read_bytes() for folder in ("runs", "chains") for path in Path("sweep", folder).iterdir()}

    before = kept()
    cube = xr.load_dataset("sweep/results.nc")
    is_same_model = load_run("sweep", {"scenarios.seed": 1}).attrs.get("model_revision") == MODEL_REVISION
    assert "2 runs: 2 done" in printed([*COMMANDS[2].split(), "density=false", "hydra/launcher=basic"])
    assert xr.load_dataset("sweep/results.nc")["verified"].all()
    if is_same_model:
        assert before == kept()
    else:
        assert before.items() < kept().items()
        assert xr.load_dataset("sweep/results.earlier.nc").identical(cube)
        assert load_run("sweep/results.earlier.nc", {"scenarios.seed": 1})["verified"]
