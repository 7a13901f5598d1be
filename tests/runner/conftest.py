import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from hpcrun.cli.main import main
from tests.runner.support import GRID, ROOT, jobs_in_queue, wait_until


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The folder of an unbroken run of GRID."""
    folder = tmp_path_factory.mktemp("reference")
    assert main(["run", *GRID, f"output_dir={folder}"]) == 0
    return folder


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path], capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.fixture(scope="session")
def slurm_cluster():
    if not (shutil.which("sbatch") and shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin")):
        reason = "SLURM is absent: apt-get install slurmctld slurmd slurm-client munge"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    folder = tempfile.mkdtemp(prefix="slurm-", dir="/tmp")  # short, as it holds a socket
    script = ROOT / "jobs" / "local-slurm.sh"
    subprocess.run([script, "start", folder], check=True, stdout=subprocess.DEVNULL)
    yield Path(folder) / "slurm.conf"
    subprocess.run([script, "stop", folder], check=True)
    shutil.rmtree(folder)


@pytest.fixture
def slurm(slurm_cluster, monkeypatch):
    """Points SLURM's commands at the private cluster, and checks that the test leaves no job there."""
    monkeypatch.setenv("SLURM_CONF", str(slurm_cluster))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # so that workers can import tests.runner.chores
    yield
    try:
        wait_until(lambda: not jobs_in_queue(), "the queue to empty", 30)
    finally:
        subprocess.run(["scancel", f"--user={os.getuid()}"], check=True)
