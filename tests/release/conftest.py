"""Installs each released commit from git history, as its own source on top of this environment's packages."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

RELEASES = ("89b0119", "83bc504")
ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(params=RELEASES)
def commit(request):
    return request.param


@pytest.fixture
def release(commit, tmp_path_factory):
    """The released tree."""
    return _checked_out(commit, tmp_path_factory.getbasetemp() / f"release_{commit}")


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Works in a copy of what the release stored, and gives its description of itself."""
    folder = release.with_name(f"stored_by_{release.name}")
    done = _store(release, folder)
    assert done.returncode == 0, done.stderr
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "stored"))
    return json.loads(Path("interface.json").read_text())


@cache
def _checked_out(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs a clone whose history reaches {commit}")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    shutil.copytree(folder / "conf", folder / "hpcrun/conf")  # as setup.cfg maps it
    return folder


@cache
def _store(release, folder):
    folder.mkdir()
    _write_inputs(folder)
    command = [sys.executable, "-P", Path(__file__).with_name("as_released.py"), release]
    environment = os.environ | {"PYTHONPATH": str(release)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def _write_inputs(folder):
    for name, step in (("prices.csv", "h"), ("quarters.csv", "15min")):
        times = pd.date_range("2019-01-01", "2019-03-01", freq=step)
        prices = 25 + 15 * np.random.default_rng(0).random(len(times))
        pd.DataFrame({"Stamp": times, "Spot": prices.round(2)}).to_csv(folder / name, index=False)
    (folder / "state.csv").write_text("station,initial_hm3,prior_discharge_m3s\nupper,250,40\nlower,360,0\n")
    rows = [f"{period},{10 + period},{40 + period}" for period in range(1, 25)]
    (folder / "forecast.csv").write_text("\n".join(["period,low,high", *rows, "probability,0.25,0.75"]))
    problem = {
        "name": "released",
        "periods": 1,
        "markets": {"day_ahead": {"price_floor": 0, "price_cap": 200, "bid_segments": 1}},
        "buses": {"town": {"demand_mw": 80}},
        "units": {
            "own": {"kind": "hydro", "bus": "town", "capacity_mw": 100, "strategic": True},
            "gas": {"kind": "thermal", "bus": "town", "capacity_mw": 50, "cost": 40},
        },
        "scenarios": {"day": {}},
    }
    (folder / "problem.yaml").write_text(json.dumps(problem))
