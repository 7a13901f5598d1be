"""Dask workers as SLURM jobs of their own."""

import asyncio
import math
import os
import shlex
import time
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

from hpcrun.cluster.clusters import Demand, WorkerInfo
from hpcrun.cluster.progress import say
from hpcrun.cluster.settings import WorkerJobSettings, slurm_seconds
from hpcrun.cluster.slurm import commands as slurm
from hpcrun.cluster.slurm import scripts
from hpcrun.cluster.slurm.allocation import MAX_FALSE_STARTS, WORKER_MODULE, OnSlurm, log_tail
from hpcrun.cluster.tasks import ClusterError

# On import dask-jobqueue takes over SIGINT, so that Ctrl-C would end the driver with status 0.
with mock.patch("signal.signal"):
    from dask_jobqueue.slurm import SLURMJob

PAUSE_SECONDS = 300
LINGER_SECONDS = 30  # an idle worker is kept this long, as a retry or the chains may soon need it
# A job that is pending for one of these reasons asks for more than it can ever be given.
HOPELESS = ("PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig", "BadConstraints", "Invalid", "PerJob")


@dataclass
class _Job:
    id: str
    state: str = "PENDING"
    reason: str = "None"
    ends: float = -math.inf
    running_since: float = math.inf
    last_busy: float = field(default_factory=time.monotonic)
    connected: bool = False
    worked: bool = False


