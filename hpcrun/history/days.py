"""Cuts a history into local days, with one value for each period of a case."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from hpcrun.history.files import SERIES, time_axis
from hpcrun.history.suspects import causes_in

SLOT_MINUTES = 15  # the finest step of a history
MARKET_TIME_ZONE = "Europe/Stockholm"

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Horizon:
    """A case's periods as quarters of an hour on the local clock, from midnight."""

    time_zone: str
    clock_minutes: NDArray[np.int64]
    # Where the clock shows a time twice, the weight of its second showing.
    second_showing: Values
    # Where each period starts and ends, counted in slots.
    edges: Values

    def by_period(self, slots: Values) -> Values:
        """Averages the last axis, of slots, over each period. A row with a gap is NaN throughout."""
        total = np.concatenate([np.zeros_like(slots[..., :1]), np.cumsum(slots, axis=-1)], axis=-1)
        slot = np.minimum(self.edges.astype(int), slots.shape[-1] - 1)
        at_edges = total[..., slot] + (self.edges - slot) * slots[..., slot]
        return np.where(np.isnan(total[..., -1:]), np.nan, np.diff(at_edges) / np.diff(self.edges))

    def from_clock_hours(self, hourly: float | Sequence[float]) -> Values:
        """A profile with one value for each hour of the clock, by period."""
        return self.by_period(np.broadcast_to(np.asarray(hourly, float), 24)[self.clock_minutes // 60 % 24])

    def middle_rows(self, history: xr.Dataset, day: date) -> NDArray[np.intp]:
        """The row of the history at the middle of each period of a day, or -1."""
        slots = ((self.edges[:-1] + self.edges[1:]) / 2).astype(int)
        clock = pd.DatetimeIndex(np.datetime64(day, "m") + self.clock_minutes[slots].astype("timedelta64[m]"))
        return _rows(history, clock, self.time_zone, self.second_showing[slots] < 1)


def make_horizon(periods: int, period_hours: float, time_zone: str, year: int) -> Horizon:
    """A horizon of 23 or 25 hours follows the clock of the year's day of that length."""
    edges = np.round(np.arange(periods + 1) * period_hours * 60 / SLOT_MINUTES, 9)
    minutes = np.arange(max(int(np.ceil(edges[-1] - 0.01)), 1)) * SLOT_MINUTES
    second_showing = np.full(len(minutes), 0.5)
    clock = _clock_change_days(time_zone, year).get(len(minutes))
    if clock is not None:
        minutes, second_showing = np.asarray(clock.hour * 60 + clock.minute, np.int64), clock.duplicated().astype(float)
    return Horizon(time_zone, minutes, second_showing, edges)


@cache
def _clock_change_days(time_zone: str, year: int) -> dict[int, pd.DatetimeIndex]:
    """The clock times of the year's short and long day, by their number of slots."""
    instants = pd.date_range(f"{year - 1}-12-30", f"{year + 1}-01-03", freq=f"{SLOT_MINUTES}min", tz="UTC")
    clock = instants.tz_convert(time_zone).tz_localize(None)
    midnight = clock.normalize()
    lengths = midnight[clock.year == year].value_counts()
    return {int(n): clock[midnight == day] for day, n in lengths.items() if n != 24 * 60 // SLOT_MINUTES}


def cut_days(history: xr.Dataset, names: Sequence[str], dates: Sequence[date], horizon: Horizon) -> dict[str, Values]:
    """Each named series as dates x periods.

    An hour that the clock skips repeats the hour before it. One that it shows twice is the mean of the two,
    unless the horizon has room for both.
    """
    midnights = np.array(dates, dtype="datetime64[D]").astype("datetime64[m]")
    clock = pd.DatetimeIndex((midnights[:, None] + horizon.clock_minutes.astype("timedelta64[m]")).ravel())
    first, second = (_rows(history, clock, horizon.time_zone, summer) for summer in (True, False))
    days = {}
    for name in names:
        values = np.append(history[name].to_numpy().astype(float), np.nan)
        values[np.isinf(values)] = np.nan
        early, late = (values[rows].reshape(len(dates), -1) for rows in (first, second))
        days[name] = horizon.by_period(early + horizon.second_showing * (late - early))
    return days


def _rows(
    history: xr.Dataset, clock: pd.DatetimeIndex, time_zone: str, summer_time: bool | NDArray[np.bool_]
) -> NDArray[np.intp]:
    """The row of the history that holds each clock time, or -1."""
    summer = np.broadcast_to(summer_time, len(clock))
    return rows_at(history, clock.tz_localize(time_zone, ambiguous=summer, nonexistent=pd.Timedelta(hours=-1)))


def rows_at(history: xr.Dataset, zoned: pd.DatetimeIndex) -> NDArray[np.intp]:
    """The row of the history that holds each instant, or -1."""
    instants = zoned.tz_convert("UTC").tz_localize(None).to_numpy().astype("datetime64[m]")
    starts = history["time"].to_numpy().astype("datetime64[m]")
    if not starts.size:
        return np.full(len(zoned), -1)
    step = np.diff(starts).min() if starts.size > 1 else np.timedelta64(60, "m")
    rows = np.searchsorted(starts, instants, side="right") - 1
    return np.where(instants < starts[rows] + step, rows, -1)


def mean_ahead(history: xr.Dataset, name: str, dates: Sequence[date], time_zone: str, days: int) -> Values:
    """The mean of a series over the `days` days after each date; over the date itself if they have no values."""
    clock = pd.DatetimeIndex(history["time"].to_numpy()).tz_localize("UTC").tz_convert(time_zone).tz_localize(None)
    values = history[name].to_numpy()
    known = np.isfinite(values)
    day_of_value, values = clock.to_numpy().astype("datetime64[D]")[known], values[known]
    means = []
    for day in np.array(dates, dtype="datetime64[D]"):
        start, following, end = np.searchsorted(day_of_value, day + np.array([0, 1, 1 + days], "timedelta64[D]"))
        means.append(values[following:end].mean() if end > following else values[start:following].mean())
    return np.array(means)


# Without the further reserves and the imbalance price, which matter only to a case that trades them.
_BASIC_SERIES = {
    name: SERIES[name]
    for name in [
        "da_price",
        "id_price",
        "id_da_price",
        "system_price",
        "fcr_price",
        "fcr_volume",
        "load",
        "reservoir_level",
        "inflow",
    ]
}


def suspect_days(
    history: xr.Dataset, time_zone: str = MARKET_TIME_ZONE, names: Iterable[str] = _BASIC_SERIES
) -> dict[date, str]:
    """The local days on which one of the named series is suspect, in order, each with why: `load: exactly 0`.

    A series without the import's record is tested now, against the rest of its year. To keep later values out of
    that, pass only the past.
    """
    starts, step = time_axis(history)
    reasons: dict[date, dict[str, None]] = defaultdict(dict)
    for name in (name for name in names if name in history):
        causes = causes_in(history, name)
        flagged = np.flatnonzero(causes != "")
        for seconds in (starts[flagged], starts[flagged] + step - 1):
            days = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC").tz_convert(time_zone).date
            for day, cause in zip(days, causes[flagged], strict=True):
                reasons[day][f"{name}: {cause}"] = None
    return {day: "; ".join(reasons[day]) for day in sorted(reasons)}
