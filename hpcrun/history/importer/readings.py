"""Reads one series of one area from a table, in the history's own unit."""

import re
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from hpcrun.errors import InputError
from hpcrun.history.files import SERIES
from hpcrun.history.importer.intervals import Intervals
from hpcrun.history.importer.labels import row_units
from hpcrun.history.importer.layouts import PLAIN, WHOLE_NUMBER_PUBLISHERS, ValueColumn
from hpcrun.history.importer.options import READ_SERIES, Options
from hpcrun.history.importer.series_units import Unit
from hpcrun.history.importer.sheet import Sheet
from hpcrun.history.reserves import IMBALANCE, PRICE, RESERVE_SERIES, is_fcr
from hpcrun.history.suspects import find_suspects, first_causes
from hpcrun.tables import clock, numbers
from hpcrun.tables.clock import HOUR, NEVER
from hpcrun.tables.stamps import DAY
from hpcrun.tables.units import CURRENCIES, currency_in

_CURRENCY_IN_CELL = re.compile(rf"^(?:{'|'.join(CURRENCIES)}|€) ?| ?(?:{'|'.join(CURRENCIES)}|€|kr)(?:/MWh?)?$")


@dataclass(frozen=True)
class Reading:
    """Values, none missing, with their UTC intervals in seconds since 1970."""

    source: str
    column: str
    start: np.ndarray
    end: np.ndarray
    values: np.ndarray
    # None for what a history file holds already.
    lines: np.ndarray | None
    # From the first row to the last, with or without a value.
    span: tuple[int, int]
    percent: bool
    # Why each value is suspect, or an empty text.
    causes: np.ndarray
    # Of another area that stands in for the one asked for, so it counts only where nothing else has a value.
    only_fills_gaps: bool = False

    def place(self, index: int) -> str:
        return self.source if self.lines is None else f"{self.source}, line {self.lines[index]}, {self.column}"


def read_series(sheet: Sheet, columns: list[ValueColumn], area: str | None, options: Options) -> list[Reading]:
    """One reading for each column. Of prices in several currencies, those in euros come first."""
    rows, intervals = sheet.intervals(columns[0], area, options)
    in_euros = [column for column in columns if column.unit.currency in (None, "EUR")]
    chosen = in_euros or [next((c for c in columns if c.unit.currency in options.per_euro), columns[0])]
    if not in_euros and chosen[0].unit.currency not in options.per_euro and _is_aside(sheet, chosen[0], options):
        currency = chosen[0].unit.currency
        sheet.notes.append(f"{_label(sheet, chosen[0])} is not read; --exchange-rate {currency}=RATE takes it")
        return []
    readings = []
    for column in chosen:
        values = _in_own_unit(sheet, column, rows, intervals, options)
        for other in (other for other in columns if other not in chosen):
            values = _completed(sheet, values, other, rows, intervals, options)
        if len(blank := np.array(rows)[np.isnan(values) & (intervals.start != NEVER)]):
            sheet.notes.append(f"{_label(sheet, column)}: {sheet.table.describe(blank)} without a value")
        values = _without_false_zeros(sheet, column, values, rows, intervals)
        _report_skipped_hour(sheet, values, rows, intervals)
        if (intervals.start != NEVER).any():
            readings.append(_reading(sheet, column, values, rows, intervals))
    return readings


def _is_aside(sheet: Sheet, column: ValueColumn, options: Options) -> bool:
    """A further product that nobody asked for, in a table whose other prices are in euros, must not cost the file."""
    is_further = column.series == IMBALANCE or (column.series in RESERVE_SERIES and column.series != "fcr_price")
    others = (other for other in sheet.structure.values if other.series != column.series)
    is_asked_for = options.series != READ_SERIES or sheet.structure.uses_mapping
    return is_further and not is_asked_for and any(other.unit.currency == "EUR" for other in others)


