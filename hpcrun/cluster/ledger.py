"""What a folder knows of its tasks: which are finished, running or failed.

Everything is a small file, and no file locks are used, as parallel file systems often lack them.
"""

import hashlib
import json
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import psutil

from hpcrun.storage.atomic import atomic_path

HEARTBEAT_SECONDS = 10
SILENT_SECONDS = 90  # a driver on another host that has been silent for this long is taken for dead

Record = dict[str, Any]


def read_record(path: Path) -> Record | None:
    """The JSON object in a file, or None if the file is absent or damaged."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


def write_record(path: Path, record: Record) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(record), encoding="utf-8")


def file_digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _can_be_read(path: Path) -> bool:
    if path.suffix != ".nc":
        return True
    import xarray as xr

    try:
        with xr.open_datatree(path, engine="netcdf4") as tree:
            tree.load()
    except (OSError, RuntimeError, ValueError):
        return False
    return True


class Ledger:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self.state = self.folder / "state"
        self.logs = self.folder / "logs"

    def _path(self, key: str, kind: str) -> Path:
        return self.state / f"{quote(key, safe='')}.{kind}"

    def log(self, key: str) -> Path:
        return self.logs / f"{quote(key, safe='')}.log"

    def host(self, key: str) -> str | None:
        """Where a task was last started, by its log."""
        with suppress(OSError, IndexError):
            return str(re.findall(r"^started \S+ on (\S+),", self.log(key).read_text(errors="replace"), re.M)[-1])
        return None

    def record_done(self, key: str, output: Path, summary: Record) -> None:
        """Writes a receipt, by which the output can later be trusted without being opened."""
        stat = output.stat()
        receipt = {"size": stat.st_size, "mtime_ns": stat.st_mtime_ns, "sha256": file_digest(output)}
        with suppress(OSError):  # on a full disk the output still counts: `summary` then reads it
            write_record(self._path(key, "done"), {**receipt, "summary": summary})

    def summary(self, key: str, output: Path) -> Record | None:
        """The summary of a finished task, or None if its output is missing or damaged."""
        try:
            stat = output.stat()
        except OSError:
            return None
        receipt = read_record(self._path(key, "done"))
        if receipt is None:
            return {} if _can_be_read(output) else None
        if stat.st_size != receipt.get("size"):
            return None
        # Copying a folder changes its times but not its contents.
        if stat.st_mtime_ns == receipt.get("mtime_ns") or file_digest(output) == receipt.get("sha256"):
            return dict(receipt.get("summary", {}))
        return None

    def is_done(self, key: str, output: Path) -> bool:
        return self.summary(key, output) is not None

    def has_receipt(self, key: str) -> bool:
        return self._path(key, "done").exists()

    def forget_receipt(self, key: str, output: Path) -> None:
        """Before a task is redone: its old receipt must neither vouch for nor condemn the new output."""
        if self.has_receipt(key):
            output.unlink(missing_ok=True)
            self._path(key, "done").unlink(missing_ok=True)

    def record_failure(self, key: str, cause: str, tries: int) -> None:
        with suppress(OSError):  # a full disk may be the very cause; the driver still reports it
            write_record(self._path(key, "failed"), {"cause": cause, "tries": tries})

    def failure(self, key: str) -> Record | None:
        return read_record(self._path(key, "failed"))

    def forget_failure(self, key: str) -> None:
        self._path(key, "failed").unlink(missing_ok=True)

    def claim(self, key: str, driver: str, worker: str) -> bool:
        """Marks a task as running, unless a living driver has done so.

        Two drivers can both take over a dead one's claim. That repeats work and harms nothing.
        """
        path = self._path(key, "running")
        if path.exists():
            if self.running(key) is not None:
                return False
            path.unlink(missing_ok=True)
        try:
            with open(path, "x", encoding="utf-8") as file:
                json.dump({"driver": driver, "worker": worker, "started": time.time()}, file)
        except FileExistsError:
            return False
        except OSError:
            path.unlink(missing_ok=True)
            raise
        return True

    def release(self, key: str) -> None:
        self._path(key, "running").unlink(missing_ok=True)

    def running(self, key: str) -> Record | None:
        """The claim on a task, if its driver is alive."""
        path = self._path(key, "running")
        claim = read_record(path)
        if claim is None:  # absent, or being written at this moment
            with suppress(OSError):
                if time.time() - (created := path.stat().st_mtime) < HEARTBEAT_SECONDS:
                    return {"worker": "", "started": created}
            return None
        return claim if self._living_driver(self._path(claim["driver"], "driver")) else None

    def drivers(self) -> list[Record]:
        """The drivers at work on this folder."""
        return [driver for path in self.state.glob("*.driver") if (driver := self._living_driver(path))]

    @staticmethod
    def _living_driver(path: Path) -> Record | None:
        driver = read_record(path)
        if driver is None:
            return None
        try:
            if driver["host"] != socket.gethostname():
                return driver if time.time() - path.stat().st_mtime < SILENT_SECONDS else None
            process = psutil.Process(driver["pid"])
            same_process = abs(process.create_time() - driver["started"]) < 2
            return driver if same_process and process.status() != psutil.STATUS_ZOMBIE else None
        except (OSError, psutil.Error):
            return None

    @contextmanager
    def driving(self) -> Iterator[str]:
        """Shows others that this process is at work on the folder. Yields its name for claims."""
        name = uuid.uuid4().hex[:12]
        path = self._path(name, "driver")
        self.logs.mkdir(parents=True, exist_ok=True)
        me = {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}
        write_record(path, {**me, "job": os.environ.get("SLURM_JOB_ID")})
        if len(self.drivers()) == 1:
            self._clear_leftovers(path)
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(HEARTBEAT_SECONDS):
                with suppress(OSError):
                    os.utime(path)

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield name
        finally:
            finished.set()
            path.unlink(missing_ok=True)

    def _clear_leftovers(self, own: Path) -> None:
        """Removes the marks, keys and half-written files of killed drivers."""
        patterns = ["state/*.driver", "state/*.pem", *(f"{part}/.*.tmp.*" for part in ("runs", "partial", "chains"))]
        before = own.stat().st_mtime
        for pattern in patterns:
            for path in self.folder.glob(pattern):
                with suppress(OSError):
                    if path.stat().st_mtime < before:
                        path.unlink()
