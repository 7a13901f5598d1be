"""Job scripts as text, and SLURM's notations."""

import shlex
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from hpcrun.cli.main import main
from hpcrun.cluster.settings import cluster_settings, slurm_seconds
from hpcrun.cluster.slurm import directives, scripts
from hpcrun.cluster.slurm.nodes import expand_cpu_counts
from hpcrun.cluster.slurm.reasons import is_hopeless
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


def worker_options(**settings):
    node = {"kind": "slurm", "workers_per_job": 2, "cores": 4, "memory": "2GB", "walltime": 90} | settings
    return directives.of_script(scripts.worker_script(cluster_settings(node), Path("/a"), "name", ["true"]))


def test_a_worker_job_asks_for_what_its_runs_use():
    assert {"--cpus-per-task=8", "--mem=5120M", "--time=90"} <= set(worker_options())


@pytest.mark.parametrize(
    ("settings", "asked"),
    [
        ({"memory_option": "mem-per-cpu"}, ["--mem-per-cpu=640M"]),
        ({"memory_option": "none"}, []),
        ({"directives": ["--mem-per-cpu=1G"]}, ["--mem-per-cpu=1G"]),
        ({"directives": ["--mem-per-gpu 1G"]}, ["--mem-per-gpu"]),
        ({"directives": ["--mem-bind=local"]}, ["--mem=5120M", "--mem-bind=local"]),
    ],
)
def test_memory_is_asked_for_in_one_way_only(settings, asked):
    assert [word for word in worker_options(**settings) if word.startswith("--mem")] == asked


@pytest.mark.parametrize(
    ("option", "asked"), [("mem", ["--mem=0"]), ("mem-per-cpu", ["--mem-per-cpu=0"]), ("none", [])]
)
def test_whole_nodes_ask_for_memory_in_the_sites_way(option, asked):
    node = {"kind": "slurm_allocation", "cores": 4, "memory": "2GB", "memory_option": option}
    options = directives.of_script(scripts.driver_script(cluster_settings(node), Path("/a"), []))
    assert [word for word in options if word.startswith("--mem")] == asked


@given(st.text(st.characters(), min_size=1).filter(str.isprintable))
@hypothesis_settings(derandomize=True, max_examples=200, deadline=None)
def test_any_name_survives_the_way_from_a_script_to_sbatchs_command_line(text):
    script = f"#!/bin/bash\n#SBATCH {scripts.option('account', text)}\ntrue\n#SBATCH --late\n"
    assert directives.of_script(script) == [f"--account={text}"]


@pytest.mark.parametrize("line", ["--clusters=b", "--clusters b", "-M b", "-Mb", "-M a --clusters='b'  # why"])
def test_an_option_is_found_in_each_of_its_spellings(line):
    assert directives.value(directives.words(["--qos=low", line]), "--clusters", "-M") == "b"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cluster=local"], "cannot be submitted"),
        (["cluster.account='a\n#SBATCH --x'"], "one line"),
        (["cluster.directives=['--array=1-9']"], "leave out --array"),
        (["cluster.directives=['--comment=\"x']"], "close its quotes"),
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


def test_reasons_that_never_pass_are_told_from_those_that_do():
    never = ["QOSMinCpuNotSatisfied", "QOSMinMemory", "QOSNotAllowed", "AccountNotAllowed", "MaxMemPerLimit"]
    never += ["QOSMaxWallDurationPerJobLimit", "AssocMaxCpuPerNode", "InvalidAccount", "DependencyNeverSatisfied"]
    never += ["Job's account not permitted to use this partition (a allows b not c)"]
    passing = ["Priority", "Resources", "QOSMaxJobsPerUserLimit", "AssocGrpCpuLimit", "JobHeldUser", "None"]
    assert [reason for reason in never + passing if is_hopeless(reason, "main")] == never
    assert not is_hopeless("QOSNotAllowed", "main,short")
