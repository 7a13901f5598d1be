"""Runs tasks in parallel on a Dask cluster, each in a child process with a deadline and a log."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.progress import Progress
from hpcrun.cluster.settings import ClusterSettings, cluster_settings
from hpcrun.cluster.tasks import ClusterError, Task, TaskFailure
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.cluster.clusters import Cluster

__all__ = ["Pool", "Task", "TaskFailure", "open_pool", "run_tasks"]

_CLUSTER_CLASSES = {
    "local": ("clusters", "LocalCluster"),
    "existing": ("clusters", "ExistingCluster"),
    "slurm": ("slurm.worker_jobs", "WorkerJobs"),
    "slurm_allocation": ("slurm.allocation", "Allocation"),
}
_JOB_VARIABLES = {"SLURM_JOB_ID", "SLURM_JOB_NODELIST", "SLURM_JOB_CPUS_PER_NODE"}


def run_tasks(
    tasks: Iterable[Task], cluster: Mapping[str, Any] | None, folder: str | Path, title: str = "tasks"
) -> list[TaskFailure]:
    """Does the tasks whose output is missing or damaged, and returns those that still have none.

    `cluster` holds the keys of a file in conf/cluster; None means this machine. Logs and state go to `folder`.
    """
    with open_pool(cluster_settings(cluster), Path(folder)) as pool:
        return pool.run(tasks, title)


class Pool:
    """Workers that serve several batches of tasks. They are started only when there is something to do."""

    def __init__(self, settings: ClusterSettings, ledger: Ledger, driver: str) -> None:
        self.settings, self.ledger, self.driver = settings, ledger, driver
        self._cluster: Cluster | None = None

    def run(self, tasks: Iterable[Task], title: str) -> list[TaskFailure]:
        distinct = {task.key: task for task in tasks}
        missing = [task for task in distinct.values() if not self.ledger.is_done(task.key, task.output)]
        if not missing:
            return []
        for task in missing:
            self.ledger.forget_failure(task.key)
        try:
            cluster = self._started_cluster()
        except ClusterError as error:
            self.close()
            return [TaskFailure(task, f"not started: {error}", started=False) for task in missing]
        from hpcrun.cluster.dispatch import Dispatcher

        progress = Progress(title, len(distinct), len(distinct) - len(missing))
        try:
            return Dispatcher(missing, cluster, self.settings, self.ledger, progress).run()
        finally:
            progress.close()

    def _started_cluster(self) -> "Cluster":
        if self._cluster is None:
            # Importing Dask takes a second, which a finished sweep is spared.
            module, name = _CLUSTER_CLASSES[self.settings.kind]
            kind = getattr(import_module(f"hpcrun.cluster.{module}"), name)
            self._cluster = kind(self.settings, self.ledger.folder, self.driver)
            self._cluster.start()
        return self._cluster

    def close(self) -> None:
        cluster, self._cluster = self._cluster, None
        if cluster is not None:
            with _on_stop_signals(lambda *_: None):  # a second Ctrl-C must not leave jobs behind
                cluster.close()


@contextmanager
def _on_stop_signals(handler: Callable[..., None]) -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # honour nohup
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def open_pool(settings: ClusterSettings, folder: Path) -> Iterator[Pool]:
    """Within the block, SIGTERM and SIGHUP act as Ctrl-C does; on leaving it, no job or process remains."""
    if settings.kind == "slurm_allocation" and not _JOB_VARIABLES.issubset(os.environ):
        raise InputError("cluster: slurm_allocation works inside a SLURM job; use `hpcrun submit`, sbatch or salloc")
    ledger = Ledger(folder)
    with _on_stop_signals(signal.default_int_handler), ledger.driving() as driver:
        pool = Pool(settings, ledger, driver)
        try:
            yield pool
        finally:
            pool.close()
