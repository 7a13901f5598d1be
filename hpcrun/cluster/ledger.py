"""What a folder knows of its tasks: which are finished, running or failed.

Everything is a small file, and no file locks are used, as parallel file systems often lack them. Look for what
another host may have written with `fresh_stat`, never with `Path.exists`.
"""

import json
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal
from urllib.parse import quote, unquote

from hpcrun.cluster.heartbeats import HEARTBEAT_SECONDS, Heartbeats
from hpcrun.cluster.shared_disk import Record, fresh_stat, read_record, write_record
from hpcrun.storage.digest import file_digest


def _can_be_read(path: Path) -> bool:
    if path.suffix != ".nc":
        return True
    from hpcrun.storage.netcdf import read_through

    try:
        read_through(path)
    except (OSError, RuntimeError, ValueError):
        return False
    return True


class Ledger:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self.state = self.folder / "state"
        self.logs = self.folder / "logs"
        self._heartbeats = Heartbeats(self.state)

    def _path(self, key: str, kind: str) -> Path:
        return self.state / f"{quote(key, safe='')}.{kind}"

    def log(self, key: str) -> Path:
        return self.logs / f"{quote(key, safe='')}.log"

    def marked(self, kind: Literal["done", "failed", "running"]) -> dict[str, float]:
        """The keys that have such a record, each with the time at which it was written."""
        found = {unquote(path.stem): fresh_stat(path) for path in sorted(self.state.glob(f"[!.]*.{kind}"))}
        return {key: stat.st_mtime for key, stat in found.items() if stat and stat.st_size}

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
        stat = fresh_stat(output)
        if stat is None:
            return None
        receipt = read_record(self._path(key, "done"))
        if receipt is None:
            return {} if _can_be_read(output) else None
        if stat.st_size != receipt.get("size"):
            return None
        # Copying a folder changes its times but not its contents.
        with suppress(FileNotFoundError):  # another driver may just have set it aside
            if stat.st_mtime_ns == receipt.get("mtime_ns") or file_digest(output) == receipt.get("sha256"):
                return dict(receipt.get("summary", {}))
        return None

    def is_done(self, key: str, output: Path) -> bool:
        return self.summary(key, output) is not None

    def has_receipt(self, key: str) -> bool:
        return fresh_stat(self._path(key, "done")) is not None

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
        if fresh_stat(path):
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
            stat = fresh_stat(path)
            if stat and self._heartbeats.age(stat.st_mtime) < HEARTBEAT_SECONDS:
                return {"worker": "", "started": stat.st_mtime}
            return None
        return claim if self._heartbeats.living(self._heartbeats.mark(claim["driver"])) else None

    def drivers(self) -> list[Record]:
        """The drivers at work on this folder."""
        return [driver for mark in self._heartbeats.marks() if (driver := self._heartbeats.living(mark))]

    @contextmanager
    def driving(self) -> Iterator[str]:
        """Shows others that this process is at work on the folder. Yields its name for claims."""
        name = uuid.uuid4().hex[:12]
        self.logs.mkdir(parents=True, exist_ok=True)
        with self._heartbeats.beating(name) as mark:
            self._heartbeats.listen_to_the_silent()
            if len(self.drivers()) == 1:
                self._clear_leftovers(mark)
            yield name

    def _clear_leftovers(self, own: Path) -> None:
        """Removes the marks, keys and half-written files of killed drivers."""
        patterns = ["state/*.driver", "state/*.pem", *(f"{part}/.*.tmp.*" for part in ("runs", "partial", "chains"))]
        before = own.stat().st_mtime
        for pattern in patterns:
            for path in self.folder.glob(pattern):
                with suppress(OSError):
                    if path != own and path.stat().st_mtime < before:
                        path.unlink()
