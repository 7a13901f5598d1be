"""What a folder shows is always about one grid, and about results that can be read."""

import math
import os
import shutil
import warnings
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr
import yaml

import hpcrun
from hpcrun.cli.main import main
from hpcrun.cluster.ledger import Ledger
from hpcrun.results.cube import load_run
from hpcrun.sweep import outputs, store, tables, workflow
from hpcrun.sweep.store import Run, RunState
from tests.hand_problems import hand_data
from tests.sweep.support import own_case, plan, run_here, run_keys, status

LOW, HIGH = "case.demand=low,medium", "case.demand=medium,high"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    assert run_here(folder, "-m", "case.demand=low,medium,high") == 0
    return folder


@pytest.fixture
def folder(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "copy")


def begun(folder, grid, resources):
    made = plan(f"-m method=price_taker {grid} output_dir={folder}")
    sweep = workflow.Sweep.begin(made, resources)
    sweep.solve(made, made.tasks)
    return sweep


def shown_demands(folder, capsys):
    """By `status`, and by the cube."""
    by_status = {run["axes"]["case.demand"] for run in status(folder, capsys)["runs"]}
    return by_status, set(xr.load_dataset(folder / "results.nc")["case.demand"].values)


def test_of_two_sweeps_at_once_status_and_the_cube_show_the_one_that_ends_last(folder, capsys):
    with ExitStack() as resources:
        first, second = begun(folder, LOW, resources), begun(folder, HIGH, resources)
        assert "a different sweep is at work" in capsys.readouterr().err
        assert second.finish() == 0
        assert shown_demands(folder, capsys) == ({"medium", "high"},) * 2
        assert first.finish() == 0
        assert shown_demands(folder, capsys) == ({"low", "medium"},) * 2


def test_a_sweep_that_starts_while_another_gathers_leaves_them_agreeing(folder, capsys, monkeypatch):
    rival = [plan(f"-m method=price_taker {HIGH}").runs]

    def gather_while_overtaken(*arguments):
        if rival:
            store.save_grid(folder, rival.pop(), [])
        return outputs.gather(*arguments)

    monkeypatch.setattr(workflow, "gather", gather_while_overtaken)
    with ExitStack() as resources:
        assert begun(folder, LOW, resources).finish() == 0
    assert shown_demands(folder, capsys) == ({"low", "medium"},) * 2


def test_a_new_grid_sets_the_earlier_outputs_aside_whole(folder):
    with ExitStack() as resources:
        begun(folder, LOW, resources)  # and is interrupted
    assert not (folder / "results.nc").exists()
    assert load_run(folder / "results.earlier.nc", {"case.demand": "high"})["verified"]


def hide_runs(monkeypatch, is_hidden):
    """As NFS does while it remembers that a name was not found."""
    real = os.stat

    def stat(path, *arguments, **options):
        if "/runs/" in str(path) and is_hidden():
            raise FileNotFoundError(path)
        return real(path, *arguments, **options)

    monkeypatch.setattr(os, "stat", stat)


@pytest.mark.parametrize(("hidden_looks", "exit_status"), [(2, 0), (math.inf, 1)])
def test_finished_runs_are_waited_for_and_never_pass_as_waiting(hidden_looks, exit_status, folder, monkeypatch, capsys):
    looks = []

    def finish_elsewhere(self, tasks, title):
        hide_runs(monkeypatch, lambda: looks.append(1) or len(looks) <= hidden_looks)
        return []

    monkeypatch.setattr(workflow.Pool, "run", finish_elsewhere)
    monkeypatch.setattr(workflow, "VISIBLE_WITHIN_SECONDS", 0 if exit_status else 60)
    assert main(["run", "-m", "method=price_taker", LOW, f"output_dir={folder}"]) == exit_status
    assert ("cannot be seen from this host" in capsys.readouterr().err) == bool(exit_status)
    assert xr.load_dataset(folder / "results.nc")["expected_profit"].count() == (0 if exit_status else 2)


