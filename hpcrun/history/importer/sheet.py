"""A recognised table: which series it offers for which areas, and their values on request."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from hpcrun.errors import InputError
from hpcrun.history.importer.intervals import Intervals, read_intervals
from hpcrun.history.importer.labels import Labels, area_column, find_labels, main_auction, rows_by_area, unread_columns
from hpcrun.history.importer.layouts import ValueColumn
from hpcrun.history.importer.options import Options
from hpcrun.history.importer.reserve_rows import by_product
from hpcrun.history.importer.series_units import Unit
from hpcrun.history.importer.structure import Structure, explain_unknown, find_structure
from hpcrun.tables import numbers
from hpcrun.tables.areas import FCR_MARKET
from hpcrun.tables.cells import Table
from hpcrun.tables.date_parts import with_joined_dates
from hpcrun.tables.stamps import parse_interval, parse_week
from hpcrun.tables.units import currency_in
from hpcrun.tables.words import SUMMARY
from hpcrun.text import listed


@dataclass
class Sheet:
    table: Table
    structure: Structure
    # The dated rows by the area that they name, or all under None.
    rows: dict[str | None, list[int]]
    labels: Labels
    notes: list[str]
    _intervals: dict[tuple[int, str | None, frozenset[int] | None], Intervals] = field(default_factory=dict)

    @property
    def header_place(self) -> str:
        return self.table.place(self.structure.header_rows.start)

    def offers(self) -> dict[tuple[str, str | None], list[ValueColumn]]:
        """The columns that hold values, by series and area."""
        offered: dict[tuple[str, str | None], list[ValueColumn]] = defaultdict(list)
        for column in self.structure.values:
            is_whole_market = column.area == FCR_MARKET and column.rows_name_product
            for area in [FCR_MARKET] if is_whole_market else self.rows:
                if not all(map(numbers.is_missing, self.table.column(column.index, self.rows_of(column, area)))):
                    offered[column.series, area or column.area].append(column)
        return dict(offered)

    def rows_of(self, column: ValueColumn, area: str | None) -> list[int]:
        """A value of an area that no row names is the same in the rows of each area."""
        rows = self.rows.get(area) or max(self.rows.values(), key=len)
        return rows if column.only_rows is None else [row for row in rows if row in column.only_rows]

    def intervals(self, column: ValueColumn, area: str | None, options: Options) -> tuple[list[int], Intervals]:
        rows = self.rows_of(column, area)
        structure = self.structure
        # ENTSO-E gives the intraday prices periods of their own, beside those of the day-ahead prices.
        if column.series == "id_price" and (own := structure.header.find("^intradayperiod")):
            dated = [row for row, cell in zip(rows, self.table.column(own[0], rows), strict=True) if cell]
            if dated:
                rows, structure = dated, replace(structure, time=own[0])
        key = (structure.time, area if area in self.rows else None, column.only_rows)
        if key not in self._intervals:
            self._intervals[key] = read_intervals(self.table, structure, rows, options, self.notes)
        return rows, self._intervals[key]


def read_sheets(tables: list[Table], options: Options) -> list[Sheet]:
    """Those of a file's tables that hold a series; at least one."""
    found = [_recognised(table, options) for table in tables]
    sheets = [sheet for sheet in found if sheet]
    if not sheets:
        raise InputError(explain_unknown(max(tables, key=lambda table: len(table.rows)), options.columns))
    for table, sheet in zip(tables, found, strict=True):
        if sheet is None:
            sheets[0].notes.append(f"{table.source.rpartition(', ')[2]} holds no series and is not read")
    return sheets


def _recognised(table: Table, options: Options) -> Sheet | None:
    if structure := find_structure(table, options.columns):
        return _sheet(table, structure, [], options)
    table, parts = with_joined_dates(table)
    structure = find_structure(table, options.columns) if parts else None
    return _sheet(table, structure, parts, options) if structure else None


