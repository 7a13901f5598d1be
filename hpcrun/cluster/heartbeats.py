"""Which drivers are alive. Each keeps a mark in the folder, and touches it regularly.

No two hosts' clocks are compared: a mark's age is read from the disk's clock, or timed by watching it.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import psutil

from hpcrun.cluster.shared_disk import Record, clock_lead, fresh_stat, read_record, write_record

HEARTBEAT_SECONDS = 10
SILENT_SECONDS = 90  # a driver on another host that has been silent for this long is taken for dead
LARGEST_SKEW_SECONDS = 3600


class _Beat(NamedTuple):
    stamp: float  # the mark's time of change
    heard: float  # when that was, by time.monotonic


class Heartbeats:
    def __init__(self, state: Path) -> None:
        self.state = state
        self._last: dict[Path, _Beat] = {}

    def mark(self, driver: str) -> Path:
        return self.state / f"{driver}.driver"

    @cached_property
    def _clock_lead(self) -> float:
        return clock_lead(self.state)

    def age(self, stamp: float) -> float:
        """The seconds since a file's time of change."""
        return max(0.0, time.time() + self._clock_lead - stamp)

    def _silence(self, mark: Path) -> float:
        stamp, now = mark.stat().st_mtime, time.monotonic()
        if mark not in self._last:
            self._last[mark] = _Beat(stamp, now - self.age(stamp))
        elif stamp != self._last[mark].stamp:
            self._last[mark] = _Beat(stamp, now)
        return now - self._last[mark].heard

    def living(self, mark: Path) -> Record | None:
        """The driver that a mark describes, if it is alive."""
        driver = read_record(mark)
        if driver is None:
            return None
        try:
            if driver["host"] == socket.gethostname():
                process = psutil.Process(driver["pid"])
                if process.status() == psutil.STATUS_ZOMBIE:
                    return None
                if abs(process.create_time() - driver["started"]) < 2:  # not so after the clock has been set
                    return driver
            return driver if self._silence(mark) < SILENT_SECONDS else None
        except (OSError, psutil.Error):
            return None

    def marks(self) -> list[Path]:
        return list(self.state.glob("*.driver")) if fresh_stat(self.state) else []

    def listen_to_the_silent(self) -> None:
        """Waits one beat for drivers that only seem dead, as some file systems date a file by its writer's clock."""
        end = time.monotonic() + 1.2 * HEARTBEAT_SECONDS
        while any(map(self._in_doubt, self.marks())) and time.monotonic() < end:
            time.sleep(HEARTBEAT_SECONDS / 20)

    def _in_doubt(self, mark: Path) -> bool:
        driver = read_record(mark)
        with suppress(OSError):
            if driver and driver["host"] != socket.gethostname():
                return SILENT_SECONDS <= self._silence(mark) < LARGEST_SKEW_SECONDS
        return False

    @contextmanager
    def beating(self, driver: str) -> Iterator[Path]:
        """Keeps this process's mark fresh, and yields it."""
        mark = self.mark(driver)
        me = {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}
        write_record(mark, {**me, "job": os.environ.get("SLURM_JOB_ID")})
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(HEARTBEAT_SECONDS):
                with suppress(OSError):
                    os.utime(mark)

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield mark
        finally:
            finished.set()
            mark.unlink(missing_ok=True)
