"""Whole backtests, on real workers."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import yaml

from hpcrun import save_result
from hpcrun.cli.main import main
from tests.backtest.markets import market, result_with


def hpcrun(folder, arguments, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "hpcrun", *arguments.split()], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    return done


def backtest_on(folder, result, days, options, status=0):
    save_result(result, folder / "r.nc")
    (folder / "days.yaml").write_text(yaml.safe_dump(days, sort_keys=False))
    done = hpcrun(folder, f"backtest r.nc --case days.yaml {options}", status)
    return xr.load_dataset(folder / "r_backtest.nc").isel(run=0), done


@pytest.mark.slow
def test_profits_are_those_worked_out_on_paper(tmp_path):
    result = result_with(market(120, period_hours=0.5), [(40, 100)])
    run, done = backtest_on(tmp_path, result, market(40, 120, 140, 370, period_hours=0.5), "--time-limit 60")
    assert run["date"].values.tolist() == ["d40", "d140", "d370"]
    by_hour = {
        "bids": [0, 90 * 30, 100 * 90],
        "exchange_ready": [0, 90 * 29.99, 100 * 90],
        "price_taker": [0, 100 * 10, 100 * 90],
        # What it does not sell is offered 0.025 EUR above its cost, clear of a tie.
        "daily_price_taker": [40 * 0.025, 100 * 10, 100 * 90],
        "perfect_foresight": [40 * 10, 90 * 30, 100 * 90],
    }
    for strategy, profits in by_hour.items():
        assert run["profit"].sel(strategy=strategy).values * 2 == pytest.approx(profits, abs=0.01)
    assert (run["foresight_bound"] >= run["profit"] - 0.01).all()
    bids = run.sel(strategy="bids")
    assert bids["da_shortage"].values == pytest.approx([0, 0, 10])
    assert bids["gain"].item() == pytest.approx(1700 / 3 / 2)
    assert bids["gain_low"] < bids["gain"] < bids["gain_high"]
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in run.data_vars.values())
    assert "3 days out of sample" in done.stdout and "synthetic" not in done.stdout


@pytest.mark.slow
def test_water_that_is_not_there_is_undeliverable_and_a_failed_day_costs_only_itself(tmp_path):
    station = {"kind": "hydro", "cost": 0, "turbine": [{"max_m3s": 100, "mw_per_m3s": 1}], "reservoir": {"max_hm3": 1}}
    data = market(producer=station)
    data["units"]["base"] |= station | {"turbine": [{"max_m3s": 50, "mw_per_m3s": 1, "min_m3s": 5}]}

    def day(own, base):
        return {"demand_scale": 200, "initial_hm3": {"own": own, "base": base}}

    result = result_with(data | {"scenarios": {"wet": day(1, 1)}}, [(0, 100)])
    days = data | {"scenarios": {"dry": day(0.0036 * 30, 1), "impossible": day(1, 0)}}
    run, done = backtest_on(tmp_path, result, days, "--time-limit 0", status=1)
    bids = run.sel(strategy="bids")
    assert (run["days"], bids["mean_undeliverable"]) == (1, pytest.approx(70))
    assert bids["mean_profit"] == pytest.approx(100 * 40 - 70 * 100)
    assert np.isnan(bids["profit"][1]) and run["profit"].sel(strategy="perfect_foresight").isnull().all()
    assert "failed: paper_and_pencil, impossible" in done.stderr


@pytest.mark.slow
def test_a_sweep_is_backtested_resumed_and_exported(tmp_path):
    (tmp_path / "my/case").mkdir(parents=True)
    case = market(periods=2, period_hours=12, buses={"b": {"demand_mw": 200}})
    del case["scenarios"]
    (tmp_path / "my/case/small.yaml").write_text(yaml.safe_dump(case, sort_keys=False))
    hpcrun(tmp_path, "run -m --config-dir my case=small scenarios.count=1,2 density=false output_dir=out")
    done = hpcrun(tmp_path, "backtest out --days 3 --time-limit 60 cluster.workers=2")
    first = xr.load_dataset(tmp_path / "out/backtest.nc")
    assert [json.loads(axes)["scenarios.count"] for axes in first["axes"].values] == [1, 2]
    assert (first["date"][0] == first["date"][1]).all() and first["profit"].notnull().all()
    assert first.attrs["synthetic"] == 1 and "(synthetic data)" in done.stdout

    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/backtest_work/days").iterdir()}
    assert len(written) == 3 * (2 * 3 + 2)  # the runs share the two strategies that know the day
    assert main(["backtest", str(tmp_path / "out"), "--days", "3", "--time-limit", "60"]) == 0
    assert xr.load_dataset(tmp_path / "out/backtest.nc").identical(first)
    assert written == {path: path.stat().st_mtime_ns for path in written}

    assert main(["export", str(tmp_path / "out")]) == 0
    rows = list(csv.DictReader((tmp_path / "out/bids.csv").read_text().splitlines()))
    assert {(row["scenarios.count"], row["data_source"]) for row in rows} == {("1", "synthetic"), ("2", "synthetic")}


@pytest.mark.parametrize(
    ("options", "message"),
    [("-o r.nc", "exists and is not a backtest"), ("yaer=2017", "did you mean 'year'"), ("--year 1999", "1999")],
)
def test_bad_input_is_refused_before_any_work(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    save_result(result_with(market(120), [(40, 100)]), "r.nc")
    assert main(["backtest", "r.nc", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["r.nc"]
