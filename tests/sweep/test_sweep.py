"""`hpcrun run` from end to end on this machine, with real solves and real faults."""

import json
import os
import shutil
import signal

import numpy as np
import psutil
import pytest
import xarray as xr

from hpcrun import load_result, verify
from hpcrun.cli.main import main
from tests.sweep.support import (
    GRID,
    assert_same_cube,
    driver,
    freeze_a_run,
    is_alive,
    result_files,
    run_keys,
    starts,
    status,
    wait_until,
)

pytestmark = pytest.mark.slow

# Far from solved in a few seconds, so it is still running when a test strikes.
LONG = ["case=case5", "scenarios.count=2", "gap=0", "density=false"]


def run(folder, *arguments):
    return main(["run", *arguments, f"output_dir={folder}"])


def test_a_sweep_gives_verified_results_that_say_how_they_were_made(reference):
    with xr.open_dataset(reference / "results.nc") as cube:
        assert cube["status"].dims == ("case", "year", "case.demand", "case.fcr")
        assert cube["expected_profit"].sel({"case": "case1", "case.demand": "medium", "case.fcr": True}) > 0
    result = load_result(reference / "runs" / f"{run_keys(reference)[0]}.nc")
    assert verify(result).ok
    assert json.loads(result.attrs["config"])["case"]["demand"] == "low"
    assert json.loads(result.attrs["seeds"])["scenarios.seed"] == 1
    assert "highspy" in json.loads(result.attrs["versions"])
    assert result.attrs["host"] and result.attrs["peak_memory_mb"] > 10 and result.attrs["threads"] == 1
    assert not (reference / "density.nc").exists()


def test_a_finished_sweep_is_left_as_it_is(reference, tmp_path, capsys):
    folder = shutil.copytree(reference, tmp_path / "copy")
    before = result_files(folder), (folder / "results.nc").stat().st_mtime_ns
    assert run(folder, *GRID) == 0
    assert (result_files(folder), (folder / "results.nc").stat().st_mtime_ns) == before
    assert "12 runs: 12 done" in capsys.readouterr().out


def test_a_wider_grid_and_a_truncated_file_cost_only_their_own_runs(reference, tmp_path, capsys):
    folder = shutil.copytree(reference, tmp_path / "copy")
    cut, unreceipted, *_ = run_keys(folder)
    os.truncate(folder / "runs" / f"{cut}.nc", 5000)
    (folder / "state" / f"{unreceipted}.done").unlink()
    seen = status(folder, capsys)
    assert seen["counts"] == {"done": 11, "running": 0, "failed": 1, "waiting": 0}
    assert "damaged" in seen["runs"][0]["cause"]
    assert seen["runs"][1]["gap"] is not None
    before = result_files(folder)
    assert run(folder, *GRID, "case.fcr_demand_mw=20,10") == 0
    after = result_files(folder)
    assert [name for name in before if before[name] != after[name]] == [f"{cut}.nc"]
    assert len(after) == 18  # without an FCR-N market its demand changes nothing
    assert run(folder, *GRID) == 0
    assert_same_cube(folder, reference)


def test_killing_the_driver_loses_nothing_finished_and_leaves_no_process(reference, tmp_path, capsys):
    with driver(*GRID, "cluster.workers=1", f"output_dir={tmp_path}") as process:
        freeze_a_run(tmp_path)
        assert status(tmp_path, capsys)["counts"]["running"] == 1
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        process.kill()
        wait_until(lambda: not any(map(is_alive, family)), "the driver's processes to end", 10)
    seen, finished = status(tmp_path, capsys), result_files(tmp_path)
    assert seen["counts"]["done"] >= 2 and seen["counts"]["running"] == 0 and seen["drivers"] == []
    assert run(tmp_path, *GRID) == 0
    assert finished.items() <= result_files(tmp_path).items()
    assert_same_cube(tmp_path, reference)


@pytest.mark.parametrize("victim", ["solver", "worker"])
def test_a_killed_process_is_made_up_for_within_the_sweep(victim, reference, tmp_path):
    with driver(*GRID, "cluster.workers=1", f"output_dir={tmp_path}") as process:
        key, pid = freeze_a_run(tmp_path)
        os.kill(pid if victim == "solver" else psutil.Process(pid).ppid(), signal.SIGKILL)
        assert process.wait(120) == 0
    assert {other: len(starts(tmp_path, other)) for other in run_keys(tmp_path)} == {
        other: 1 + (other == key) for other in run_keys(reference)
    }
    assert_same_cube(tmp_path, reference)


