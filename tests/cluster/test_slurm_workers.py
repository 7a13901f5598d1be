"""Generic tasks on worker jobs of a real SLURM."""

import os
import signal
import socket
import subprocess
import time

import psutil
import pytest
from distributed import Client, Security

from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.pool import run_tasks
from hpcrun.cluster.slurm.keys import security_from
from tests.cluster.chores import chore, report
from tests.cluster.support import CLUSTER, driver_running, jobs_in_queue, tasks_in_background
from tests.sweep.support import await_start, is_alive, starts, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("slurm")]


def test_lost_workers_are_replaced(tmp_path):
    gate = tmp_path / "gate"
    tasks = [chore(tmp_path, "first", "nap", 0), chore(tmp_path, "second", "wait_for", gate)]
    with tasks_in_background(tasks, {**CLUSTER, "retries": 0}, tmp_path, gate) as work:
        await_start(tmp_path, "second")
        subprocess.run(["scancel", *jobs_in_queue()], check=True)
        child = await_start(tmp_path, "second", 2)
        os.kill(psutil.Process(child).parent().ppid(), signal.SIGKILL)  # the Dask worker
        await_start(tmp_path, "second", 3)
        assert not any(map(is_alive, starts(tmp_path, "second")[:2]))
    assert work.result() == []
    assert len(starts(tmp_path, "first")) == 1


@pytest.mark.parametrize(
    ("cluster", "blow"),
    [
        # With worker jobs of a whole node each, one of the two stays pending.
        (CLUSTER | {"workers": 2, "cores": 4}, "scancel"),
        (CLUSTER | {"workers": 2, "cores": 4, "setup": ["export SCANCEL_STATE=SUSPENDED"]}, "kill"),
        ({"kind": "slurm_allocation", "workers_per_node": 1, "interface": "lo"}, "scancel"),
    ],
)
def test_ending_the_driver_leaves_no_job_or_process(cluster, blow, tmp_path):
    code = f"""
from hpcrun.cluster.pool import run_tasks
from tests.cluster.chores import chore
run_tasks([chore({str(tmp_path)!r}, name, "nap", 100) for name in "ab"], {cluster!r}, {str(tmp_path)!r})
"""
    job = driver_running(code, cluster, tmp_path)
    child = await_start(tmp_path, "a")
    [record] = Ledger(tmp_path).drivers()
    if blow == "scancel":
        subprocess.run(["scancel", job], check=True)
    else:
        os.kill(record["pid"], signal.SIGKILL)
    wait_until(lambda: not (jobs_in_queue() or is_alive(child) or is_alive(record["pid"])), "all to end", 14)
    assert Ledger(tmp_path).running("a") is Ledger(tmp_path).failure("a") is None
    assert blow == "kill" or not list(tmp_path.glob("state/*.pem"))


def test_a_task_is_not_started_where_it_cannot_finish(tmp_path):
    # The first task leaves its worker too little of its two minutes for the second.
    gate = tmp_path / "gate"
    tasks = [chore(tmp_path, name, "wait_for", gate, deadline_seconds=70) for name in ("first", "second")]
    with tasks_in_background(tasks, {**CLUSTER, "walltime": 2}, tmp_path, gate) as work:
        await_start(tmp_path, "first")
        subprocess.run(["scontrol", "update", f"JobId={jobs_in_queue()[0]}", "TimeLimit=1"], check=True)
        time.sleep(5)  # until the driver has asked squeue again
    assert work.result() == []
    assert report(tasks[0])["SLURM_JOB_ID"] != report(tasks[1])["SLURM_JOB_ID"]
    assert len(starts(tmp_path, "second")) == 1


def test_a_driver_whose_own_job_is_ending_leaves_long_tasks_for_the_next(tmp_path, monkeypatch):
    job = subprocess.check_output(["sbatch", "--parsable", "--time=1", "-o", "/dev/null", "--wrap=sleep 60"], text=True)
    monkeypatch.setenv("SLURM_JOB_ID", job.strip())
    tasks = [chore(tmp_path, f"task{seconds}", "nap", 0, deadline_seconds=seconds) for seconds in (600, 5)]
    [failure] = run_tasks(tasks, None, tmp_path)
    subprocess.run(["scancel", job.strip()], check=True)
    assert (failure.key, failure.started) == ("task600", False)
    assert "walltime left" in failure.cause


def test_workers_listen_on_one_address_and_let_in_only_holders_of_the_key(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "localhost")  # no interface is named, and this is the default
    gate, cluster = tmp_path / "gate", CLUSTER | {"interface": None}
    with tasks_in_background([chore(tmp_path, "task", "wait_for", gate)], cluster, tmp_path, gate) as work:
        worker = psutil.Process(await_start(tmp_path, "task")).parent().parent()
        assert {port.laddr.ip for port in worker.net_connections() if port.status == "LISTEN"} == {"127.0.0.1"}
        address = next(word for word in worker.cmdline() if word.startswith("tls://"))
        [key_file] = tmp_path.glob("state/*.pem")
        assert key_file.stat().st_mode & 0o077 == 0
        with Client(address, security=security_from(str(key_file)), set_as_default=False) as client:
            assert len(client.nthreads()) == 1
        # This stranger trusts the scheduler, so it is the scheduler that refuses.
        other = Security.temporary()
        stranger = Security(
            tls_ca_file=str(key_file), tls_client_cert=other.tls_client_cert, tls_client_key=other.tls_client_key
        )
        for target, security in [(address, stranger), (address.replace("tls://", "tcp://"), None)]:
            with pytest.raises(OSError):
                Client(target, security=security, timeout=1, set_as_default=False)
    assert work.result() == []
    assert not key_file.exists()


@pytest.mark.parametrize(
    ("settings", "diagnosis"),
    [
        ({"partition": "nowhere"}, "SLURM refused a worker job: sbatch: error: invalid partition"),
        ({"walltime": "3-00:00:00"}, "SLURM cannot start the worker jobs (PartitionTimeLimit)"),
        ({"walltime": "3-00:00:00", "partition": "short,main"}, "cannot start the worker jobs (PartitionTimeLimit)"),
        ({"directives": ["--hold"], "queue_timeout": 2}, "(cluster.queue_timeout); SLURM's reason: JobHeldUser"),
        ({"setup": ["no-such-module load"], "workers": 3}, "no-such-module: command not found"),
        ({"setup": ["sleep 60"], "startup_timeout": 1, "workers": 3}, "s without connecting to the driver"),
    ],
)
def test_workers_that_never_arrive_give_a_diagnosis(tmp_path, settings, diagnosis):
    failures = run_tasks([chore(tmp_path, f"task{n}", "nap", 0) for n in range(3)], CLUSTER | settings, tmp_path)
    assert [failure.started for failure in failures] == [False] * 3
    assert diagnosis in failures[0].cause
