import configparser
import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = {"hpcrun": "hpcrun", "conf": "hpcrun/conf", "hydra_plugins": "hydra_plugins"}
PINS = ROOT / "requirements" / ("py311.txt" if sys.version_info < (3, 12) else "py313.txt")


def setup_list(section, key):
    setup = configparser.ConfigParser(interpolation=None)
    setup.read(ROOT / "setup.cfg")
    return setup[section][key].split()


def shipped_files():
    """Each source file's path inside a wheel."""
    return {
        f"{target}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, target in SHIPPED.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_package_is_listed():
    packages = {name.rpartition("/")[0].replace("/", ".") for name in shipped_files() if name.endswith(".py")}
    assert packages == set(setup_list("options", "packages"))


@pytest.mark.parametrize("pins", ["py311.txt", "py313.txt"])
def test_every_dependency_has_a_pin_within_its_bounds(pins):
    lines = (ROOT / "requirements" / pins).read_text().split()
    pinned = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    wanted = setup_list("options", "install_requires") + setup_list("options.extras_require", "dev")
    for requirement in map(Requirement, wanted):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution of a copy, so that nothing left in the checkout can fill a gap."""
    source = tmp_path_factory.mktemp("wheel") / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "dist", "outputs"))
    run(sys.executable, "-m", "build", cwd=source)
    return next((source / "dist").glob("*.whl"))


@pytest.mark.install
def test_the_wheel_holds_every_source_file_and_the_licence(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name for name in names if ".dist-info/" not in name} == shipped_files()
    assert any(name.endswith("/LICENSE") for name in names)


@pytest.mark.install
def test_the_wheel_runs_a_sweep_in_a_new_venv_from_another_folder(wheel, tmp_path):
    venv.create(tmp_path / "venv", with_pip=True, symlinks=True)
    python, hpcrun, work = tmp_path / "venv/bin/python", tmp_path / "venv/bin/hpcrun", tmp_path / "my study"
    work.mkdir()
    run(python, "-m", "pip", "install", "--no-compile", "--constraint", PINS, wheel, cwd=work)
    assert str(tmp_path) in run(python, "-c", "import hpcrun.conf; print(hpcrun.conf.__file__)", cwd=work)

    sweep = "case=case4 year=2017,2019 scenarios.count=5 method=price_taker output_dir=out"
    run(hpcrun, "run", "-m", *sweep.split(), cwd=work)
    run(hpcrun, "report", "out", cwd=work)

    assert xr.load_dataset(work / "out/results.nc")["verified"].values.tolist() == [[1, 1]]
    assert set(xr.load_dataset(work / "out/density.nc")["status"].values.ravel()) <= {"converged", "constant"}
    assert (work / "out/report.html").stat().st_size > 0
    shutil.rmtree(tmp_path / "venv")  # pytest would keep its gigabyte


def test_the_highs_that_proves_wrong_optima_is_not_admitted():
    [highspy] = [one for one in map(Requirement, setup_list("options", "install_requires")) if one.name == "highspy"]
    assert list(highspy.specifier.filter(["1.13.1", "1.14.0", "1.15.0"])) == ["1.13.1", "1.15.0"]
