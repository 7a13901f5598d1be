"""Describes what a history holds: the span, the share that is there, and the gaps of each series."""

import numpy as np
import xarray as xr

from hpcrun.history.days import suspect_days
from hpcrun.history.files import SERIES, time_axis
from hpcrun.tables.clock import HOUR, MARKET_ZONE, to_wall, utc_text

_GAPS_SHOWN = 3
_DAYS_SHOWN = 5


def describe_coverage(history: xr.Dataset) -> list[str]:
    times, step = time_axis(history)
    lines = [f"{len(times):,} periods of {step // 60} minutes; times are UTC"]
    for name in (name for name in SERIES if name in history and history[name].notnull().any()):
        series = history[name]
        known = np.flatnonzero(series.notnull().values)
        values = series.values[known]
        lines += [
            f"{name} ({series.attrs.get('area', 'no area named')}), {series.attrs['units']}: "
            f"min {values.min():.6g}, mean {values.mean():.6g}, max {values.max():.6g}",
            f"  coverage: {utc_text(times[known[0]])} to {utc_text(times[known[-1]] + step)}, "
            f"{_hours(len(known) * step)}, {np.floor(1e4 * len(known) / (known[-1] - known[0] + 1)) / 100:g}%",
            f"  gaps: {_gaps(times[known], step)}",
        ]
        if broken := _broken_days(times[known], step):
            lines.append(f"  days with a gap: {len(broken):,} ({_some(broken)})")
    if suspect := suspect_days(history, names=SERIES):
        lines.append(f"days flagged as suspect: {len(suspect):,} ({_some(list(suspect))})")
    return lines


def _some(days: list) -> str:
    return ", ".join(map(str, days[:_DAYS_SHOWN])) + ", ..." * (len(days) > _DAYS_SHOWN)


def _broken_days(known: np.ndarray, step: int) -> list[np.datetime64]:
    """The days on the market's clock that lack a value between the first and the last that are known."""
    missing = np.setdiff1d(np.arange(known[0], known[-1], step), known, assume_unique=True)
    return list(np.unique(to_wall(missing, MARKET_ZONE).astype("datetime64[s]").astype("datetime64[D]")))


def _gaps(known: np.ndarray, step: int) -> str:
    missing = np.diff(known) - step
    gaps = np.flatnonzero(missing)
    if not len(gaps):
        return "none"
    longest = gaps[np.argsort(-missing[gaps], kind="stable")[:_GAPS_SHOWN]]
    shown = ", ".join(f"{_hours(missing[gap])} from {utc_text(known[gap] + step)}" for gap in longest)
    return f"{len(gaps):,}, {_hours(missing.sum())} in all; {'the longest: ' * (len(gaps) > _GAPS_SHOWN)}{shown}"


def _hours(seconds: int) -> str:
    return f"{seconds / HOUR:,.2f}".rstrip("0").rstrip(".") + " h"
