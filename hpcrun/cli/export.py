"""hpcrun export: writes exchange-ready bid curves."""

import argparse
from datetime import date
from pathlib import Path

from hpcrun.cli.stored_runs import add_shared_arguments, default_output, finished_runs, load_bids_result, stored_config
from hpcrun.errors import InputError

SUFFIXES = (".csv", ".xlsx")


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
    add_shared_arguments(command)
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
    arguments = parser().parse_args(argv)
    outputs = arguments.output or [default_output(arguments.source, f"bids{suffix}") for suffix in SUFFIXES]
    if odd := [path for path in outputs if path.suffix.lower() not in SUFFIXES or path.is_dir()]:
        raise InputError(*(f"{path}: -o takes the name of a .csv or .xlsx file" for path in odd))

    from hpcrun.exchange.export import COLUMNS, Row, offer_rows, write_csv, write_xlsx
    from hpcrun.exchange.ready import Rounding
    from hpcrun.scenarios.settings import FromHistory

    rounding = Rounding(arguments.price_tick, arguments.volume_lot)
    runs, synthetic = finished_runs(arguments.source), False
    rows: list[Row] = []
    for axes, path in runs:
        result = load_bids_result(path)
        rules = stored_config(result).get("case", {}).get("from_history") or {}
        time_zone = rules.get("time_zone", FromHistory().time_zone)
        rows += [{**axes, **row} for row in offer_rows(result, rounding, arguments.date, time_zone)]
        synthetic |= bool(result.attrs.get("synthetic"))
    columns = list(dict.fromkeys([*(key for axes, _ in runs for key in axes), *COLUMNS]))
    for output in outputs:
        (write_csv if output.suffix.lower() == ".csv" else write_xlsx)(rows, columns, output)
        print(f"wrote {output}: {len(rows):,} offer steps{' (built on synthetic data)' * synthetic}")
    return 0
