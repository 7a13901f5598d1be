"""A water value that is steady, and falls as the lakes fill beyond what is normal for the season.

docs/water-values.md gives the rule and its backtest.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hpcrun.history.days import Values
from hpcrun.problem.schema import Problem, Reservoir
from hpcrun.problem.stand_in import turbine_of
from hpcrun.scenarios.case import Case, ScenarioData
from hpcrun.scenarios.settings import FromHistory, Seasonal

CURVE_STEPS = 50
LEAST_PRICE_LEVEL = 1.0  # EUR/MWh: water is worth something even after months of negative prices


def price_levels(history: xr.Dataset, rules: FromHistory, dates: Sequence[date]) -> Values:
    """For each date, the median of the daily mean prices of the latest days before it; NaN if there are none."""
    prices = history["da_price"].to_series()
    prices = prices[np.isfinite(prices)]
    clock = pd.DatetimeIndex(prices.index).tz_localize("UTC").tz_convert(rules.time_zone).tz_localize(None)
    daily = prices.groupby(clock.normalize()).mean()
    levels = np.append(np.nan, daily.rolling(rules.seasonal.level_days, min_periods=1).median())
    return np.maximum(levels[daily.index.searchsorted(pd.DatetimeIndex(list(dates)))], LEAST_PRICE_LEVEL)


def normal_fill(fill_by_month: ArrayLike, day: date | None) -> float:
    """Each month's value holds at its middle. Without a date, it is the year's mean."""
    if day is None:
        return float(np.asarray(fill_by_month).mean())
    months = 12 * day.timetuple().tm_yday / 365.25
    return float(np.interp(months, np.arange(12) + 0.5, np.asarray(fill_by_month), period=12))


def value_at(fill: ArrayLike, normal: float, level: float, rule: Seasonal) -> Values:
    """value = price level x 2 ^ ((normal fill - fill) / halving_fill)"""
    return level * 2 ** ((normal - np.asarray(fill)) / rule.halving_fill)


def with_seasonal_values(case: Case, scenario: ScenarioData, day: date | None) -> ScenarioData:
    """Takes the scenario's `future_price` for the price level, and replaces it by the value of all the lakes' water.

    Each of the producer's lakes gets a curve. A pond has the value of the lakes above it, so that moving water into
    it gains nothing. A value that the user gave stays.
    """
    system = case.system
    rules = case.rules
    lakes = _lakes(system, rules)
    if rules.water_value != "seasonal" or not lakes:
        return scenario
    normal = normal_fill(rules.typical.fill_by_month, day)
    cap = max(system.markets.day_ahead.price_cap, 0)

    def price(fill: ArrayLike) -> Values:
        return np.minimum(value_at(fill, normal, scenario["future_price"], rules.seasonal), cap).round(2)

    values: ScenarioData = {}
    edges = np.arange(CURVE_STEPS) / CURVE_STEPS
    fills = {name: _fill(lake, scenario["initial_hm3"][name]) for name, lake in lakes.items()}
    for name in system.stations:
        if name in lakes:
            levels = lakes[name].min_hm3 + edges * (lakes[name].max_hm3 - lakes[name].min_hm3)
            values[name] = {"hm3": levels.tolist(), "eur_per_mwh": price(edges + 0.5 / CURVE_STEPS).tolist()}
        elif above := _lakes_above(system, name, lakes):
            values[name] = float(price(_joint_fill(system, {lake: lakes[lake] for lake in above}, fills)))
    in_cuts = {name for cut in scenario.get("water_cuts", ()) for name in cut["eur_per_hm3"]}
    values = {name: value for name, value in values.items() if system.units[name].strategic and name not in in_cuts}
    return scenario | {
        "future_price": float(price(_joint_fill(system, lakes, fills))),
        "water_value": values | scenario.get("water_value", {}),
    }


def _lakes(system: Problem, rules: FromHistory) -> dict[str, Reservoir]:
    reservoirs = {name: unit.reservoir for name, unit in system.units.items() if unit.reservoir}
    least = max(rules.ponds.below_hm3, 1e-6)
    return {name: lake for name, lake in reservoirs.items() if lake.max_hm3 - lake.min_hm3 >= least}


def _fill(lake: Reservoir, level: float) -> float:
    return (level - lake.min_hm3) / (lake.max_hm3 - lake.min_hm3)


def _lakes_above(system: Problem, station: str, lakes: Mapping[str, Reservoir]) -> Sequence[str]:
    """Those whose water reaches the station without passing another lake."""

    def feeds(lake: str) -> bool:
        below = system.units[lake].downstream
        while below is not None and below != station and below not in lakes:
            below = system.units[below].downstream
        return below == station

    return [lake for lake in lakes if feeds(lake)]


def _joint_fill(system: Problem, lakes: Mapping[str, Reservoir], fills: Mapping[str, float]) -> float:
    """Weighted by the energy that each lake can hold."""
    weights = [(lake.max_hm3 - lake.min_hm3) * max(_yield_from(system, name), 1e-9) for name, lake in lakes.items()]
    return float(np.average([fills[name] for name in lakes], weights=weights))


def _yield_from(system: Problem, station: str | None) -> float:
    if station is None:
        return 0.0
    best = max((segment.mw_per_m3s for segment in turbine_of(system, station)), default=0.0)
    return best + _yield_from(system, system.units[station].downstream)
