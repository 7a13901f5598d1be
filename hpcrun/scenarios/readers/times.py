"""Moves the times and dates of a column to the case's clock."""

from datetime import date, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon
from hpcrun.scenarios.readers.columns import Column, Labels
from hpcrun.tables import clock
from hpcrun.tables.hours import is_time_of_day, with_hours, with_spaced_ranges
from hpcrun.tables.periods import period_number
from hpcrun.tables.stamps import DAY, HOUR, Stamp, WallTimes, day_number, parse_interval, wall_times

_WINTER_AND_SUMMER = np.array(["2025-01-15", "2025-07-15"], "datetime64[s]").astype(np.int64)


class Reading(NamedTuple):
    """The periods' starts in seconds since 1970: on the case's clock, and in UTC as far as that is known."""

    seconds: np.ndarray
    instants: np.ndarray


def as_date(days: int) -> date:
    return np.datetime64(int(days), "D").item()


def is_timed(labels: Labels) -> bool:
    return period_number(labels.texts[0]) is None


def day_readings(column: Column, horizon: Horizon, day: date | None) -> list[np.ndarray]:
    """Each value's local day since 1970, in each way that the dates can be read. Empty if the labels name none."""
    labels = column.periods
    if labels is None:
        return []
    if is_timed(labels):
        is_dated = labels.dates is not None or not is_time_of_day(labels.texts[0])
        return [reading.seconds // DAY for reading in time_readings(column, labels, horizon, day)] if is_dated else []
    if _is_other_clock(labels.zone, horizon):
        raise InputError(
            f"{column.place(0)}: the periods are numbered in {labels.zone}, but the case's day is that of "
            f"{horizon.time_zone}; write their times, as in 23:00"
        )
    return [times.seconds // DAY for times in _walls(column, list(labels.dates))] if labels.dates else []


def time_readings(column: Column, labels: Labels, horizon: Horizon, day: date | None) -> list[Reading]:
    """One for each way in which the dates can be read."""
    local = ZoneInfo(horizon.time_zone)
    texts = list(labels.texts)
    zone = labels.zone if _is_other_clock(labels.zone, horizon) else None
    if not all(map(is_time_of_day, texts)):
        walls = _walls(column, texts)
    elif labels.dates is not None:
        walls = [with_hours(days, texts, local, column.place)[0] for days in _walls(column, list(labels.dates))]
    else:
        walls = [_undated(column, texts, zone, local, day)]
    return [_on_clock(column, times, zone, local, labels.are_ends) for times in walls]


def _is_other_clock(zone: tzinfo | None, horizon: Horizon) -> bool:
    own = clock.to_wall(_WINTER_AND_SUMMER, ZoneInfo(horizon.time_zone))
    return zone is not None and bool((clock.to_wall(_WINTER_AND_SUMMER, zone) != own).any())


def _walls(column: Column, texts: list[str]) -> list[WallTimes]:
    """With the day first and with the month first, where both can be. The one over fewer days leads."""
    stamps: list[Stamp] = []
    for place, text in enumerate(with_spaced_ranges(texts)):
        if (interval := parse_interval(text, numeric=True)) is None:
            raise InputError(f"{column.place(place)}: {text[:40]!r} is not a period's number or time")
        stamps.append(interval[0])
    days = {stamp.day for stamp in stamps}
    orders = [order for order in ("dmy", "mdy") if all(day_number(text, order) is not None for text in days)]
    walls = [wall_times(stamps, order, column.place) for order in orders or ["dmy"]]
    return sorted(walls, key=lambda times: np.ptp(times.seconds))


def _undated(column: Column, texts: list[str], zone: tzinfo | None, local: tzinfo, day: date | None) -> WallTimes:
    """Times of day. Rows that run on past midnight are of the next day."""
    midnights = WallTimes(np.zeros(len(texts), np.int64), np.full(len(texts), np.nan))
    seconds = with_hours(midnights, texts, local, column.place)[0].seconds
    for direction in (1, -1):
        steps = (np.diff(seconds[::direction]) + HOUR) % DAY - HOUR  # autumn's clock goes back an hour
        if len(steps) and 0 < np.median(steps) >= steps.max() - HOUR:
            seconds = (seconds[::direction][0] + np.append(0, steps.cumsum()))[::direction]
            break
    if zone is None:
        return WallTimes(seconds, midnights.offsets)
    if day is None:
        raise InputError(f"{column.place(0)}: times of day in {zone} need the date to bid for, as in date=2026-02-03")
    midnight = np.array([day], "datetime64[s]").astype(np.int64)
    start = clock.to_wall(clock.localise(midnight, local), zone)[0]
    return WallTimes(seconds + round((start - seconds.min()) / DAY) * DAY, midnights.offsets)


def _on_clock(column: Column, times: WallTimes, zone: tzinfo | None, local: tzinfo, are_ends: bool) -> Reading:
    distinct = np.unique(times.seconds)
    length = np.diff(distinct).min() if are_ends and len(distinct) > 1 else 0
    if zone is None and np.isnan(times.offsets).all():
        return Reading(times.seconds - length, times.seconds)
    instants = clock.start_times(times, None, zone or local)
    if (skipped := instants == clock.NEVER).any():
        raise InputError(f"{column.place(int(skipped.argmax()))}: the clock skips this time in {zone or local}")
    return Reading(clock.to_wall(instants - length, local), instants)
