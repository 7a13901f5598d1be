"""hpcrun settle: what given orders did on the real day."""

import argparse
import math
import sys
from pathlib import Path

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError
from hpcrun.text import aligned

EXAMPLE = """example:
  hpcrun settle orders.json case=skellefte_se1 history=se1.nc date=2025-11-12 state=morning.csv"""
# By variable: its label, its unit and its decimals.
FIGURES = {
    "mean_da_price": ("mean day-ahead price", "EUR/MWh", 2),
    "da_price_rise": ("price rise", "EUR/MWh", 2),
    "withheld_output": ("withheld output", "MWh", 1),
    "net_withheld_output": ("withheld output, net", "MWh", 1),
    "withheld_reserve": ("withheld reserve", "MW h", 1),
    "consumer_cost": ("cost to consumers", "EUR", 0),
    "expected_profit": ("profit of the orders", "EUR", 0),
    "price_taker_profit": ("profit of the competitive bids", "EUR", 0),
}


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        prog="hpcrun settle",
        usage="hpcrun settle ORDERS... KEY=VALUE...",
        description="Settle a producer's orders on the real day, and compare them with the competitive bids.\n"
        "ORDERS are tables of steps or of curve orders (CSV, xlsx or JSON). The keys are those of `hpcrun run`.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_argument("overrides", nargs="*", metavar="ORDERS|KEY=VALUE", help=argparse.SUPPRESS)
    return command


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)
    words = arguments.overrides
    orders = [word for word in words if "=" not in word or Path(word).exists()]
    if not orders:
        raise InputError("name the file of the orders, as in `hpcrun settle orders.csv case=... date=...`")

    from hpcrun.observed import settle_observed
    from hpcrun.results.files import stored_warnings

    overrides = [word for word in words if word not in orders]
    result, path = settle_observed(list(map(Path, orders)), overrides, arguments.config_dir)
    synthetic = " (synthetic data)" if result.attrs["synthetic"] else ""
    print(f"{result.attrs['name']} on {result.attrs['date']}, against the competitive bids{synthetic}")
    rows = [
        [label, f"{round(value, decimals) + 0.0:,.{decimals}f}", unit]
        for name, (label, unit, decimals) in FIGURES.items()
        if math.isfinite(value := result[name].item())
    ]
    print(*aligned(rows, right=[1], indent="  "), sep="\n")
    if impact := result.attrs.get("da_price_impact"):
        print(f"the price rise rests on the case's price impact: {impact}")
    print(f"wrote {path}")
    for warning in stored_warnings(result):
        print(f"warning: {warning}", file=sys.stderr)
    return 0
