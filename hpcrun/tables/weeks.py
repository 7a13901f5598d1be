"""Reads a column of ISO week labels."""

from collections.abc import Callable
from datetime import date

import numpy as np

from hpcrun.errors import InputError
from hpcrun.tables.clock import runs_backwards
from hpcrun.tables.stamps import YEARS, parse_week

# Year and number.
Week = tuple[int, int]


def read_mondays(cells: list[str], lines: list[int], place: Callable[[int], str], notes: list[str]) -> np.ndarray:
    """The first midnight of each week, in seconds since 1970 on the local clock."""
    labelled = []
    for index, cell in enumerate(cells):
        if (label := parse_week(cell)) is None:
            raise InputError(f"{place(index)}: {cell[:40]!r} is not a week like 07 - 19")
        labelled.append(label)
    direction = -1 if runs_backwards(np.array([year * 100 + week for year, week in labelled])) else 1
    mondays = []
    for index, (year, week) in enumerate(_with_right_years(labelled[::direction])[::direction]):
        if year not in YEARS or not 1 <= week <= _weeks_in(year):
            raise InputError(f"{place(index)}: {year} has no week {week}")
        if (year, week) != labelled[index]:
            notes.append(f"line {lines[index]}: {cells[index]!r} is read as week {week} of {year}, as its place shows")
        mondays.append(date.fromisocalendar(year, week, 1))
    return np.array(mondays, dtype="datetime64[s]").astype(np.int64)


def _with_right_years(weeks: list[Week]) -> list[Week]:
    """Nord Pool labels the first week of some years with the wrong year, which the weeks after it give away."""
    weeks = weeks.copy()
    for index, (year, week) in enumerate(weeks[:-2]):
        fits_before = index > 0 and _follows(weeks[index - 1], weeks[index])
        if not fits_before and _follows(weeks[index + 1], weeks[index + 2]):
            fitting = (other for other in (year - 1, year + 1) if _follows((other, week), weeks[index + 1]))
            weeks[index] = next(fitting, year), week
    return weeks


def _weeks_in(year: int) -> int:
    return date(year, 12, 28).isocalendar().week if year in YEARS else 52


def _follows(earlier: Week, later: Week) -> bool:
    year, week = earlier
    return later == ((year + 1, 1) if week == _weeks_in(year) else (year, week + 1))
