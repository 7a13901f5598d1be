"""Gives tasks to Dask workers, one to each free slot, and decides what follows each outcome.

The driver picks the worker itself, because Dask knows nothing of walltime, licences or other drivers.
"""

import pickle
import queue
import time
import uuid
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hpcrun.cluster.clusters import Cluster, Demand, WorkerInfo
from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.licences import Licences
from hpcrun.cluster.process.children import WARM_UP_SECONDS, execute
from hpcrun.cluster.progress import Progress, say
from hpcrun.cluster.settings import ClusterSettings
from hpcrun.cluster.shared_disk import fresh_stat
from hpcrun.cluster.tasks import ClusterError, Order, Outcome, Task, TaskFailure
from hpcrun.cluster.waiting import Waiting

MAX_LOSSES = 5  # a lost worker is seldom its task's fault, but a task that ends every worker must stop
APPEAR_SECONDS = 120  # for an output to show on the driver's host: twice what NFS caches by default


@dataclass
class _Try:
    task: Task
    address: str
    worker: WorkerInfo
    cores: int
    future: Any
    started: float


class Dispatcher:
    def __init__(
        self, tasks: list[Task], cluster: Cluster, settings: ClusterSettings, ledger: Ledger, progress: Progress
    ) -> None:
        self.cluster, self.settings, self.ledger, self.progress = cluster, settings, ledger, progress
        self.waiting = Waiting(tasks)
        self.running: dict[str, _Try] = {}  # by Dask key
        self.elsewhere: list[Task] = []  # claimed by another driver
        self.unseen: list[tuple[Task, float]] = []  # finished at that time, but its output does not show here yet
        self.licences = Licences(settings.gurobi_licences, settings.licence_timeout)
        self.failures: list[TaskFailure] = []
        self.setbacks: dict[str, Counter[str]] = {}
        self.silent: set[str] = set()
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.most_at_once = self._demand().slots

    def run(self) -> list[TaskFailure]:
        try:
            while self.waiting or self.running or self.elsewhere or self.unseen:
                self.cluster.refresh()
                self._notice_lost_workers()
                self._watch_other_drivers()
                self._look_for_outputs()
                self._fill_slots()
                note = self._tend()
                self.progress.show(len(self.running), note)
                self._await_outcome()
        except ClusterError as error:
            left = [*self.waiting.all(), *self.elsewhere, *(attempt.task for attempt in self.running.values())]
            self._leave(left, str(error))
            while self.unseen:
                time.sleep(0.25)
                self._look_for_outputs()
        finally:
            for task in [*(attempt.task for attempt in self.running.values()), *(task for task, _ in self.unseen)]:
                self.ledger.release(task.key)
        return self.failures

    def _leave(self, tasks: list[Task], why: str) -> None:
        self.failures += [TaskFailure(task, f"not started: {why}", started=False) for task in tasks]

    def _licences_in_use(self) -> int:
        return sum(attempt.task.needs_licence for attempt in self.running.values())

    def _licence_free(self) -> bool:
        return self.licences.allow_another(self._licences_in_use())

    def _demand(self) -> Demand:
        licensed = self.waiting.licensed() + self._licences_in_use()
        held_back = int(max(0, licensed - self.licences.worth_workers()))
        needs = self.waiting.needs(self._licence_free())
        busy = frozenset(attempt.worker.name for attempt in self.running.values())
        return Demand(len(self.waiting) + len(self.running) - held_back, busy, needs[-1][0] if needs else None)

    def _tend(self) -> str:
        demand = self._demand()
        left = self.cluster.driver_ends - time.monotonic()
        if demand.shortest_need is not None and demand.shortest_need > left:
            if not self.running:
                raise ClusterError(
                    f"the driver's job has {max(left, 0):.0f} s of walltime left, and a task may take "
                    f"{demand.shortest_need:.0f} s (see time_limit); the same command in a new job goes on from here"
                )
            demand = demand._replace(slots=len(self.running), shortest_need=None)
        if self.silent and self.silent >= set(self.cluster.workers) and self.cluster.workers:
            raise ClusterError("no worker answers any more")
        return self.cluster.tend(demand) or self._own_wait()

    def _own_wait(self) -> str:
        if self.waiting.licensed() and self.licences.are_scarce():
            return "waiting for a Gurobi licence"
        if self.unseen:
            return "waiting for the shared disk to show finished work"
        return f"{len(self.elsewhere)} with another driver" if self.elsewhere else ""

    def _fill_slots(self) -> None:
        load = Counter(attempt.address for attempt in self.running.values())
        for address, worker in self.cluster.workers.items():
            while load[address] < worker.slots and address not in self.silent:
                task = self.waiting.take(self.cluster.seconds_left(worker), self._licence_free())
                if task is None:
                    break
                if self._claim(task, worker):
                    self._start(task, address, worker)
                    load[address] += 1

    def _claim(self, task: Task, worker: WorkerInfo) -> bool:
        try:
            if not self.ledger.claim(task.key, self.cluster.driver, worker.name):
                self.elsewhere.append(task)
                return False
        except OSError as error:
            self._fail(task, f"nothing can be written to {self.ledger.folder}: {error.strerror}")
            return False
        if self.ledger.is_done(task.key, task.output):  # by another driver, or by a worker just before it was lost
            self.ledger.release(task.key)
            self.progress.advance(failed=False)
            return False
        self.ledger.forget_receipt(task.key, task.output)
        return True

    def _start(self, task: Task, address: str, worker: WorkerInfo) -> None:
        at_once = min(self.most_at_once, sum(info.slots for info in self.cluster.workers.values()))
        cores = self.cluster.cores(at_once, [attempt.cores for attempt in self.running.values()])
        order = Order(
            key=task.key,
            function=task.function,
            pickled_arguments=pickle.dumps(task.arguments),
            output=task.output.absolute(),
            label=task.label,
            deadline_seconds=task.deadline_seconds,
            keep_process=task.keep_process,
            folder=self.ledger.folder,
            cores=cores,
            memory_bytes=self.settings.memory,
        )
        key = f"{task.function.split(':')[1]}-{uuid.uuid4().hex}"
        future = self.cluster.client.submit(execute, self.cluster.driver, order, key=key, workers=[address])
        self.running[key] = _Try(task, address, worker, cores, future, time.monotonic())
        if task.needs_licence:
            self.licences.note_start(self._licences_in_use())
        future.add_done_callback(self.finished.put)

    def _await_outcome(self) -> None:
        try:
            future = self.finished.get(timeout=0.25)
        except queue.Empty:
            return
        if future.key not in self.running:
            return
        try:
            outcome = Outcome(*future.result(timeout=10))
        except (ImportError, AttributeError) as error:
            outcome = Outcome("error", f"its worker lacks this version of hpcrun ({error})")
        except Exception as error:
            outcome = Outcome("lost", f"its worker failed ({type(error).__name__}: {error})")
        self._settle(future.key, outcome)

    def _notice_lost_workers(self) -> None:
        for key, attempt in list(self.running.items()):
            deadline = attempt.task.deadline_seconds
            if deadline is not None and time.monotonic() - attempt.started > deadline + WARM_UP_SECONDS + 60:
                self.silent.add(attempt.address)
            if attempt.address not in self.cluster.workers or attempt.address in self.silent:
                with suppress(OSError):
                    attempt.future.cancel()
                self._settle(key, Outcome("lost", f"its worker {attempt.worker.name} was lost"))

    def _watch_other_drivers(self) -> None:
        for task in [task for task in self.elsewhere if self.ledger.running(task.key) is None]:
            self.elsewhere.remove(task)
            if self.ledger.is_done(task.key, task.output):
                self.progress.advance(failed=False)
            else:
                self.waiting.add(task)

    def _settle(self, key: str, outcome: Outcome) -> None:
        task = self.running.pop(key).task
        if task.needs_licence and outcome.kind != "busy":
            self.licences.note_end()
        if outcome.kind == "done":
            self.unseen.append((task, time.monotonic()))
            self._look_for_outputs()
            return
        with suppress(OSError), open(self.ledger.log(task.key), "a", encoding="utf-8") as log:
            log.write(f"{'waiting' if outcome.kind == 'busy' else 'failed'}: {outcome.cause}\n")
        if outcome.kind == "busy":
            self._await_licence(task, outcome.cause)
        elif self._worth_retrying(task, outcome):
            say(f"{task.label or task.key}: {outcome.cause}; trying again")
            self.waiting.add(task)
        else:
            self._fail(task, outcome.cause)
        self.ledger.release(task.key)

    def _look_for_outputs(self) -> None:
        """A task counts as done only once its output shows here, for the caller is about to read it."""
        for task, finished in list(self.unseen):
            if self.ledger.is_done(task.key, task.output):
                self.ledger.forget_failure(task.key)
                self.progress.advance(failed=False)
            elif time.monotonic() - finished > APPEAR_SECONDS:
                self._fail(task, f"it finished, but the driver cannot see {task.output}; it must be on a shared disk")
            else:
                continue
            self.unseen.remove((task, finished))
            self.ledger.release(task.key)

    def _await_licence(self, task: Task, refusal: str) -> None:
        self.waiting.add(replace(task, needs_licence=True))
        self.licences.note_refusal(self._licences_in_use())
        if self.licences.are_hopeless(self._licences_in_use()):
            waited = f"{self.settings.licence_timeout:.0f} s (cluster.licence_timeout)"
            self._leave(self.waiting.take_licensed(), f"no licence came free in {waited}: {refusal}")

    def _worth_retrying(self, task: Task, outcome: Outcome) -> bool:
        setbacks = self.setbacks.setdefault(task.key, Counter())
        setbacks[outcome.kind] += 1
        if outcome.kind == "lost":
            return setbacks["lost"] < MAX_LOSSES
        return outcome.kind != "error" and setbacks["crash"] + setbacks["hang"] <= self.settings.retries

    def _fail(self, task: Task, cause: str) -> None:
        self.ledger.record_failure(task.key, cause, tries=self.setbacks.get(task.key, Counter()).total())
        log = self.ledger.log(task.key)
        has_log = fresh_stat(log) is not None
        self.failures.append(TaskFailure(task, cause, log if has_log else None))
        self.progress.advance(failed=True)
        if has_log and len(self.failures) <= 10:  # early news; all are listed at the end
            say(f"failed: {task.label or task.key}: {cause}")
