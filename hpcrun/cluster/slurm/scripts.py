"""The text of SLURM job scripts. Whatever the user named is quoted; only `setup` and `directives` are code."""

import math
import shlex
import sys
from pathlib import Path

from hpcrun.cluster.settings import AllocationSettings, SlurmSettings, WorkerJobSettings
from hpcrun.cluster.slurm import directives

PYTHON = (sys.executable, "-P")  # -P: a folder called hpcrun in the working directory must not be imported
WORKER_MEMORY = 512 * 2**20  # for the Dask worker and the warm parent, on top of what a run may use
_MEMORY_OPTIONS = ("--mem", "--mem-per-cpu", "--mem-per-gpu")  # sbatch takes only one of them


def option(name: str, value: object) -> str:
    """An option on an #SBATCH line, where quotes and backslashes are special but `$` is not."""
    text = str(value)
    if shlex.quote(text) != text:
        text = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"--{name}={text}"


def _memory_options(settings: SlurmSettings, size: int, cpus: int) -> list[str]:
    """Asks for `size` bytes on a node with `cpus` cores, in the way that the site takes."""
    typed = directives.words(settings.directives)
    if settings.memory_option == "none" or any(directives.value(typed, name) is not None for name in _MEMORY_OPTIONS):
        return []
    shares = cpus if settings.memory_option == "mem-per-cpu" else 1
    amount = f"{math.ceil(size / shares / 2**20)}M" if size else "0"
    return [f"--{settings.memory_option}={amount}"]


def _room_for(settings: SlurmSettings, runs: int, more_memory: int = 0) -> list[str]:
    cpus, memory = max(1, runs * settings.cores), runs * (settings.memory + WORKER_MEMORY) + more_memory
    return [f"--cpus-per-task={cpus}", *_memory_options(settings, memory, cpus)]


def _site_options(settings: SlurmSettings) -> list[str]:
    named = {"account": settings.account, "partition": settings.partition, "qos": settings.qos}
    return [*(option(name, value) for name, value in named.items() if value), *settings.directives]


def _log_options(folder: Path, role: str) -> list[str]:
    """Appending keeps the log of a job that is requeued."""
    return [option("output", f"{str(folder).replace('%', '%%')}/logs/{role}-%j.log"), "--open-mode=append"]


def _script(settings: SlurmSettings, options: list[str], commands: list[str]) -> str:
    """Of two options with one name, the later wins."""
    lines = ["#!/bin/bash", *(f"#SBATCH {text}" for text in options)]
    lines += ["# To submit this by hand, first make the folder of --output; SLURM does not.", ""]
    lines += ["set -e", f"cd {shlex.quote(str(Path.cwd()))}", *settings.setup]
    return "\n".join([*lines, *commands, ""])


def worker_job_name(driver: str) -> str:
    return f"hpcrun-worker-{driver}"


def worker_script(settings: WorkerJobSettings, folder: Path, job_name: str, command: list[str]) -> str:
    """The driver finds its workers by their name and log, so no directive may change those."""
    size = ["--ntasks=1", *_room_for(settings, settings.workers_per_job), f"--time={settings.walltime}"]
    options = [*size, *_site_options(settings), f"--job-name={job_name}", *_log_options(folder, "worker")]
    return _script(settings, options, [f"exec {shlex.join(command)}"])


def _driver_resources(settings: WorkerJobSettings | AllocationSettings) -> list[str]:
    if isinstance(settings, WorkerJobSettings):
        return ["--ntasks=1", *_room_for(settings, 0, settings.driver_memory), f"--time={settings.driver_walltime}"]
    size = [f"--nodes={settings.nodes}", "--ntasks-per-node=1", f"--time={settings.walltime}"]
    if settings.workers_per_node is not None:
        return [*size, *_room_for(settings, settings.workers_per_node, settings.driver_memory)]
    # 0 is all that a node has. An amount for each CPU would count for all the node's CPUs, and may not fit.
    return [*size, "--exclusive", *_memory_options(settings, 0, 1)]


def driver_script(
    settings: WorkerJobSettings | AllocationSettings, folder: Path, arguments: list[str], command: str = "run"
) -> str:
    """The job that runs `hpcrun COMMAND ARGUMENTS`."""
    options = ["--job-name=hpcrun", *_driver_resources(settings), *_log_options(folder, "driver")]
    lines = ["# On scancel, wait for the driver to tidy up.", "trap : TERM"]
    if isinstance(settings, WorkerJobSettings):
        cancel = f'scancel --user="$(id -u)" --name="{worker_job_name("$SLURM_JOB_ID")}"'
        lines += ["# Should the driver be killed outright, its worker jobs still go."]
        lines += [f"trap 'unset SLURM_CLUSTERS \"${{!SCANCEL_@}}\"; {cancel} || true' EXIT"]
    lines.append(shlex.join([*PYTHON, "-m", "hpcrun", command, *arguments]))
    return _script(settings, [*options, *_site_options(settings)], lines)
