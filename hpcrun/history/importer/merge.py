"""Lays readings onto one regular time axis, and refuses overlaps that disagree."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.files import time_axis
from hpcrun.history.importer.readings import Reading
from hpcrun.history.suspects import causes_in
from hpcrun.tables.clock import HOUR, QUARTER, utc_text
from hpcrun.tables.stamps import DAY

MAX_YEARS = 150
MAX_LAID_VALUES = 30_000_000
# Publishers round to cents, and some keep single precision.
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 0.0051, 1e-6


@dataclass(frozen=True)
class Axis:
    start: int
    step: int
    size: int

    @property
    def starts(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.size)

    @property
    def times(self) -> np.ndarray:
        return self.starts.astype("datetime64[s]").astype("datetime64[ns]")


def stored_reading(history: xr.Dataset, series: str, source: str) -> Reading:
    """What a history holds of a series already."""
    times, step = time_axis(history)
    if step % QUARTER or times[0] % QUARTER:
        raise InputError(f"{source}: its times are not on quarters of an hour, so nothing can be added to it")
    values, causes = history[series].to_numpy(), causes_in(history, series)
    first, stop = _held_rows(values, causes, times, step)
    start, end, span = times[first], times[stop - 1] + step, (int(times[0]), int(times[-1] + step))
    percent = history[series].attrs["units"] == "%"
    return Reading(source, series, start, end, values[first], None, span, percent, causes[first])


def _held_rows(values: np.ndarray, causes: np.ndarray, times: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The first period and the stop of each row that the values came from, so that finer rows can replace it.

    A value that lasts from a day to a month was one row, and so was one that fills an hour.
    """
    changes = np.append(True, (values[1:] != values[:-1]) | (causes[1:] != causes[:-1]))
    run = np.cumsum(changes) - 1
    seconds = np.bincount(run)[run] * step
    is_long = (seconds >= DAY - HOUR) & (seconds <= 32 * DAY)
    part = np.cumsum(changes | (times % HOUR == 0)) - 1
    fills_hour = np.bincount(part)[part] * step == HOUR
    first = np.flatnonzero(changes | ~(is_long | (fills_hour & (times % HOUR != 0))))
    stop = np.append(first[1:], len(values))
    known = ~np.isnan(values[first])
    return first[known], stop[known]


def common_axis(readings: Mapping[str, list[Reading]]) -> Axis:
    """Hourly, unless some interval starts or ends within an hour."""
    every = [reading for parts in readings.values() for reading in parts]
    first, last = min(every, key=lambda reading: reading.span[0]), max(every, key=lambda reading: reading.span[1])
    start, end = first.span[0], last.span[1]
    if end - start > MAX_YEARS * 365.25 * DAY:
        raise InputError(
            f"{first.place(0)} is in {utc_text(start)[:4]} and {last.place(-1)} in {utc_text(end)[:4]}; "
            f"a history spans at most {MAX_YEARS} years"
        )
    step = QUARTER if any((r.start % HOUR).any() or (r.end % HOUR).any() for r in every) else HOUR
    start -= start % step
    return Axis(start, step, -((start - end) // step))


def lay_out(
    series: str, readings: list[Reading], axis: Axis, prefer_last: bool, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The value of each period, and why it is suspect.

    Each value is held over its interval. Where rows overlap the finest wins, and the others must agree with it.
    """
    if odd := [reading for reading in readings if reading.percent != readings[0].percent]:
        raise InputError(
            f"{odd[0].place(0)}: {series} is in % in one of this and {readings[0].source}, and in GWh in the other"
        )
    start, end, values = (np.concatenate([getattr(r, name) for r in readings]) for name in ("start", "end", "values"))
    lengths = (end - start) // axis.step
    if lengths.sum() > MAX_LAID_VALUES:
        raise InputError(f"{readings[-1].source}: the rows of {series} cover more than {MAX_LAID_VALUES:,} periods")
    row = np.repeat(np.arange(len(start)), lengths)
    slot = (start[row] - axis.start) // axis.step + np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
    fills = np.concatenate([np.full(len(r.values), r.only_fills_gaps and not prefer_last) for r in readings])
    order = np.lexsort((-row, slot) if prefer_last else (row, lengths[row], fills[row], slot))
    wins = order[np.append(True, np.diff(slot[order]) > 0)]
    winner = np.full(axis.size, -1)
    winner[slot[wins]] = row[wins]
    laid = np.where(winner >= 0, values[winner], np.nan)

    # Comparing means lets an hourly value agree with its own four quarters.
    means = np.bincount(row, weights=laid[slot]) / lengths
    differs = abs(means - values) > _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * abs(values)
    gives_way = fills & (np.bincount(row, weights=~fills[winner[slot]]) > 0)
    if (replaced := differs & gives_way).any():
        sources = ", ".join(dict.fromkeys(Path(r.source).name for r in readings if r.only_fills_gaps))
        notes.append(
            f"{series}: {replaced.sum():,} values of {sources} differ from the area's own, by up to "
            f"{abs(means - values)[replaced].max():.4g}; the area's own are kept"
        )
    differs &= ~gives_way
    if differs.any() and not prefer_last:
        loser = int(differs.argmax())
        at = next(at for at in slot[row == loser] if laid[at] != values[loser])
        raise InputError(
            f"{_place(readings, loser)}: conflicting overlap: {series} for {utc_text(axis.start + at * axis.step)} UTC "
            f"is {values[loser]:g} here and {laid[at]:g} in {_place(readings, winner[at])} ({differs.sum():,} "
            f"conflicting in all); {_advice(readings, loser, winner[at])}"
        )
    if differs.any():
        notes.append(f"{series}: {differs.sum():,} values are replaced by later ones that differ")
    if repeated := len(np.unique(row[(winner[slot] != row) & ~(differs | replaced)[row]])):
        notes.append(f"{series}: {repeated:,} values are given more than once, and agree")
    causes = np.concatenate([reading.causes for reading in readings])
    return laid, np.where(winner >= 0, causes[winner], "")


def _advice(readings: list[Reading], *rows: int) -> str:
    """Two values for one time in one file may be of two areas, and keeping the later would store the wrong one."""
    one, other = (_origin(readings, row)[0] for row in rows)
    if one is other:
        return "if a column tells areas apart, name it with --column area=NAME; else delete the wrong row"
    if one.source == other.source:
        return "pick one of the columns with --column"
    return "leave one file out; if both are of one area and the later corrects the earlier, give --prefer-last"


def _place(readings: list[Reading], row: int) -> str:
    reading, index = _origin(readings, row)
    return reading.place(index)


def _origin(readings: list[Reading], row: int) -> tuple[Reading, int]:
    firsts = np.cumsum([0] + [len(reading.values) for reading in readings])
    index = int(np.searchsorted(firsts, row, side="right")) - 1
    return readings[index], row - firsts[index]