def test_a_finished_run_that_the_cube_cannot_read_is_failed_work_until_it_can(folder, monkeypatch, capsys):
    command, real = ["run", "-m", "method=price_taker", LOW, f"output_dir={folder}"], Path.read_bytes

    def read_bytes(path):
        if path.parent.name == "runs":
            raise OSError(116, "Stale file handle")
        return real(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", read_bytes)
        assert main(command) == 1
    assert "Stale file handle" in capsys.readouterr().err
    assert main(command) == 0
    assert xr.load_dataset(folder / "results.nc")["expected_profit"].count() == 2


@pytest.mark.slow
@pytest.mark.parametrize("refit", ["density", "run"])
def test_a_question_is_never_answered_from_a_fit_of_other_results(refit, tmp_path, capsys):
    """Constant prices need no chains. The dearest rival sets the price."""
    days = "scenarios: {a: {}, b: {}, c: {}}\n"
    market = "markets: {day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 1}}\nbuses: {b: {demand_mw: 50}}\n"
    units = "units:\n  own: {kind: thermal, bus: b, capacity_mw: 10, cost: 5, strategic: true}\n"
    units += "  gas: {kind: thermal, bus: b, capacity_mw: 99, cost: 30}\n"
    own_case(tmp_path, "flat", f"name: flat\nperiods: 1\n{market}{units}{days}")
    folder, case = tmp_path / "out", ["--config-dir", tmp_path, "case=flat"]

    def above_40():
        capsys.readouterr()
        assert main(["density", str(folder), "above=40", "market=da"]) == 0
        return float(capsys.readouterr().out.splitlines()[-1].split()[1])

    assert run_here(folder, *case) == 0
    assert above_40() == 0
    stale = (folder / "density.nc").read_bytes()
    assert run_here(folder, *case, "case.units.gas.cost=50", "density=false") == 0
    assert not (folder / "density.nc").exists()
    (folder / "density.nc").write_bytes(stale)
    if refit == "run":
        assert run_here(folder, *case, "case.units.gas.cost=50", "density=false") == 0
        assert not (folder / "density.nc").exists()
    assert above_40() == 1


def test_a_run_of_an_earlier_model_revision_is_solved_again_and_stays_readable(folder, monkeypatch):
    earlier = run_keys(folder)
    monkeypatch.setattr("hpcrun.sweep.keys.MODEL_REVISION", 10**6)
    assert run_here(folder, "-m", LOW) == 0
    assert not set(earlier) & set(run_keys(folder))
    assert main(["verify", str(folder / "runs" / f"{earlier[0]}.nc")]) == 0


def test_the_table_tells_a_swept_gap_from_the_proven_one_and_words_a_huge_one():
    states = [
        RunState(Run("k", {"gap": 0.5, "state": "wet.yaml"}), "done", details={"gap": proven})
        for proven in (0.0123, 3478.23, math.inf)
    ]
    assert [line.split(maxsplit=3) for line in tables.run_table(states).splitlines()] == [
        ["gap_setting", "state_setting", "state", "gap"],
        ["0.5", "wet.yaml", "done", "1.23%"],
        ["0.5", "wet.yaml", "done", "too large"],
        ["0.5", "wet.yaml", "done", "too large"],
    ]


def test_the_results_warnings_end_a_sweep_and_show_in_its_status(tmp_path, monkeypatch, capsys):
    from hpcrun import api

    solve = api.solve
    monkeypatch.setattr(api, "solve", lambda *a, **k: solve(*a, **k).assign_attrs(warnings="mind this\nand that"))
    assert run_here(tmp_path, "-m", LOW) == 0
    wanted = "warning: case=case1 year=2019 case.demand=low and 1 more: and that"
    assert wanted in capsys.readouterr().out
    assert main(["status", str(tmp_path)]) == 0
    assert wanted in capsys.readouterr().out


def test_files_made_from_earlier_results_are_named_and_left_as_they_are(folder, capsys):
    orders = folder / "orders.csv"
    orders.write_text("edited by hand")
    assert run_here(folder, "-m", "case.demand=low,medium,high") == 0
    assert "older than" not in capsys.readouterr().err
    wanted = f"warning: {orders} is older than these results"
    assert run_here(folder, "-m", LOW) == 0
    assert wanted in capsys.readouterr().err
    for command in ("status", "collect"):
        assert main([command, str(folder)]) == 0
        assert wanted in "".join(capsys.readouterr())
    assert status(folder, capsys)["outdated"] == [str(orders)]
    assert orders.read_text() == "edited by hand"


def test_files_made_from_an_earlier_single_result_are_named(tmp_path, capsys):
    problem = tmp_path / "p.yaml"
    problem.write_text(yaml.safe_dump(hand_data()))
    (tmp_path / "r_orders.xlsx").touch()
    assert main(["solve", str(problem), "method=price_taker", "-o", str(tmp_path / "r.nc")]) == 0
    assert "r_orders.xlsx is older than these results" in capsys.readouterr().err


@pytest.mark.parametrize("rival", ["sets it aside", "replaces it"])
def test_a_sweep_gets_its_own_cube_whatever_a_rival_does_to_results_nc(rival, folder, solved, monkeypatch):
    rename = os.replace

    def rename_and_be_overtaken(source, target):
        rename(source, target)
        if Path(target).name == "results.nc":
            os.unlink(target)
            if rival == "replaces it":
                shutil.copy(solved / "results.nc", target)

    overrides = ["hydra/launcher=basic", "method=price_taker", LOW, f"output_dir={folder}"]
    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.filterwarnings("error", "some work failed")
        patch.setattr(os, "replace", rename_and_be_overtaken)
        assert set(hpcrun.run_sweep(overrides)["case.demand"].values) == {"low", "medium"}
    assert run_here(folder, "-m", LOW) == 0
    assert set(xr.load_dataset(folder / "results.nc")["case.demand"].values) == {"low", "medium"}
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("asked", ["out", "out/rolling_work"])
def test_status_follows_a_rolling_backtest(asked, tmp_path, capsys):
    def shown():
        assert main(["status", str(tmp_path / asked)]) == 0
        return capsys.readouterr().out

    ledger = Ledger(tmp_path / "out" / "rolling_work")
    output = tmp_path / "out" / "rolling.nc"
    with ledger.driving() as driver:
        ledger.record_done("first", Path(__file__), {})
        ledger.claim("second", driver, "worker")
        assert "1 done, 1 running, 0 failed" in shown()
        assert f"{output} is not written yet\na driver is at work" in shown()
        ledger.release("second")
    output.touch()
    assert shown().endswith(f"results: {output}\n")
    os.utime(output, (1, 1))
    ledger.record_failure("second", "too little water", 1)
    assert "failed: too little water" in shown()
    assert f"{output} is from an earlier command\nno driver is at work" in shown()
    assert status(tmp_path / asked, capsys)["other_work"][0]["done"] == 1
