"""Puts a table's values in the order of the case's periods, whether it numbers them or gives their times."""

import re
from collections.abc import Sequence
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.days import SLOT_MINUTES, Horizon, Values
from hpcrun.scenarios.readers.columns import Column
from hpcrun.tables import clock
from hpcrun.tables.hours import is_time_of_day, with_hours, with_spaced_ranges
from hpcrun.tables.stamps import DAY, WallTimes, day_number, parse_interval

SLOTS_AN_HOUR = 60 // SLOT_MINUTES
_NUMBERED = re.compile(r"(?:[htpq]|hour|period)?[ _]?(\d{1,4})(?:[.,]0+)?", re.IGNORECASE)
_WITH_EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+?0*[0-3]")


def _number(label: str) -> int | None:
    """The number in `7`, `H07`, `7.0` or `7E+00`."""
    if match := _NUMBERED.fullmatch(label):
        return int(match[1])
    return int(float(label)) if _WITH_EXPONENT.fullmatch(label) and float(label).is_integer() else None


def is_time(label: str) -> bool:
    return _number(label) is None and (is_time_of_day(label) or parse_interval(label) is not None)


def is_period(label: str) -> bool:
    return _number(label) is not None or is_time(label)


def fitting_counts(horizon: Horizon) -> list[int]:
    """A scenario has a value for each period, or for each hour."""
    periods, (hours, rest) = len(horizon.edges) - 1, divmod(horizon.edges[-1], SLOTS_AN_HOUR)
    return [periods, int(hours)] if not rest and hours < periods else [periods]


def by_period(column: Column, horizon: Horizon) -> Values:
    """Raises InputError for a period that is missing, repeated or blank."""
    labels, count = column.periods, len(column.values)
    if labels is None and count == 1:
        order = np.zeros(len(horizon.edges) - 1, int)
    elif labels is not None and _number(labels[0]) is None:
        order = _timed_order(column, labels, horizon)
    else:
        order = np.arange(count) if labels is None else _numbered_order(column, labels)
        _require_count(column, fitting_counts(horizon))
    values = column.values[order]
    in_an_hour = len(values) * SLOTS_AN_HOUR / horizon.edges[-1]
    if column.series.startswith("fcr") and in_an_hour.is_integer() and len(values) % in_an_hour == 0:
        hours = values.reshape(-1, int(in_an_hour))
        if np.isnan(hours[:, 1:]).all():  # an hourly market, written once an hour
            values = np.repeat(hours[:, 0], int(in_an_hour))
    if (blank := ~np.isfinite(values)).any():
        raise InputError(f"{column.place(int(order[blank.argmax()]))}: has no value")
    if len(values) == len(horizon.edges) - 1:
        return values
    return horizon.by_period(np.repeat(values, len(horizon.clock_minutes) // len(values)))


def possible_days(column: Column, horizon: Horizon) -> set[date]:
    """The local day on which the column's times start, in each way that it can be read. Empty if they name none."""
    if column.periods is None or _number(column.periods[0]) is not None or is_time_of_day(column.periods[0]):
        return set()
    readings = _readings(column, list(column.periods), horizon)
    return {np.datetime64(int(seconds.min() // DAY), "D").item() for seconds, _ in readings}


def _require_count(column: Column, counts: Sequence[int]) -> None:
    if len(column.values) not in counts:
        raise InputError(
            f"{column.place(len(column.values) - 1)}: scenario {column.scenario} has {len(column.values)} values of "
            f"{column.series}, but the case has {counts[0]} periods on this day"
        )


def _numbered_order(column: Column, labels: Sequence[str]) -> np.ndarray:
    places: dict[int, int] = {}
    for place, label in enumerate(labels):
        if (number := _number(label)) is None:
            raise InputError(f"{column.place(place)}: {label[:40]!r} is not a period's number, as the first one is")
        if places.setdefault(number, place) != place:
            raise InputError(f"{column.place(place)}: scenario {column.scenario} has period {label} twice")
    for expected, number in enumerate(sorted(places), min(*places, 1)):
        if number != expected:
            raise InputError(f"{column.place(places[number])}: scenario {column.scenario} lacks period {expected}")
    return np.array([places[number] for number in sorted(places)])


def _timed_order(column: Column, labels: Sequence[str], horizon: Horizon) -> np.ndarray:
    """Times are starts, from local midnight of any day. They may also be quarter-hours, which are averaged."""
    readings = _readings(column, list(labels), horizon)
    _require_count(column, [*fitting_counts(horizon), *([len(horizon.clock_minutes)] * _in_quarters(readings[0][0]))])
    starts = np.linspace(0, horizon.edges[-1], len(labels), endpoint=False)
    expected = horizon.clock_minutes[starts.astype(int)] * 60 + np.round(starts % 1 * SLOT_MINUTES * 60)
    for seconds, instants in readings:
        # Only the order of the rows tells autumn's two hours apart, where no offset does.
        rows = np.arange(len(labels)) * (-1 if seconds[0] > seconds[-1] else 1)
        found = np.lexsort((rows, instants, seconds))
        wrong = seconds[found] - seconds.min() // DAY * DAY != np.sort(expected)
        if not wrong.any():
            return found[np.argsort(np.argsort(expected, kind="stable"))]
    hour, minute = divmod(int(np.sort(expected)[wrong.argmax()]) % DAY // 60, 60)
    place = int(found[wrong.argmax()])
    raise InputError(
        f"{column.place(place)}: scenario {column.scenario} has {labels[place]!r} where the period from "
        f"{hour:02}:{minute:02} is due; times are the periods' starts in {horizon.time_zone}, unless they name a zone"
    )


def _in_quarters(seconds: np.ndarray) -> bool:
    return bool((seconds % 3600).any())


def _readings(column: Column, labels: list[str], horizon: Horizon) -> list[tuple[np.ndarray, np.ndarray]]:
    """Seconds on the local clock, and in UTC as far as known, for each way in which the dates can be read."""
    zone = ZoneInfo(horizon.time_zone)
    if all(map(is_time_of_day, labels)):
        midnights = WallTimes(np.zeros(len(labels), np.int64), np.full(len(labels), np.nan))
        seconds = with_hours(midnights, labels, zone, column.place)[0].seconds
        return [(seconds, seconds)]
    stamps = []
    for place, label in enumerate(with_spaced_ranges(labels)):
        if (interval := parse_interval(label, numeric=True)) is None:
            raise InputError(f"{column.place(place)}: {label[:40]!r} is not a period's number or time")
        stamps.append(interval[0])
    offsets, named = np.array([stamp.offset for stamp in stamps]), clock.zone_named_in(column.period_heading)
    readings = []
    for order in ("dmy", "mdy"):
        days = [day_number(stamp.day, order) for stamp in stamps]
        if None in days:
            continue
        wall = np.array(days, np.int64) * DAY + [stamp.seconds or 0 for stamp in stamps]
        if not np.isnan(offsets).any():
            instants = wall - offsets.astype(np.int64)
        elif named is not None and named.utcoffset(None) is not None:
            instants = clock.localise(wall, named)
        else:
            readings.append((wall, wall))
            continue
        readings.append((clock.to_wall(instants, zone), instants))
    if not readings:
        place = days.index(None)
        raise InputError(f"{column.place(place)}: {labels[place]!r} is no date")
    return readings
