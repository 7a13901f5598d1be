"""Finds the header of a table, and the part that each column plays."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile, zip_longest

from hpcrun.errors import InputError
from hpcrun.history.importer import layouts
from hpcrun.history.importer.layouts import Header, ValueColumn
from hpcrun.history.importer.options import READ_SERIES
from hpcrun.tables.areas import is_area
from hpcrun.tables.cells import Table
from hpcrun.tables.hours import is_time_of_day
from hpcrun.tables.numbers import is_number
from hpcrun.tables.stamps import parse_interval, parse_week
from hpcrun.tables.units import is_unit
from hpcrun.tables.zones import zone_named_in

MAX_PREAMBLE_ROWS = 100
_MAX_HEADER_ROWS = 4

_TIME_WORDS = r"^(mtu|time|date|datum|dato|day$|tid|delivery|period|start|from|hour(utc|dk)|utc|week|vecka|uke)"
_END_WORDS = r"^(delivery|period|time|date|interval|mtu)?(end|to$|till|slut|until)"
_ASIDE_WORDS = r"trade|update|created|published|publicer|intraday"
_HOUR_WORDS = r"^(delivery)?(hours?|hournumber|hourrange|timme|time|tid|klockslag|kl)(utc|[ce]es?t|local)*$"
_AREA_WORDS = r"^(area|pricearea|biddingzone|biddingarea|zone|elomrade|omrade|(area)?mapcode|mba|deliveryarea)$"


@dataclass(frozen=True)
class Structure:
    header: Header
    header_rows: range
    publisher: str
    values: list[ValueColumn]
    time: int
    # Another column with the same times on another clock.
    twin: int | None
    end: int | None
    hour: int | None
    area: int | None
    uses_mapping: bool

    @property
    def first_row(self) -> int:
        return self.header_rows.stop


def find_structure(table: Table, mapping: Mapping[str, str]) -> Structure | None:
    """The header is the one to four rows above the first dated row that make sense of the table."""
    for wanted in [mapping, {}] if mapping else [{}]:
        for header_rows, first in _header_candidates(table, wanted):
            if structure := _structure(table, header_rows, first, wanted):
                return structure
    return None


def _header_candidates(table: Table, mapping: Mapping[str, str]) -> Iterator[tuple[range, list[str]]]:
    """Rows that may be the header, each with the first dated row below."""
    kinds = [_date_kind(cells) for cells in table.rows[:MAX_PREAMBLE_ROWS]]
    for row in (row for row, kind in enumerate(kinds) if kind and (row == 0 or kind != kinds[row - 1])):
        # Undated rows of numbers on top, such as a sum, are rather part of the body than of the header.
        top = row
        while top > 1 and any(map(is_number, table.rows[top - 1])):
            top -= 1
        for stop in sorted({top, row} - {0}):
            stacked = _stacked_depth(table, stop, table.rows[row])
            for depth in dict.fromkeys([stacked, *range(1, min(stop, _MAX_HEADER_ROWS) + 1)]):
                yield range(stop - depth, stop), table.rows[row]
        if row == 0 and mapping:
            yield range(0), table.rows[0]


def _stacked_depth(table: Table, stop: int, first: list[str]) -> int:
    """Where areas or units have a row to themselves, the header is all the rows of that width."""
    dated = {index for index, cell in enumerate(first) if parse_interval(cell) or parse_week(cell)} or {0}
    above = [
        {index: cell for index, cell in enumerate(cells) if cell and index not in dated}
        for cells in reversed(table.rows[max(stop - _MAX_HEADER_ROWS, 0) : stop])
    ]
    stack = list(takewhile(lambda cells: cells and max(cells) == max(above[0]), above))
    qualifies = any(all(is_area(cell) or is_unit(cell) for cell in cells.values()) for cells in stack)
    return len(stack) if qualifies else 1


def _date_kind(cells: list[str]) -> str | None:
    """A number may be a spreadsheet's date, but it may as well be a sum."""
    if any(parse_interval(cell) or parse_week(cell) for cell in cells):
        return "date"
    if re.fullmatch(r"(19|20)\d\d", "".join(filter(is_number, cells))):
        return None  # a year among the headings
    return "number" if any(parse_interval(cell, numeric=True) for cell in cells) else None


