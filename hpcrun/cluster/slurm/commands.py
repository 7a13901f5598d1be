"""Submits, looks up and cancels jobs. A job is known by its id and its cluster, as each cluster counts from 1."""

import math
import os
import re
import tempfile
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hpcrun.cluster.progress import say
from hpcrun.cluster.settings import slurm_seconds
from hpcrun.cluster.slurm import directives
from hpcrun.cluster.slurm.calls import SlurmBusy, call, on_clusters, rows
from hpcrun.cluster.tasks import ClusterError

SUBMIT_PAUSES = (1, 2, 4, 8, 15, 30, 60)  # seconds between tries while SLURM is busy
_DRIVER_MARK = "hpcrun-driver-"
_ID_LINE = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))? *$", re.M)


class Job(NamedTuple):
    id: str
    cluster: str | None = None  # None is the cluster of this host


class JobState(NamedTuple):
    state: str
    seconds_left: float
    reason: str
    partitions: str = ""
    mark: str = ""  # the name of its script's file


class Request:
    """One job on its way to SLURM. However often it is sent, it makes one job.

    sbatch can time out and yet queue the job. So the script's file is named by a `mark` that no other job has, and
    squeue, which shows that name, is asked before the job is sent again.
    """

    def __init__(self, script: str, mark: str) -> None:
        self.script, self.mark = script, mark
        self.options = directives.of_script(script)
        self._may_be_queued = False

    def send(self) -> Job:
        """Raises SlurmBusy if it should be called again later, and ClusterError if SLURM refuses the job."""
        if self._may_be_queued and (job := self._find()):
            return job
        self._may_be_queued = True
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / self.mark
            path.write_bytes(os.fsencode(self.script))
            # SBATCH_* variables win over a script's options, but not over the command line.
            answer = call("sbatch", "--parsable", *self.options, str(path))
        named = {Job(job_id, cluster or None) for job_id, cluster in _ID_LINE.findall(answer)}
        if len(named) == 1:
            return named.pop()
        if job := self._find():
            return job
        raise ClusterError(f"sbatch named no job, and squeue shows none; it said: {' '.join(answer.split())!r}")

    def _find(self) -> Job | None:
        found = own_jobs("--states=all", clusters=target_clusters(self.options))
        return next((job for job, state in found.items() if state.mark == self.mark), None)


def target_clusters(options: list[str]) -> str | None:
    """The clusters among which sbatch chooses, if it is told of any."""
    typed = directives.value(options, "--clusters", "-M") or directives.value(options, "--cluster")
    return typed or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or None


def submit(script: str) -> Job:
    """Submits a driver, and waits about two minutes for a busy SLURM."""
    return _send_patiently(Request(script, f"{_DRIVER_MARK}{uuid.uuid4().hex}"))


def _send_patiently(request: Request) -> Job:
    for pause in SUBMIT_PAUSES:
        try:
            return request.send()
        except SlurmBusy as error:
            say(f"warning: {error}; trying again in {pause} s")
            time.sleep(pause)
    try:
        return request.send()
    except SlurmBusy as error:
        raise SlurmBusy(f"{error}; the job may be queued all the same, so look at `squeue --me` first") from None


def _seconds(text: str) -> float:
    return slurm_seconds(text) if text[:1].isdigit() else math.inf


def _jobs(*selection: str, clusters: str | None, timeout: float) -> dict[Job, JobState]:
    found = rows("squeue", "%A|%T|%L|%P|%r|%o", *selection, *on_clusters(clusters), timeout=timeout)
    return {
        Job(job_id, cluster or clusters): JobState(state, _seconds(left), reason, partitions, Path(script).name)
        for cluster, (job_id, state, left, partitions, reason, script) in found
    }


def own_jobs(*selection: str, clusters: str | None = None, timeout: float = 120) -> dict[Job, JobState]:
    """This user's unfinished jobs, narrowed by squeue options such as --name=X."""
    return _jobs(f"--user={os.getuid()}", *selection, clusters=clusters, timeout=timeout)


def look_up(job: Job, timeout: float = 120) -> JobState | None:
    """None if the job has ended."""
    return own_jobs(clusters=job.cluster, timeout=timeout).get(job)


def cancel(jobs: Iterable[Job], name: str) -> None:
    """Cancels those of the jobs that are this user's and have this name, so a wrong id harms nobody."""
    by_cluster: dict[str | None, list[str]] = {}
    for job in jobs:
        by_cluster.setdefault(job.cluster, []).append(job.id)
    for cluster, ids in by_cluster.items():
        try:
            call("scancel", f"--user={os.getuid()}", f"--name={name}", *on_clusters(cluster), *ids)
        except SlurmBusy:
            raise
        except ClusterError:  # some have ended already
            pass


def longest_walltime(partitions: str, cluster: str | None) -> float:
    """The most seconds that any of the partitions allows a job; infinite if SLURM does not say."""
    with suppress(ClusterError, ValueError):
        limits = rows("sinfo", "%R|%l", *on_clusters(cluster))
        return max(_seconds(limit) for _, (name, limit) in limits if name in partitions.split(","))
    return math.inf


def own_seconds_left() -> float:
    """The walltime left to the job that this process is part of; infinite outside one."""
    if job_id := os.environ.get("SLURM_JOB_ID"):
        with suppress(ClusterError):
            if state := look_up(Job(job_id), timeout=20):
                return state.seconds_left
    return math.inf
