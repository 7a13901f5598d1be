"""Dask clusters as the dispatcher sees them, and the two that need no SLURM."""

import copy
import logging
import math
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, Security, SpecCluster, Worker

from hpcrun.cluster.process.children import stop_children
from hpcrun.cluster.settings import ExistingSettings, LocalSettings
from hpcrun.cluster.slurm import commands as slurm
from hpcrun.cluster.tasks import ClusterError

LOOPBACK = "127.0.0.1"

# Dask always opens an HTTP port beside the encrypted one. With these it serves nothing, and on loopback only.
_DASK_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
}
WORKER_OPTIONS: dict[str, Any] = {"memory_limit": 0, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}


def own_dask_config() -> dict[str, Any]:
    """Dask's defaults and hpcrun's settings, in place of the user's: those are meant for other clusters, and could
    close an idle scheduler, retire workers or send them elsewhere. Only the network's time-outs are kept.
    """
    defaults = copy.deepcopy(dask.config.merge(*dask.config.defaults)["distributed"])
    timeouts = {"distributed.comm.timeouts": dask.config.get("distributed.comm.timeouts")}
    return {"distributed": defaults, "temporary-directory": None, **timeouts, **_DASK_CONFIG}


class WorkerInfo(NamedTuple):
    name: str
    slots: int


class Demand(NamedTuple):
    """What the dispatcher could use just now."""

    slots: int  # tasks that could be running, those that are included
    busy: frozenset[str]  # names of the workers with a task
    shortest_need: float | None  # the least walltime that a startable task needs; None if there is none


class Cluster:
    """Subclasses set `client` in `start`, and put all that must be undone on `cleanup`."""

    client: Client

    def __init__(self, folder: Path, driver: str) -> None:
        self.folder, self.driver = folder, driver
        self.cleanup = ExitStack()
        self.driver_ends = time.monotonic() + slurm.own_seconds_left()
        self.workers: dict[str, WorkerInfo] = {}
        self._looked = -math.inf

    def start(self) -> None:
        raise NotImplementedError

    def cores(self, at_once: int, in_use: list[int]) -> int:
        """Cores for the next task, when `at_once` will run together and those running have `in_use`."""
        raise NotImplementedError

    def tend(self, demand: Demand) -> str:
        """Adds and removes workers. Returns what it is waiting for, if anything, or raises ClusterError."""
        return ""

    def seconds_left(self, worker: WorkerInfo) -> float:
        return self.driver_ends - time.monotonic()

    def refresh(self) -> None:
        """Brings `workers`, which is keyed by address, up to date."""
        if time.monotonic() - self._looked < 0.5 and self.workers:
            return
        if self.client.status != "running":
            raise ClusterError("the connection to the Dask scheduler was lost")
        try:
            # Not `scheduler_info`: in many versions a periodic update can cut its answer down to five workers.
            found = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        except OSError:
            return  # if the connection stays lost, the client's status soon says so
        self.workers = {address: WorkerInfo(str(info["name"]), info["nthreads"]) for address, info in found.items()}
        self._looked = time.monotonic()

    def _quieten(self) -> None:
        """Dask logs each lost connection with a traceback; the dispatcher reports what matters."""
        for name in ("distributed", "tornado"):
            logger = logging.getLogger(name)
            self.cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)

    def _configure_dask(self, dashboard: int | None) -> None:
        """Comes before any Dask object is made, as each reads the config."""
        self._quieten()
        routes = {"distributed.scheduler.http.routes": ["distributed.http.statics"] if dashboard else []}
        self.cleanup.enter_context(dask.config.set(own_dask_config() | routes))

    def _start_scheduler(self, host: str, security: Security, dashboard: int | None, workers: dict[str, Any]) -> None:
        options = {"host": host, "port": 0, "protocol": "tls", "security": security}
        options |= {"dashboard": bool(dashboard), "dashboard_address": f"{LOOPBACK}:{dashboard or 0}"}
        try:
            cluster = SpecCluster(workers, {"cls": Scheduler, "options": options}, security=security)
        except RuntimeError as error:
            raise ClusterError(f"the Dask scheduler could not start on {host}: {error}") from error
        self.cleanup.callback(cluster.close, timeout=10)
        self.address: str = cluster.scheduler_address
        self.client = Client(self.address, security=security, set_as_default=False)
        self.cleanup.callback(self.client.close, timeout=5)

    def close(self) -> None:
        with suppress(OSError):  # a time-out in closing must not hide how the work went
            self.cleanup.close()


class LocalCluster(Cluster):
    """Tasks run in child processes anyway, so the Dask worker can live in the driver and die with it."""

    def __init__(self, settings: LocalSettings, folder: Path, driver: str) -> None:
        super().__init__(folder, driver)
        self.settings = settings

    def start(self) -> None:
        self._configure_dask(self.settings.dashboard)
        slots = self.settings.workers or max(1, CPU_COUNT // (self.settings.cores or 1))
        security = Security.temporary()  # other users of this machine can reach loopback too
        options = {"name": "local", "nthreads": slots, "host": LOOPBACK, "protocol": "tls", "security": security}
        worker = {"cls": Worker, "options": options | WORKER_OPTIONS}
        self._start_scheduler(LOOPBACK, security, self.settings.dashboard, {"local": worker})
        self.cleanup.callback(stop_children, self.driver)

    def cores(self, at_once: int, in_use: list[int]) -> int:
        share = math.ceil((CPU_COUNT - sum(in_use)) / max(1, at_once - len(in_use)))
        return self.settings.cores or max(1, share)


class ExistingCluster(Cluster):
    def __init__(self, settings: ExistingSettings, folder: Path, driver: str) -> None:
        super().__init__(folder, driver)
        self.settings = settings
        self._empty_since: float | None = None
        self._call: Any = None

    def start(self) -> None:
        self._quieten()
        settings = self.settings
        files = {"tls_ca_file": settings.tls_ca_file, "tls_client_cert": settings.tls_cert}
        files = {name: path for name, path in (files | {"tls_client_key": settings.tls_key}).items() if path}
        patience = min(30, settings.startup_timeout)
        try:
            self.client = Client(settings.address, security=Security(**files), timeout=patience, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise ClusterError(
                f"no connection to the Dask scheduler at {settings.address} ({error}); "
                "check cluster.address, and for tls:// also cluster.tls_ca_file, tls_cert and tls_key"
            ) from error
        self.cleanup.callback(self.client.close, timeout=5)
        self.cleanup.callback(self.client.run, stop_children, self.driver, on_error="ignore", callback_timeout=10)

    def cores(self, at_once: int, in_use: list[int]) -> int:
        return self.settings.cores

    def tend(self, demand: Demand) -> str:
        if self.workers:
            self._empty_since = None
            return ""
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            self._call = self.client.submit(int, pure=False)  # an adaptive cluster grows only for waiting work
        if time.monotonic() - self._empty_since > self.settings.startup_timeout:
            raise ClusterError(
                f"the Dask scheduler at {self.settings.address} has had no workers for "
                f"{self.settings.startup_timeout:.0f} s (cluster.startup_timeout)"
            )
        return "the scheduler has no workers"
