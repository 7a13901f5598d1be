"""The warm parent: imports a task's libraries once, then forks and supervises a child for each task.

It has one thread and runs no task itself, so forking is safe and no solver can keep it from enforcing a limit.
When its connection closes, whether its worker has stopped or been killed, it kills its child and exits.
"""

import ctypes
import faulthandler
import gc
import os
import pickle
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from datetime import datetime
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

import psutil

from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.tasks import Order, Outcome, TaskError
from hpcrun.errors import InputError, LicenceBusy, SolverError

IDLE_SECONDS = 600  # frees the memory on a long-lived cluster whose driver has vanished
_PR_SET_PDEATHSIG = 1


def host_name() -> str:
    return os.environ.get("SLURMD_NODENAME") or socket.gethostname()


def _open_log(order: Order) -> None:
    """Sends all output, a solver's included, to the task's log."""
    path = Ledger(order.folder).log(order.key)
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    with open(path, "a", encoding="utf-8") as log:
        log.write(f"started {now} on {host_name()}, process {os.getpid()}, {order.cores} core(s): {order.label}\n")
        log.flush()  # on a full disk, fail before the work and not after it
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)


def _perform(order: Order) -> Outcome:
    try:
        _open_log(order)
        module, name = order.function.split(":")
        summary = getattr(import_module(module), name)(*pickle.loads(order.pickled_arguments), order.output)
        if not order.output.exists():
            raise TaskError(f"{order.function} wrote no output")
        Ledger(order.folder).record_done(order.key, order.output, summary if isinstance(summary, dict) else {})
    except (TaskError, InputError, SolverError) as error:
        return Outcome("busy" if isinstance(error, LicenceBusy) else "error", "; ".join(str(error).splitlines()))
    except Exception as error:
        with suppress(OSError):
            traceback.print_exc()
        if isinstance(error, MemoryError):
            return Outcome("error", "out of memory")
        return Outcome("error", f"{type(error).__name__}: {' '.join(str(error).split())[:500]}")
    return Outcome("done")


def _serve_as_child(parent: Connection) -> None:
    os.setpgid(0, 0)
    faulthandler.enable()
    faulthandler.register(signal.SIGUSR1)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):  # when memory runs out, the kernel should pick a task and not its worker
            Path("/proc/self/oom_score_adj").write_text("1000")
    while True:
        parent.send(_perform(parent.recv()))


class Child:
    def __init__(self, worker: Connection) -> None:
        self.worker = worker
        self.connection, far_end = Pipe()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                worker.close()
                self.connection.close()
                _serve_as_child(far_end)
            finally:
                os._exit(1)
        far_end.close()
        self.process = psutil.Process(self.pid)

    def run(self, order: Order) -> Outcome:
        started = time.monotonic()
        try:
            self.connection.send(order)
        except OSError:
            return self._death()
        while True:
            ready = wait([self.connection, self.worker], timeout=0.2)
            if self.connection in ready:
                try:
                    return Outcome(*self.connection.recv())
                except (EOFError, OSError):
                    return self._death()
            if ready:
                raise EOFError("the worker has gone")
            if self.process.status() == psutil.STATUS_ZOMBIE:  # its own children hold the pipe open
                return self._death()
            if order.deadline_seconds is not None and time.monotonic() - started > order.deadline_seconds:
                os.kill(self.pid, signal.SIGUSR1)  # logs where each thread is stuck
                time.sleep(0.2)
                return Outcome("hang", f"hung: still running at its deadline of {order.deadline_seconds:.0f} s")
            if order.memory_bytes is not None and self.process.memory_info().rss > order.memory_bytes:
                limit = f"{order.memory_bytes / 2**20:.0f} MiB"
                return Outcome("error", f"out of memory: it needs more than cluster.memory ({limit})")

    def _death(self) -> Outcome:
        code = self.kill()
        if code == -signal.SIGTERM:  # how SLURM ends a job
            return Outcome("lost", "stopped by SIGTERM")
        if code >= 0:
            return Outcome("crash", f"crashed: its process exited with status {code}")
        hint = "; it may have run out of memory" if code == -signal.SIGKILL else ""
        return Outcome("crash", f"crashed: killed by {signal.Signals(-code).name}{hint}")

    def kill(self) -> int:
        """Ends the child and all that it started. Returns its exit code."""
        if self.connection.closed:
            return 0
        for send in (os.killpg, os.kill):
            with suppress(OSError):
                send(self.pid, signal.SIGKILL)
        self.connection.close()
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


class _WithoutDask(PathFinder):
    """No task uses Dask, but xarray imports it if it can, which would cost each child a third of a second."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname in ("dask", "distributed") else super().find_spec(fullname, path, target)


def _warm_up(module_name: str) -> None:
    with suppress(Exception):  # the child meets the same error, and logs it
        getattr(import_module(module_name), "warm_up", lambda: None)()
    gc.freeze()  # or each child's first collection would copy every page


def serve(worker: Connection) -> None:
    sys.meta_path[:] = [_WithoutDask if finder is PathFinder else finder for finder in sys.meta_path]
    child = None
    try:
        sys.path[:], module_name = worker.recv()
        if module_name:
            _warm_up(module_name)
        while worker.poll(IDLE_SECONDS):
            order = worker.recv()
            child = child or Child(worker)
            outcome = child.run(order)
            worker.send(outcome)
            if outcome.kind != "done" or not order.keep_process:
                child.kill()
                child = None
    except (EOFError, ConnectionError):
        pass
    finally:
        if child:
            child.kill()


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
    os._exit(0)  # nothing is left to save, and unloading the libraries takes a while
