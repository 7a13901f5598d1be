"""Moves times from a local clock to UTC, and finds how long each row lasts. Times are seconds since 1970."""

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hpcrun.tables.stamps import DAY, WallTimes
from hpcrun.tables.stamps import HOUR as HOUR

QUARTER = HOUR // 4
NEVER = np.iinfo(np.int64).min
MARKET_ZONE = ZoneInfo("Europe/Stockholm")


def utc_text(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s"))[:16].replace("T", " ")


def to_wall(utc: np.ndarray, zone: tzinfo) -> np.ndarray:
    moments = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz=UTC).tz_convert(zone).tz_localize(None)
    return moments.to_numpy("datetime64[s]").astype(np.int64)


def localise(wall: np.ndarray, zone: tzinfo, summer: bool = True, skipped: str = "NaT") -> np.ndarray:
    """UTC for wall times: the doubled autumn hour as `summer` says, NEVER for the hour that spring skips."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    moments = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent=skipped)
    return moments.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)


def advanced(utc: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Later times. Whole days from the market's midnight end at its midnight, whatever the clock did meanwhile."""
    if (seconds % DAY).any():
        return utc + seconds
    wall = to_wall(utc, MARKET_ZONE)
    return np.where(wall % DAY == 0, localise(wall + seconds, MARKET_ZONE), utc + seconds)


def with_marked_repeats(times: WallTimes, zone: tzinfo) -> WallTimes:
    """Mimer tells autumn's second 02:00 from the first by writing it as 02:01."""
    late = times.seconds % QUARTER == 60
    if not late.any():
        return times
    wall = times.seconds - 60 * late
    summer, winter = localise(wall, zone), localise(wall, zone, summer=False)
    marked = late & (summer != winter)
    is_settled = np.isin(wall, wall[marked]) & np.isnan(times.offsets)
    offsets = np.where(is_settled, wall - np.where(marked, winter, summer).astype(float), times.offsets)
    return WallTimes(np.where(marked, wall, times.seconds), offsets)


def runs_backwards(wall: np.ndarray) -> bool:
    return bool(np.sign(np.diff(wall)).sum() < 0)


def start_times(starts: WallTimes, ends: WallTimes | None, zone: tzinfo) -> np.ndarray:
    """UTC starts. A row's own offset decides; without one, the order of the rows tells the two autumn hours apart."""
    wall = starts.seconds
    utc, winter = localise(wall, zone), localise(wall, zone, summer=False)
    doubled = np.flatnonzero(utc != winter)
    backwards = runs_backwards(wall)
    for run in np.split(doubled, np.flatnonzero(np.diff(doubled) > 1) + 1) if len(doubled) else []:
        rows = run[::-1] if backwards else run
        second = _second_pass(wall[rows])
        if ends is not None:
            # 02:00 to 02:00 can only be the first of the two hours, wherever the row stands.
            turning = ends.seconds[rows] <= wall[rows]
            second = np.where(np.isin(wall[rows], wall[rows][turning]), ~turning, second)
        utc[rows[second]] = winter[rows[second]]
    return np.where(np.isnan(starts.offsets), utc, wall - np.nan_to_num(starts.offsets).astype(np.int64))


def _second_pass(wall: np.ndarray) -> np.ndarray:
    """Which of the rows in the doubled hour, oldest first, come after the clock was set back."""
    set_back = np.flatnonzero(np.diff(wall) < 0)
    if len(set_back):
        return np.arange(len(wall)) > set_back[0]
    first, last = np.searchsorted(wall, wall), np.searchsorted(wall, wall, side="right")
    return np.arange(len(wall)) - first >= (last - first) / 2


def stated_ends(utc: np.ndarray, starts: WallTimes, ends: WallTimes, zone: tzinfo) -> np.ndarray:
    length = ends.seconds - starts.seconds
    # Across a clock change, some publishers write 01:00-03:00 and 02:00-02:00 for one hour, and others 02:00-03:00.
    set_back = (length <= 0) & (localise(starts.seconds, zone) != localise(starts.seconds, zone, summer=False))
    end = utc + length + HOUR * set_back
    is_long = (length > HOUR) & np.isnan(starts.offsets)
    end = np.where(is_long, localise(ends.seconds, zone, skipped="shift_forward"), end)
    end = np.where(np.isnan(ends.offsets), end, ends.seconds - np.nan_to_num(ends.offsets).astype(np.int64))
    return end + 60 * (end % QUARTER == QUARTER - 60)  # 00:59 as the last minute of the hour


def ends_an_hour_late(start: np.ndarray, end: np.ndarray, is_set_back: np.ndarray) -> np.ndarray:
    """Some write the end of summer time's last row as 03:00+01:00, though the next row starts at 02:00+01:00."""
    return is_set_back & (end - HOUR > start) & np.isin(end - HOUR, start)


def inferred_ends(utc: np.ndarray, dates_only: bool, zone: tzinfo) -> np.ndarray:
    """Ends from the spacing of the rows. A row never stretches over a gap."""
    times, row_of = np.unique(utc, return_inverse=True)
    if dates_only or (len(times) > 1 and np.diff(times).min() >= DAY - HOUR):
        return _calendar_ends(times, zone)[row_of]
    off_the_hour = times % HOUR != 0
    if not off_the_hour.any():
        return utc + HOUR
    # Hourly rows among finer ones: alone in their hour, and next to another such row.
    alone = ~np.isin(times // HOUR, times[off_the_hour] // HOUR)
    hourly = alone & (np.isin(times - HOUR, times[alone]) | np.isin(times + HOUR, times[alone]))
    fine = np.gcd.reduce(np.append(np.diff(times), HOUR)) if len(times) > 1 else QUARTER
    return (times + np.where(hourly, HOUR, fine))[row_of]


def _calendar_ends(times: np.ndarray, zone: tzinfo) -> np.ndarray:
    wall = to_wall(times, zone)
    days_apart = np.rint(np.diff(times) / DAY)
    months = wall.astype("datetime64[s]").astype("datetime64[M]")
    if len(times) > 2 and (months.astype("datetime64[s]").astype(np.int64) == wall).all():
        wall_ends = (months + 1).astype("datetime64[s]").astype(np.int64)
    else:
        wall_ends = wall + DAY * (7 if len(times) > 1 and (days_apart % 7 == 0).all() else 1)
    ends = localise(wall_ends, zone, skipped="shift_forward")
    # Rows at a fixed UTC hour do not move with the local clock.
    following = np.append(times[1:], ends[-1])
    return np.where(abs(following - ends) <= HOUR, following, ends)
