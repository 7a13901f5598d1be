"""The guide's commands for the day's first four hours. The test plays the auctions, at the history's prices."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hpcrun
from hpcrun.history.reserves import PRICE, ReserveSeries

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "docs/trading-day.md").read_text().partition("## What to know")[0]
REAL_FILES = ROOT.parent / "shared/data/reserves"
AUCTIONS = {"fcr_1": "fcr_1.csv", "capacity": "capacity.csv", "plan": "fcr_2.csv"}
MEAN_PRICES = {
    "fcr": 27,
    "fcr_d_up": 6,
    "fcr_d_down": 6,
    "afrr_up": 15,
    "afrr_down": 20,
    "mfrr_up": 20,
    "mfrr_down": 35,
}


def write_downloads(folder):
    """The real files where they are, and else a made-up month."""
    folder.mkdir()
    if REAL_FILES.is_dir():
        for name in ("spot_SE1", "fcr", "afrr", "mfrr_cm", "imbalance_SE1"):
            shutil.copy(REAL_FILES / f"{name}_2025.csv", folder)
        return
    hours = pd.date_range("2025-10-12 22:00", "2025-11-12 22:00", freq="h", tz="UTC")
    random = np.random.default_rng(0)
    da_price = 40 + 12 * np.sin((hours.hour - 6) / 24 * 2 * np.pi) + random.normal(0, 2, len(hours))
    table = pd.DataFrame(
        {"time": hours, "da_price": da_price, "imbalance_price": da_price + random.normal(0, 9, len(hours))}
    )
    for name, mean in MEAN_PRICES.items():
        table[f"{name}_price"] = mean * random.gamma(25, 1 / 25, len(hours))
    table.to_csv(folder / "prices.csv", index=False, float_format="%.2f")


def accept(folder, history, table):
    """Every offer below the day's price."""
    offers = pd.concat(map(pd.read_csv, folder.glob("offers_*.csv")))
    times = pd.to_datetime(offers["delivery_start"], utc=True).dt.tz_localize(None)
    series = [history[ReserveSeries(market, PRICE).name] for market in offers["market"]]
    cleared = [prices.sel(time=time).item() for prices, time in zip(series, times, strict=True)]
    offers["MW"] = offers["volume_mw"].where(offers["price"] < cleared, 0)
    accepted = offers.groupby(["market", "delivery_start"])["MW"].sum().round(1)
    accepted.to_csv(table)
    return accepted.groupby("market").sum()


@pytest.mark.slow
def test_the_commands_lead_gate_by_gate_to_the_next_mornings_state(tmp_path):
    write_downloads(tmp_path / "downloads")
    (tmp_path / "morning.csv").write_text("station,initial_percent\nRebnis,70\nSadva,70\nBergnäs,70\n")
    first, *gates = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)
    importing, _, setting = first.partition("\n")
    setting = setting.replace('DAY="', 'DAY="case.periods=4 ').replace("case.periods=96", "case.periods=16")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    sold = []
    for commands in (importing, *gates):
        done = subprocess.run(["bash", "-ec", setting + commands], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        for folder, table in AUCTIONS.items():
            if f"output_dir={folder}" in commands:
                sold.append(accept(tmp_path / folder, xr.load_dataset(tmp_path / "se1.nc"), tmp_path / table))

    assert [{name.startswith("fcr") for name in one.index} for one in sold[:2]] == [{True}, {False}]
    body = json.loads((tmp_path / "day_ahead/orders.json").read_text())
    assert (body["areaCode"], len(body["curves"])) == ("SE1", 16)
    final = hpcrun.load_result(tmp_path / "final/plan.nc")
    assert hpcrun.verify(final).ok and final.sizes["generator"] == 24
    committed = final["reserve_committed"].sum(["strategic_unit", "period"]).to_series() / 4
    assert committed[committed > 0].to_dict() == pytest.approx(
        pd.concat(sold).groupby(level=0).sum().loc[lambda mw: mw > 0].to_dict()
    )
    assert final["da_committed"].sum() > 0 and final["reserve_not_held"].max() < 1e-6
    assert (tmp_path / "plan/plan.html").stat().st_size > 0

    tomorrow = hpcrun.build_case(
        "skellefte_se1",
        tmp_path / "se1.nc",
        date="2025-11-13",
        scenarios={"count": 1},
        state=tmp_path / "final/next_state.yaml",
        overrides={"periods": 96, "period_hours": 0.25},
    )
    [morning] = tomorrow.problem.scenarios.values()
    evening = final.isel(scenario=0, period=-1)
    assert morning.initial_hm3 == pytest.approx(evening["storage"].to_series().to_dict(), abs=1e-6)
    assert set(morning.running) == set(evening["generator"].values[evening["generator_on"] > 0])
    assert any(map(any, tomorrow.in_transit.values()))
