"""What a folder shows is always about one grid, and about results that can be read."""

import math
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr

from hpcrun.cli.main import main
from hpcrun.results.cube import load_run
from hpcrun.sweep import outputs, store, tables, workflow
from hpcrun.sweep.store import Run, RunState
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
