"""The text of SLURM job scripts. Whatever the user named is quoted; only `setup` and `directives` are code."""

import math
import shlex
import sys
from pathlib import Path

from hpcrun.cluster.settings import AllocationSettings, SlurmSettings, WorkerJobSettings

PYTHON = (sys.executable, "-P")  # -P: a folder called hpcrun in the working directory must not be imported
WORKER_MEMORY = 512 * 2**20  # for the Dask worker and the warm parent, on top of what a run may use


def option(name: str, value: object) -> str:
    """An option on an #SBATCH line, where quotes and backslashes are special but `$` is not."""
    text = str(value)
    if shlex.quote(text) != text:
        text = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"--{name}={text}"


def job_memory(settings: SlurmSettings, workers: int, extra: int = 0) -> str:
    return f"{math.ceil((workers * (settings.memory + WORKER_MEMORY) + extra) / 2**20)}M"


def site_options(settings: SlurmSettings, folder: Path, log_name: str) -> list[str]:
    """The options of every job. The user's directives come last, so that they win."""
    named = {"account": settings.account, "partition": settings.partition, "qos": settings.qos}
    named["output"] = f"{str(folder).replace('%', '%%')}/logs/{log_name}-%j.log"
    return [*(option(name, value) for name, value in named.items() if value), *settings.directives]


def prologue(settings: SlurmSettings) -> list[str]:
    return ["set -e", f"cd {shlex.quote(str(Path.cwd()))}", *settings.setup]


def worker_job_name(driver: str) -> str:
    return f"hpcrun-worker-{driver}"


def _driver_resources(settings: WorkerJobSettings | AllocationSettings) -> list[str]:
    if isinstance(settings, WorkerJobSettings):
        memory = job_memory(settings, 0, settings.driver_memory)
        return ["--ntasks=1", "--cpus-per-task=1", f"--mem={memory}", f"--time={settings.driver_walltime}"]
    size = [f"--nodes={settings.nodes}", "--ntasks-per-node=1", f"--time={settings.walltime}"]
    if settings.workers_per_node is None:
        return [*size, "--exclusive", "--mem=0"]
    memory = job_memory(settings, settings.workers_per_node, settings.driver_memory)
    return [*size, f"--cpus-per-task={settings.workers_per_node * settings.cores}", f"--mem={memory}"]


def driver_script(settings: WorkerJobSettings | AllocationSettings, folder: Path, arguments: list[str]) -> str:
    """The job that runs `hpcrun run ARGUMENTS`."""
    options = ["--job-name=hpcrun", *_driver_resources(settings), *site_options(settings, folder, "driver")]
    command = shlex.join([*PYTHON, "-m", "hpcrun", "run", *arguments])
    lines = ["#!/bin/bash", *(f"#SBATCH {text}" for text in options)]
    lines += ["# To submit this by hand, first make the folder of --output; SLURM does not.", "", *prologue(settings)]
    lines += ["# On scancel, wait for the driver to tidy up.", "trap : TERM"]
    if isinstance(settings, WorkerJobSettings):
        cancel = f'scancel --user="$(id -u)" --name="{worker_job_name("$SLURM_JOB_ID")}"'
        lines += ["# Should the driver be killed outright, its worker jobs still go.", f"trap '{cancel} || true' EXIT"]
    return "\n".join([*lines, command, ""])
