"""hpcrun export: writes exchange-ready bids, as a table of steps, Nord Pool's curve orders or reserve offers."""

import argparse
import sys
from datetime import date
from pathlib import Path

from hpcrun.cli.arguments import add_bids_arguments, parse

# What the rows of each form are.
FORMS = {"steps": "offer steps", "nordpool": "points of curve orders", "reserves": "reserve offers"}


def _area(text: str) -> tuple[str, str]:
    bus, _, code = text.rpartition("=")
    if not bus or not code:
        raise argparse.ArgumentTypeError(f"must be BUS=CODE, such as north=SE1, not {text!r}")
    return bus, code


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
        help="steps: a table of each bidder's steps in all markets (the default); "
        "nordpool: a day-ahead curve order for each area and period; reserves: a table for each product",
    )
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        metavar="FILE",
        help="a .csv or .xlsx file, or for Nord Pool's order body a .json file; may be repeated "
        "(default: the first two, beside the input, named bids, orders or offers)",
    )
    command.add_argument("--portfolio", metavar="NAME", help="at Nord Pool; with it, the JSON body is written too")
    command.add_argument(
        "--area", type=_area, action="append", default=[], metavar="BUS=CODE", help="of a bus not named as its area"
    )
    command.add_argument("--auction", default="NOR_QH_DA_1", help="Nord Pool's product id (default: %(default)s)")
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

    from hpcrun.exchange.nordpool import Account
    from hpcrun.exchange.ready import Rounding
    from hpcrun.exchange.workflow import STEMS, WRITERS, export_bids
    from hpcrun.sweep.sources import default_output, finished_runs

    suffixes = [*WRITERS, ".json"] if arguments.portfolio else list(WRITERS)
    outputs = arguments.output or [default_output(arguments.source, STEMS[arguments.form] + end) for end in suffixes]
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
        account=Account(arguments.portfolio, dict(arguments.area), arguments.auction),
    )
    synthetic = " (built on synthetic data)" if exported.synthetic else ""
    in_all = " in all" if len(exported.files) > len(outputs) else ""
    for file in exported.files:
        print(f"wrote {file}: {len(exported.rows):,} {FORMS[arguments.form]}{in_all}{synthetic}")
    for found in exported.checks:
        print(f"checked: {found}")
    for caution in exported.cautions:
        print(f"warning: {caution}", file=sys.stderr)
    if arguments.form == "steps":
        print("note: this is the step table; --form nordpool writes the exchange's curve orders", file=sys.stderr)
    elif arguments.form == "nordpool" and exported.has_reserves:
        print("note: reserves are not sold at Nord Pool; --form reserves has those offers", file=sys.stderr)
    return 0
