"""Submits, looks up and cancels jobs. A job is known by its id and its cluster, as each cluster counts from 1."""

import datetime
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
from hpcrun.cluster.slurm import directives, reasons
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


class TooLong(ClusterError):
    """A job's walltime exceeds its partition's limit. SLURM queues such a job by default, and never starts it."""


class Request:
    """One job on its way to SLURM. However often it is sent, it makes one job.

    sbatch can time out and yet queue the job. So the script's file is named by a `mark` that no other job has, and
    squeue, which shows that name, is asked before the job is sent again.
    """

    def __init__(self, script: str, mark: str) -> None:
        self.script, self.mark = script, mark
        self.options = directives.of_script(script)
        self._may_be_queued = False
        self._was_refused_alone = False

    def send(self) -> Job:
        """Raises SlurmBusy if it should be called again later, and ClusterError if SLURM refuses the job."""
        if self._may_be_queued and (job := self._find()):
            return job
        self._may_be_queued = True
        try:
            answer = self._sbatch()
        except SlurmBusy as error:
            if reasons.is_own_submit_limit(str(error)):
                raise self._at_submit_limit(error) from None
            raise
        named = {Job(job_id, cluster or None) for job_id, cluster in _ID_LINE.findall(answer)}
        if len(named) == 1:
            return named.pop()
        if job := self._find():
            return job
        raise ClusterError(f"sbatch named no job, and squeue shows none; it said: {' '.join(answer.split())!r}")

    def _sbatch(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / self.mark
            path.write_bytes(os.fsencode(self.script))
            # SBATCH_* variables win over a script's options, but not over the command line.
            return call("sbatch", "--parsable", *self.options, str(path))

    def _at_submit_limit(self, refusal: SlurmBusy) -> ClusterError:
        """Waiting helps only if a job of the user's can end. One may just have, so the first refusal proves nothing."""
        advice = "cluster.account may be missing or wrong, or not allowed this partition or QOS"
        if self._was_refused_alone:
            return ClusterError(f"{refusal}; you have no other job whose end could help, so {advice}")
        account = directives.value(self.options, "--account", "-A")
        selection = [f"--account={account}"] if account and "Assoc" in str(refusal) else []
        queued = own_jobs(*selection, clusters=target_clusters(self.options))
        self._was_refused_alone = all(job.id == os.environ.get("SLURM_JOB_ID") for job in queued)
        return SlurmBusy(f"{refusal} (if you have few jobs, {advice})")

    def _find(self) -> Job | None:
        found = own_jobs("--states=all", clusters=target_clusters(self.options))
        return next((job for job, state in found.items() if state.mark == self.mark), None)


def target_clusters(options: list[str]) -> str | None:
    """The clusters among which sbatch chooses, if it is told of any."""
    typed = directives.value(options, "--clusters", "-M") or directives.value(options, "--cluster")
    return typed or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or None


def submit(script: str) -> Job:
    """Submits a driver, and waits about two minutes for a busy SLURM. Takes back one that is too long to start."""
    request = Request(script, f"{_DRIVER_MARK}{uuid.uuid4().hex}")
    job = _send_patiently(request)
    try:
        seen = look_up(job, timeout=20)
    except ClusterError:  # the job is queued, and `hpcrun status` can ask again
        return job
    if seen is None or seen.mark != request.mark:
        return job
    if is_too_long(job, seen):
        cancel([job], directives.value(request.options, "--job-name", "-J") or request.mark)
        limit = datetime.timedelta(seconds=longest_walltime(seen.partitions, job.cluster))
        raise TooLong(f"is more than the {limit} that partition {seen.partitions} allows")
    if reasons.is_hopeless(seen.reason, seen.partitions):
        say(f"warning: job {job.id} is unlikely ever to start ({seen.reason}); check the cluster settings")
    return job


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


def is_too_long(job: Job, seen: JobState) -> bool:
    """SLURM gives one partition's reason, though the job may be waiting its turn in another."""
    is_barred = seen.reason in ("PartitionTimeLimit", "PartitionConfig")  # the second until the scheduler has looked
    return is_barred and longest_walltime(seen.partitions, job.cluster) < seen.seconds_left


def own_seconds_left() -> float:
    """The walltime left to the job that this process is part of; infinite outside one."""
    if job_id := os.environ.get("SLURM_JOB_ID"):
        with suppress(ClusterError):
            if state := look_up(Job(job_id), timeout=20):
                return state.seconds_left
    return math.inf