class WorkerJobs(OnSlurm):
    """Keeps as many worker jobs as the work needs.

    Dask's own scaling neither replaces a job that has ended nor says why none starts, so this watches squeue.
    """

    def __init__(self, settings: WorkerJobSettings, folder: Path, driver: str) -> None:
        super().__init__(settings, folder, driver)
        self.settings = settings
        self.job_name = scripts.worker_job_name(os.environ.get("SLURM_JOB_ID", driver))
        self.jobs: dict[str, _Job] = {}  # by worker name
        self.false_starts: list[str] = []
        self.polled = self.served = self.changed = time.monotonic()
        self.submit_after = -math.inf

    def start(self) -> None:
        super().start()
        self.cleanup.callback(self._cancel_all)

    def _cancel_all(self) -> None:
        slurm.cancel(job.id for job in self.jobs.values())
        if not os.environ.get("SLURM_JOB_ID"):  # also one whose sbatch was interrupted; the name is ours alone
            slurm.cancel([f"--user={os.getuid()}", f"--name={self.job_name}"])

    def job(self, address: str, name: str) -> SLURMJob:
        settings = self.settings
        return SLURMJob(
            scheduler=address,
            name=name,
            job_name=self.job_name,
            cores=settings.workers_per_job,
            processes=1,
            memory=settings.memory,
            job_cpu=settings.workers_per_job * settings.cores,
            job_mem=scripts.job_memory(settings, settings.workers_per_job),
            walltime=settings.walltime,
            job_extra_directives=scripts.site_options(settings, self.folder, "worker"),
            job_script_prologue=scripts.prologue(settings),
            shebang="#!/bin/bash",
            python=f"exec {shlex.join(scripts.PYTHON)}",
            worker_command=WORKER_MODULE,
            worker_extra_args=[shlex.quote(text) for text in self._worker_options()],
            death_timeout=60,
            interface="",  # it is among the quoted arguments
        )

    def seconds_left(self, worker: WorkerInfo) -> float:
        job = self.jobs.get(worker.name)
        return min(super().seconds_left(worker), job.ends - time.monotonic()) if job else -math.inf

    def tend(self, demand: Demand) -> str:
        connected = {worker.name for worker in self.workers.values()} & set(self.jobs)
        self._poll(connected)
        for name, job in list(self.jobs.items()):
            self._review(name, job, name in connected, demand)
        self._scale(math.ceil(min(self.settings.workers, demand.slots) / self.settings.workers_per_job))
        if any(job.connected for job in self.jobs.values()) or not demand.slots:
            self.served = time.monotonic()
            return ""
        return self._explain_wait()

    def _poll(self, connected: set[str]) -> None:
        """Asks squeue often just after a change, and then ever more seldom."""
        now = time.monotonic()
        arrival = any(self.jobs[name].ends < 0 for name in connected)
        if not self.jobs or now - self.polled < (0.5 if arrival else min(60, 1 + (now - self.changed) / 5)):
            return
        self.polled = now
        try:
            found = slurm.queue(f"--name={self.job_name}")
        except ClusterError as error:  # a busy controller is no reason to give up
            say(f"warning: {error}")
            for job in (self.jobs[name] for name in connected if self.jobs[name].ends < 0):
                job.ends = now + slurm_seconds(self.settings.walltime) - self.settings.startup_timeout
            return
        for job in self.jobs.values():
            job.state, left, job.reason = found.get(job.id, slurm.JobState("ENDED", 0, ""))
            if job.state == "RUNNING":
                job.ends, job.running_since = now + left, min(now, job.running_since)

    def _review(self, name: str, job: _Job, connected: bool, demand: Demand) -> None:
        now = time.monotonic()
        log = self.folder / "logs" / f"worker-{job.id}.log"
        if name in demand.busy:
            if not job.worked:
                self.false_starts.clear()
            job.last_busy, job.connected, job.worked = now, True, True
        elif connected:
            if not job.connected:
                job.connected, job.last_busy = True, now
            need = demand.shortest_need
            if need is not None and 0 < job.ends < now + need:
                short = f"worker job {job.id} had {job.ends - now:.0f} s left, and a task may take {need:.0f} s"
                self._drop(name, None if job.worked else f"{short}; raise cluster.walltime")
            elif now - job.last_busy > LINGER_SECONDS:
                self._drop(name)
        elif job.connected:
            self._drop(name, None if job.worked else f"worker job {job.id} was lost at once; {log_tail(log)}")
        elif job.state in ("ENDED", "COMPLETING"):
            self._drop(name, self._no_arrival(f"worker job {job.id} ended", log))
        elif now - job.running_since > self.settings.startup_timeout:
            self._drop(name, self._no_arrival(f"worker job {job.id} ran for {now - job.running_since:.0f} s", log))

    def _drop(self, name: str, false_start: str | None = None) -> None:
        slurm.cancel([self.jobs.pop(name).id])
        if false_start:
            self.false_starts.append(false_start)

    def _scale(self, wanted: int) -> None:
        pending = [name for name, job in self.jobs.items() if not job.connected]
        while len(self.jobs) > wanted and pending:
            self._drop(pending.pop())
        if len(self.false_starts) >= MAX_FALSE_STARTS:
            if wanted and not self.jobs:
                raise ClusterError(self.false_starts[-1])
            if any(job.worked for job in self.jobs.values()):  # only some nodes are at fault
                self._pause_submitting(self.false_starts[-1])
                self.false_starts.clear()
            return
        if len(self.jobs) < wanted and (time.monotonic() > self.submit_after or not self.jobs):
            self._submit()  # one a round, so that a slow sbatch does not keep tasks from the workers

    def _submit(self) -> None:
        name = f"worker-{next(self.serial)}"
        job = self.job(self.address, name)
        try:
            asyncio.run(job.start())
        except FileNotFoundError:
            raise ClusterError("sbatch was not found; is this a login node of a SLURM cluster?") from None
        except RuntimeError as error:
            refusal = f"SLURM refused a worker job: {' '.join(str(error).rpartition('stderr:')[2].split())}"
            if not self.jobs:
                raise ClusterError(refusal) from None
            self._pause_submitting(refusal)  # most often a limit on jobs per user
            return
        self.jobs[name] = _Job(job.job_id)
        self.changed = time.monotonic()

    def _pause_submitting(self, why: str) -> None:
        say(f"warning: {why}; going on with {len(self.jobs)} worker job(s)")
        self.submit_after = time.monotonic() + PAUSE_SECONDS

    def _explain_wait(self) -> str:
        reasons = {job.reason for job in self.jobs.values() if job.state == "PENDING"} - {"None"}
        listed = ", ".join(sorted(reasons))
        if reasons and all(any(word in job.reason for word in HOPELESS) for job in self.jobs.values()):
            raise ClusterError(f"SLURM cannot start the worker jobs ({listed}); check the cluster settings")
        if time.monotonic() - self.served > self.settings.queue_timeout:
            raise ClusterError(
                f"no worker has arrived in {self.settings.queue_timeout:.0f} s (cluster.queue_timeout); "
                f"SLURM's reason: {listed or 'none given'}"
            )
        return "waiting for worker jobs" + (f" ({listed})" if listed else "")
