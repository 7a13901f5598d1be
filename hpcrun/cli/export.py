"""hpcrun export: writes exchange-ready bids, as a table of steps or as Nord Pool's curve orders."""

import argparse
import sys
from datetime import date
from pathlib import Path

from hpcrun.cli.arguments import add_bids_arguments, parse

# The default name of the files, and what their rows are.
FORMS = {"steps": ("bids", "offer steps"), "nordpool": ("orders", "points of curve orders")}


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
        "--form",
        choices=FORMS,
        default="steps",
        help="steps: a table of each bidder's steps in both markets (the default); "
        "nordpool: a day-ahead curve order for each area and period",
    )
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        metavar="FILE",
        help="a .csv or .xlsx file; may be repeated (default: both, beside the input, named bids or orders)",
    )
    command.add_argument(
        "--date",
        type=_day,
        metavar="YYYY-MM-DD",
        help="the delivery day, for full time stamps (default: the run's date)",
    )
    command.add_argument(
        "--strict",
        action="store_true",
        help="write nothing if there is any warning: of the check, of a result, or of a missing run",
    )
    command.add_argument("--no-check", action="store_true", help="do not settle the orders on unseen price paths")
    return command


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)

    from hpcrun.exchange.ready import Rounding
    from hpcrun.exchange.workflow import WRITERS, export_bids
    from hpcrun.sweep.sources import default_output, finished_runs

    stem, counted = FORMS[arguments.form]
    outputs = arguments.output or [default_output(arguments.source, stem + suffix) for suffix in WRITERS]
    rounding = Rounding(arguments.price_tick, arguments.volume_lot)
    left_out: list[str] = []
    exported = export_bids(
        finished_runs(arguments.source, left_out),
        outputs,
        rounding,
        arguments.date,
        arguments.form,
        left_out=left_out,
        check=not arguments.no_check,
        strict=arguments.strict,
    )
    synthetic = " (built on synthetic data)" if exported.synthetic else ""
    for output in outputs:
        print(f"wrote {output}: {len(exported.rows):,} {counted}{synthetic}")
    for found in exported.checks:
        print(f"checked: {found}")
    for caution in exported.cautions:
        print(f"warning: {caution}", file=sys.stderr)
    if arguments.form == "steps":
        print("note: this is the step table; --form nordpool writes the exchange's curve orders", file=sys.stderr)
    elif exported.has_fcr:
        print("note: FCR-N is not sold at Nord Pool; --form steps has those offers", file=sys.stderr)
    return 0
