"""Checks the two properties of the competitive baseline on the real cases, for many seeds or dates.

Where no price can move it equals `auto`, and no bids have a lower true cost beyond the gap. Exits with 1 if one fails.
"""

import argparse
import sys

import numpy as np

import hpcrun

GAP = 0.01
FIXED_PRICES = {"real_prices.da_impact": 0, "real_prices.fcr_impact_percent": 0}


def draws(history, count):
    """Seeds of the synthetic history, and with a real one dates of 2017 to 2020 too."""
    days = np.datetime64("2017-02-01") + np.random.default_rng(0).choice(1400, count, replace=False)
    for index, day in enumerate(days):
        if history and index % 2:
            yield str(day), {"history": history, "date": str(day), "scenarios": {"count": 5}}
        else:
            yield f"seed {index}", {"year": 2019, "scenarios": {"count": 5, "seed": index}}


def faults(case, draw):
    result = hpcrun.solve(hpcrun.build_case(case, **draw).problem, gap=GAP, time_limit=20, threads=1)
    if not result.welfare_loss >= -GAP * abs(result.expected_profit):
        yield f"the loss of welfare is {result.welfare_loss.item():,.0f} EUR"
    yield from (line for line in result.attrs["warnings"].splitlines() if "competitive" in line)
    fixed = hpcrun.build_case(case, overrides=FIXED_PRICES, **draw).problem
    result = hpcrun.solve(fixed, gap=GAP, time_limit=20, threads=1)
    if result.price_taker_profit != result.expected_profit or result.withheld_output:
        yield "it finds market power at fixed prices"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", help="a file from `hpcrun history import`")
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument("--cases", nargs="*", default=["ljungan_se2", "skellefte"])
    arguments = parser.parse_args()
    found = 0
    for case in arguments.cases:
        for label, draw in draws(arguments.history, arguments.count):
            for fault in faults(case, draw):
                print(f"{case}, {label}: {fault}", flush=True)
                found += 1
    print(f"{found} faults in {arguments.count} draws of each case")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
