"""Installs the released commit from git history, as its own source on top of this environment's packages."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

RELEASE = "89b0119"
ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The released tree."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs a clone whose history reaches {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    shutil.copytree(folder / "conf", folder / "hpcrun/conf")  # as setup.cfg maps it
    return folder


@pytest.fixture(scope="session")
def stored_by_release(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    hours = pd.date_range("2019-01-01", "2019-03-01", freq="h")
    prices = 30 + 10 * np.random.default_rng(0).random(len(hours))
    pd.DataFrame({"Stamp": hours, "Spot": prices.round(2)}).to_csv(folder / "prices.csv", index=False)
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
    command = [sys.executable, "-P", Path(__file__).with_name("as_released.py"), release]
    environment = os.environ | {"PYTHONPATH": str(release)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def stored(stored_by_release, tmp_path, monkeypatch):
    """Works in a copy of what the release stored, and gives its description of itself."""
    monkeypatch.chdir(shutil.copytree(stored_by_release, tmp_path / "stored"))
    return json.loads(Path("interface.json").read_text())
