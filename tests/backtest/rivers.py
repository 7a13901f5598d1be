"""A river and a history whose rolling backtest can be worked out on paper.

Two stations give 0.5 MW for each m3/s, 100 MW in all, and their water is worth 30 EUR/MWh. The day-ahead price is 20
on odd days of March 2019 and 50 on even ones, and FCR-N pays 25.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from hpcrun.backtest import work
from hpcrun.backtest.workflow import run_chains
from hpcrun.history.files import save_history
from hpcrun.studies import rolling_plan

STATION = {
    "kind": "hydro",
    "bus": "area",
    "strategic": True,
    "capacity_mw": 50,
    "turbine": [{"max_m3s": 100, "mw_per_m3s": 0.5}],
    "reservoir": {"max_hm3": 1000},
}
CASE = {
    "format_version": 2,
    "name": "river",
    "periods": 24,
    "bidding": "per_bus",
    "fcr": True,
    "fcr_demand_mw": 200,
    "markets": {
        "day_ahead": {"price_floor": -100, "price_cap": 500, "bid_segments": 3},
        "fcr": {"price_floor": 0, "price_cap": 500, "bid_segments": 2},
    },
    "buses": {"area": {"demand_mw": 500}},
    "units": {"upper": STATION | {"downstream": "lower", "delay_h": 30.5}, "lower": STATION},
    "real_prices": {"da_impact": 0},
    "from_history": {"count": 2, "future_price": 30, "mean_inflow_m3s": {"upper": 0}},
    "every_scenario": {"initial_hm3": {"upper": 500, "lower": 500}},
}
SETTINGS = ["case=river", "history=h.nc", "method=price_taker", "output_dir=out"]


def history():
    local = pd.date_range("2019-02-01", "2019-04-03", freq="h", tz="Europe/Stockholm", inclusive="left")
    is_even = (local.tz_localize(None) - pd.Timestamp("2019-02-28")).days % 2 == 0
    series = {"da_price": np.where(is_even, 50.0, 20.0), "fcr_price": np.full(len(local), 25.0)}
    return xr.Dataset({name: ("time", values) for name, values in series.items()}, {"time": local.tz_convert(None)})


def lay_out(prices=None, **changes):
    """Writes mine/case/river.yaml and h.nc to the working directory."""
    Path("mine/case").mkdir(parents=True, exist_ok=True)
    Path("mine/case/river.yaml").write_text(yaml.safe_dump(CASE | changes, sort_keys=False))
    save_history(history() if prices is None else prices, "h.nc")


def run_here(plan):
    """Does the tasks in this process. Returns the dataset, and the records by their place in it."""

    def run_tasks(tasks, title):
        for task in tasks:
            if not task.output.exists():
                getattr(work, task.function.split(":")[1])(*task.arguments, task.output)
        return []

    records, failures = run_chains(plan, run_tasks)
    assert not failures
    return plan.summarise(records), records


def rolled(start, days, strategies, *overrides):
    return run_here(rolling_plan([*SETTINGS, *overrides], "mine", [start], days, strategies)[0])
