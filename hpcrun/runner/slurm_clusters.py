"""Dask workers on SLURM: as jobs of their own, or as steps of the driver's job."""

import asyncio
import itertools
import math
import os
import shlex
import socket
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dask_jobqueue.slurm import SLURMJob
from distributed import Security
from distributed.utils import get_ip_interface

from hpcrun.runner import scripts, slurm
from hpcrun.runner.clusters import Cluster, Demand, WorkerInfo
from hpcrun.runner.progress import say
from hpcrun.runner.settings import AllocationSettings, SlurmSettings, WorkerJobSettings, slurm_seconds
from hpcrun.runner.tasks import ClusterError
from hpcrun.runner.worker import security_from

WORKER_MODULE = "hpcrun.runner.worker"
MAX_FALSE_STARTS = 3
PAUSE_SECONDS = 300
LINGER_SECONDS = 30  # an idle worker is kept this long, as a retry or the chains may soon need it
# A job that is pending for one of these reasons asks for more than it can ever be given.
HOPELESS = ("PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig", "BadConstraints", "Invalid", "PerJob")


def _log_tail(path: Path) -> str:
    try:
        lines = [line.strip() for line in path.read_text(errors="replace").splitlines() if line.strip()]
    except OSError:
        return f"there is no {path}, so its folder may not be on a shared disk"
    return f"{path} ends: {' | '.join(lines[-3:])}" if lines else f"{path} is empty"


class _OnSlurm(Cluster):
    def __init__(self, settings: SlurmSettings, folder: Path, driver: str) -> None:
        super().__init__(folder, driver)
        self.site = settings
        self.key_file = folder / "state" / f"{driver}.pem"
        self.serial = itertools.count(1)

    def _host(self) -> str:
        try:
            if self.site.interface:
                return str(get_ip_interface(self.site.interface))
            return socket.gethostbyname(socket.gethostname())
        except (OSError, ValueError) as error:
            raise ClusterError(f"no address for the scheduler ({error}); set cluster.interface") from error

    def start(self) -> None:
        keys = Security.temporary()
        self.cleanup.callback(self.key_file.unlink, missing_ok=True)
        with open(self.key_file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(keys.tls_worker_cert + keys.tls_worker_key)
        self._start_scheduler(self._host(), security_from(str(self.key_file)), self.site.dashboard, {})
        say(f"scheduler at {self.address}")

    def cores(self, at_once: int, in_use: list[int]) -> int:
        return self.site.cores

    def _worker_options(self) -> list[str]:
        interface = [f"--interface={self.site.interface}"] if self.site.interface else []
        return [f"--key-file={self.key_file}", *interface]

    def _no_arrival(self, what: str, log: Path) -> str:
        return (
            f"{what} without connecting to the driver at {self.address}; {_log_tail(log)}. "
            "Check cluster.setup, and that cluster.interface names a network that the nodes share"
        )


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


class WorkerJobs(_OnSlurm):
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
            self._drop(name, None if job.worked else f"worker job {job.id} was lost at once; {_log_tail(log)}")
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


@dataclass
class _Step:
    name: str
    process: subprocess.Popen[bytes]
    started: float = field(default_factory=time.monotonic)
    connected: bool = False


class Allocation(_OnSlurm):
    """One worker on each node, each in a step of its own so that it can be restarted alone."""

    def __init__(self, settings: AllocationSettings, folder: Path, driver: str) -> None:
        super().__init__(settings, folder, driver)
        self.settings = settings
        self.steps: dict[str, _Step] = {}  # by node
        self.false_starts: dict[str, int] = {}

    def start(self) -> None:
        self.cpus = slurm.allocated_cpus()
        if max(self.cpus.values()) < self.settings.cores:
            raise ClusterError(f"no node of this job has the {self.settings.cores} cores of cluster.cores")
        self.cleanup.callback(self._stop_steps)
        super().start()
        for node, cpus in self.cpus.items():
            if cpus >= self.settings.cores:
                self._launch(node)

    def _log(self, node: str) -> Path:
        return self.folder / "logs" / f"worker-{os.environ['SLURM_JOB_ID']}-{node}.log"

    def _launch(self, node: str) -> None:
        name = f"{node}-{next(self.serial)}"
        slots = self.settings.workers_per_node or self.cpus[node] // self.settings.cores
        srun = ["srun", "--overlap", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1", f"--nodelist={node}"]
        srun += [f"--cpus-per-task={self.cpus[node]}", "--export=ALL"]
        worker = [*scripts.PYTHON, "-m", WORKER_MODULE, self.address, f"--name={name}", f"--nthreads={slots}"]
        with open(self._log(node), "ab") as log:
            process = subprocess.Popen(
                [*srun, *worker, *self._worker_options()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.steps[node] = _Step(name, process)

    def _stop_steps(self) -> None:
        """The scheduler has closed by now, and an idle worker leaves by itself."""
        patience = time.monotonic() + 2
        for step in self.steps.values():
            with suppress(subprocess.TimeoutExpired):
                step.process.wait(timeout=max(0, patience - time.monotonic()))
            step.process.terminate()

    def tend(self, demand: Demand) -> str:
        connected = {worker.name for worker in self.workers.values()}
        for node, step in list(self.steps.items()):
            if step.name in demand.busy:
                self.false_starts[node] = 0
            if step.name in connected:
                step.connected = True
            elif step.connected or step.process.poll() is not None:
                self._replace(node, self.false_starts.get(node, 0) + 1, "ended")
            elif time.monotonic() - step.started > self.settings.startup_timeout:
                self._replace(node, MAX_FALSE_STARTS, f"ran for {self.settings.startup_timeout:.0f} s")
        return "" if connected else "waiting for the workers to start"

    def _replace(self, node: str, false_starts: int, how: str) -> None:
        self.steps.pop(node).process.terminate()
        self.false_starts[node] = false_starts
        if false_starts < MAX_FALSE_STARTS:
            self._launch(node)
            return
        diagnosis = self._no_arrival(f"the worker on {node} {how}", self._log(node))
        if not self.steps:
            raise ClusterError(diagnosis)
        say(f"warning: {diagnosis}")
