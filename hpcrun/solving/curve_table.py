"""Turns the points of curve orders into steps."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hpcrun.errors import InputError
from hpcrun.problem.schema import MAX_BID_SEGMENTS

CONTRACT = re.compile(r".*-(\d{8})-(\d{1,3})")  # as in NOR_QH_DA_1-20260204-07
QUARTER_HOURS = 0.25
_STEEP = 0.1 + 1e-9  # EUR/MWh: a rise over no more than this is one step
_SLICE_MW = 1.0

Point = tuple[float, float]  # price and MW


def steps_of_curve(points: Sequence[Point], floor: float, place: str, most: int = MAX_BID_SEGMENTS) -> list[Point]:
    """Sales may be negative, as Nord Pool has them.

    A step that rises over one tick gets the price at which it starts, so it is sold as the curve is if it loses
    ties. A longer slope is cut into slices, each at its middle price.
    """
    prices, volumes = np.array(sorted(points, key=lambda point: (point[0], abs(point[1])))).T
    if volumes.min() < 0 < volumes.max():
        raise InputError(f"{place}: the curve both buys and sells; only sales are settled")
    sold = abs(volumes)
    if (np.diff(sold) < 0).any():
        raise InputError(f"{place}: the curve's volume falls as the price rises; only sales are settled")
    rising = np.flatnonzero(np.diff(sold) > 0)
    slices_each = max((most - 1) // max(len(rising), 1), 1)
    steps = [(floor, sold[0])]
    for at in rising:
        width = prices[at + 1] - prices[at]
        volume = sold[at + 1] - sold[at]
        if width <= _STEEP:
            steps.append((prices[at], volume))
            continue
        count = min(math.ceil(volume / _SLICE_MW), slices_each)
        steps += [(prices[at] + width * (number + 0.5) / count, volume / count) for number in range(count)]
    return joined([(max(price, floor), volume) for price, volume in steps])


def has_slopes(points: Sequence[Point]) -> bool:
    prices, volumes = np.array(sorted(points)).T
    return bool(((np.diff(prices) > _STEEP) & (np.diff(volumes) != 0)).any())


def joined(steps: Sequence[Point]) -> list[Point]:
    """One step for each price, and none without a volume."""
    by_price: dict[float, float] = defaultdict(float)
    for price, volume in steps:
        by_price[round(float(price), 9)] += float(volume)
    return [(price, round(volume, 9)) for price, volume in sorted(by_price.items()) if volume > 0]
