"""Sites that differ from the default: a real SLURM behind the wrappers and variables that sites have."""

import re
import subprocess
import time
from datetime import datetime, timedelta

import pytest

from hpcrun.cli.main import main
from hpcrun.cluster.pool import run_tasks
from hpcrun.cluster.slurm import commands, keys
from hpcrun.cluster.slurm.calls import SlurmBusy
from hpcrun.cluster.tasks import ClusterError
from tests.cluster.chores import chore, report
from tests.cluster.support import CLUSTER, driver_running, jobs_in_queue, sbatch, tasks_in_background
from tests.sweep.support import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("slurm")]
HELD = "#!/bin/bash\n#SBATCH --hold\n#SBATCH --output=/dev/null\ntrue\n"
TIME_OUT = 'echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1'


def scancel(*jobs):
    subprocess.run(["scancel", *jobs], check=True)


def shown(job):
    return subprocess.check_output(["scontrol", "show", "job", job], text=True).split()


def first_time(action):
    return f'if mkdir "$here/${{0##*/}}.called" 2>/dev/null; then {action}; fi; real "$@"'


@pytest.fixture
def bystander(slurm):
    """Another job of the same user, which must outlive the test."""
    job = sbatch("--hold")
    yield job
    survived = job in jobs_in_queue()
    scancel(job)
    assert survived


@pytest.mark.parametrize(
    "body",
    [
        'echo "Project {job} has used 80% of its hours"; real "$@"; echo "Ask us on extension {job}"',
        'echo {job}; real "$@"; echo {job}',
        'real "$@" >/dev/null',
        'echo "Submitted batch job $(real "$@")"',
    ],
)
def test_the_job_is_told_from_whatever_else_sbatch_prints(body, bystander, wrap):
    wrap("sbatch", body.format(job=bystander))
    job = commands.submit(HELD).id
    assert set(jobs_in_queue()) - {bystander} == {job}
    scancel(job)


def test_a_wrong_id_from_sbatch_harms_nobody_and_is_put_right(bystander, wrap, tmp_path):
    wrap("sbatch", f'real "$@" >/dev/null; echo {bystander}')
    commands.cancel([commands.Job(bystander)], "hpcrun-worker-1")
    assert run_tasks([chore(tmp_path, "task", "nap", 0)], CLUSTER, tmp_path) == []
    assert len(list(tmp_path.glob("logs/worker-*.log"))) == 1


