"""The planner's path from downloads to orders, typed as it stands."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

GUIDE = (Path(__file__).parents[1] / "docs/planning.md").read_text()


def write_downloads(folder):
    """A made-up month, as a plain table."""
    folder.mkdir()
    hours, rng = pd.date_range("2025-01-03 23:00", "2025-02-03 22:00", freq="h", tz="UTC"), np.random.default_rng(0)
    by_day = np.repeat(rng.normal(0, 5, 31), 24)
    da_price = 48 + by_day + 8 * np.sin((hours.hour - 6) / 24 * 2 * np.pi) + rng.normal(0, 1, len(hours))
    table = pd.DataFrame({"time": hours, "da_price": da_price, "fcr_price": 25 + rng.gamma(2, 2, len(hours))})
    table.to_csv(folder / "prices.csv", index=False, float_format="%.2f")


@pytest.mark.slow
def test_the_commands_lead_from_downloads_to_orders(tmp_path):
    write_downloads(tmp_path / "downloads")
    (tmp_path / "morning.csv").write_text(re.search(r"```csv\n(.*?)```", GUIDE, re.DOTALL)[1])
    commands = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

    folder = tmp_path / "outputs" / "tomorrow"
    cube = xr.load_dataset(folder / "results.nc")
    assert cube["verified"].item() == 1
    assert cube["expected_profit"].item() > 0
    assert xr.load_dataset(next((folder / "runs").glob("*.nc"))).sizes["generator"] == 24
    assert (folder / "report.html").stat().st_size > 0
    assert pd.read_csv(folder / "orders.csv")["period"].nunique() == 24
