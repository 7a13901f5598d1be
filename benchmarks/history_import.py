"""Time and memory of `hpcrun history import` as a file grows tenfold. Prints a Markdown table.

usage: python benchmarks/history_import.py [ROWS...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from hpcrun.history.files import save_history
from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options


def write_prices(path: Path, rows: int) -> None:
    """Made-up 15-minute prices in Nord Pool's layout, in local time with its clock changes."""
    edges = pd.date_range("1997-01-01", periods=rows + 1, freq="15min", tz="Europe/Stockholm").tz_localize(None)
    stamps = edges.strftime("%d.%m.%Y %H:%M:%S")
    prices = np.random.default_rng(1).normal(40, 20, rows).round(2)
    table = {"Delivery Start (CET)": stamps[:-1], "Delivery End (CET)": stamps[1:], "SE2 Price (EUR)": prices}
    pd.DataFrame(table).to_csv(path, sep=";", decimal=",", index=False)


def measure(path: Path) -> tuple[float, float]:
    write_prices(warm_up := path.with_name("warm_up.csv"), 10)
    save_history(import_history([warm_up], Options()).history, path.with_suffix(".nc"))
    started = time.perf_counter()
    save_history(import_history([path], Options()).history, path.with_suffix(".nc"))
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("| Rows | File, MB | Seconds | Seconds per 100,000 rows | Peak memory, MB |\n|---|---|---|---|---|")
    # A fresh process for each step, so that each peak is its own.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for rows in map(int, sys.argv[1:] or (10_000, 100_000, 1_000_000)):
            path = Path(folder) / f"{rows}.csv"
            pool.submit(write_prices, path, rows).result()
            seconds, memory = pool.submit(measure, path).result()
            size = path.stat().st_size / 1e6
            print(f"| {rows:,} | {size:.1f} | {seconds:.1f} | {seconds * 1e5 / rows:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
