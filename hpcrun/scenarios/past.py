"""What a producer knows before a date: the earlier days, the water, and what it is worth. Nothing here sees more."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, cut_days, make_horizon, suspect_days
from hpcrun.history.reserves import IMBALANCE
from hpcrun.history.suspects import ATTRIBUTE
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.coverage import WholeDays, market_series, span, water_series, whole_days
from hpcrun.scenarios.dates import midnight
from hpcrun.scenarios.reserve_days import product_series
from hpcrun.scenarios.rules import Outlook, reference
from hpcrun.scenarios.seasonal_value import price_levels
from hpcrun.scenarios.settings import FromHistory

JUDGED_DAYS = 28  # the latest days, which decide whether a series is used
FRESH_DAYS = 14  # an older level or inflow says little about today's
STALE_DAYS = 7  # a history that ends earlier than this before the date gets a warning
YEAR_DAYS = 365
SATURDAY = 5


def history_before(history: xr.Dataset, day: date, time_zone: str) -> xr.Dataset:
    """The history up to the day's start. The import judged values by later ones too, so its verdicts are dropped."""
    start = midnight(day, time_zone).tz_convert("UTC").tz_localize(None)
    past = history.isel(time=slice(int(history.indexes["time"].searchsorted(start)))).copy()
    for series in past.data_vars.values():
        series.attrs = {key: value for key, value in series.attrs.items() if key != ATTRIBUTE}
    if IMBALANCE in past:
        # The eve's auctions are over before its first gate, but its imbalance prices come only as it passes.
        eve = midnight(day - timedelta(1), time_zone).tz_convert("UTC").tz_localize(None)
        past[IMBALANCE] = past[IMBALANCE].where(past["time"] < eve)
    return past


def days_before(past: xr.Dataset, history: xr.Dataset, case: Case, day: date, horizon: Horizon) -> WholeDays:
    """The whole days within the look-back. `history` only words the error."""
    lookback = case.drawing.lookback_days
    dates = [day - timedelta(back) for back in range(lookback, 0, -1)]
    days = whole_days(past, case, market_series(case), dates, horizon, f"before {day}", JUDGED_DAYS)
    if days is None:
        kind = "synthetic history" if history.attrs.get("synthetic") else "history"
        what = " with aggregated curves" if case.uses_curves else ""
        advice = ". For other dates give history=FILE.nc" if history.attrs.get("synthetic") else ""
        raise InputError(
            f"date: the {kind} has no whole day{what} in the {lookback} days before {day}; {span(history)}{advice}"
        )
    return days


def staleness(days: WholeDays, day: date) -> list[str]:
    latest_end = days.dates[-1] + timedelta(int(days.horizon.clock_minutes.max()) // (24 * 60))
    age = (day - latest_end).days
    return [f"the history's last whole day before {day} is {latest_end}, {age} days earlier"] * (age > STALE_DAYS)


def most_telling_first(past: xr.Dataset, days: WholeDays, rows: Sequence[int], case: Case, day: date) -> list[int]:
    """Orders earlier days by how much they say about the date: the latest first, or the most similar."""
    latest_first = sorted(rows, reverse=True)
    if case.drawing.past == "recent" or not rows:
        return latest_first
    dates = [days.dates[row] for row in latest_first]
    # Days are compared by the day before each, since that is all that is known of the date.
    eves = [other - timedelta(1) for other in (day, *dates)]
    hourly = make_horizon(24, 1, case.rules.time_zone, day.year)
    distance = np.zeros(len(dates))
    reserves = product_series(case)
    for name, values in cut_days(past, list(days.series), eves, hourly).items():
        weight = 1 / len(reserves) if name in reserves else 1.0  # together, as much as the day-ahead price
        if not np.isnan(values[0]).any():
            squares = np.mean((values[1:] - values[0]) ** 2, axis=1)
            distance += weight * squares / max(float(np.nanvar(values)), 1e-12)
    other_kind = np.array([(other.weekday() >= SATURDAY) != (day.weekday() >= SATURDAY) for other in dates])
    return [latest_first[place] for place in np.lexsort((np.nan_to_num(distance.round(9), nan=np.inf), other_kind))]


def outlook_on(past: xr.Dataset, case: Case, day: date, fallback_price: float) -> tuple[Outlook, list[str]]:
    """The outlook, and which of its series came from the history."""
    rules, stations = case.rules, water_series(case)
    fill = _latest_fill(past, rules, day) if stations else None
    inflow_ratio = _latest_inflow_ratio(past, rules, day) if stations else None
    future_price = rules.future_price if rules.future_price is not None else _recent_price(past, rules, day)
    outlook = Outlook(
        np.asarray(rules.typical.fill_by_month)[day.month - 1] if fill is None else fill,
        np.asarray(rules.typical.inflow_by_month)[day.month - 1] if inflow_ratio is None else inflow_ratio,
        fallback_price if future_price is None else future_price,
    )
    return outlook, [name for name, value in (("reservoir_level", fill), ("inflow", inflow_ratio)) if value is not None]


def _daily_means(past: xr.Dataset, name: str, time_zone: str, since: date) -> pd.Series:
    """By local date, without the days on which the series is suspect."""
    if name not in past:
        return pd.Series([], dtype=float)
    tested = past[[name]].sel(time=slice(str((since - timedelta(1)).year), None))
    values = tested[name].to_series().replace([np.inf, -np.inf], np.nan).dropna()
    if values.empty:
        return values
    local = pd.DatetimeIndex(values.index).tz_localize("UTC").tz_convert(time_zone).tz_localize(None)
    means = values.groupby(local.normalize()).mean()
    doubted = pd.DatetimeIndex(list(suspect_days(tested, time_zone, [name])))
    return means[(means.index >= pd.Timestamp(since)) & ~means.index.isin(doubted)]


def _recent_price(past: xr.Dataset, rules: FromHistory, day: date) -> float | None:
    if rules.water_value == "seasonal" and "da_price" in past:
        [level] = price_levels(past, rules, [day])
        return None if np.isnan(level) else float(level)
    means = _daily_means(past, "da_price", rules.time_zone, day - timedelta(YEAR_DAYS + 1))
    return float(means.iloc[-rules.future_days :].mean()) if len(means) else None


def _latest_fill(past: xr.Dataset, rules: FromHistory, day: date) -> float | None:
    means = _daily_means(past, "reservoir_level", rules.time_zone, day - timedelta(FRESH_DAYS))
    if means.empty:
        return None
    known = past["reservoir_level"].dropna("time").indexes["time"]
    if past["reservoir_level"].attrs.get("units") != "%" and (known[-1] - known[0]).days < YEAR_DAYS - FRESH_DAYS:
        return None  # the highest level of part of a year does not show how much the reservoirs hold
    return max(float(means.iloc[-1]), 0) / reference(past, "reservoir_level", rules)


def _latest_inflow_ratio(past: xr.Dataset, rules: FromHistory, day: date) -> float | None:
    means = _daily_means(past, "inflow", rules.time_zone, day - timedelta(FRESH_DAYS))
    if means.empty:
        return None
    # The mean of a history that is all winter is not the year's.
    by_month, months = np.asarray(rules.typical.inflow_by_month), past["inflow"].dropna("time").indexes["time"].month
    season = by_month[months - 1].mean() / by_month.mean() if by_month[months - 1].any() else 1.0
    return max(float(means.iloc[-1]), 0) / reference(past, "inflow", rules) * float(season)
