"""SHOP's horizon as equal periods, and its time series on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from hpcrun.config.fields import shown, to_number
from hpcrun.problem.schema import MAX_PERIODS

MINUTES_IN = {"hour": 60, "minute": 1}
_MINUTE = timedelta(minutes=1)


def to_time(value: Any) -> datetime:
    """A time without a zone is taken as UTC, since SHOP's clock never changes."""
    try:
        time = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{shown(value)} is not a time such as 2026-01-23 06:00:00") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def to_steps(value: Any) -> dict[datetime, float]:
    """A series by time, in order. SHOP writes NaN where a series does not apply."""
    if not isinstance(value, Mapping) or not value:
        raise ValueError(f"must be a number, or numbers by time, not {shown(value)}")
    if any(key.strip() == "Scenario#" for key in value):
        raise ValueError("has several scenarios; import one, and add the others to the case")
    steps = {}
    for stamp, number in value.items():
        time = to_time(stamp)
        if time in steps:
            raise ValueError(f"has two values for {stamp}")
        try:
            steps[time] = math.nan if str(number).lower() == "nan" else to_number(number)
        except ValueError as error:
            raise ValueError(f"the value at {stamp} {error}") from None
    return dict(sorted(steps.items()))


@dataclass(frozen=True)
class Timeline:
    start: datetime
    periods: int
    minutes: int  # of a period
    is_even: bool  # whether SHOP's own steps are all of that length

    @property
    def hours(self) -> float:
        return self.minutes / 60

    def series(self, value: Any) -> np.ndarray:
        """The mean of each period. A value holds until the next; before the first there is NaN."""
        if not isinstance(value, Mapping):
            return np.full(self.periods, to_number(value))
        steps = to_steps(value)
        changes = np.array([(time - self.start) / _MINUTE for time in steps])
        values = np.array([math.nan, *steps.values()])
        edges = np.arange(self.periods + 1) * self.minutes
        cuts = np.union1d(edges, changes.clip(0, edges[-1]))
        pieces = values[np.searchsorted(changes, cuts[:-1], side="right")] * (np.diff(cuts) / self.minutes)
        return np.add.reduceat(pieces, np.searchsorted(cuts, edges[:-1]))


def timeline_of(start: datetime, end: datetime, unit_minutes: int, resolution: Any) -> Timeline:
    """The longest equal periods into which all of SHOP's steps divide."""
    horizon = (end - start) / _MINUTE
    if horizon <= 0:
        raise ValueError("endtime must be after starttime")
    steps = to_steps(resolution) if isinstance(resolution, Mapping) else {start: to_number(resolution)}
    first = max((time for time in steps if time <= start), default=min(steps))
    lengths = {length * unit_minutes for time, length in steps.items() if first <= time < end}
    if not lengths or not all(length > 0 and float(length).is_integer() for length in {horizon, *lengths}):
        raise ValueError("the horizon and each step of timeresolution must be a whole number of minutes, above 0")
    minutes = math.gcd(int(horizon), *map(int, lengths))
    periods = int(horizon) // minutes
    if periods > MAX_PERIODS:
        raise ValueError(f"makes {periods:,} periods of {minutes} minutes; the limit is {MAX_PERIODS:,}")
    return Timeline(start, periods, minutes, is_even=lengths == {minutes})
