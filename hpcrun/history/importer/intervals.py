"""Gives each row of a table the UTC interval that it stands for."""

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.importer.layouts import FILE_LIBRARY, PLAIN, SVK
from hpcrun.history.importer.options import Options
from hpcrun.history.importer.structure import Structure
from hpcrun.tables import clock, hours, stamps, zones
from hpcrun.tables.cells import Table
from hpcrun.tables.clock import NEVER, QUARTER
from hpcrun.tables.hours import Place
from hpcrun.tables.stamps import DAY, Stamp, WallTimes
from hpcrun.tables.weeks import read_mondays

_PUBLISHERS_ZONES = {FILE_LIBRARY: UTC, SVK: timezone(timedelta(hours=1))}


@dataclass(frozen=True)
class Intervals:
    """Seconds since 1970, UTC. `start` is NEVER for a row in the hour that the clock skips."""

    start: np.ndarray
    end: np.ndarray
    zone: tzinfo
    zone_is_assumed: bool


def read_intervals(
    table: Table, structure: Structure, rows: list[int], options: Options, notes: list[str]
) -> Intervals:
    def place(index: int) -> str:
        return table.place(rows[index])

    cells = table.column(structure.time, rows)
    zone = _stated_zone(table, structure, rows) or options.timezone or _zone_in_title(structure, notes)
    if zone is None and (zone := _PUBLISHERS_ZONES.get(structure.publisher)):
        notes.append(f"times are read as {zone}, as {structure.publisher} gives them")
    if stamps.parse_week(cells[0]):
        zone = zone or clock.MARKET_ZONE
        mondays = read_mondays(cells, [table.lines[row] for row in rows], place, notes)
        return Intervals(clock.localise(mondays, zone), clock.localise(mondays + 7 * DAY, zone), zone, False)

    starts, ends, dates_only = _wall_intervals(table, structure, rows, options, zone or clock.MARKET_ZONE)
    is_assumed = zone is None and structure.publisher == PLAIN and bool(np.isnan(starts.offsets).any())
    zone = zone or clock.MARKET_ZONE
    if is_assumed:
        notes.append(f"no time zone is named, so times are read as {zone}; --timezone sets another")
    starts = clock.with_marked_repeats(starts, zone)
    start = clock.start_times(starts, ends, zone)
    real = start != NEVER
    end = start.copy()
    if ends is not None:
        end[real] = clock.stated_ends(np.where(real, start, 0), starts, ends, zone)[real]
        if (late := clock.ends_an_hour_late(start, end, starts.offsets > ends.offsets)).any():
            end[late] -= clock.HOUR
            lines = table.describe(np.array(rows)[late])
            notes.append(
                f"{lines} with an end an hour past the next row's start, at the clock change; cut to that start"
            )
    elif (lengths := _resolutions(table, structure, rows)) is not None:
        for length in np.unique(lengths[real]):
            alike = real & (lengths == length)
            end[alike] = clock.advanced(start[alike], lengths[alike])
    elif real.any():
        end[real] = clock.inferred_ends(start[real], dates_only, zone)
    _check_grid(start, end, real, place)
    return Intervals(start, end, zone, is_assumed)


def _stated_zone(table: Table, structure: Structure, rows: list[int]) -> tzinfo | None:
    """The zone in the name of a column that the times are read from, or in a column of time zones."""
    names = structure.header.names
    if zone := zones.zone_named_in(names[structure.time]):
        return zone
    if structure.hour is not None and (zone := zones.zone_named_in(names[structure.hour])):
        parsed = map(stamps.parse_interval, set(table.column(structure.time, rows)))
        if not any(interval and interval[0].seconds for interval in parsed):
            return zone
    for index in structure.header.find(zones.ZONE_HEADING):
        return zones.zone_in_column(table.column(index, rows), names[index], table.place(rows[0]))
    return None


