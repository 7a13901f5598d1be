"""hpcrun history import: market files in, one history file out."""

import argparse
import math
import re
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hpcrun.cli.arguments import parse
from hpcrun.config.faults import unknown
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.history.importer.options import Options

DESCRIPTION = """\
Reads files from Nord Pool, ENTSO-E, Svenska kraftnät, Energinet, Statnett, eSett and SMHI as they were downloaded (CSV,
xls, xlsx, JSON or HTML), or any table with --column. If the output file exists, the series are added to it.

series: da_price, id_price, imbalance_price, load, reservoir_level, inflow, fcr_price and fcr_volume (FCR-N);
PRODUCT_price and PRODUCT_volume of fcr_d_up, fcr_d_down, afrr_up, afrr_down, mfrr_up and mfrr_down;
FCR by auction, as in fcr_n_auction_1_price"""
EXAMPLES = """\
examples:
  hpcrun history import downloads/* -o history.nc --area SE2
  hpcrun history import flow.csv -o history.nc --column time=Day --column inflow=Q"""


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(prog="hpcrun history", description="Makes history files from market files.")
    command = root.add_subparsers(dest="action", required=True).add_parser(
        "import",
        help="read market files into a history file",
        description=DESCRIPTION,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_argument("files", nargs="+", type=Path, metavar="FILE")
    command.add_argument("-o", "--output", required=True, type=Path, metavar="FILE.nc", help="the history file")
    for flag, metavar, text in (
        ("--area", "[SERIES=]AREA", "the bidding zone, such as SE2, for all series or for one"),
        ("--series", "SERIES,...", "take only these series"),
        ("--column", "ROLE=COLUMN", "a column's name or number, for a series or for time, end, hour or area"),
        ("--exchange-rate", "CURRENCY=RATE", "units of the currency per EUR, such as SEK=11.2"),
    ):
        command.add_argument(flag, action="append", default=[], metavar=metavar, help=f"{text}; may be repeated")
    command.add_argument("--timezone", metavar="ZONE", help="of times that name none (default: Europe/Stockholm)")
    command.add_argument("--date-order", choices=("dmy", "mdy"), help="for dates like 01/02/2024")
    command.add_argument("--decimal", choices=(".", ","), metavar="MARK", help=". or , for numbers like 1,234")
    command.add_argument("--auction", type=int, choices=(1, 2), help="the FCR auction of files that name none")
    command.add_argument("--prefer-last", action="store_true", help="where overlaps conflict, keep the later value")
    return root


def main(argv: list[str]) -> int:
    arguments = parse(parser(), argv)
    from hpcrun.history.files import save_history
    from hpcrun.history.importer.build import import_history

    output = arguments.output
    if output.is_dir():
        raise InputError(f"{output}: is a folder; -o names the history file")
    # A repeated `import folder/* -o folder/history.nc` lists its own output; an empty file is from mktemp.
    adding = output.exists() and output.stat().st_size > 0
    files = [path for path in arguments.files if path.resolve() != output.resolve()] or arguments.files
    imported = import_history(files, _options(arguments), onto=output if adding else None)
    save_history(imported.history, output)
    print(*imported.report, f"{'added to' if adding else 'wrote'} {output}", sep="\n")
    return 0


def _options(arguments: argparse.Namespace) -> "Options":
    from hpcrun.history.importer.options import KEY_ROLES, READ_SERIES, Options
    from hpcrun.tables.areas import area_name

    general = {area_name(text) for text in arguments.area if "=" not in text}
    if len(general) > 1:
        raise InputError("--area: give one area for all series, and others by series, as in --area id_price=SE3")
    by_series = _pairs("--area", [text for text in arguments.area if "=" in text], READ_SERIES)
    series = [_known("--series", name, READ_SERIES) for text in arguments.series for name in text.split(",")]
    return Options(
        area=min(general, default=None),
        series_areas={name: area_name(area) for name, area in by_series.items()},
        series=tuple(name for name in READ_SERIES if name in series or not series),
        columns=_pairs("--column", arguments.column, KEY_ROLES + READ_SERIES),
        per_euro=dict(map(_exchange_rate, arguments.exchange_rate)),
        timezone=_zone(arguments.timezone) if arguments.timezone else None,
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        prefer_last=arguments.prefer_last,
        auction=arguments.auction,
    )


def _known(flag: str, name: str, names: Iterable[str]) -> str:
    if (name := name.strip()) not in names:
        raise InputError(f"{flag}: {unknown('name', name, names)}")
    return name


def _pairs(flag: str, texts: list[str], names: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not value.strip():
            raise InputError(f"{flag} {text}: write it as NAME=VALUE, where NAME is such as {', '.join(names[:5])}")
        if pairs.setdefault(_known(flag, name, names), value.strip()) != value.strip():
            raise InputError(f"{flag}: {name} is given twice")
    return pairs


def _exchange_rate(text: str) -> tuple[str, float]:
    match = re.fullmatch(r"([A-Z]{2,3})=(\d+(?:[.,]\d+)?)", text.upper())
    if not match or not 0 < (rate := float(match[2].replace(",", "."))) < math.inf or match[1] == "EUR":
        raise InputError(f"--exchange-rate {text}: write it as in SEK=11.2, for 11.2 SEK per EUR")
    if match[1] in ("SEK", "NOK", "DKK", "KR") and rate < 1:
        raise InputError(f"--exchange-rate {text}: the rate is in {match[1]} per EUR; did you mean {1 / rate:.4g}?")
    return match[1], rate


def _zone(name: str) -> tzinfo:
    from hpcrun.tables.zones import zone_named_in

    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        if zone := zone_named_in(name):
            return zone
        raise InputError(f"--timezone {name}: unknown; write it like UTC, UTC+1 or Europe/Helsinki") from error
