"""Forecasts through the commands, with their chains on real workers."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hpcrun
from hpcrun.cli.main import main
from hpcrun.results.cube import load_run
from tests.backtest.rivers import SETTINGS, lay_out
from tests.forecast.support import DATE, FEW_DRAWS, made_up

COMMON = ["--config-dir", "mine", *SETTINGS, "scenarios=forecast", "cluster.workers=1"]
QUICK = [*(f"scenarios.forecast.{key}={value}" for key, value in FEW_DRAWS.items()), "scenarios.lookback_days=35"]
OWN_MODEL = """import pymc as pm

def build(days):
    with pm.Model() as model:
        pm.Normal("price", days.earlier[:, :, 0], pm.LogNormal("spread", 2, 1), observed=days.prices)
    return model
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTENSOR_FLAGS", f"base_compiledir={Path.home() / '.pytensor'}")  # so that all compile once
    lay_out(made_up())


def kept():
    return {path.name: path.stat().st_mtime_ns for path in Path("outputs/forecasts").glob("*.nc")}


def write_drivers(history, error):
    """A point forecast that is the real price, but for noise."""
    noise = np.random.default_rng(1).normal(0, error, history.sizes["time"])
    (history["da_price"] + noise).to_series().tz_localize("UTC").round(2).to_csv("drivers.csv")


@pytest.mark.slow
def test_a_sweep_and_a_rolling_backtest_share_a_fit_and_all_say_that_it_has_not_converged(capsys):
    assert main(["run", "-m", *COMMON, *QUICK, f"date={DATE}", "scenarios.count=2,3", "density=false"]) == 0
    fits = kept()
    assert len(fits) == 1 and len(list(Path("out/chains").iterdir())) == 2
    assert all("NOT CONVERGED" in text for text in xr.load_dataset("out/results.nc")["warnings"].values.ravel())
    assert "NOT CONVERGED" in load_run("out", {"scenarios.count": 2}).attrs["warnings"]

    assert main(["rolling", *COMMON, *QUICK, f"date={DATE}", "days=1", "strategies=stochastic,latest_days"]) == 0
    rolling = xr.load_dataset("out/rolling.nc")
    assert kept() == fits and np.isfinite(rolling["gain"].sel(comparison="forecast"))
    assert [line.split(":")[0] for line in rolling.attrs["warnings"].splitlines() if "CONVERGED" in line] == [
        "stochastic bids"
    ]
    assert "over the latest days, the forecast adds" in capsys.readouterr().out


@pytest.mark.slow
def test_the_forecast_is_calibrated_and_follows_a_good_point_forecast():
    history = made_up("2018-09-01", "2019-05-06")
    lay_out(history)
    write_drivers(history, error=1)
    settings = ["scenarios.forecast.chains=2", "scenarios.forecast.draws=40", "scenarios.forecast.tune=30"]
    command = ["forecast", *COMMON, *settings, "scenarios.forecast.refit_days=112"]
    command = [*command, "date=2019-01-14", "days=112"]
    means = []
    for drivers in ("null", "drivers.csv"):
        assert main([*command, f"scenarios.forecast.drivers_file={drivers}"]) == 0
        means.append(xr.load_dataset("out/forecast.nc").mean("date").to_dataframe(["series", "forecaster"]))
    alone, informed = (table.loc["da_price"] for table in means)
    assert 0.85 < alone.loc["forecast", "hours_covered"] < 0.96 and 0.82 < alone.loc["forecast", "mean_covered"] < 0.97
    # The days are independent, so no forecast can be much better than a sample of them.
    assert alone.loc["forecast", "crps"] < 1.05 * alone.loc["latest_days", "crps"]
    assert informed.loc["forecast", "crps"] < 0.5 * alone.loc["forecast", "crps"]
    assert means[1].loc[("fcr_price", "forecast"), "crps"] < 0.7 * means[0].loc[("fcr_price", "forecast"), "crps"]


@pytest.mark.slow
def test_an_own_model_makes_the_scenarios_and_a_broken_one_is_named(capsys, monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=")
    Path("mine/walk.py").write_text(OWN_MODEL)
    command = ["run", *COMMON, *QUICK, f"date={DATE}", "scenarios.forecast.model=walk.py", "density=false"]
    assert main(command) == 0
    assert "by own model" in load_run("out").attrs["forecast"]
    [fit] = kept()
    assert "spread" in xr.load_dataset(f"outputs/forecasts/{fit}")
    assert hpcrun.verify(load_run("out")).ok

    Path("mine/walk.py").write_text(OWN_MODEL.replace("days.earlier", "days.before", 1))
    assert main(command) == 1
    assert re.search(r"scenarios.forecast.model: \S+walk.py, line \d+: AttributeError", capsys.readouterr().err)


@pytest.mark.parametrize("command", [["-m", "scenarios.count=2,3"], ["rolling", "days=2"], ["forecast"]])
def test_a_submission_samples_nothing(command, capsys):
    words = [word for word in COMMON if not word.startswith("cluster")]
    assert main(["submit", *command, *words, f"date={DATE}", "scenarios.forecast.refit_days=14", "--dry-run"]) == 0
    assert "scenarios=forecast" in capsys.readouterr().out and not kept()


def test_a_date_that_the_drivers_lack_is_refused_before_any_sampling(capsys):
    write_drivers(made_up(end=DATE), error=0)
    for command in ("run", "rolling"):
        assert main([command, *COMMON, *QUICK, f"date={DATE}", "scenarios.forecast.drivers_file=drivers.csv"]) == 2
        assert f"drivers.csv: has no da_price for the whole of {DATE}" in capsys.readouterr().err
    assert not kept()
