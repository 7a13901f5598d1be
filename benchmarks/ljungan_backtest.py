"""Out-of-sample profit of `ljungan` on real history, by the number of scenarios. Prints Markdown tables.

It runs the three commands that docs/backtest.md shows, and with its defaults takes about 10 minutes on 2 cores.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

from hpcrun.backtest.statistics import cvar, mean


def hpcrun(*arguments: object) -> None:
    """Failed runs or days (status 1) are left out of the tables, whose day counts show it."""
    words = [str(argument) for argument in arguments]
    status = subprocess.run([sys.executable, "-m", "hpcrun", *words], stdout=sys.stderr, check=False).returncode
    if status not in (0, 1):
        sys.exit(status)


def pooled(runs: xr.Dataset, strategy: str, name: str = "profit") -> np.ndarray:
    cleared = runs["profit"].sel(strategy="bids").notnull().values
    return runs[name].sel(strategy=strategy).values[cleared]


def gain(runs: xr.Dataset, strategy: str, over: str = "price_taker") -> str:
    return "{:,.0f} [{:,.0f}, {:,.0f}]".format(*mean(pooled(runs, strategy) - pooled(runs, over)))


def print_table(corner: str, columns: list[str], rows: dict[str, list[str]]) -> None:
    for cells in ([corner, *columns], ["---"] * (len(columns) + 1), *([name, *row] for name, row in rows.items())):
        print("| " + " | ".join(cells) + " |")
    print()


def print_tables(backtest: xr.Dataset, unswept: dict[str, int]) -> None:
    axes = [unswept | json.loads(text) for text in backtest["axes"].values]
    counts, years = (np.array([run[key] for run in axes]) for key in ("scenarios.count", "year"))
    groups = {count: backtest.isel(run=counts == count) for count in np.unique(counts)}
    columns = [f"{count} scenario{'s' * (count != 1)}" for count in map(int, groups)]
    figures = {
        "Days tested": lambda runs: runs["days"].sum(),
        "In-sample profit": lambda runs: runs["in_sample_profit"].mean(),
        "Stored bids": lambda runs: pooled(runs, "bids").mean(),
        "Exchange-ready bids, ties lost": lambda runs: pooled(runs, "exchange_ready").mean(),
        "Price taker": lambda runs: pooled(runs, "price_taker").mean(),
        "Price taker who knows the day": lambda runs: pooled(runs, "daily_price_taker").mean(),
        "Perfect foresight, found": lambda runs: pooled(runs, "perfect_foresight").mean(),
        "Perfect foresight, proven bound": lambda runs: runs["mean_foresight_bound"].mean(skipna=False),
        "CVaR (worst 10%), stored bids": lambda runs: cvar(pooled(runs, "bids"), 0.1).value,
        "CVaR (worst 10%), price taker": lambda runs: cvar(pooled(runs, "price_taker"), 0.1).value,
        "Undeliverable, stored bids, MWh": lambda runs: pooled(runs, "bids", "undeliverable").mean(),
    }
    rows = {name: [f"{float(figure(runs)):,.0f}" for runs in groups.values()] for name, figure in figures.items()}
    rows["Gain of stored bids over the price taker"] = [gain(runs, "bids") for runs in groups.values()]
    rows["Gain of exchange-ready bids"] = [gain(runs, "exchange_ready") for runs in groups.values()]
    print_table("EUR a day [95% interval]", columns, rows)
    by_year = {
        str(year): [gain(backtest.isel(run=(years == year) & (counts == count)), "bids") for count in groups]
        for year in np.unique(years)
    }
    print_table("Gain of stored bids", columns, by_year)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, help="a folder with the market files of 2016-2020")
    parser.add_argument("--output", type=Path, default=Path("outputs/ljungan_backtest"))
    parser.add_argument("--years", default="2016,2017,2018,2019,2020")
    parser.add_argument("--counts", default="1,5,20")
    parser.add_argument("--time-limit", default=20, help="of each solve")
    parser.add_argument("--days", default=20, help="tested in each year")
    parser.add_argument("--foresight-limit", default=2)
    options = parser.parse_args()
    history = options.output / "history.nc"
    if not history.exists():
        hpcrun("history", "import", *sorted(options.files.iterdir()), "-o", history, "--area", "SE2")
    grid = ["case=ljungan", f"year={options.years}", f"scenarios.count={options.counts}", f"history={history}"]
    hpcrun("run", "-m", *grid, f"time_limit={options.time_limit}", "density=false", f"output_dir={options.output}")
    hpcrun("backtest", options.output, "--days", options.days, "--time-limit", options.foresight_limit)
    lists = {"scenarios.count": options.counts, "year": options.years}
    unswept = {key: int(values) for key, values in lists.items() if values.isdigit()}
    print_tables(xr.load_dataset(options.output / "backtest.nc"), unswept)


if __name__ == "__main__":
    main()