def _resolutions(table: Table, structure: Structure, rows: list[int]) -> np.ndarray | None:
    """The seconds that each row lasts, if a column says so."""
    for index in structure.header.find("^resolution"):
        cells = table.column(index, rows)
        seconds = {cell: stamps.duration_seconds(cell) for cell in set(cells)}
        if all(seconds.values()):
            return np.array([seconds[cell] for cell in cells])
    return None


def _zone_in_title(structure: Structure, notes: list[str]) -> tzinfo | None:
    if zone := zones.zone_in_titles(map(" ".join, structure.header.preamble)):
        notes.append(f"times are read as {zone}, which the title names")
    return zone


def _check_grid(start: np.ndarray, end: np.ndarray, real: np.ndarray, place: Place) -> None:
    if (off_grid := real & (start % QUARTER != 0)).any() or (off_grid := real & (end % QUARTER != 0)).any():
        raise InputError(
            f"{place(int(off_grid.argmax()))}: the row does not start and end on a quarter of an hour; "
            "a history holds 15-minute values at the finest"
        )
    if (empty := real & (end <= start)).any():
        raise InputError(f"{place(int(empty.argmax()))}: the interval ends before it starts")
    if (endless := real & (end - start > 32 * DAY)).any():
        raise InputError(f"{place(int(endless.argmax()))}: the interval is longer than a month")


def _wall_intervals(
    table: Table, structure: Structure, rows: list[int], options: Options, zone: tzinfo
) -> tuple[WallTimes, WallTimes | None, bool]:
    """Starts and ends on the file's clock, and whether the rows are whole days."""

    def place(index: int) -> str:
        return table.place(rows[index])

    def parsed(column: int) -> list[tuple[Stamp, Stamp | None]]:
        intervals = []
        for index, cell in enumerate(hours.with_spaced_ranges(table.column(column, rows))):
            if (interval := stamps.parse_interval(cell, numeric=True)) is None:
                raise InputError(f"{place(index)}: {cell[:60]!r} is not a date or a time")
            intervals.append(interval)
        return intervals

    intervals = parsed(structure.time)
    first = [start for start, _ in intervals]
    last = [end for _, end in intervals if end] if structure.end is None else [end for end, _ in parsed(structure.end)]
    last = last if len(last) == len(first) else []
    order = options.date_order or _date_order(table, structure, rows, first, last)
    starts = stamps.wall_times(first, order, place)
    stamps.check_one_spelling(first, starts, place)
    dates_only = not (starts.seconds % DAY).any()
    if dates_only and structure.hour is not None:
        return *hours.with_hours(starts, table.column(structure.hour, rows), zone, place), False
    ends = stamps.wall_times(last, order, place) if last else None
    if ends is not None and all(stamp.seconds is None for stamp in last):
        ends = _through_last_day(starts, ends)
    return starts, ends, dates_only and (len(first) > 1 or first[0].seconds is None)


def _through_last_day(starts: WallTimes, ends: WallTimes) -> WallTimes:
    """Dates like 1 to 7 January name the last day itself; 1 to 8 January, followed by the 8th, do not."""
    days = (ends.seconds - starts.seconds) // DAY
    is_inclusive = not np.isin(ends.seconds[days > 0], starts.seconds).any() and not np.isin(days, (1, 7)).all()
    return WallTimes(ends.seconds + DAY * is_inclusive, ends.offsets)


def _date_order(table: Table, structure: Structure, rows: list[int], first: list[Stamp], last: list[Stamp]) -> str:
    twins = last
    if not twins and structure.twin is not None:
        found = map(stamps.parse_stamp, table.column(structure.twin, rows))
        twins = [twin or stamp for twin, stamp in zip(found, first, strict=True)]
    # A habit counts only for spellings that no spreadsheet would have rewritten.
    as_published = {"ENTSO-E": bool(last) and structure.end is None, "Nord Pool": "-" in first[0].day}
    usual = "dmy" if as_published.get(structure.publisher) else None
    return stamps.find_date_order(first, twins, usual, lambda index: table.place(rows[index]))
