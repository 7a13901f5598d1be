"""hpcrun export: writes exchange-ready bid curves."""

import argparse
from datetime import date
from pathlib import Path

from hpcrun.cli.arguments import add_bids_arguments, parse


def _day(text: str) -> date:
    try:
        if 1900 <= (day := date.fromisoformat(text)).year < 2200:
            return day
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a date like 2025-03-30, not {text!r}")


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        prog="hpcrun export",
        description="Write stored offer curves by delivery period, on ticks and lots, and a tick under ties.",
    )
    add_bids_arguments(command)
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        metavar="FILE",
        help="a .csv or .xlsx file; may be repeated (default: DIR/bids or RESULT_bids, in both formats)",
    )
    command.add_argument("--date", type=_day, metavar="YYYY-MM-DD", help="the delivery day, for full time stamps")
    return command


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)

    from hpcrun.exchange.ready import Rounding
    from hpcrun.exchange.workflow import WRITERS, export_bids
    from hpcrun.sweep.sources import default_output, finished_runs

    outputs = arguments.output or [default_output(arguments.source, f"bids{suffix}") for suffix in WRITERS]
    rounding = Rounding(arguments.price_tick, arguments.volume_lot)
    exported = export_bids(finished_runs(arguments.source), outputs, rounding, arguments.date)
    synthetic = " (built on synthetic data)" * exported.synthetic
    for output in outputs:
        print(f"wrote {output}: {exported.offer_steps:,} offer steps{synthetic}")
    return 0