def _reading(sheet: Sheet, column: ValueColumn, values: np.ndarray, rows: list[int], times: Intervals) -> Reading:
    real = times.start != NEVER
    span = int(times.start[real].min()), int(times.end[real].max())
    kept = np.flatnonzero(real & ~np.isnan(values))
    kept = kept[np.argsort(times.start[kept], kind="stable")]
    start, end, values, kept_rows = times.start[kept], times.end[kept], values[kept], np.array(rows)[kept]
    name, percent = _label(sheet, column), _units(sheet, column, rows[:1])[0].percent
    suspects = find_suspects(column.series, values, end - start, percent)
    for quality in sheet.structure.header.find("^kvalitet$"):
        if (unchecked := np.isin(sheet.table.column(quality, list(kept_rows)), ("O", "o"))).any():
            suspects["marked as unchecked by SMHI"] = unchecked
    for cause, flagged in suspects.items():
        where = sheet.table.describe(kept_rows[flagged])
        sheet.notes.append(f"suspect: {name}, {where}: {cause}, such as {values[flagged][0]:g}; kept")
    lines = np.array(sheet.table.lines)[kept_rows]
    causes = first_causes(suspects, len(values))
    return Reading(sheet.table.source, name, start, end, values, lines, span, percent, causes)


def _label(sheet: Sheet, column: ValueColumn) -> str:
    names = sheet.structure.header.names
    name = names[column.index]
    if column.added:
        return f"the sum of columns {', '.join(str(index + 1) for index in (column.index, *column.added))}"
    return f"column {name!r}" if name and names.count(name) == 1 else f"column {column.index + 1}"


def _units(sheet: Sheet, column: ValueColumn, rows: list[int]) -> list[Unit]:
    return row_units(sheet.table, sheet.structure, sheet.labels, column, rows)


def _in_own_unit(sheet: Sheet, column: ValueColumn, rows: list[int], times: Intervals, options: Options) -> np.ndarray:
    units = _units(sheet, column, rows)
    if unusable := next(filter(None, (unit.unusable for unit in units)), None):
        raise InputError(f"{sheet.header_place}: {_label(sheet, column)} is {unusable}")
    if len({unit.percent for unit in units}) > 1:
        raise InputError(f"{sheet.header_place}: {_label(sheet, column)} is in % in some rows, and not in others")
    parts = [_numbers(sheet, replace(column, index=index), rows, options) for index in (column.index, *column.added)]
    # A kind of consumption that a zone lacks has an empty column.
    parts = [part for part in parts if not np.isnan(part).all()] or parts
    values = np.sum(parts, axis=0) * [unit.factor for unit in units]
    if column.series.endswith("_price"):
        return values / _per_euro(sheet, column, rows, units, ~np.isnan(values), options)
    if sheet.structure.publisher == PLAIN and not all(unit.is_stated for unit in units):
        sheet.notes.append(f"{_label(sheet, column)} names no unit, and is read as {SERIES[column.series].units}")
    hours = np.where(times.start == NEVER, HOUR, times.end - times.start) / HOUR
    values /= np.where([unit.is_energy for unit in units], hours, 1)
    if column.series == "load" and (values < 0).sum() > (values > 0).sum():
        sheet.notes.append(f"{_label(sheet, column)}: negative load is read as consumption, so its sign is flipped")
        return 0 - values
    return values


def _numbers(sheet: Sheet, column: ValueColumn, rows: list[int], options: Options) -> np.ndarray:
    def place(index: int) -> str:
        return f"{sheet.table.place(rows[index])}, {_label(sheet, column)}"

    cells = sheet.table.column(column.index, rows)
    if column.series.endswith("_price"):
        bare = {cell: _CURRENCY_IN_CELL.sub("", cell) for cell in set(cells)}
        cells = [bare[cell] for cell in cells]
    elif column.unit.percent:
        cells = [cell.removesuffix("%").rstrip() for cell in cells]
    doubtful = numbers.first_in_doubt(cells)
    if doubtful is None:
        return numbers.parse_numbers(cells, ".", place)
    decimal = options.decimal or numbers.shown_decimal_mark(cells) or _table_decimal(sheet, column, cells[doubtful])
    if decimal is None:
        raise InputError(
            f"{place(doubtful)}: {cells[doubtful]!r} is ambiguous: its mark may set off decimals or thousands, and no "
            "other number settles it; give --decimal . or --decimal ,"
        )
    return numbers.parse_numbers(cells, decimal, place)


def _table_decimal(sheet: Sheet, column: ValueColumn, example: str) -> str | None:
    """The decimal mark for a column in which every marked number reads both ways."""
    table, structure = sheet.table, sheet.structure
    is_large = column.series in ("load", "reservoir_level") and not column.unit.percent
    if structure.publisher in WHOLE_NUMBER_PUBLISHERS and is_large:
        decimal = "." if "," in example else ","  # an area's load or store is thousands of MW or GWh, not a few
    else:
        sample = table.rows[structure.first_row : structure.first_row + 5000]
        shown = numbers.shown_decimal_mark(cell for cells in sample for cell in cells)
        if shown or table.separator != "," or "," in example:
            return shown
        decimal = "."
    value = numbers.parse_numbers([example], decimal, str)[0]
    sheet.notes.append(f"{_label(sheet, column)}: {example!r} is read as {value:g}; --decimal sets the other reading")
    return decimal


