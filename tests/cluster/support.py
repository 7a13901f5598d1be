"""Helpers for tests that start real workers and jobs."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from hpcrun.cluster.pool import run_tasks
from hpcrun.cluster.settings import cluster_settings
from hpcrun.cluster.slurm import commands, scripts

SQUEUE = shutil.which("squeue")  # the real one, whatever a test puts in front of it
CLUSTER = {"kind": "slurm", "workers": 1, "memory": "1GB", "walltime": 10, "interface": "lo", "queue_timeout": 90}


def jobs_in_queue():
    return subprocess.run([SQUEUE, "-h", "-o", "%A"], capture_output=True, text=True, check=True).stdout.split()


def sbatch(*options):
    """Queues a job that only sleeps, and returns its id."""
    command = ["sbatch", "--parsable", "--output=/dev/null", *options, "--wrap=sleep 100"]
    return subprocess.check_output(command, text=True).strip()


@contextmanager
def tasks_in_background(tasks, cluster, folder, gate):
    """Yields the future of `run_tasks`. The gate is opened at the end, so that a failing test does not hang."""
    with ThreadPoolExecutor(1) as threads:
        try:
            yield threads.submit(run_tasks, tasks, cluster, folder)
        finally:
            gate.touch()


def driver_running(code, settings, folder):
    """The driver's script, with Python code in place of hpcrun's command."""
    (folder / "logs").mkdir()
    (folder / "driver.py").write_text(code)
    head = scripts.driver_script(cluster_settings(settings), folder, []).splitlines()[:-1]
    return commands.submit("\n".join([*head, f"{sys.executable} {folder}/driver.py\n"])).id
