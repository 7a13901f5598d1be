"""The prices at which a case's river is planned after the bid day."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np
import xarray as xr

from hpcrun.history.days import SLOT_MINUTES, Horizon, Values, cut_days
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.coverage import suspect_starts

_DAY_SLOTS = 24 * 60 // SLOT_MINUTES


def later_prices(case: Case, history: xr.Dataset, dates: Sequence[date], horizon: Horizon, prices: Values) -> Values:
    """As days x periods of the look-ahead: what followed each of the days, whose own are `prices`.

    Where the history has no more, or a gap or a suspect day, the 24 hours before are repeated. So a history that ends
    at the bid day's start gives nothing away.
    """
    system = case.system
    slots_in_period = system.period_hours * 60 / SLOT_MINUTES
    edges = np.round(np.arange(system.look_ahead_periods + 1) * slots_in_period, 9)
    period_of_slot = ((np.arange(-_DAY_SLOTS, 0) + 0.5) // slots_in_period).astype(int)
    known = prices[:, period_of_slot % prices.shape[1]]
    start = int(horizon.clock_minutes[-1]) + SLOT_MINUTES
    days = []
    for later in range(math.ceil(edges[-1] / _DAY_SLOTS)):
        if dates and "da_price" in history:
            following = _day_from(case, history, dates, start + later * 24 * 60)
            known = np.where(np.isnan(following), known, following)
        days.append(known)
    slots = np.hstack(days)
    return _in_slots(case, start, slots.shape[1], edges).by_period(slots)


def _in_slots(case: Case, start_minute: int, count: int, edges: Values) -> Horizon:
    return Horizon(case.rules.time_zone, start_minute + SLOT_MINUTES * np.arange(count), np.full(count, 0.5), edges)


def _day_from(case: Case, history: xr.Dataset, dates: Sequence[date], start_minute: int) -> Values:
    """By date and slot, 24 hours of prices; NaN if they cannot be used."""
    day = _in_slots(case, start_minute, _DAY_SLOTS, np.arange(_DAY_SLOTS + 1.0))
    prices = cut_days(history, ["da_price"], dates, day)["da_price"]
    if not case.drawing.include_suspect:
        suspect = suspect_starts(history, ["da_price"], sorted(dates), day)
        prices[[one in suspect for one in dates]] = np.nan
    return prices
