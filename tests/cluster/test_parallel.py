"""Generic tasks on the local cluster and on an existing one."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import dask
import psutil
import pytest
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from hpcrun.cluster.clusters import ExistingCluster
from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.pool import run_tasks
from hpcrun.cluster.settings import cluster_settings
from hpcrun.errors import InputError
from tests.cluster.chores import chore, report
from tests.cluster.support import tasks_in_background
from tests.sweep.support import await_start, is_alive, starts, wait_until


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """One batch with every kind of fault among healthy tasks."""
    folder = tmp_path_factory.mktemp("faulty")
    names = ["fail", "segfault", "crash_once", "hoard", "write_nothing"]
    tasks = [chore(folder, "before", "nap", 0), *(chore(folder, name, name) for name in names)]
    tasks += [chore(folder, "hang", "hang_with_a_helper", deadline_seconds=1), chore(folder, "after", "nap", 0)]
    failures = run_tasks(tasks, {"workers": 2, "memory": "300MB"}, folder)
    return folder, {failure.key: failure for failure in failures}


def test_a_fault_costs_its_own_task_alone(faulty):
    folder, failures = faulty
    assert set(failures) == {"fail", "segfault", "hoard", "write_nothing", "hang"}
    assert {path.stem for path in folder.glob("*.json")} == {"before", "crash_once", "after"}


@pytest.mark.parametrize(
    ("key", "cause", "tries", "logged"),
    [
        ("fail", "ZeroDivisionError: no luck", 1, "Traceback"),
        ("segfault", "crashed: killed by SIGSEGV", 2, "in segfault"),
        ("hang", "hung: still running at its deadline of 1 s", 2, "in hang_with_a_helper"),
        ("hoard", "out of memory", 1, "cluster.memory"),
        ("write_nothing", "wrote no output", 1, "wrote no output"),
    ],
)
def test_a_failure_is_recorded_and_retried_only_where_that_can_help(faulty, key, cause, tries, logged):
    folder, failures = faulty
    assert cause in failures[key].cause
    assert logged in failures[key].log.read_text()
    assert len(starts(folder, key)) == tries
    assert Ledger(folder).failure(key) == {"cause": failures[key].cause, "tries": tries}


def test_a_hung_task_is_killed_with_what_it_started(faulty):
    folder, _ = faulty
    assert not any(map(is_alive, [*starts(folder, "hang"), int((folder / "hang.helper").read_text())]))


def test_only_missing_and_damaged_outputs_are_made_again(tmp_path):
    first = tmp_path / "first"
    names = ("kept", "cut", "altered", "removed")
    assert run_tasks([chore(first, name, "nap", 0) for name in names], None, first) == []
    copy = shutil.copytree(first, tmp_path / "copy", copy_function=shutil.copy)  # with new times
    os.truncate(copy / "cut.json", 10)
    (copy / "altered.json").write_text((copy / "altered.json").read_text().upper())
    (copy / "removed.json").unlink()
    assert run_tasks([chore(copy, name, "nap", 0) for name in names], None, copy) == []
    assert [len(starts(copy, name)) for name in names] == [1, 2, 2, 2]


def test_a_lone_task_gets_every_core(tmp_path):
    task = chore(tmp_path, "lone", "nap", 0)
    run_tasks([task], None, tmp_path)
    assert report(task)["OMP_NUM_THREADS"] == report(task)["OPENBLAS_NUM_THREADS"] == str(CPU_COUNT)


def test_a_process_is_fresh_unless_the_task_asks_to_keep_it(tmp_path):
    fresh = [chore(tmp_path, f"fresh{n}", "nap", 0) for n in range(2)]
    kept = [chore(tmp_path, f"kept{n}", "nap", 0, keep_process=True) for n in range(3)]
    run_tasks(fresh + kept, {"workers": 1, "cores": 3}, tmp_path)
    assert [report(task)["calls"] for task in fresh + kept] == [1, 1, 1, 2, 3]
    assert report(kept[0])["OMP_NUM_THREADS"] == "3"
    assert not is_alive(report(kept[0])["pid"])


def test_licences_are_capped_while_other_work_goes_on(tmp_path):
    gate = tmp_path / "gate"
    licensed = [chore(tmp_path, f"licensed{n}", "wait_for", gate, needs_licence=True) for n in range(3)]
    free = chore(tmp_path, "free", "nap", 0)
    with tasks_in_background([*licensed, free], {"workers": 3, "gurobi_licences": 1}, tmp_path, gate) as work:
        wait_until(free.output.exists, "the task that needs no licence")
        await_start(tmp_path, "licensed0")
        assert [Ledger(tmp_path).running(task.key) is not None for task in licensed] == [True, False, False]
    assert work.result() == []
    assert all(report(one)["ended"] <= report(two)["started"] for one, two in pairwise(licensed))


@pytest.mark.slow
def test_tasks_wait_for_a_busy_licence(tmp_path):
    gate, seats = tmp_path / "gate", tmp_path / "seats"
    seats.mkdir()
    tasks = [chore(tmp_path, f"task{n}", "take_a_seat", seats, needs_licence=True) for n in range(6)]
    cluster = {"workers": 2, "retries": 0, "licence_timeout": 30}
    with tasks_in_background(tasks, cluster, tmp_path, gate) as work:
        wait_until(lambda: "waiting: all tokens" in "".join(map(Path.read_text, tmp_path.glob("logs/*"))), "a refusal")
        (seats / "1.free").touch()
    assert work.result() == []
    assert sum(len(starts(tmp_path, task.key)) for task in tasks) <= 2 * len(tasks)


def test_a_licence_that_stays_busy_stops_only_the_tasks_that_need_it(tmp_path):
    tasks = [chore(tmp_path, f"task{n}", "take_a_seat", tmp_path, needs_licence=True) for n in range(30)]
    free = chore(tmp_path, "free", "nap", 0)
    failures = run_tasks([*tasks, free], {"workers": 1, "licence_timeout": 0.5}, tmp_path)
    assert {(failure.key, failure.started) for failure in failures} == {(task.key, False) for task in tasks}
    assert "(cluster.licence_timeout): all tokens are in use" in failures[0].cause
    assert sum(len(starts(tmp_path, task.key)) for task in tasks) == 2


def test_tasks_have_a_cache_though_the_home_folder_takes_no_files(tmp_path, monkeypatch):
    (tmp_path / "home").touch()  # even root can make nothing below a file
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert run_tasks([chore(tmp_path, "task", "use_caches")], None, tmp_path) == []


def test_the_users_dask_config_is_set_aside_and_then_restored(tmp_path):
    theirs = {
        "distributed.scheduler.blocked-handlers": ["identity"],
        "distributed.scheduler.contact-address": "tls://127.0.0.1:1",
        "distributed.worker.preload": ["no_such_module"],
        "distributed.comm.tls.ciphers": "no-such-cipher",
        "temporary-directory": "/dev/null/scratch",
    }
    with dask.config.set(theirs):
        assert run_tasks([chore(tmp_path, "task", "nap", 0)], None, tmp_path) == []
        assert {key: dask.config.get(key) for key in theirs} == theirs


def test_an_allocation_outside_a_job_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_NODELIST", raising=False)
    with pytest.raises(InputError, match="works inside a SLURM job"):
        run_tasks([chore(tmp_path, "task", "nap", 0)], {"kind": "slurm_allocation"}, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_killed_worker_process_takes_its_task_along_and_is_replaced(tmp_path):
    gate = tmp_path / "gate"
    with tasks_in_background([chore(tmp_path, "task", "wait_for", gate)], {"retries": 0}, tmp_path, gate) as work:
        child = await_start(tmp_path, "task")
        listening = {port.laddr.ip for port in psutil.Process().net_connections() if port.status == "LISTEN"}
        os.kill(psutil.Process(child).ppid(), signal.SIGKILL)
        await_start(tmp_path, "task", 2)
        assert not is_alive(child)
    assert work.result() == []
    assert listening == {"127.0.0.1"}


def test_on_a_disk_with_no_byte_left_tasks_fail_before_they_start(small_disk):
    tasks = [chore(small_disk, "filler", "fill_disk"), chore(small_disk, "late", "nap", 0)]
    failures = run_tasks(tasks, {"workers": 1}, small_disk)
    assert ["No space left" in failure.cause for failure in failures] == [True, True]
    assert starts(small_disk, "late") == []


@pytest.fixture
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", threads_per_worker=2, **options) as cluster:
        yield cluster


def test_an_existing_scheduler_is_used_and_left_clean(tmp_path, scheduler):
    scheduler.scale(1)
    tasks = [chore(tmp_path, f"task{n}", "nap", 0) for n in range(3)]
    assert run_tasks(tasks, {"kind": "existing", "address": scheduler.scheduler_address}, tmp_path) == []
    assert len(scheduler.scheduler.workers) == 1
    assert not [child for child in psutil.Process().children() if "hpcrun.cluster.process.warm" in child.cmdline()]


def test_every_worker_is_seen_though_dask_lists_only_five(tmp_path, scheduler, monkeypatch):
    scheduler.scale(7)
    scheduler.wait_for_workers(7)
    whole = Client.scheduler_info
    monkeypatch.setattr(Client, "scheduler_info", lambda client, **_: whole(client, n_workers=5))
    settings = cluster_settings({"kind": "existing", "address": scheduler.scheduler_address})
    with closing(ExistingCluster(settings, tmp_path, "counter")) as cluster:
        cluster.start()
        cluster.refresh()
    assert len(cluster.workers) == 7


def test_a_scheduler_without_workers_gives_a_diagnosis(tmp_path, scheduler):
    cluster = {"kind": "existing", "address": scheduler.scheduler_address, "startup_timeout": 1}
    [failure] = run_tasks([chore(tmp_path, "task", "nap", 0)], cluster, tmp_path)
    assert "has had no workers" in failure.cause
    assert not failure.started


def test_finished_tasks_start_no_cluster(tmp_path):
    (tmp_path / "task.json").write_text("{}")
    code = (
        "import sys; from pathlib import Path; from hpcrun.cluster.pool import Task, run_tasks; "
        "assert run_tasks([Task('task', 'no:such', (), Path('task.json'))], None, '.') == []; "
        "assert 'distributed' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
