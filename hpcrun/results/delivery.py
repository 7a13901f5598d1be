"""The times at which a result's periods are delivered."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from hpcrun.problem.products import Rules

# The position of a period in the result, with the start and end of its delivery.
Delivery = tuple[int, str, str]


def deliveries(periods: int, period_hours: float, day: date | None, time_zone: str) -> list[Delivery]:
    """Times after midnight, or on `day`. Bids for 24 hours follow the clock on a day of 23 or 25."""
    minutes = np.rint(np.arange(periods + 1) * period_hours * 60).astype(int)
    if day is None:
        clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        return [(period, clock[period], clock[period + 1]) for period in range(periods)]
    midnight, next_midnight = (
        (pd.Timestamp(day) + pd.Timedelta(days=days)).tz_localize(
            time_zone, ambiguous=True, nonexistent="shift_forward"
        )
        for days in (0, 1)
    )
    edges = midnight + pd.to_timedelta(minutes, "min")
    positions = list(range(periods))
    if minutes[-1] == 24 * 60 and edges[-1] != next_midnight:
        quarters = pd.date_range(midnight, next_midnight, freq=f"{np.gcd.reduce([*minutes, 60])}min")
        wall = np.searchsorted(minutes, quarters.hour * 60 + quarters.minute, side="right") - 1
        starts = np.diff(wall, prepend=-1) != 0
        starts |= np.isin(quarters.hour * 60 + quarters.minute, minutes)
        starts[-1] = True
        edges = quarters[starts]
        positions = wall[starts][:-1].tolist()
    stamps = [edge.isoformat(timespec="minutes") for edge in edges]
    return list(zip(positions, stamps, stamps[1:], strict=False))


def in_blocks(slots: Sequence[Delivery], rules: Rules) -> list[Delivery]:
    """One delivery for the periods that share an offer. A block that autumn's clock shows twice is two."""
    blocks: list[Delivery] = []
    for period, start, end in slots:
        if blocks and rules.block[period] == rules.block[blocks[-1][0]] and period not in rules.block_starts:
            blocks[-1] = (*blocks[-1][:2], end)
        else:
            blocks.append((period, start, end))
    return blocks
