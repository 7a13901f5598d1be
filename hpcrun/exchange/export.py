"""Writes exchange-ready offer curves as a table with one row a step, in CSV or xlsx."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from hpcrun.errors import InputError
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.results.files import stored_problem
from hpcrun.storage.atomic import atomic_path

MAX_SHEET_ROWS = 1_048_575
COLUMNS = (
    "market",
    "unit",
    "bus",
    "period",
    "delivery_start",
    "delivery_end",
    "step",
    "price",
    "price_unit",
    "volume_mw",
    "cumulative_mw",
    "data_source",
)

Cell = str | int | float | bool
Row = Mapping[str, Cell]
# The position of a period in the result, with the start and end of its delivery.
Delivery = tuple[int, str, str]


def deliveries(periods: int, period_hours: float, day: date | None, time_zone: str) -> list[Delivery]:
    """Times after midnight, or on `day`. Bids for 24 hours follow the clock on a day of 23 or 25."""
    minutes = np.rint(np.arange(periods + 1) * period_hours * 60).astype(int)
    if day is None:
        clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        return [(period, clock[period], clock[period + 1]) for period in range(periods)]
    midnight, next_midnight = (
        (pd.Timestamp(day) + pd.Timedelta(days=days)).tz_localize(
            time_zone, ambiguous=True, nonexistent="shift_forward"
        )
        for days in (0, 1)
    )
    edges = midnight + pd.to_timedelta(minutes, "min")
    positions = list(range(periods))
    if minutes[-1] == 24 * 60 and edges[-1] != next_midnight:
        quarters = pd.date_range(midnight, next_midnight, freq=f"{np.gcd.reduce([*minutes, 60])}min")
        wall = np.searchsorted(minutes, quarters.hour * 60 + quarters.minute, side="right") - 1
        starts = np.diff(wall, prepend=-1) != 0
        starts |= np.isin(quarters.hour * 60 + quarters.minute, minutes)
        starts[-1] = True
        edges, positions = quarters[starts], wall[starts][:-1].tolist()
    stamps = [edge.isoformat(timespec="minutes") for edge in edges]
    return list(zip(positions, stamps, stamps[1:], strict=False))


def offer_rows(
    result: xr.Dataset, rounding: Rounding, day: date | None = None, time_zone: str = "Europe/Stockholm"
) -> Iterator[Row]:
    """The steps with a volume, by market, delivery period and unit."""
    problem, bids = stored_problem(result), exchange_ready(result, rounding)
    source = str(result.attrs.get("data_source", "problem file"))
    curves = {
        "day_ahead": (bids.da_price, bids.da_volume, "EUR/MWh"),
        "fcr_n": (bids.fcr_price, bids.fcr_volume, "EUR/MW/h"),
    }
    slots = deliveries(problem.periods, problem.period_hours, day, time_zone)
    for market, (prices, volumes, price_unit) in curves.items():
        for number, (period, start, end) in enumerate(slots, 1):
            for index, unit in enumerate(map(str, result["strategic_unit"].values)):
                price, volume = prices[index, :, period], volumes[index, :, period]
                for step in np.flatnonzero(volume):
                    where = (market, unit, problem.units[unit].bus, number, start, end, int(step) + 1)
                    total = round(float(volume[: step + 1].sum()), 9)
                    offer = (float(price[step]), price_unit, float(volume[step]), total, source)
                    yield dict(zip(COLUMNS, (*where, *offer), strict=True))


def write_csv(rows: Sequence[Row], columns: Sequence[str], path: Path) -> None:
    # With the byte-order mark, Excel shows Järnvägsforsen as it should; plain ASCII is spared it.
    table = [[_inert(cell) for cell in cells] for cells in _table(rows, columns)]
    is_ascii = all(str(cell).isascii() for cells in table for cell in cells)
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file,
    ):
        csv.writer(file).writerows(table)


def _table(rows: Sequence[Row], columns: Sequence[str]) -> Iterator[Sequence[Cell]]:
    return chain([columns], ([row.get(column, "") for column in columns] for row in rows))


def _inert(cell: Cell) -> Cell:
    """Text that a spreadsheet would take for a formula gets an apostrophe, also where a `;` would start a cell."""
    return re.sub(r"(^|[;\t\r\n])(?=\s*[=+@-])", r"\1'", cell) if isinstance(cell, str) else cell


def write_xlsx(rows: Sequence[Row], columns: Sequence[str], path: Path) -> None:
    if len(rows) > MAX_SHEET_ROWS:
        raise InputError(f"{path}: {len(rows):,} rows are more than a sheet holds; write CSV instead")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("bids")
    sheet.freeze_panes = "A2"
    for index, column in enumerate(columns, 1):
        longest = max(len(str(text)) for text in (column, *(row.get(column, "") for row in rows[:1000])))
        sheet.column_dimensions[get_column_letter(index)].width = min(longest + 3, 40)
    with atomic_path(path) as temporary:
        for number, cells in enumerate(_table(rows, columns)):
            sheet.append([_sheet_cell(sheet, cell, bold=number == 0) for cell in cells])
        book.save(temporary)


def _sheet_cell(sheet: object, value: Cell, bold: bool) -> object:
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    cell.data_type, cell.number_format = "s", "@"  # never a formula, not even after an edit
    if bold:
        cell.font = Font(bold=True)
    return cell
