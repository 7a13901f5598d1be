import os
import subprocess
import sys

import pytest

from hpcrun.sampling.libraries import quietly_imported
from hpcrun.storage.caches import redirect_unwritable_caches

VARIABLES = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR", "PYTENSOR_FLAGS")
CHAINS = """
import tempfile
from hpcrun.density.chains import draw_chain
from hpcrun.density.settings import SamplerSettings
from hpcrun.density import price_sample

for engine in ("nutpie", "pymc"):
    settings = SamplerSettings(model="normal", engine=engine, draws=10, tune=10)
    assert draw_chain(price_sample([[1], [2], [4]]), settings, 0).sizes["draw"] == 10

import matplotlib, numba, pytensor
for folder in (matplotlib.get_cachedir(), numba.config.CACHE_DIR, pytensor.config.compiledir):
    assert str(folder).startswith(tempfile.gettempdir() + "/hpcrun-"), folder
"""


def environment_with(home):
    return {name: value for name, value in os.environ.items() if name not in VARIABLES} | {"HOME": str(home)}


@pytest.mark.slow
def test_chains_run_where_the_home_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()  # root ignores permissions, but not even root can make a folder inside a file
    environment = environment_with(tmp_path / "file/home") | {"TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", CHAINS], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "MPLCONFIGDIR" not in done.stderr


def test_only_the_caches_that_cannot_be_written_are_moved(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", environment_with(tmp_path))
    redirect_unwritable_caches(os.environ)
    assert not set(VARIABLES) & set(os.environ) and not list(tmp_path.iterdir())

    (tmp_path / ".cache").touch()
    (tmp_path / ".pytensor").touch()
    os.environ.update(MPLCONFIGDIR=str(tmp_path / "mine"), PYTENSOR_FLAGS="cxx=")
    redirect_unwritable_caches(os.environ)
    assert os.environ["MPLCONFIGDIR"] == str(tmp_path / "mine")
    assert "hpcrun-" in os.environ["XDG_CACHE_HOME"] and "hpcrun-" in os.environ["NUMBA_CACHE_DIR"]
    assert os.environ["PYTENSOR_FLAGS"].startswith("cxx=,base_compiledir=")


def test_an_import_that_loses_the_race_for_a_cache_file_is_repeated(tmp_path, monkeypatch):
    (tmp_path / "racing.py").write_text(
        "import pathlib\nstamp = pathlib.Path(__file__).with_name('stamp')\n"
        "if not stamp.exists():\n    stamp.touch()\n    stamp.with_suffix('.tmp').replace(stamp)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert quietly_imported("racing").stamp.exists()
