"""From stored results and from a history to densities and answers, on a real local cluster."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hpcrun
from hpcrun.cli.main import main
from hpcrun.density.chains import chain_path, run_chain
from hpcrun.density.observed import plan_history_fits
from hpcrun.density.plan import chain_tasks, plan_fits
from hpcrun.history.files import save_history
from hpcrun.results.cube import RunRecord
from hpcrun.sweep.store import list_runs
from tests.density.support import QUICK

pytestmark = pytest.mark.slow

SHORT = ["sampler.chains=2", "sampler.draws=40", "sampler.tune=40"]
# The line is full in every scenario, so the south pays the dear unit's cost and the north the cheap one's.
CASE = {
    "name": "two_towns",
    "periods": 2,
    "markets": {
        "day_ahead": {"price_floor": 0, "price_cap": 200, "bid_segments": 1},
        "fcr": {"price_floor": 0, "price_cap": 100, "bid_segments": 1},
    },
    "buses": {"south": {"demand_mw": 50}, "north": {"demand_mw": 50}},
    "lines": {"link": {"from_bus": "north", "to_bus": "south", "capacity_mw": 10}},
    "units": {
        "own": {"kind": "thermal", "bus": "north", "capacity_mw": 10, "cost": 5, "strategic": True},
        "cheap": {"kind": "thermal", "bus": "north", "capacity_mw": 300, "cost": 15},
        "dear": {"kind": "thermal", "bus": "south", "capacity_mw": 300, "cost": 48},
    },
    "scenarios": {
        f"day{day}": {
            "probability": day / 10,
            "fcr_demand_mw": 20,
            "fcr_cost": {"cheap": [7 * day, 9 * day], "dear": 90},
        }
        for day in (1, 2, 3, 4)
    },
}


def density(*arguments):
    return main(["density", *map(str, arguments)])


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    root = tmp_path_factory.mktemp("sweep")
    (root / "case").mkdir()
    (root / "case/two_towns.yaml").write_text(json.dumps(CASE))
    overrides = ["case=two_towns", "method=price_taker", "cluster.workers=2", *SHORT, f"output_dir={root / 'out'}"]
    assert main(["run", "--config-dir", str(root), *overrides]) == 0
    return root / "out"


def test_a_sweep_ends_with_densities_at_the_producers_bus(sweep):
    fits = xr.load_dataset(sweep / "density.nc").squeeze()
    assert fits["bus"].values.tolist() == ["north", ""]
    assert fits["note"].sel(market="da") == "the price is 15 in every scenario and period"
    assert fits["observed"].sel(market="fcr", period=1).values.tolist() == [7, 14, 21, 28]
    assert fits["probability"].sel(market="fcr").values == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert fits["price_cap"].values.tolist() == [200, 100]


def test_a_worker_draws_what_this_process_draws(sweep, tmp_path):
    task = chain_tasks(plan_fits(list_runs(sweep), {"chains": 2, "draws": 40, "tune": 40})[1])[1]
    run_chain(task, tmp_path / "here.nc")
    assert xr.load_dataset(tmp_path / "here.nc").identical(xr.load_dataset(chain_path(task, sweep / "chains")))


def test_a_refit_at_another_bus_neither_solves_nor_samples_again(sweep, tmp_path, capsys):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in [*sweep.glob("runs/*"), *sweep.glob("chains/*")]}

    before = stamps()
    assert density(sweep, "sampler.bus=south", "-o", tmp_path / "south.nc") == 0
    assert "the price is 48 in every scenario" in capsys.readouterr().out
    assert stamps() == before


def test_an_answer_flags_a_fit_that_has_not_converged(sweep, capsys):
    assert density(sweep, "--above", 20, "--market", "fcr") == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].endswith("fcr_price: P(price > 20)") and lines[1].startswith("NOT CONVERGED: ")
    assert [line.split()[0] for line in lines[2:]] == ["period", "1", "2", "all"]

    assert density(sweep / "density.nc", "--between", -5, 15, "--json") == 0
    day_ahead, fcr = json.loads(capsys.readouterr().out)["fits"]
    assert [row["probability"] for row in day_ahead["periods"]] == [1, 1, 1]
    assert fcr["status"] == "not_converged"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sampler.bus=sout"], "did you mean 'south'"),
        (["sampler.drawz=5"], "did you mean 'draws'"),
        (["sampler=normall"], "did you mean 'normal'"),
        (["sampler.chains=0"], "sampler.chains: "),
        (["sampler.seed=1,2"], "takes one value"),
        (["time_limit=5"], "unknown setting 'time_limit'"),
        (["--year", "2019"], "for a history file"),
        (["--market", "da"], "go with --above"),
        (["-o", "{sweep}/results.nc"], "not overwritten"),
    ],
)
def test_bad_arguments_are_refused_and_change_nothing(sweep, capsys, arguments, message):
    before = (sweep / "density.nc").read_bytes()
    assert density(sweep, *(argument.format(sweep=sweep) for argument in arguments)) == 2
    assert message in capsys.readouterr().err
    assert (sweep / "density.nc").read_bytes() == before


def test_independent_scenarios_are_gathered_and_a_lone_one_is_deterministic(tmp_path):
    records = []
    for name, scenario in CASE["scenarios"].items():
        problem = hpcrun.parse_problem(CASE | {"scenarios": {name: scenario | {"probability": 1}}})
        hpcrun.save_result(hpcrun.solve(problem, method="price_taker"), tmp_path / f"{name}.nc")
        records.append(RunRecord({"case": "c"}, tmp_path / f"{name}.nc", "done", "", name, scenario["probability"]))
    records[-1] = RunRecord({"case": "c"}, None, "failed", "crashed", "day4", 0.4)

    _, fcr = plan_fits(records, None)
    assert fcr.sample.probability == pytest.approx(np.array([1, 2, 3]) / 6)
    assert fcr.note == "left out 1 of 4 scenarios, which have no prices"
    assert plan_fits([RunRecord({"case": "c"}, tmp_path / "day1.nc", "done")], None) == []


def a_history(frequency="h"):
    """Ten days around a clock change. The FCR-N price tells the local hour, and the third day has a gap."""
    time = pd.date_range("2019-03-25", "2019-04-04", freq=frequency, tz="Europe/Stockholm", inclusive="left")
    noise = np.random.default_rng(0).random(len(time))
    fcr = np.where((time.day == 27) & (time.hour == 5), np.nan, 10 * time.hour + noise)
    variables = {"fcr_price": ("time", fcr), "da_price": ("time", time.day - 20.0)}
    return xr.Dataset(variables, {"time": time.tz_convert(None)})


def test_a_history_is_fitted_by_local_hour(tmp_path, capsys):
    save_history(a_history().drop_vars("da_price"), tmp_path / "my prices.nc")
    assert density(tmp_path / "my prices.nc", "sampler=normal", *SHORT, "--below", 115, "--json") == 0
    (fit,) = json.loads(capsys.readouterr().out)["fits"]
    assert [round(row["probability"]) for row in fit["periods"][:24]] == [1] * 12 + [0] * 12
    stored = xr.load_dataset(tmp_path / "my prices_density.nc").sel(market="fcr").squeeze()
    assert (stored["model"], stored["scenario_count"], stored["year"]) == ("normal", 9, 2019)

    assert density(tmp_path / "my prices.nc", "--year", 2021) == 2
    assert "my prices.nc: has no whole day of prices in 2021" in capsys.readouterr().err


def test_only_a_series_that_changes_within_the_hour_gets_96_periods():
    day_ahead, fcr = plan_history_fits(a_history("15min"), QUICK)
    assert (day_ahead.sample.periods, fcr.sample.periods) == (24, 96)
    assert day_ahead.sample.prices.min() == -19
