"""Time to the first verified bids, and peak memory, on 118 buses with 20 and with 200 scenarios.

The 200 are the 20 ten times over, each copy with its demand and future price scaled by a seeded factor. Each solve
runs in a process of its own, with the same time limit.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import hpcrun


def measure(copies, time_limit):
    data = hpcrun.load_problem(Path(__file__).parent / "problems" / "bus118_t24_w20.yaml").model_dump(
        exclude_unset=True
    )
    rng, originals, data["scenarios"] = np.random.default_rng(0), data["scenarios"], {}
    for copy in range(copies):
        for name, scenario in originals.items():
            demand, price = rng.uniform(0.97, 1.03, 2)
            data["scenarios"][f"{name}_{copy}"] = scenario | {
                "probability": None,
                "demand_scale": [demand * scale for scale in scenario["demand_scale"]],
                "future_price": price * scenario["future_price"],
            }
    problem, published, started = hpcrun.parse_problem(data), [], time.monotonic()
    result = hpcrun.solve(problem, time_limit=time_limit, on_improvement=lambda _: published.append(time.monotonic()))
    ended, peak = time.monotonic(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    first = min([*published, ended]) - started if result.verified else np.nan
    return len(problem.scenarios), first, peak, ended - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=75)
    time_limit = parser.parse_args().time_limit
    print("| Scenarios | First verified bids, s | Peak memory, MB | Wall, s |\n|--:|--:|--:|--:|")
    rows = []
    for copies in (1, 10):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows.append(process.submit(measure, copies, time_limit).result())
        print("| {} | {:.1f} | {:,.0f} | {:.0f} |".format(*rows[-1]))
    print(f"| ratio | {rows[1][1] / rows[0][1]:.1f} | {rows[1][2] / rows[0][2]:.1f} | |")


if __name__ == "__main__":
    main()
