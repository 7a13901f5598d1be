"""Dask workers as SLURM jobs of their own."""

import math
import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from hpcrun.cluster.clusters import Demand, WorkerInfo
from hpcrun.cluster.progress import say
from hpcrun.cluster.settings import WorkerJobSettings, slurm_seconds
from hpcrun.cluster.slurm import commands as slurm
from hpcrun.cluster.slurm import directives, scripts
from hpcrun.cluster.slurm.allocation import MAX_FALSE_STARTS, OnSlurm, log_tail
from hpcrun.cluster.slurm.calls import SlurmBusy
from hpcrun.cluster.slurm.reasons import is_hopeless
from hpcrun.cluster.tasks import ClusterError

PAUSE_SECONDS = 300
LINGER_SECONDS = 30  # an idle worker is kept this long, as a retry or the chains may soon need it
_JUST_SENT = slurm.JobState("PENDING", math.inf, "None")
_ENDED = slurm.JobState("ENDED", 0, "")


@dataclass
class _Job:
    job: slurm.Job
    mark: str
    seen: slurm.JobState = _JUST_SENT
    reason_since: float = field(default_factory=time.monotonic)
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
        self.clusters = slurm.target_clusters(directives.words(settings.directives))
        self.jobs: dict[str, _Job] = {}  # by worker name
        self.false_starts: list[str] = []
        self.polled = self.served = self.changed = time.monotonic()
        self.submit_after = -math.inf
        self.unsent: tuple[str, slurm.Request] | None = None  # with its worker's name
        self.busy_answers: list[str] = []  # since sbatch last took a job
        self._is_too_long = cache(slurm.is_too_long)

    def start(self) -> None:
        super().start()
        self.cleanup.callback(self._cancel_all)

    def _mark(self, worker: str) -> str:
        return f"hpcrun-{self.driver}-{worker}"

    def _queued(self) -> dict[slurm.Job, slurm.JobState]:
        named = (self.clusters or "").split(",")
        others = {job.job.cluster for job in self.jobs.values() if job.job.cluster not in (None, *named)}
        queued: dict[slurm.Job, slurm.JobState] = {}
        for clusters in (self.clusters, *others):  # a site's sbatch may choose a cluster by itself
            queued |= slurm.own_jobs(f"--name={self.job_name}", clusters=clusters)
        return queued

    def _strays(self, queued: dict[slurm.Job, slurm.JobState]) -> list[slurm.Job]:
        """Our jobs that nothing waits for: their sbatch or scancel timed out or was interrupted."""
        followed = {(job.job.id, job.mark) for job in self.jobs.values()}
        awaited = self.unsent[1].mark if self.unsent else None
        ours = {job: seen for job, seen in queued.items() if seen.mark.startswith(self._mark(""))}
        return [
            job
            for job, seen in ours.items()
            if (job.id, seen.mark) not in followed and seen.mark != awaited and seen.state != "COMPLETING"
        ]

    def _cancel_all(self) -> None:
        self.unsent = None
        for pause in (1, 2, 0):
            try:
                slurm.cancel((job.job for job in self.jobs.values()), self.job_name)
                slurm.cancel(self._strays(self._queued()), self.job_name)
                return
            except SlurmBusy:
                time.sleep(pause)
            except ClusterError:  # there is no SLURM to ask
                return
        say(f"warning: SLURM does not answer; end any worker jobs with `scancel --me --name={self.job_name}`")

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
            queued = self._queued()
        except ClusterError as error:  # a busy controller is no reason to give up
            say(f"warning: {error}")
            for job in (self.jobs[name] for name in connected if self.jobs[name].ends < 0):
                job.ends = now + slurm_seconds(self.settings.walltime) - self.settings.startup_timeout
            return
        by_mark = {seen.mark: job for job, seen in queued.items()}
        for job in self.jobs.values():
            if queued.get(job.job, _ENDED).mark != job.mark:  # squeue's word counts for more than sbatch's
                job.job = by_mark.get(job.mark, job.job)
            before, job.seen = job.seen, queued.get(job.job, _ENDED)
            if job.seen.reason != before.reason:
                job.reason_since = now
            if job.seen.state == "RUNNING":
                job.ends, job.running_since = now + job.seen.seconds_left, min(now, job.running_since)
        with suppress(SlurmBusy):
            slurm.cancel(self._strays(queued), self.job_name)

    def _review(self, name: str, job: _Job, connected: bool, demand: Demand) -> None:
        now = time.monotonic()
        log = self.folder / "logs" / f"worker-{job.job.id}.log"
        if name in demand.busy:
            if not job.worked:
                self.false_starts.clear()
            job.last_busy, job.connected, job.worked = now, True, True
        elif connected:
            if not job.connected:
                job.connected, job.last_busy = True, now
            need = demand.shortest_need
            if need is not None and 0 < job.ends < now + need:
                short = f"worker job {job.job.id} had {job.ends - now:.0f} s left, and a task may take {need:.0f} s"
                self._drop(name, None if job.worked else f"{short}; raise cluster.walltime")
            elif now - job.last_busy > LINGER_SECONDS:
                self._drop(name)
        elif job.connected:
            self._drop(name, None if job.worked else f"worker job {job.job.id} was lost at once; {log_tail(log)}")
        elif job.seen.state in ("ENDED", "COMPLETING"):
            self._drop(name, self._no_arrival(f"worker job {job.job.id} ended", log))
        elif now - job.running_since > self.settings.startup_timeout:
            self._drop(name, self._no_arrival(f"worker job {job.job.id} ran for {now - job.running_since:.0f} s", log))

    def _drop(self, name: str, false_start: str | None = None) -> None:
        with suppress(SlurmBusy):  # it is then a stray, and is cancelled later
            slurm.cancel([self.jobs.pop(name).job], self.job_name)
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
        pause_is_over = time.monotonic() > self.submit_after or not (self.jobs or self.unsent)
        if len(self.jobs) >= wanted:
            self.unsent = None
        elif pause_is_over:
            self._submit()  # one a round, so that a slow sbatch does not keep tasks from the workers

    def _next_request(self) -> tuple[str, slurm.Request]:
        name = f"worker-{next(self.serial)}"
        command = self._worker_command(name, self.settings.workers_per_job)
        script = scripts.worker_script(self.settings, self.folder, self.job_name, command)
        return name, slurm.Request(script, self._mark(name))

    def _submit(self) -> None:
        name, request = self.unsent = self.unsent or self._next_request()
        try:
            self.jobs[name] = _Job(request.send(), request.mark)
        except SlurmBusy as error:
            if str(error) not in self.busy_answers:
                say(f"warning: {error}; trying again")
            self.submit_after = time.monotonic() + slurm.SUBMIT_PAUSES[: len(self.busy_answers) + 1][-1]
            self.busy_answers.append(str(error))
            return
        except ClusterError as error:
            if not self.jobs:
                raise ClusterError(f"SLURM refused a worker job: {error}") from None
            self._pause_submitting(f"SLURM refused a worker job: {error}")
        self.unsent, self.busy_answers, self.changed = None, [], time.monotonic()

    def _pause_submitting(self, why: str) -> None:
        say(f"warning: {why}; going on with {len(self.jobs)} worker job(s)")
        self.submit_after = time.monotonic() + PAUSE_SECONDS

    def _is_hopeless(self, job: _Job) -> bool:
        """A reason must last, since SLURM also gives some of these while it is being reconfigured."""
        lasting = time.monotonic() - job.reason_since > self.settings.startup_timeout
        return self._is_too_long(job.job, job.seen) or (lasting and is_hopeless(job.seen.reason, job.seen.partitions))

    def _explain_wait(self) -> str:
        reasons = {job.seen.reason for job in self.jobs.values() if job.seen.state == "PENDING"} - {"None"}
        listed = ", ".join(sorted(reasons) or self.busy_answers[-1:])
        if reasons and all(map(self._is_hopeless, self.jobs.values())):
            raise ClusterError(f"SLURM cannot start the worker jobs ({listed}); check the cluster settings")
        if time.monotonic() - self.served > self.settings.queue_timeout:
            raise ClusterError(
                f"no worker has arrived in {self.settings.queue_timeout:.0f} s (cluster.queue_timeout); "
                f"SLURM's reason: {listed or 'none given'}"
            )
        return "waiting for worker jobs" + (f" ({listed})" if listed else "")
