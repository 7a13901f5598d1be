"""Runs docs/research.md, and then collects and reports on the sweep that it leaves."""

import re
import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hpcrun.cli.main import main
from hpcrun.density.plan import chain_tasks, plan_fits, run_chain, write_density
from hpcrun.report import densities
from hpcrun.report.backtests import backtest_blocks
from hpcrun.report.blocks import Gallery, number
from hpcrun.report.cases import CaseSection
from hpcrun.report.densities import density_blocks
from hpcrun.report.study import Study
from hpcrun.results import plots
from hpcrun.results.plots.run import Run
from hpcrun.sweep.store import list_runs
from tests.results.report_helpers import Page, seen_in_chromium, svg_texts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tutorial")]

TUTORIAL = Path(__file__).resolve().parents[2] / "docs" / "research.md"


def hpcrun(*arguments):
    done = subprocess.run([sys.executable, "-m", "hpcrun", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    namespace = {}
    with chdir(tmp_path_factory.mktemp("tutorial")):
        for language, code in re.findall(r"^```(\w*)\n(.*?)^```", TUTORIAL.read_text(), re.DOTALL | re.MULTILINE):
            if language == "bash":
                hpcrun(*shlex.split(code)[1:])
            else:
                exec(compile(code, str(TUTORIAL), "exec"), namespace)
        return Path("outputs/tutorial").resolve()


@pytest.fixture(scope="module")
def density(sweep):
    """Fits of one seed's runs, from far too few draws to converge."""
    runs = [run for run in list_runs(sweep) if run.axes["scenarios.seed"] == 1]
    fits = plan_fits(runs, {"chains": 2, "draws": 30, "tune": 50})
    for task in (task for fit in fits for task in chain_tasks(fit)):
        run_chain(task, sweep / "chains" / f"{task.key}.nc")
    write_density(fits, sweep / "chains", sweep / "density.nc")
    return xr.load_dataset(sweep / "density.nc")


@pytest.fixture(scope="module")
def backtest(sweep):
    hpcrun("backtest", sweep, "--days", 2, "--time-limit", 0)
    return xr.load_dataset(sweep / "backtest.nc")


def test_the_tutorial_runs_to_its_end(sweep):
    assert (sweep / "day.pdf").read_bytes().startswith(b"%PDF")
    assert "da_bid_price" in (sweep / "bids.csv").read_text()


def test_collect_rebuilds_the_drivers_cube(sweep, tmp_path, capsys):
    assert main(["collect", str(sweep), "-o", str(tmp_path / "again.nc")]) == 0
    assert "synthetic" in capsys.readouterr().out
    first, again = (xr.load_dataset(path, group="case4") for path in (sweep / "results.nc", tmp_path / "again.nc"))
    xr.testing.assert_identical(first.drop_vars("run_file"), again.drop_vars("run_file"))


def test_a_density_panel_adds_up_to_one(density):
    axes = plots.density_by_period(density.sel(year=2018), "fcr", [12]).axes[0]
    assert sum(bar.get_height() for bar in axes.patches) == pytest.approx(1)
    width = axes.patches[1].get_x() - axes.patches[0].get_x()
    curve, *pins = axes.lines
    drawn = np.trapezoid(curve.get_ydata(), curve.get_xdata()) / width + sum(pin.get_ydata().sum() for pin in pins)
    assert drawn == pytest.approx(1, abs=0.12)  # the far tails are not drawn


def section_of(sweep, folder):
    study = Study.collect(list_runs(sweep), folder / "results.nc")
    shown = study.finished.iloc[0]
    return CaseSection(study, Gallery(folder, ["svg"]), study.finished, shown, Run.of(study.load(shown)))


def test_enough_scenarios_get_histograms_with_the_historys_prices(sweep, density, tmp_path, monkeypatch):
    monkeypatch.setattr(densities, "MIN_HISTOGRAM_SCENARIOS", 3)
    monkeypatch.setattr(densities, "MARKETS", ["fcr"])
    list(density_blocks(density, section_of(sweep, tmp_path)))
    for name in ("by_period", "by_year"):
        texts = svg_texts((tmp_path / f"case4-density_{name}-fcr.svg").read_bytes())
        assert {"NOT CONVERGED", "Synthetic data", "Synthetic history, same days"} <= set(texts)


def test_fits_and_backtests_of_other_results_are_not_shown_as_current(sweep, density, backtest, tmp_path):
    section = section_of(sweep, tmp_path)
    _, note = density_blocks(density.assign(observed=density["observed"] + 1), section)
    assert "no fit of this run's present prices" in note.text
    _, note = backtest_blocks(backtest.assign(in_sample_profit=backtest["in_sample_profit"] + 10), section)
    assert "4 runs in backtest.nc whose bids have since changed" in note.text


def test_the_whole_report_in_a_browser(sweep, density, backtest, tmp_path):
    assert main(["report", str(sweep), "--run", "year=2018", "--run", "scenarios.seed=1"]) == 0
    page = Page(sweep / "report.html")
    profit = xr.load_dataset(sweep / "results.nc")["expected_profit"]
    assert page.tiles["Expected profit"] == number(float(profit.mean()))
    assert (page.tiles["Verified"], page.tiles["Data"]) == ("4 of 4", "Synthetic")

    assert "did not converge" in page.root.find(".//header").text_content()
    assert page.rows("The fits.")[0][2] == "not converged"
    marks = {"NOT CONVERGED", "Synthetic data", "Synthetic history, same days"}
    assert marks <= set(page.picture_texts("The FCR-N price through the day."))
    assert "With only 3 scenarios" in page.text and "price by period." not in page.text

    tested = backtest["mean_profit"].sel(strategy="bids")
    assert [row[3] for row in page.rows("Each run out of sample.")] == [number(value) for value in tested.values]

    found = seen_in_chromium(sweep / "report.html", tmp_path / "browser")
    assert len(found["pictures"]) == len(list(sweep.glob("figures/*.svg"))) >= 10