def test_a_hang_is_a_hole_in_the_cube_until_the_next_command(reference, tmp_path):
    with driver(*GRID, "grace=0", "cluster.retries=0", "cluster.workers=2", f"output_dir={tmp_path}") as process:
        key, pid = freeze_a_run(tmp_path)
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 1
    assert "hung" in output and f"{key}.log" in output and "11 done, 1 failed" in output
    assert not is_alive(pid)
    with xr.open_dataset(tmp_path / "results.nc") as cube:
        failed = cube["status"].values == "failed"
        assert failed.sum() == 1 and np.array_equal(failed, cube["expected_profit"].isnull())
        assert "hung" in cube["cause"].values[failed][0]
    finished = result_files(tmp_path)
    assert run(tmp_path, *GRID) == 0
    assert finished.items() <= result_files(tmp_path).items()
    assert_same_cube(tmp_path, reference)


def test_a_full_disk_damages_nothing(reference, small_disk, capsys):
    folder = shutil.copytree(reference, small_disk / "sweep")
    for key in run_keys(folder)[:3]:
        (folder / "runs" / f"{key}.nc").unlink()
    finished = result_files(folder)
    (small_disk / "ballast").write_bytes(bytes(shutil.disk_usage(small_disk).free - 40_000))
    assert run(folder, *GRID) == 1
    assert capsys.readouterr().err.count("is the disk full?") >= 4  # three runs and the cube
    assert_same_cube(folder, reference)
    (small_disk / "ballast").unlink()
    assert run(folder, *GRID) == 0
    assert finished.items() <= result_files(folder).items()
    assert_same_cube(folder, reference)


def test_two_drivers_share_the_work(reference, tmp_path):
    arguments = [*GRID, "cluster.workers=1", f"output_dir={tmp_path}"]
    with driver(*arguments) as one, driver(*arguments) as two:
        assert (one.wait(120), two.wait(120)) == (0, 0)
    assert [len(starts(tmp_path, key)) for key in run_keys(tmp_path)] == [1] * 12
    assert_same_cube(tmp_path, reference)


def test_ctrl_c_leaves_the_best_bids_and_no_process(tmp_path, capsys):
    with driver(*LONG, f"output_dir={tmp_path}") as process:
        partial = tmp_path / "partial" / f"{run_keys(tmp_path)[0]}.nc"
        wait_until(partial.exists, "the first bids")
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=30)[0]
    assert process.returncode == 130 and "Traceback" not in output
    assert not any(map(is_alive, family))
    assert load_result(partial)["status"] == "interrupted" and verify(load_result(partial)).ok
    [seen] = status(tmp_path, capsys)["runs"]
    assert (seen["state"], seen["partial"]) == ("waiting", str(partial))


def test_no_solution_is_failed_work(tmp_path, capsys):
    assert run(tmp_path, *LONG, "method=paper", "time_limit=0.001") == 1
    assert "no_solution" in capsys.readouterr().err
    assert not result_files(tmp_path)


def test_independent_scenarios_end_in_one_cell_and_a_density(tmp_path, capsys):
    folder = tmp_path / 'it\'s a "$dir"'
    arguments = ["case=case4", "method=price_taker", "scenarios.count=5", "scenarios.mode=independent"]
    arguments += ["sampler.chains=2", "sampler.draws=50", "sampler.tune=50"]
    assert run(folder, *arguments) == 0
    assert "SYNTHETIC" in capsys.readouterr().out
    profits = [load_result(folder / "runs" / f"{key}.nc")["expected_profit"].item() for key in run_keys(folder)]
    with xr.open_dataset(folder / "results.nc", group="case4") as cube:
        assert cube["profit"].values.ravel() == pytest.approx(profits)
        assert cube["expected_profit"].item() == pytest.approx(np.mean(profits))
    with xr.open_dataset(folder / "density.nc") as density:
        assert density["r_hat"].notnull().any()
    written = {path: path.stat().st_mtime_ns for path in folder.rglob("*.nc")}
    assert run(folder, *arguments) == 0
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*.nc")} == written


def test_hydras_basic_launcher_gives_the_same_cube(reference, tmp_path):
    with driver(*GRID, "hydra/launcher=basic", f"output_dir={tmp_path}") as process:
        assert process.wait(120) == 0
    assert not any(starts(tmp_path, key) for key in run_keys(tmp_path))  # no child process was needed
    assert_same_cube(tmp_path, reference)


def test_status_refuses_what_is_no_sweep(tmp_path, capsys):
    assert main(["status", str(tmp_path)]) == 2
    (tmp_path / "sweep.json").write_text('{"format": "hpcrun sweep", "format_version": 99}')
    assert main(["status", str(tmp_path)]) == 2
    (tmp_path / "sweep.json").write_text('{"format": "hpcrun sw')
    assert main(["status", str(tmp_path)]) == 2
    error = capsys.readouterr().err
    assert "no sweep.json" in error and "newer hpcrun" in error and "damaged" in error
