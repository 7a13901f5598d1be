"""Reads a user's own scenarios from a file, a DataFrame or an xarray object."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, Values
from hpcrun.scenarios.readers.arrays import check_netcdf_size, columns_of_arrays
from hpcrun.scenarios.readers.columns import (
    CONSTANTS,
    ONLY_SCENARIO,
    Column,
    check_scenario_count,
    require_one_area,
    scenario_name,
)
from hpcrun.scenarios.readers.layouts import columns_of_tables
from hpcrun.scenarios.readers.periods import by_period, fitting_counts, of_the_day
from hpcrun.scenarios.readers.times import as_date, day_readings
from hpcrun.storage.stamped import StoredFormat, format_of
from hpcrun.tables.formats import check_size
from hpcrun.tables.frames import frame_table
from hpcrun.tables.grid import tables_in
from hpcrun.tables.stamps import parse_interval

TABLE_FILE = StoredFormat("hpcrun scenarios", 1, "a table of scenarios", stamp_optional=True)
ROUNDING = 0.02  # how far from 1 probabilities may sum, as three of 0.33 do


@dataclass(frozen=True)
class ScenarioTable:
    """`series` holds scenarios x periods, or one value for each scenario."""

    source: str
    names: list[str]
    probabilities: Values
    series: dict[str, Values]
    notes: list[str]
    days: frozenset[date] = frozenset()  # that its rows name, in any way of reading their dates


def read_scenario_table(given: Any, horizon: Horizon, day: date | None = None) -> ScenarioTable:
    source = str(given) if isinstance(given, str | os.PathLike) else "scenario_table"
    notes: list[str] = []
    found: dict[str, dict[str, Any]] = {}
    days: set[frozenset[date]] = set()
    read = _columns(given, source, horizon, notes)
    for column in (named for each in read for named in _named(each, horizon, day, source, notes)):
        by_scenario = found.setdefault(column.series, {})
        if column.scenario in by_scenario and column.series not in CONSTANTS:
            raise InputError(f"{column.place(0)}: {column.series} of scenario {column.scenario} is given twice")
        if column.series in CONSTANTS:
            by_scenario[column.scenario] = _constant(column, by_scenario.get(column.scenario))
        else:
            column = of_the_day(column, horizon, day, source, notes)
            by_scenario[column.scenario] = by_period(column, horizon, day)
            days.add(frozenset(as_date(reading.min()) for reading in day_readings(column, horizon, day)))
    dated = {one for written in days for one in written}
    # Scenarios of several days are meant to be other days. All of one other day is likely an old forecast.
    if day is not None and len(days) == 1 and (written := days.pop()) and day not in written:
        notes.append(f"{source}: its times are those of {min(written)}, but the bids are for {day}")
    if not found.keys() - CONSTANTS:
        raise InputError(f"{source}: holds no series, such as da_price")
    names = list(dict.fromkeys(name for by_scenario in found.values() for name in by_scenario))
    check_scenario_count(len(names), source)
    require_one_area(names, source)
    for key, by_scenario in found.items():
        if absent := [name for name in names if name not in by_scenario]:
            raise InputError(f"{source}: scenario {absent[0]} has no {key}, though others have")
    series = {key: np.array([by_scenario[name] for name in names]) for key, by_scenario in found.items()}
    probabilities = _probabilities(series.pop("probability", None), series.pop("weight", np.ones(len(names))), source)
    return ScenarioTable(source, names, probabilities, series, list(dict.fromkeys(notes)), frozenset(dated))


def _named(column: Column, horizon: Horizon, day: date | None, source: str, notes: list[str]) -> Iterator[Column]:
    """Where no column names scenarios, each date of a column of dates is one, unless the bids are for one of them."""
    if not len(column.values):
        raise InputError(f"{source}: scenario {column.scenario or ONLY_SCENARIO} has no values")
    labels = column.periods
    if column.scenario and labels and labels.dates and not parse_interval(labels.dates[0], numeric=True):
        notes.append(f"{source}: its column of days holds no dates, and is not read")
        column = replace(column, periods=replace(labels, dates=None))
    if column.scenario or labels is None or labels.dates is None:
        yield replace(column, scenario=column.scenario or ONLY_SCENARIO)
        return
    by_date = defaultdict(list)
    for position, text in enumerate(labels.dates):
        by_date[scenario_name(text)].append(position)
    if not all(parse_interval(text, numeric=True) for text in by_date):  # names or numbers of days
        column = replace(column, periods=replace(labels, dates=None))
    elif len(by_date) > 1:
        readings = day_readings(column, horizon, day)
        is_forecast = day is not None and any(np.datetime64(day, "D").astype(int) in days for days in readings)
        if is_forecast or len(column.values) in fitting_counts(horizon):
            yield replace(column, scenario=ONLY_SCENARIO)
            return
    for name, positions in by_date.items():
        yield replace(column.at(positions), scenario=name or ONLY_SCENARIO)


def _columns(given: Any, source: str, horizon: Horizon, notes: list[str]) -> Iterator[Column]:
    if isinstance(given, xr.Dataset | xr.DataArray):
        return columns_of_arrays(given, source, notes)
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name or "da_price")
    if isinstance(given, pd.DataFrame):
        tables = [frame_table(given, source)]
    elif isinstance(given, str | os.PathLike):
        check_size(path := Path(given))
        if is_netcdf := format_of(path) is not None:
            check_netcdf_size(path)
        if is_netcdf or path.suffix.lower() == ".nc":
            return columns_of_arrays(TABLE_FILE.load(path), source, notes)
        tables = tables_in(path, notes)
    else:
        raise InputError(f"{source}: must be a file, a DataFrame, a DataArray or a Dataset, not {type(given).__name__}")
    return columns_of_tables(tables, fitting_counts(horizon).__contains__, notes)


def _constant(column: Column, earlier: float | None) -> float:
    """It may stand in each of the scenario's rows, or in one."""
    given = np.flatnonzero(~np.isnan(column.values)).tolist()
    if not given:
        raise InputError(f"{column.place(0)}: has no value")
    value = column.values[given[0]] if earlier is None else earlier
    for place in given:
        if column.values[place] != value:
            raise InputError(f"{column.place(place)}: scenario {column.scenario} has one {column.series}, {value:g}")
    if not 0 <= value < np.inf:
        raise InputError(f"{column.place(given[0])}: must be a number from 0 up, not {value:g}")
    return float(value)


def _probabilities(given: Values | None, weights: Values, source: str) -> Values:
    """Probabilities may be in percent."""
    total = (weights if given is None else given).sum()
    if not total or (given is not None and min(abs(total - 1), abs(total / 100 - 1)) > ROUNDING):
        raise InputError(f"{source}: the probabilities sum to {total:g}, not 1; a column `weight` may have any sum")
    return (weights if given is None else given) / total
