"""Compares the rules for the water value on Skellefte. docs/performance.md has the figures.

python benchmarks/water_values.py se2.nc screen
python benchmarks/water_values.py se2.nc year

`screen` tries the seasonal rule's two settings on the river as one lake, in the years before the test year. `year`
runs the whole river through the test year with the rolling backtest's own days, in this process.
"""

import argparse
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.backtest.work import run_day
from hpcrun.backtest.workflow import run_chains
from hpcrun.history.days import cut_days, make_horizon
from hpcrun.history.files import load_history
from hpcrun.problem.stations import counted_yields
from hpcrun.problem.system import HM3_PER_M3S_HOUR
from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.seasonal_value import normal_fill, price_levels, value_at
from hpcrun.scenarios.settings import FromHistory, Seasonal
from hpcrun.studies import rolling_plan

TEST_YEAR = 2023  # each year runs from 1 October
SCREENED_YEARS = range(2017, TEST_YEAR)
LEVEL_DAYS = (7, 30, 90, 180, 365)
HALVING_FILLS = (0.1, 0.3, 0.5, 1.0, 2.0, 100.0)
RULES = {"week's mean": "mean_price", "seasonal": "seasonal"}
GIVEN_PRICES = ["case=skellefte", "case.fcr=false", "case.real_prices.da_impact=0"]
# The day's own prices are known, so that the water value alone differs. Such curves need no safety.
QUICK = ["+case.deliverable_at_any_price=false", "scenarios.count=1", "scenarios.lookback_days=7", "gap=0.01"]


class OneLake:
    """Skellefte's storage, inflow and capacity in one place, without flow times."""

    def __init__(self, history):
        self.history = history
        self.typical = FromHistory().typical
        mean_inflow = {"from_history.typical.inflow_by_month": 1}
        problem = build_case("skellefte", history, date="2023-10-01", overrides=mean_inflow).problem
        mw_per_m3s = counted_yields(problem, own=True)
        units = [problem.units[name] for name in problem.stations]
        self.size_mwh = mw_per_m3s @ [unit.reservoir.max_hm3 / HM3_PER_M3S_HOUR for unit in units]
        self.inflow_mw = mw_per_m3s @ [problem.scenarios["w1"].inflow_m3s[name] for name in problem.stations]
        self.capacity_mw = sum(unit.capacity_mw for unit in units)

    def prices(self, days):
        hours = make_horizon(24, 1, "Europe/Stockholm", days[0].year)
        return cut_days(self.history, ["da_price"], days, hours)["da_price"]

    def earned(self, year, rule):
        """Sales, and the change in storage at the year's mean price. No rule means the week's mean."""
        days = pd.date_range(f"{year}-10-01", f"{year + 1}-09-30").date.tolist()
        prices = self.prices(days)
        if rule is None:
            levels = np.mean([self.prices([day - timedelta(back) for day in days]) for back in range(1, 8)], (0, 2))
        else:
            levels = price_levels(self.history, FromHistory(seasonal=rule), days)
        start = stored = self.size_mwh * self.typical.fill_by_month[9]
        cash = 0.0
        for day, hourly, value in zip(days, prices, levels, strict=True):
            if rule is not None:
                value = value_at(stored / self.size_mwh, normal_fill(self.typical.fill_by_month, day), value, rule)
            stored += 24 * self.inflow_mw * self.typical.inflow_by_month[day.month - 1]
            best_first = np.sort(hourly)[::-1]
            wanted = self.capacity_mw * (best_first > max(value, 0)).sum()
            rather_than_spill = min(stored - self.size_mwh, self.capacity_mw * (best_first > 0).sum())
            sold = min(max(wanted, rather_than_spill), stored)
            cash += best_first @ np.clip(sold - self.capacity_mw * np.arange(24), 0, self.capacity_mw)
            stored = min(stored - sold, self.size_mwh)
        return cash + (stored - start) * prices.mean()


def screen(history_file):
    lake = OneLake(load_history(history_file))
    weekly = np.array([lake.earned(year, None) for year in SCREENED_YEARS])
    gains = {}
    for level_days in LEVEL_DAYS:
        for halving_fill in HALVING_FILLS:
            rule = Seasonal(level_days=level_days, halving_fill=halving_fill)
            gains[level_days, halving_fill] = 100 * ([lake.earned(year, rule) for year in SCREENED_YEARS] / weekly - 1)
    table = pd.DataFrame(gains, index=SCREENED_YEARS).T.rename_axis(["level_days", "halving_fill"])
    print("Percent more than with the week's mean, by the year's start")
    print(table.assign(mean=table.mean(axis=1)).round(1).to_string())


def rolled(history_file, rule, folder):
    def run_tasks(tasks, title):
        for task in tasks:
            if not task.output.exists():
                run_day(*task.arguments, task.output)
        return []

    start = date(TEST_YEAR, 10, 1)
    days = (date(TEST_YEAR + 1, 10, 1) - start).days
    overrides = [*GIVEN_PRICES, *QUICK, f"history={history_file}", f"output_dir={folder / rule}"]
    overrides.append(f"+case.from_history.water_value={rule}")
    plan, _ = rolling_plan(overrides, None, [start], days, ["perfect_foresight"])
    records, _ = run_chains(plan, run_tasks)
    return plan.summarise(records).squeeze("strategy").swap_dims(day="date")


def figures(run: xr.Dataset):
    daily = run[["future_price", "water_used", "stored_energy", "undeliverable"]].to_pandas()
    cash = (run["profit"] - run["profit_water"]).sum().item()
    mean_price = run["da_price"].mean().item()
    sold = run["output"].sum().item()
    # Each strategy has the same inflow, so the water used differs as much as the water left does.
    found = {
        "mean price": mean_price,
        "cash, MEUR": cash / 1e6,
        "output, GWh": sold / 1e3,
        "EUR for each MWh": cash / sold,
        "stored at the end, GWh": daily["stored_energy"].iloc[-1] / 1e3,
        "least stored, GWh": daily["stored_energy"].min() / 1e3,
        "most stored, GWh": daily["stored_energy"].max() / 1e3,
        "lost to spill and poor segments, GWh": (daily["water_used"].sum() - sold) / 1e3,
        "undeliverable, MWh": daily["undeliverable"].sum(),
        "mean daily change of the value": daily["future_price"].diff().abs().mean(),
        "largest change in 8 days": daily["future_price"].diff(8).abs().max(),
    }
    for share in (0, 1, 2):
        left = daily["stored_energy"].iloc[-1] * share * mean_price
        found[f"cash and water left at {share} x the mean price, MEUR"] = (cash + left) / 1e6
    for month in ("2024-02", "2024-08"):
        values = daily["future_price"][daily.index.str.startswith(month)]
        found |= {f"lowest value in {month}": values.min(), f"highest value in {month}": values.max()}
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("history", type=Path)
    parser.add_argument("part", choices=["screen", "year"])
    parser.add_argument("--output", type=Path, default=Path("outputs/water_values"))
    arguments = parser.parse_args()
    if arguments.part == "screen":
        screen(arguments.history)
    else:
        runs = {label: rolled(arguments.history, rule, arguments.output) for label, rule in RULES.items()}
        print(pd.DataFrame({label: figures(run) for label, run in runs.items()}).round(2).to_string())
    print(f"{time.process_time():.0f} CPU-seconds")


if __name__ == "__main__":
    main()
