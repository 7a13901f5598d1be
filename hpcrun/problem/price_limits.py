"""The day-ahead market's limits on prices, by the day of delivery."""

from datetime import date
from typing import NamedTuple


class PriceLimits(NamedTuple):
    floor: float  # EUR/MWh
    cap: float


# By the first day of delivery, in order. From Nord Pool's Product Specifications of 28 May 2026.
DAY_AHEAD_LIMITS = {
    date.min: PriceLimits(-500.0, 4000.0),
    date(2026, 5, 29): PriceLimits(-600.0, 4000.0),
}


def day_ahead_limits(day: date) -> PriceLimits:
    return DAY_AHEAD_LIMITS[max(first for first in DAY_AHEAD_LIMITS if first <= day)]


def limits_on(day: date, given: PriceLimits) -> PriceLimits:
    """Limits that were the exchange's on some day follow the date. Any others are the user's own, and stay."""
    return day_ahead_limits(day) if given in DAY_AHEAD_LIMITS.values() else given
