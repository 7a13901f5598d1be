"""The exchange's day-ahead price limits, which follow the delivery date."""

from datetime import date

from hpcrun.problem.schema import Problem

# Floor and cap in EUR/MWh, by the first day of delivery. From Nord Pool's Product Specifications of 28 May 2026.
DAY_AHEAD_LIMITS = {
    date.min: (-500.0, 4000.0),
    date(2026, 5, 29): (-600.0, 4000.0),
}


def with_limits_on(system: Problem, day: date) -> Problem:
    """Limits that were the exchange's at some time become those of this day. Any others are the user's, and stay."""
    market = system.markets.day_ahead
    if (market.price_floor, market.price_cap) not in DAY_AHEAD_LIMITS.values():
        return system
    floor, cap = DAY_AHEAD_LIMITS[max(start for start in DAY_AHEAD_LIMITS if start <= day)]
    market = market.model_copy(update={"price_floor": floor, "price_cap": cap})
    return system.model_copy(update={"markets": system.markets.model_copy(update={"day_ahead": market})})
