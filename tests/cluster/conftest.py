import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.cluster.support import jobs_in_queue
from tests.sweep.conftest import reference, small_disk  # noqa: F401 (fixtures)
from tests.sweep.support import ROOT, wait_until


@contextmanager
def private_slurm():
    if not (shutil.which("sbatch") and shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin")):
        reason = "SLURM is absent: apt-get install slurmctld slurmd slurm-client munge"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    folder = tempfile.mkdtemp(prefix="slurm-", dir="/tmp")  # short, as it holds a socket
    script = ROOT / "jobs" / "local-slurm.sh"
    subprocess.run([script, "start", folder], check=True, stdout=subprocess.DEVNULL)
    try:
        yield Path(folder) / "slurm.conf"
    finally:
        subprocess.run([script, "stop", folder], check=True)
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def slurm_cluster():
    with private_slurm() as config:
        yield config


@pytest.fixture
def second_slurm():
    with private_slurm() as config:
        yield config


@pytest.fixture
def wrap(tmp_path_factory, monkeypatch):
    """Puts a shell script in front of a program, as sites do. In it, `real` is the program and $here a free folder."""
    folder, path = tmp_path_factory.mktemp("bin"), os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{folder}:{path}")

    def wrap(program, body):
        real = shutil.which(program, path=path)
        (folder / program).write_text(f'#!/bin/bash\nhere={folder}\nreal() {{ {real} "$@"; }}\n{body}\n')
        (folder / program).chmod(0o755)
        return folder

    return wrap


@pytest.fixture
def slurm(slurm_cluster, monkeypatch):
    """Points SLURM's commands at the private cluster, and checks that the test leaves no job there."""
    monkeypatch.setenv("SLURM_CONF", str(slurm_cluster))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # so that workers can import tests.cluster.chores
    yield
    try:
        wait_until(lambda: not jobs_in_queue(), "the queue to empty", 30)
    finally:
        subprocess.run(["scancel", f"--user={os.getuid()}"], check=True)
