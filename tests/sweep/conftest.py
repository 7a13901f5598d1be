import subprocess

import pytest

from hpcrun.cli.main import main
from tests.sweep.support import GRID


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The folder of an unbroken run of GRID."""
    folder = tmp_path_factory.mktemp("reference")
    assert main(["run", *GRID, f"output_dir={folder}"]) == 0
    return folder


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path], capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)
