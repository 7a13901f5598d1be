"""SLURM's commands."""

import math
import os
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from hpcrun.cluster.settings import slurm_seconds
from hpcrun.cluster.tasks import ClusterError


class JobState(NamedTuple):
    state: str
    seconds_left: float
    reason: str


def call(*command: str, stdin: str | None = None, timeout: float = 120) -> str:
    try:
        done = subprocess.run(command, input=stdin or "", capture_output=True, text=True, timeout=timeout)
    except FileNotFoundError:
        raise ClusterError(f"{command[0]} was not found; is this a login node of a SLURM cluster?") from None
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{command[0]} gave no answer in {timeout:.0f} s") from None
    if done.returncode:
        raise ClusterError(f"{command[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout


def submit(script: str) -> str:
    """Returns the job's id."""
    return call("sbatch", "--parsable", stdin=script).split()[-1].split(";")[0]


def queue(selection: str, timeout: float = 120) -> dict[str, JobState]:
    """The unfinished jobs, by id, that an squeue option such as --name=X selects."""
    jobs = {}
    for line in call("squeue", "--noheader", "--all", selection, "--format=%A|%T|%L|%r", timeout=timeout).splitlines():
        job_id, state, left, reason = line.strip().split("|", 3)
        jobs[job_id] = JobState(state, slurm_seconds(left) if left[:1].isdigit() else math.inf, reason)
    return jobs


def cancel(job_ids: Iterable[str]) -> None:
    if job_ids := list(job_ids):
        with suppress(ClusterError):  # some have ended already
            call("scancel", *job_ids)


def own_seconds_left() -> float:
    """The walltime left to the job that this process is part of; infinite outside one."""
    if job_id := os.environ.get("SLURM_JOB_ID"):
        with suppress(ClusterError, KeyError):
            return queue(f"--jobs={job_id}", timeout=20)[job_id].seconds_left
    return math.inf


def expand_cpu_counts(text: str) -> list[int]:
    """Reads SLURM_JOB_CPUS_PER_NODE, such as "32(x2),16"."""
    return [int(cpus) for cpus, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", text) for _ in range(int(times or 1))]


def allocated_cpus() -> dict[str, int]:
    """The cores of this job, by node."""
    nodes = call("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    return dict(zip(nodes, expand_cpu_counts(os.environ["SLURM_JOB_CPUS_PER_NODE"]), strict=True))
