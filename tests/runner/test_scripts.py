"""Job scripts as text, and SLURM's notations."""

import shlex
import subprocess
from pathlib import Path

import pytest

from hpcrun.cli.main import main
from hpcrun.cluster.settings import cluster_settings, slurm_seconds
from hpcrun.cluster.slurm.commands import expand_cpu_counts
from hpcrun.cluster.slurm.worker_jobs import WorkerJobs
from hpcrun.sweep.hydra.overrides import parse

SITE = ["cluster.account=a b", "cluster.partition=main", "cluster.qos=low", "cluster.cores=4", "cluster.memory=2GB"]
SITE += ["cluster.setup=['module load X']", "cluster.directives=['--constraint=fat']"]


def dry_run(capsys, *arguments):
    assert main(["submit", "--dry-run", *arguments]) == 0
    script = capsys.readouterr().out
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    return script.splitlines()


def test_the_driver_of_worker_jobs_is_small_and_has_the_sites_settings(tmp_path, capsys):
    folder = tmp_path / "it's $HOME"
    lines = dry_run(capsys, "-m", "case.demand=low,high", f"output_dir={folder}", *SITE)
    wanted = ['--account="a b"', "--partition=main", "--qos=low", "--cpus-per-task=1", "--constraint=fat"]
    assert {f"#SBATCH {option}" for option in wanted} | {"module load X"} <= set(lines)
    command = shlex.split(lines[-1])
    assert {"-m", "cluster=slurm", "case.demand=low,high"} <= set(command)
    assert parse(command[-1]).value() == str(folder)
    assert not folder.exists()


def test_an_allocation_asks_for_what_its_workers_use(capsys):
    lines = dry_run(capsys, "cluster=slurm_allocation", "cluster.nodes=3", "cluster.workers_per_node=2", *SITE)
    assert {"#SBATCH --nodes=3", "#SBATCH --cpus-per-task=8", "#SBATCH --mem=9216M"} <= set(lines)
    assert "#SBATCH --exclusive" in dry_run(capsys, "cluster=slurm_allocation")


def test_a_worker_job_asks_for_what_its_runs_use():
    node = {"kind": "slurm", "workers_per_job": 2, "cores": 4, "memory": "2GB", "walltime": 90, "interface": "ib0"}
    cluster = WorkerJobs(cluster_settings(node), Path("/a 'b' $c"), "driver")
    lines = cluster.job("tls://127.0.0.1:1", "w").job_script().splitlines()
    assert {"#SBATCH --cpus-per-task=8", "#SBATCH --mem=5120M", "#SBATCH -t 90"} <= set(lines)
    command = shlex.split(lines[-1])
    assert command[command.index("--nthreads") + 1] == "2"
    assert {"--key-file=/a 'b' $c/state/driver.pem", "--interface=ib0"} <= set(command)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cluster=local"], "cannot be submitted"),
        (["cluster.account='a\n#SBATCH --x'"], "one line"),
        (["cluster.walltime=soon", "cluster.acount=x"], "mean 'account'"),
    ],
)
def test_bad_input_is_refused_before_submitting(arguments, message, capsys):
    assert main(["submit", "--dry-run", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_without_slurm_submit_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["submit", f"output_dir={tmp_path}"]) == 1
    assert "sbatch was not found" in capsys.readouterr().err


def test_slurms_notations():
    times = {"5": 300, "5:30": 330, "1:00:05": 3605, "1-2": 93600, "1-0:30": 88200, "2-00:00:01": 172801}
    assert {text: slurm_seconds(text) for text in times} == times
    assert expand_cpu_counts("32(x2),16") == [32, 32, 16]