def test_variables_directives_and_dask_config_neither_hide_nor_redirect_workers(bystander, wrap, tmp_path, monkeypatch):
    for program in ("sbatch", "squeue"):
        wrap(program, f'echo "Maintenance in {bystander} days | see the news"; real "$@"')
    variables = {"SQUEUE_STATES": "FAILED", "SQUEUE_PARTITION": "short", "SQUEUE_ACCOUNT": "other"}
    variables |= {"SCANCEL_STATE": "SUSPENDED", "SCANCEL_INTERACTIVE": "1", "SBATCH_JOB_NAME": "theirs"}
    variables |= {"SBATCH_PARTITION": "short", "SBATCH_TIMELIMIT": "1", "SBATCH_OUTPUT": "/dev/null"}
    variables |= {"SBATCH_ARRAY_INX": "1-3", "SBATCH_WAIT": "1", "SBATCH_MEM_PER_CPU": "1"}
    variables |= {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['no_such_module']", "DASK_JOBQUEUE__SLURM__QUEUE": "nowhere"}
    cluster = CLUSTER | {"partition": "main", "directives": ["--job-name=mine", "--output=/dev/null"]}
    task = chore(tmp_path, "task", "nap", 0, deadline_seconds=200)
    with monkeypatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        assert run_tasks([task], cluster, tmp_path) == []
    job = report(task)["SLURM_JOB_ID"]
    assert {"Partition=main", "TimeLimit=00:10:00", "MinMemoryNode=1.50G"} <= set(shown(job))
    assert [log.name for log in tmp_path.glob("logs/worker-*")] == [f"worker-{job}.log"]


def test_jobs_are_followed_and_cancelled_on_their_own_cluster(second_slurm, bystander, wrap, tmp_path, monkeypatch):
    # --clusters needs SLURM's database, so a wrapper leads it to a second real cluster, where the same ids are in use.
    route = f"""
        kept=() near=$SLURM_CONF
        for word; do
            case $word in
                --clusters=far | --clusters=all) export SLURM_CONF={second_slurm} far=1 ;;
                *) kept+=("$word") ;;
            esac
        done
    """
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_CONF", str(second_slurm))
        while int(sbatch("--hold")) < int(bystander) - 1:
            pass
    wrap("sbatch", route + 'sed -i /--clusters/d "${kept[-1]}"; echo "$(real "${kept[@]}")${far:+;far}"')
    # As the real squeue, this names the clusters only along with the header.
    wrap(
        "squeue",
        f"""{route}
        named() {{ [[ ${{kept[*]}} == *--noheader* ]] || echo "CLUSTER: $1"; }}
        [[ $* != *--clusters=all* ]] || {{ named near; SLURM_CONF=$near real "${{kept[@]}}"; }}
        [[ -z $far ]] || named far
        real "${{kept[@]}}"
        """,
    )
    wrap("scancel", route + 'real "${kept[@]}"')

    task = chore(tmp_path, "task", "nap", 0)
    assert run_tasks([task], CLUSTER | {"directives": ["--clusters=far"]}, tmp_path) == []
    worker = commands.Job(report(task)["SLURM_JOB_ID"], "far")
    wait_until(lambda: commands.look_up(worker) is None, "the worker job to end", 20)

    job = commands.submit(HELD.replace("--hold", "--hold --clusters=far"))
    assert job.cluster == "far"
    assert commands.look_up(job).state == "PENDING"
    assert {job, commands.Job(bystander, "near")} <= set(commands.own_jobs(clusters="all"))


@pytest.mark.parametrize("before", ["true", 'real "$@" >/dev/null'], ids=["lost", "queued all the same"])
def test_a_time_out_of_sbatch_gives_exactly_one_driver(before, wrap):
    wrap("sbatch", first_time(f"{before}; {TIME_OUT}"))
    job = commands.submit(HELD).id
    assert jobs_in_queue() == [job]
    scancel(job)


def test_submitting_gives_up_in_the_end_and_says_what_to_check(wrap, monkeypatch):
    monkeypatch.setattr(commands, "SUBMIT_PAUSES", (0, 0))
    wrap("sbatch", TIME_OUT)
    with pytest.raises(SlurmBusy, match=r"Socket timed out.*squeue --me"):
        commands.submit(HELD)


def test_a_submit_limit_is_waited_out_only_while_a_job_of_the_users_can_end(wrap, monkeypatch):
    monkeypatch.setattr(commands, "SUBMIT_PAUSES", (0, 0, 0))
    wrap("sbatch", '[[ $* == *--wrap* ]] || { echo "sbatch: error: AssocMaxSubmitJobLimit" >&2; exit 1; }; real "$@"')
    with pytest.raises(ClusterError, match=r"no other job.*cluster\.account") as refusal:
        commands.submit(HELD)
    assert not isinstance(refusal.value, SlurmBusy)
    other = sbatch("--hold")
    with pytest.raises(SlurmBusy, match=r"cluster\.account"):
        commands.submit(HELD)
    scancel(other)


@pytest.mark.parametrize(("kind", "key"), [("slurm", "driver_walltime"), ("slurm_allocation", "walltime")])
def test_a_driver_that_its_partition_can_never_start_is_taken_back(kind, key, tmp_path, capsys):
    assert main(["submit", f"cluster={kind}", "cluster.partition=short", f"output_dir={tmp_path}"]) == 2
    assert re.search(
        rf"cluster\.{key}: \S+ is more than the 0:05:00 that partition short allows", capsys.readouterr().err
    )
    assert jobs_in_queue() == []


def test_a_hopeless_reason_is_named_by_submit_and_status_and_ends_the_wait_for_workers(wrap, tmp_path, capsys):
    wrap("squeue", 'real "$@" | sed s/JobHeldUser/QOSMinCpuNotSatisfied/')
    assert main(["submit", "cluster.directives=['--hold']", f"output_dir={tmp_path}"]) == 0
    assert "unlikely ever to start (QOSMinCpuNotSatisfied)" in capsys.readouterr().err
    assert main(["status", str(tmp_path)]) == 0
    assert "(QOSMinCpuNotSatisfied), and is unlikely ever to start" in capsys.readouterr().out
    scancel(*jobs_in_queue())
    cluster = CLUSTER | {"directives": ["--hold"], "startup_timeout": 0.1}
    [failure] = run_tasks([chore(tmp_path, "task", "nap", 0)], cluster, tmp_path)
    assert "cannot start the worker jobs (QOSMinCpuNotSatisfied)" in failure.cause


def test_a_sweep_outlasts_a_time_out_of_each_command(wrap, tmp_path):
    wrap("sbatch", first_time(f'real "$@" >/dev/null; {TIME_OUT}'))
    wrap("squeue", first_time(TIME_OUT))
    wrap("scancel", first_time(TIME_OUT))
    assert run_tasks([chore(tmp_path, "task", "nap", 0)], CLUSTER, tmp_path) == []
    assert len(list(tmp_path.glob("logs/worker-*.log"))) == 1


def test_a_job_whose_sbatch_never_answered_is_not_left_in_the_queue(wrap, tmp_path):
    wrap("sbatch", f'real "$@" >/dev/null; {TIME_OUT}')
    cluster = CLUSTER | {"directives": ["--hold"], "queue_timeout": 0.01}
    [failure] = run_tasks([chore(tmp_path, "task", "nap", 0)], cluster, tmp_path)
    assert "Socket timed out" in failure.cause
    assert jobs_in_queue() == []


def test_a_job_waits_its_turn_in_the_partition_that_it_fits(wrap, tmp_path):
    # SLURM shows the reason of whichever partition it looked at last; this shows that of the short one every time.
    here = wrap("squeue", 'real "$@" | sed s/JobHeldUser/PartitionTimeLimit/ | tee -a "$here/shown"')
    (here / "shown").touch()
    cluster = CLUSTER | {"partition": "main,short", "directives": ["--hold"]}
    with tasks_in_background([chore(tmp_path, "task", "nap", 0)], cluster, tmp_path, tmp_path / "gate") as work:
        wait_until(lambda: work.done() or (here / "shown").read_text().count("PartitionTimeLimit") > 1, "two looks")
        subprocess.run(["scontrol", "release", *jobs_in_queue()], check=False)
    assert work.result() == []


def test_a_site_that_takes_only_memory_per_cpu_and_a_driver_whose_clock_is_ahead(wrap, tmp_path, monkeypatch):
    class TenMinutesAhead(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(minutes=10)

    monkeypatch.setattr(keys, "datetime", TenMinutesAhead)
    wrap("sbatch", 'if [[ $* == *--mem=* ]]; then echo "use --mem-per-cpu" >&2; exit 1; fi; real "$@"')
    task = chore(tmp_path, "task", "nap", 0)
    assert run_tasks([task], CLUSTER | {"memory_option": "mem-per-cpu", "cores": 2}, tmp_path) == []
    assert "MinMemoryCPU=768M" in shown(report(task)["SLURM_JOB_ID"])


@pytest.mark.parametrize(
    ("settings", "slots"),
    [
        ({"memory": "10000MB"}, [2, 3]),  # of 32000 MB and 4 cores each; the driver takes 4096 MB of the first
        ({"memory": "10000MB", "memory_option": "mem-per-cpu"}, [2, 3]),
        ({"memory": "2000MB", "directives": ["--mem-per-cpu=2000M"]}, [1, 3]),
    ],
)
def test_whole_nodes_are_filled_only_as_far_as_their_memory_goes(settings, slots, tmp_path):
    settings = {"kind": "slurm_allocation", "interface": "lo", **settings}
    code = f"""
import time
from contextlib import closing
from pathlib import Path
from hpcrun.cluster.settings import cluster_settings
from hpcrun.cluster.slurm.allocation import Allocation
(Path({str(tmp_path)!r}) / "state").mkdir()
with closing(Allocation(cluster_settings({settings!r}), Path({str(tmp_path)!r}), "driver")) as cluster:
    cluster.start()
    while len(cluster.workers) < 2:
        time.sleep(0.1)
        cluster.refresh()
    print("slots", [worker.slots for worker in sorted(cluster.workers.values())])
"""
    job = driver_running(code, settings, tmp_path)
    wait_until(lambda: job not in jobs_in_queue(), "the job to end")
    log = (tmp_path / "logs" / f"driver-{job}.log").read_text()
    assert f"slots {slots}" in log
    assert "lower cluster.memory for more" in log


def test_a_requeued_driver_keeps_its_log(tmp_path):
    job = driver_running("import time; print('begun', flush=True); time.sleep(100)", CLUSTER, tmp_path)
    log = tmp_path / "logs" / f"driver-{job}.log"
    wait_until(lambda: log.exists() and "begun" in log.read_text(), "the first start")
    subprocess.run(["scontrol", "requeue", job], check=True)
    wait_until(lambda: "JobState=PENDING" in shown(job), "the requeue")

    def has_begun_again():
        # SLURM delays a requeued job by two minutes, and again if it is started before its old credential is revoked.
        time.sleep(2)
        subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now"], capture_output=True)
        subprocess.run(["scontrol", "release", job], capture_output=True)
        return log.read_text().count("begun") >= 2

    wait_until(has_begun_again, "the second start", 200)
    scancel(job)
