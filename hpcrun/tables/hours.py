"""Reads times of day and ranges of them, in a column of their own or after a date."""

import re
from collections.abc import Callable
from datetime import tzinfo

import numpy as np

from hpcrun.errors import InputError
from hpcrun.tables import clock
from hpcrun.tables.clock import HOUR
from hpcrun.tables.stamps import DAY, WallTimes, clock_seconds

Place = Callable[[int], str]

_HOUR_WORD = re.compile(r"^(kl\.?|hour|he?|timme|time) ?(?=\d)", re.IGNORECASE)
_RANGE_MARK = re.compile(r"-+|_|\.\.| (?:to|till|til) ", re.IGNORECASE)
_TIGHT_RANGE = re.compile(r"(.{8,} (?:kl\.? ?)?)(\d\d?(?:[:.]\d\d)?) ?- ?(\d\d?(?:[:.]\d\d)?)", re.IGNORECASE)


def _span(cell: str) -> list[int] | None:
    """Seconds after midnight of a time, or of both ends of a range: `00 - 01`, `kl. 0-1`, `00h-01h`, `0000-0100`."""
    parts = _RANGE_MARK.split(_HOUR_WORD.sub("", cell))
    if len(parts) == 2:
        # A and B tell autumn's two hours apart, as their order does too.
        parts = [re.sub(r"(?i)(?<=\d) ?[hab]$", "", part.strip()) for part in parts]
        parts = [re.sub(r"(?i)^(\d\d)h?(\d\d)$", r"\1:\2", part) for part in parts]
    span = [seconds for part in parts if (seconds := clock_seconds(part)) is not None]
    return span if len(span) == len(parts) <= 2 else None


def is_time_of_day(cell: str) -> bool:
    """A bare number could be anything."""
    span = _span(cell)
    return span is not None and (len(span) == 2 or ":" in cell or bool(_HOUR_WORD.match(cell)))


def hours_after_midnight(cell: str) -> float | None:
    """`06:30` is 6.5, and so is a spreadsheet's duration of that length. `1 day, 2:00:00` is 26."""
    days, _, time = cell.rpartition(" day, ")
    seconds = clock_seconds(time) if ":" in time and (not days or days.isdecimal()) else None
    return None if seconds is None else int(days or 0) * 24 + seconds / HOUR


def with_spaced_ranges(cells: list[str]) -> list[str]:
    """`2024-01-15 00:00-01:00` ends in a range, not in a UTC offset, if that end moves along with the start."""
    if not _TIGHT_RANGE.fullmatch(cells[0]):
        return cells
    matches = [match for cell in cells if (match := _TIGHT_RANGE.fullmatch(cell))]
    lengths = [((clock_seconds(match[3]) or 0) - (clock_seconds(match[2]) or 0)) % DAY for match in matches]
    ends = {match[3] for match in matches}
    if len(ends) <= 2 and not all(0 < length <= HOUR for length in lengths):
        return cells
    return [_TIGHT_RANGE.sub(r"\1\2 - \3", cell) for cell in cells]


def with_hours(days: WallTimes, cells: list[str], zone: tzinfo, place: Place) -> tuple[WallTimes, WallTimes | None]:
    """Adds a column of hours to dates: ranges, times like `00:15`, or numbers that run from 0 or from 1."""
    bare = [_HOUR_WORD.sub("", cell) for cell in cells]
    if all(cell.isdecimal() and int(cell) <= 25 for cell in bare):
        return WallTimes(_numbered_hours(days.seconds, np.array(bare, dtype=int), zone, place), days.offsets), None
    spans = {}
    for cell in dict.fromkeys(cells):
        if (span := _span(cell)) is None:
            raise InputError(f"{place(cells.index(cell))}: {cell[:40]!r} is not an hour like 00 - 01 or 00:00")
        spans[cell] = span
    first, last = (np.array([spans[cell][side] for cell in cells]) for side in (0, -1))
    starts = WallTimes(days.seconds + first, days.offsets)
    if any(len(span) == 1 for span in spans.values()):
        return starts, None
    return starts, WallTimes(days.seconds + last + DAY * ((last == 0) | (last < first - HOUR)), days.offsets)


def _numbered_hours(midnights: np.ndarray, hours: np.ndarray, zone: tzinfo, place: Place) -> np.ndarray:
    if (hours.min() == 0) == (hours.max() >= 24):
        raise InputError(f"{place(0)}: it is unclear whether the hours count from 0 or from 1; write them like 00:00")
    if hours.min() == 0:
        return midnights + hours * HOUR
    # A clock-change day that is numbered to 23 or 25 counts the hours that have passed, not those on the clock.
    day_start = clock.localise(midnights, zone)
    day_hours = (clock.localise(midnights + DAY, zone) - day_start) // HOUR
    has_24, has_25 = (np.isin(midnights, midnights[hours == last]) for last in (24, 25))
    counts_elapsed = ((day_hours == 23) & ~has_24) | ((day_hours == 25) & has_25)
    passed = (hours - 1) * HOUR
    return np.where(counts_elapsed, clock.to_wall(day_start + passed, zone), midnights + passed)
