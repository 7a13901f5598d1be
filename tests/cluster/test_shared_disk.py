"""Hosts that share a disk, but not its caches or a clock. NFS and the clocks are mocks."""

import io
import json
import math
import os
import threading
import time
from pathlib import Path

import pytest

from hpcrun.cluster import dispatch, heartbeats
from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.pool import run_tasks
from hpcrun.cluster.shared_disk import fresh_stat, read_record, write_record
from tests.cluster.chores import chore
from tests.sweep.support import starts


class NfsClient:
    """Remembers in this process that a name was not found, until it changes or opens the folder, as in nfs(5).

    With the mount option `nocto`, opening the folder does not help, and only time does.
    """

    def __init__(self, monkeypatch, root, nocto=False, seconds=math.inf):
        self.root, self.nocto, self.seconds, self.missing = root, nocto, seconds, {}
        stat, scandir, replace, self.open = os.stat, os.scandir, os.replace, io.open
        monkeypatch.setattr(os, "stat", lambda path, **options: self._look(stat, path, **options))
        monkeypatch.setattr(os, "scandir", lambda path=".": self._open_folder(scandir, path))
        monkeypatch.setattr(os, "replace", lambda old, new: (replace(old, new), self._forget(Path(new).parent))[0])
        monkeypatch.setattr(io, "open", self._open_file)

    def _forget(self, folder):
        self.missing = {name: since for name, since in self.missing.items() if name.parent != folder}

    def _open_folder(self, scandir, path):
        entries = self._look(scandir, path)
        if not self.nocto and not isinstance(path, int):
            self._forget(Path(path))
        return entries

    def _open_file(self, path, mode="r", *more, **options):
        if "r" in mode:
            return self._look(self.open, path, mode, *more, **options)
        return self.open(path, mode, *more, **options)

    def _look(self, function, path, *more, **options):
        if not isinstance(path, str | Path) or not Path(path).is_relative_to(self.root):
            return function(path, *more, **options)
        path = Path(path)
        if any(time.monotonic() - self.missing.get(name, -math.inf) < self.seconds for name in (path, *path.parents)):
            raise FileNotFoundError(2, "cached", str(path))
        try:
            return function(path, *more, **options)
        except FileNotFoundError:
            first_absent = next(name for name in (*reversed(path.parents), path) if not os.access(name, os.F_OK))
            self.missing[first_absent] = time.monotonic()
            raise


def test_a_file_is_found_in_a_folder_that_was_not_there_before(tmp_path, monkeypatch):
    NfsClient(monkeypatch, tmp_path)
    path = tmp_path / "new" / "deep" / "record.json"
    assert fresh_stat(path) is None
    os.mkdir(tmp_path / "new"), os.mkdir(path.parent)
    with open(path, "w") as file:
        file.write("{}")
    assert not path.exists()
    assert read_record(path) == {}
    assert fresh_stat(path).st_size == 2


@pytest.mark.parametrize("mount", [{}, {"nocto": True, "seconds": 1.5}])
def test_what_the_pool_calls_done_can_be_read_at_once(mount, tmp_path, monkeypatch):
    NfsClient(monkeypatch, tmp_path, **mount)
    tasks = [chore(tmp_path / "runs", f"task{n}", "nap", 0) for n in range(3)]
    assert run_tasks(tasks, {"workers": 1}, tmp_path) == []
    assert all(task.output.exists() and len(starts(tmp_path, task.key)) == 1 for task in tasks)


def test_an_output_that_never_shows_is_a_failure_which_a_rerun_clears(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "APPEAR_SECONDS", 0.3)
    client = NfsClient(monkeypatch, tmp_path, nocto=True)
    task = chore(tmp_path / "chains", "task", "nap", 0)
    [failure] = run_tasks([task], None, tmp_path)
    assert "the driver cannot see" in failure.cause
    client.missing.clear()
    assert run_tasks([task], None, tmp_path) == []
    assert len(starts(tmp_path, "task")) == 1


@pytest.fixture
def other_driver(tmp_path):
    """The mark of a driver on another host, which has a key and has claimed a task."""
    mark = tmp_path / "state" / "other.driver"
    write_record(mark, {"host": "elsewhere", "pid": 1, "started": 0, "job": None})
    mark.with_suffix(".pem").touch()
    assert Ledger(tmp_path).claim("task", "other", "worker")
    return mark


def set_back(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


@pytest.mark.parametrize("skew", [-600, 600])
@pytest.mark.parametrize(("silence", "alive"), [(20, True), (200, False)])
def test_this_hosts_clock_has_no_say_in_who_is_alive(skew, silence, alive, other_driver, tmp_path, monkeypatch):
    set_back(other_driver, silence)
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + skew)
    ledger = Ledger(tmp_path)
    assert bool(ledger.drivers()) == bool(ledger.running("task")) == alive


@pytest.mark.parametrize("alive", [True, False])
def test_a_driver_whose_own_clock_dates_its_beats_is_heard_out(alive, other_driver, tmp_path, monkeypatch):
    monkeypatch.setattr(heartbeats, "HEARTBEAT_SECONDS", 1 if alive else 0.1)
    for path in (other_driver, other_driver.with_suffix(".pem")):
        set_back(path, 600)
    if alive:
        threading.Timer(0.2, set_back, (other_driver, 600)).start()
    ledger = Ledger(tmp_path)
    with ledger.driving() as me:
        assert other_driver.with_suffix(".pem").exists() == alive
        assert ledger.claim("task", me, "worker") != alive


def test_setting_the_clock_does_not_end_a_driver_on_this_host(tmp_path):
    ledger = Ledger(tmp_path)
    with ledger.driving():
        [mark] = tmp_path.glob("state/*.driver")
        record = json.loads(mark.read_text())
        write_record(mark, record | {"started": record["started"] - 600})
        assert len(ledger.drivers()) == 1
        set_back(mark, 200)  # now it is another process that was given a dead driver's id
        assert Ledger(tmp_path).drivers() == []