def _per_euro(
    sheet: Sheet, column: ValueColumn, rows: list[int], units: list[Unit], given: np.ndarray, options: Options
) -> np.ndarray:
    """The exchange rate of each row. A currency in the cell or in the row overrules the header's."""
    cells = sheet.table.column(column.index, rows)
    in_cell = {cell: currency_in(cell) for cell in set(cells) if not numbers.is_number(cell)}
    currencies = [in_cell.get(cell) or unit.currency for cell, unit in zip(cells, units, strict=True)]
    rates = {"EUR": 1.0, **options.per_euro}
    per_euro = np.array([rates.get(currency or "EUR", np.nan) for currency in currencies])
    if (lacking := given & np.isnan(per_euro)).any():
        currency = currencies[lacking.argmax()]
        raise InputError(
            f"{sheet.table.place(rows[lacking.argmax()])}, {_label(sheet, column)}: the price is in {currency} and no "
            f"exchange rate is given; give --exchange-rate {currency}=RATE, in {currency} per EUR"
        )
    used = set(compress(currencies, given))
    for currency in sorted(filter(None, used - {"EUR"})):
        sheet.notes.append(f"{_label(sheet, column)} is converted at {rates[currency]:g} {currency} per EUR")
    if None in used and sheet.structure.publisher == PLAIN:
        sheet.notes.append(f"{_label(sheet, column)} names no currency, and is read as EUR")
    return per_euro


def _completed(
    sheet: Sheet, values: np.ndarray, other: ValueColumn, rows: list[int], times: Intervals, options: Options
) -> np.ndarray:
    """Takes the prices that are given only in another currency, if there is a rate for it."""
    cells = sheet.table.column(other.index, rows)
    only_there = [index for index in np.flatnonzero(np.isnan(values)) if re.search("[1-9]", cells[index])]
    if not only_there:
        return values
    if other.unit.currency in options.per_euro:
        return np.where(np.isnan(values), _in_own_unit(sheet, other, rows, times, options), values)
    sheet.notes.append(
        f"{sheet.table.describe([rows[index] for index in only_there])} with a price in {other.unit.currency} "
        f"only left missing; --exchange-rate {other.unit.currency}=RATE takes them"
    )
    return values


def _without_false_zeros(
    sheet: Sheet, column: ValueColumn, values: np.ndarray, rows: list[int], times: Intervals
) -> np.ndarray:
    """Two kinds of zero stand for a missing price: an hour without intraday trade, and a day without FCR results."""
    false = values == 0
    if column.zero_is_no_trade:
        cause = "exactly 0, which means no trade"
    elif is_fcr(column.series, PRICE) and RESERVE_SERIES[column.series].auction is None:
        real = times.start != NEVER
        days = clock.to_wall(np.where(real, times.start, 0), clock.MARKET_ZONE) // DAY
        seconds_at_zero = pd.Series(np.where(false, times.end - times.start, 0)).groupby(days).transform("sum")
        has_price = np.isin(days, days[np.nan_to_num(values) != 0])
        false &= ~has_price & (seconds_at_zero.to_numpy() >= DAY - HOUR)
        cause = "in whole days of 0, which means no result"
    else:
        return values
    if false.any():
        lines = sheet.table.describe(np.array(rows)[false])
        sheet.notes.append(f"{_label(sheet, column)}: {lines} {cause}; stored as missing")
    return np.where(false, np.nan, values)


def _report_skipped_hour(sheet: Sheet, values: np.ndarray, rows: list[int], times: Intervals) -> None:
    impossible = np.array(rows)[(times.start == NEVER) & ~np.isnan(values)]
    if not len(impossible):
        return
    if times.zone_is_assumed:
        raise InputError(
            f"{sheet.table.place(impossible[0])}: this time does not exist in {times.zone}, where the clock skips it; "
            "name the file's time zone, as in --timezone UTC"
        )
    sheet.notes.append(
        f"{sheet.table.describe(impossible)} in the hour that the clock skips in {times.zone} left out; "
        "--timezone sets the zone of a file that names none"
    )
