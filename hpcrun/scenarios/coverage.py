"""Finds the whole days that a history has in a year, and the series that the case must supply."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, Values, cut_days, make_horizon
from hpcrun.problem.schema import Problem


@dataclass(frozen=True)
class HistoryYear:
    """The whole days of one year. `series` holds dates x periods for each series that the history supplies."""

    horizon: Horizon
    dates: tuple[date, ...]
    series: dict[str, Values]
    lacking: tuple[str, ...]
    warnings: tuple[str, ...]


def needed_series(system: Problem) -> list[str]:
    """The daily series that this system's scenarios are made from, the most telling first."""
    names = ["da_price", "load"]
    if system.markets.fcr is not None:
        names += ["fcr_price", "fcr_volume"]
    if any(unit.turbine for unit in system.units.values()):
        names += ["reservoir_level", "inflow"]
    return names


def cut_year(history: xr.Dataset, system: Problem, time_zone: str, year: int) -> HistoryYear:
    """The first needed series with a whole day sets the days. Each further one is used if it has half of them."""
    needed = needed_series(system)
    present = [name for name in needed if name in history]
    if year not in _years(history):
        raise _no_days(history, needed, year)
    horizon = make_horizon(system.periods, system.period_hours, time_zone, year)
    first = date(year, 1, 1)
    dates = [first + timedelta(days) for days in range((date(year + 1, 1, 1) - first).days)]
    days = cut_days(history, present, dates, horizon)
    whole = {name: ~np.isnan(values[:, 0]) for name, values in days.items()}
    usable = next((mask for mask in whole.values() if mask.any()), None)
    if usable is None:
        raise _no_days(history, needed, year)
    used, warnings = [], []
    for name in present:
        shared, so_far = (usable & whole[name]).sum(), usable.sum()
        if 2 * shared < so_far:
            warnings.append(f"the history's {name} covers {shared} of {so_far} days of {year}, so the case's is used")
            continue
        if shared < 0.9 * so_far:
            warnings.append(f"gaps in the history's {name} leave {shared} of {so_far} days of {year} to draw from")
        used.append(name)
        usable = usable & whole[name]
    return HistoryYear(
        horizon,
        dates=tuple(day for day, kept in zip(dates, usable, strict=True) if kept),
        series={name: days[name][usable] for name in used},
        lacking=tuple(name for name in needed if name not in used),
        warnings=tuple(warnings),
    )


def _years(history: xr.Dataset) -> range:
    time = pd.DatetimeIndex(history["time"].to_numpy())
    return range(time[0].year, time[-1].year + 1) if len(time) else range(0)


def _no_days(history: xr.Dataset, needed: list[str], year: int) -> InputError:
    time = history["time"].to_numpy().astype("datetime64[D]")
    span = f"it runs from {time[0]} to {time[-1]} (UTC)" if time.size else "it is empty"
    if history.attrs.get("synthetic"):
        return InputError(f"year: the synthetic history has no {year}; {span}. For other years give history=FILE.nc")
    return InputError(f"year: the history has no whole day of {' or '.join(needed)} in {year}; {span}")