def _structure(table: Table, header_rows: range, first: list[str], mapping: Mapping[str, str]) -> Structure | None:
    stacked = zip_longest(*table.rows[header_rows.start : header_rows.stop], fillvalue="")
    names = [" ".join(filter(None, cells)) for cells in stacked] or [""] * len(table.rows[0])
    header = Header(table.source, names, table.rows[: header_rows.start])
    mapped = _mapped(table, header, header_rows, mapping)
    if mapped is None:
        return None
    values = [layouts.value_column(header, index, role) for role, index in mapped.items() if role in READ_SERIES]
    values = values or [column for column in layouts.value_columns(header) if column.index not in mapped.values()]
    taken = {column.index for column in values} | {mapped.get("end"), mapped.get("hour")}
    dated = [index for index in _dated_columns(header, first) if index not in taken]
    ends = [index for index in header.find(_END_WORDS) if index in dated]
    starts = [mapped["time"]] if "time" in mapped else [index for index in dated if index not in ends]
    if not values or not starts:
        return None
    time = starts[0]
    same_clock = [index for index in ends if zone_named_in(names[index]) in (None, zone_named_in(names[time]))]
    clocks = [index for index, cell in enumerate(first) if is_time_of_day(cell) and index not in taken]
    hours = [index for index in header.find(_HOUR_WORDS) if index not in dated] + clocks
    hours = [index for index in hours if index != time and index < len(names) and index not in header.find(_END_WORDS)]
    return Structure(
        header,
        header_rows,
        layouts.publisher_of(header),
        values,
        time,
        twin=next(iter(starts[1:]), None),
        end=mapped.get("end", next(iter(same_clock), None)),
        hour=mapped.get("hour", next(iter(hours), None)),
        area=mapped.get("area", next(iter(header.find(_AREA_WORDS)), None)),
        uses_mapping=bool(mapping),
    )


def _mapped(table: Table, header: Header, header_rows: range, mapping: Mapping[str, str]) -> dict[str, int] | None:
    matches = {role: layouts.mapped_column(header, wanted) for role, wanted in mapping.items()}
    if not all(matches.values()):
        return None
    for role, indices in matches.items():
        if len(indices) > 1:
            raise InputError(
                f"{table.place(header_rows.start)}: {len(indices)} columns are named {mapping[role]!r}; choose one by "
                f"number, as in --column {role}={indices[0] + 1}"
            )
    return {role: indices[0] for role, indices in matches.items()}


def _dated_columns(header: Header, first: list[str]) -> list[int]:
    """Columns that start with a date, the best first: no week label, named as a time, no bare number, in UTC."""
    named = header.find(_TIME_WORDS)
    dated = []
    for index, cell in enumerate(first):
        key = header.keys[index] if index < len(header.names) else ""
        may_be_number = index in named or not key
        is_week = parse_week(cell) and not key.startswith("hour")
        is_date = parse_interval(cell, numeric=True) and (may_be_number or not is_number(cell))
        if (is_week or is_date) and not re.search(_ASIDE_WORDS, key) and index < len(header.names):
            dated.append((bool(is_week), index not in named, is_number(cell), "utc" not in key, index))
    return [index for *_, index in sorted(dated)]


def explain_unknown(table: Table, mapping: Mapping[str, str]) -> str:
    """Why `find_structure` found nothing."""
    for row, cells in enumerate(table.rows[:MAX_PREAMBLE_ROWS]):
        is_last_and_undated = row == len(table.rows) - 1 and not _date_kind(cells)
        if is_last_and_undated and layouts.value_columns(Header(table.source, cells, table.rows[:row])):
            return f"{table.place(row)}: there are no rows below the header"
    candidate = next((rows for rows, _ in _header_candidates(table, mapping)), None)
    if candidate is None:
        row = min(1, len(table.rows) - 1)
        return (
            f"{table.place(row)}: not a known layout: no row with a date was found below a header "
            f"(this line starts with {table.rows[row][0][:40]!r})"
        )
    names = table.rows[candidate.start]
    header = Header(table.source, names, table.rows[: candidate.start])
    listed = ", ".join(repr(name[:40]) for name in names[:25] if name)
    if content := layouts.other_content(header):
        return f"{table.place(candidate.start)}: not a known layout: the file's name says that it holds {content} data"
    if absent := [wanted for wanted in mapping.values() if not layouts.mapped_column(header, wanted)]:
        return f"{table.place(candidate.start)}: no column {absent[0]!r}; the columns are {listed}"
    if layouts.value_columns(header) or any(role in READ_SERIES for role in mapping):
        return f"{table.place(candidate.start)}: no column of start times among {listed}; give --column time=NAME"
    if header.find("^(up|down)procured"):
        return (
            f"{table.place(candidate.start)}: nothing says whether this is aFRR or mFRR; put that in the file's name, "
            "as in Energinet's AfrrReservesNordic.csv"
        )
    return (
        f"{table.place(candidate.start)}: not a known layout: no series is recognised among the columns {listed}; "
        "say which is which, as in --column da_price=NAME"
    )
