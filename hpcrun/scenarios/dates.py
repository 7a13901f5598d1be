"""The date to bid for, and a case fitted to that day."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from hpcrun.config.fields import shown
from hpcrun.errors import InputError
from hpcrun.history.days import SLOT_MINUTES, Horizon, make_horizon
from hpcrun.problem.price_limits import PriceLimits, limits_on
from hpcrun.problem.traits import is_by_period
from hpcrun.scenarios.case import Case

YEARS = range(1900, 2200)


def to_date(value: Any) -> datetime.date:
    """A date, its ISO text, or a timestamp at midnight."""
    day = pd.Timestamp(value) if isinstance(value, np.datetime64) else value
    if isinstance(day, str | int):
        try:
            day = datetime.datetime.fromisoformat(str(day).strip())
        except ValueError:
            day = None
    if isinstance(day, datetime.datetime):
        day = day.date() if day is not pd.NaT and day.time() == datetime.time() else None
    if not isinstance(day, datetime.date) or day.year not in YEARS:
        raise InputError(f"date: must be one day, written as in 2019-02-01, not {shown(value)}")
    return day


def midnight(day: datetime.date, time_zone: str) -> pd.Timestamp:
    return pd.Timestamp(day).tz_localize(time_zone, ambiguous=True, nonexistent="shift_forward")


def on_date(case: Case, day: datetime.date) -> tuple[Case, Horizon]:
    """With that day's price limits. A case of whole days follows the clock where it changes, and so do its series."""
    case = _with_price_limits(case, day)
    system, zone = case.system, case.rules.time_zone
    plain = make_horizon(system.periods, system.period_hours, zone, day.year)
    days = system.periods * system.period_hours / 24
    if not _is_whole(days):
        return case, plain
    start, end = (midnight(day + datetime.timedelta(later), zone) for later in (0, round(days)))
    clock = pd.date_range(start, end, freq=f"{SLOT_MINUTES}min", inclusive="left").tz_localize(None)
    periods = len(clock) * SLOT_MINUTES / 60 / system.period_hours
    if round(periods) == system.periods or not _is_whole(periods):
        return case, plain
    minutes = np.asarray((clock - pd.Timestamp(day)) // pd.Timedelta(minutes=1), np.int64)
    edges = np.linspace(0, len(clock), round(periods) + 1)
    second_showing = np.where(clock.duplicated(keep=False), clock.duplicated(), 0.5)
    horizon = Horizon(zone, minutes, second_showing, edges)
    return _with_periods(case, periods_on_clock(horizon, system.period_hours)), horizon


def _with_price_limits(case: Case, day: datetime.date) -> Case:
    market = case.system.markets.day_ahead
    limits = limits_on(day, PriceLimits(market.price_floor, market.price_cap))
    market = market.model_copy(update={"price_floor": limits.floor, "price_cap": limits.cap})
    markets = case.system.markets.model_copy(update={"day_ahead": market})
    return replace(case, system=case.system.model_copy(update={"markets": markets}))


def periods_on_clock(horizon: Horizon, period_hours: float) -> list[int]:
    """For each period, the one that starts at the same time on a day without a clock change."""
    slot, within = np.divmod(horizon.edges[:-1] + 1e-9, 1)
    minutes = horizon.clock_minutes[slot.astype(int)] + within * SLOT_MINUTES
    return np.round(minutes / 60 / period_hours).astype(int).tolist()


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-6


def _with_periods(case: Case, picked: list[int]) -> Case:
    def refit(value: Any, is_series: bool = False) -> Any:
        if isinstance(value, BaseModel):
            keys = {key: is_by_period(type(value), key) for key in value.model_fields_set}
            return value.model_copy(update={key: refit(getattr(value, key), keys[key]) for key in keys})
        if isinstance(value, dict):
            return {name: refit(entry, is_series) for name, entry in value.items()}
        if isinstance(value, tuple):
            return tuple(value[period] for period in picked) if is_series else tuple(map(refit, value))
        return value

    by_period = {key: refit(getattr(case.options, key)) for key in ("every_scenario", "real_prices")}
    system = refit(case.system).model_copy(update={"periods": len(picked)})
    return replace(case, system=system, options=case.options.model_copy(update=by_period))
