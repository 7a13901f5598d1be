"""The side of a task that runs in a Dask worker: it hands the task to a warm parent and waits."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from hpcrun.cluster.shared_disk import fresh_stat
from hpcrun.cluster.tasks import Order, Outcome
from hpcrun.storage.caches import compile_on_this_node, redirect_unwritable_caches

WARM_UP_SECONDS = 600  # imports from a busy shared disk can take minutes
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def task_environment(cores: int) -> dict[str, str]:
    environment = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(cores))}
    environment.update(HDF5_USE_FILE_LOCKING="FALSE", PYTHONUNBUFFERED="1")
    compile_on_this_node(environment)
    redirect_unwritable_caches(environment)
    return environment


def _purpose(order: Order) -> tuple[str, int]:
    """What a warm parent is prepared for. A kept child does its own imports."""
    return "" if order.keep_process else order.function.split(":")[0], order.cores


class WarmParent:
    def __init__(self, driver: str, purpose: tuple[str, int]) -> None:
        self.driver, self.purpose, self.busy = driver, purpose, False
        module_name, cores = purpose
        self.socket, far_end = socket.socketpair()
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "hpcrun.cluster.process.warm", str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                env=task_environment(cores),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the driver, which then stops things in order
            )
        self.connection = Connection(os.dup(self.socket.fileno()))
        self.connection.send((sys.path, module_name))

    def run(self, order: Order) -> Outcome:
        patience = None if order.deadline_seconds is None else order.deadline_seconds + WARM_UP_SECONDS
        try:
            self.connection.send(order)
            if self.connection.poll(patience):
                return Outcome(*self.connection.recv())
            outcome = Outcome("hang", "hung: its worker process does not answer")
        except (EOFError, OSError):
            outcome = Outcome("lost", "its worker process died")
        self.stop()
        return outcome

    def stop(self) -> None:
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        try:
            self.process.wait(timeout=1)
        except subprocess.TimeoutExpired:  # still importing
            self.process.kill()
            self.process.wait()
        self.socket.close()


_parents: list[WarmParent] = []
_stopped_drivers: set[str] = set()
_lock = threading.Lock()


def _take_parent(driver: str, purpose: tuple[str, int]) -> WarmParent | None:
    with _lock:
        if driver in _stopped_drivers:
            return None
        _parents[:] = [parent for parent in _parents if parent.process.poll() is None]
        idle = [parent for parent in _parents if parent.driver == driver and not parent.busy]
        parent = next((parent for parent in idle if parent.purpose == purpose), None)
        if parent is None:
            if idle:
                idle[0].stop()
            parent = WarmParent(driver, purpose)
            _parents.append(parent)
        parent.busy = True
        return parent


def execute(driver: str, order: Order) -> Outcome:
    """The function that Dask runs."""
    if not fresh_stat(order.folder):
        return Outcome("error", f"{socket.gethostname()} cannot see {order.folder}; it must be on a shared disk")
    parent = _take_parent(driver, _purpose(order))
    if parent is None:
        return Outcome("lost", "its driver has stopped")
    try:
        return parent.run(order)
    finally:
        parent.busy = False


def stop_children(driver: str) -> None:
    """Ends every process that this worker has started for a driver."""
    with _lock:
        _stopped_drivers.add(driver)
        parents = [parent for parent in _parents if parent.driver == driver]
    for parent in parents:
        parent.stop()