def _sheet(table: Table, structure: Structure, date_parts: list[int], options: Options) -> Sheet:
    notes: list[str] = []
    rows = _dated_rows(table, structure, notes)
    _check_widths(table, structure, rows)
    labels = find_labels(table, structure, rows)
    structure = replace(structure, area=area_column(structure, labels))
    rows = main_auction(table, structure, labels, rows, notes)
    structure = replace(structure, values=[_with_shown_percent(table, one, rows, notes) for one in structure.values])
    structure = replace(structure, values=by_product(table, structure, labels, rows, options.auction, notes))
    if unread := unread_columns(table, structure, labels, rows, date_parts):
        notes.append(f"columns not read: {listed(unread, 12)}")
    return Sheet(table, structure, rows_by_area(table, structure, rows), labels, notes)


def _with_shown_percent(table: Table, column: ValueColumn, rows: list[int], notes: list[str]) -> ValueColumn:
    """A level may show in its cells that it is in percent, or by its size that it is a share of full."""
    if column.series != "reservoir_level":
        return column
    cells = [cell for cell in table.column(column.index, rows) if not numbers.is_missing(cell)]
    if cells and all(cell.endswith("%") for cell in cells):
        return replace(column, unit=Unit(percent=True))
    if not numbers.may_be_shares(cells):
        return column
    if column.unit.percent:
        notes.append(f"column {column.index + 1}: no level is above {numbers.MOST_SHARE:g}, so 1 is read as 100%")
        return replace(column, unit=Unit(100, percent=True))
    if column.unit.is_stated:
        return column
    cause = "without a unit, and so small that it may be a share of full; add (%), (GWh) or (TWh) to its heading"
    return replace(column, unit=Unit(unusable=cause))


def _dated_rows(table: Table, structure: Structure, notes: list[str]) -> list[int]:
    """Leaves out sum rows, footnotes and repeated headers. Any other row without a date is an error."""
    body = list(range(structure.first_row, len(table.rows)))
    times = table.column(structure.time, body)
    hours = times if structure.hour is None else table.column(structure.hour, body)
    headers = table.rows[: structure.first_row]
    dated, skipped = [], []
    for row, time, hour in zip(body, times, hours, strict=True):
        cells = table.rows[row]
        if SUMMARY.match(time) or SUMMARY.match(hour) or (not time and any(map(SUMMARY.match, cells))):
            skipped.append(row)
        elif (time[:1].isdigit() and any(cells[1:])) or parse_interval(time) or parse_week(time):
            dated.append(row)
        elif cells in headers or _is_remark(table, structure, row):
            skipped.append(row)
        else:
            cause = f"{time[:60]!r} is not a date or a time" if time else "the row has values but no date"
            raise InputError(f"{table.place(row)}: {cause}")
    if skipped:
        notes.append(f"{table.describe(skipped)} of sums, titles or remarks left out")
    if not dated:
        raise InputError(f"{table.place(structure.first_row)}: there are no dated rows below the header")
    return dated


def _is_remark(table: Table, structure: Structure, row: int) -> bool:
    filled = [cell for cell in table.rows[row] if cell]
    currency = currency_in(" ".join(filled))
    if currency and any(column.unit.currency not in (None, currency) for column in structure.values):
        raise InputError(f"{table.place(row)}: a table in {currency} starts here; save it as a file of its own")
    if len(filled) == 1:
        return not numbers.is_number(filled[0])
    return filled[0].startswith("#") or not any(table.column(column.index, [row])[0] for column in structure.values)


def _check_widths(table: Table, structure: Structure, rows: list[int]) -> None:
    """A number past the last column means that the row's cells have shifted, mostly by a bare decimal comma."""
    names = structure.header.names
    width = max((index + 1 for index, name in enumerate(names) if name), default=len(names))
    if table.separator is None or structure.time >= width:
        return
    for row, cell in zip(rows, table.column(width, rows), strict=True):
        if cell and numbers.is_number(cell):
            raise InputError(
                f"{table.place(row)}: the row has more fields than the {width} of the header; "
                f"a number that contains {table.separator!r} must be in quotes"
            )
