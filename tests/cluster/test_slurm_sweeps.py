"""Submitted sweeps on a real SLURM with two nodes."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import xarray as xr

from hpcrun.cli.main import main
from hpcrun.sweep.store import run_states
from tests.cluster.support import jobs_in_queue
from tests.sweep.support import (
    GRID,
    ROOT,
    assert_same_cube,
    await_start,
    driver,
    freeze_a_run,
    is_alive,
    run_keys,
    starts,
    wait_until,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("slurm")]
LOOPBACK = "cluster.interface=lo"
DRAWN = ["-m", "case=case4", "method=price_taker", "scenarios.count=3", "year=2016,2017", "cluster.cores=1"]
DRAWN += ["sampler.chains=2", "sampler.draws=20", "sampler.tune=20"]
MODES = {
    "slurm": ["cluster.workers=2"],
    "slurm_allocation": ["cluster=slurm_allocation", "cluster.workers_per_node=1"],
}


def submit(capsys, folder, *arguments):
    capsys.readouterr()
    assert main(["submit", *arguments, LOOPBACK, f"output_dir={folder}"]) == 0
    return capsys.readouterr().out.strip()


def exit_code(job):
    wait_until(lambda: job not in jobs_in_queue(), f"job {job} to end", 240)
    return re.search(r" ExitCode=(\S+)", subprocess.check_output(["scontrol", "show", "job", job], text=True))[1]


def hosts(folder, kind):
    logs = (folder / "logs" / f"{path.stem}.log" for path in (folder / kind).glob("*.nc"))
    return {re.search(r" on (\w+),", log.read_text())[1] for log in logs}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main(["run", *DRAWN, f"output_dir={folder}"]) == 0
    return folder


@pytest.mark.parametrize("mode", MODES)
def test_a_submitted_sweep_uses_both_nodes_and_equals_a_local_one(mode, local, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("HOME", "/dev/null")  # takes no files, even from root
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    folder = tmp_path / 'it\'s a "$HOME" `id` #1 100%j ${x} å'
    job = submit(capsys, str(folder).replace("${", "\\${"), *DRAWN, *MODES[mode])
    # Holds up the first run until the other node has joined in, however slow that one is to start.
    first = await_start(folder, run_keys(folder)[0])
    os.kill(first, signal.SIGSTOP)
    await_start(folder, run_keys(folder)[1])
    os.kill(first, signal.SIGCONT)
    assert exit_code(job) == "0:0", (folder / "logs" / f"driver-{job}.log").read_text()
    assert hosts(folder, "runs") == hosts(folder, "chains") == {"node1", "node2"}
    assert_same_cube(folder, local)
    xr.testing.assert_equal(*(xr.load_dataset(place / "density.nc") for place in (folder, local)))
    assert "2 runs: 2 done" in (folder / "logs" / f"driver-{job}.log").read_text()
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("script", ["sweep.sbatch", "allocation.sbatch"])
def test_the_shipped_scripts_work_and_survive_the_loss_of_a_worker(script, reference, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    few = "cluster.workers=1" if script == "sweep.sbatch" else "cluster.workers_per_node=1"
    command = ["sbatch", "--parsable", ROOT / "jobs" / script, *GRID, few, LOOPBACK, "output_dir=out"]
    job = subprocess.check_output(command, cwd=tmp_path, text=True).strip()
    folder = tmp_path / "out"
    key, pid = freeze_a_run(folder)
    if script == "sweep.sbatch":
        subprocess.run(["scancel", psutil.Process(pid).environ()["SLURM_JOB_ID"]], check=True)
    else:
        psutil.Process(pid).parent().parent().kill()
    assert exit_code(job) == "0:0", (tmp_path / f"hpcrun-{job}.log").read_text()
    assert [other for other in run_keys(folder) if len(starts(folder, other)) > 1 and other != key] == []
    assert_same_cube(folder, reference)


def test_cancelling_a_sweep_leaves_its_runs_waiting(tmp_path, capsys):
    job = submit(capsys, tmp_path, "case=case5", "scenarios.count=2", "cluster.workers=1")
    child = await_start(tmp_path, run_keys(tmp_path)[0])
    assert main(["status", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["job"]["state"] == "running"
    subprocess.run(["scancel", job], check=True)
    wait_until(lambda: not (jobs_in_queue() or is_alive(child)), "all to end", 14)
    assert {state.state for state in run_states(tmp_path)} == {"waiting"}
    assert not list(tmp_path.glob("state/*.pem"))


def test_ctrl_c_on_a_login_node_cancels_pending_jobs(tmp_path):
    with driver("cluster=slurm", LOOPBACK, "cluster.directives=[--hold]", f"output_dir={tmp_path}") as process:
        wait_until(jobs_in_queue, "a worker job")
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert jobs_in_queue() == []


def test_status_shows_a_job_that_has_not_started(tmp_path, capsys):
    job = submit(capsys, tmp_path, *GRID, "cluster.directives=[--hold]")
    assert main(["status", str(tmp_path)]) == 0
    subprocess.run(["scancel", job], check=True)
    assert f"12 runs: 0 done, 12 waiting\njob {job} is pending (JobHeldUser)" in capsys.readouterr().out
