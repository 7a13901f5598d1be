"""Reads a user's own scenarios from a file, a DataFrame or an xarray object."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, Values
from hpcrun.scenarios.readers.arrays import columns_of_arrays
from hpcrun.scenarios.readers.columns import CONSTANTS, Column
from hpcrun.scenarios.readers.layouts import columns_of_tables
from hpcrun.scenarios.readers.periods import by_period, fitting_counts, possible_days
from hpcrun.storage.stamped import StoredFormat, format_of
from hpcrun.tables.formats import check_size
from hpcrun.tables.grid import frame_table, tables_in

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


def read_scenario_table(given: Any, horizon: Horizon, day: date | None = None) -> ScenarioTable:
    source = str(given) if isinstance(given, str | os.PathLike) else "scenario_table"
    notes: list[str] = []
    found: dict[str, dict[str, Any]] = {}
    days: set[frozenset[date]] = set()
    for column in _columns(given, source, horizon, notes):
        if not len(column.values):
            raise InputError(f"{source}: scenario {column.scenario} has no values")
        by_scenario = found.setdefault(column.series, {})
        if column.scenario in by_scenario and column.series not in CONSTANTS:
            raise InputError(f"{column.place(0)}: {column.series} of scenario {column.scenario} is given twice")
        if column.series in CONSTANTS:
            by_scenario[column.scenario] = _constant(column, by_scenario.get(column.scenario))
        else:
            by_scenario[column.scenario] = by_period(column, horizon)
            days.add(frozenset(possible_days(column, horizon)))
    # Scenarios of several days are meant to be other days. All of one other day is likely an old forecast.
    if day is not None and len(days) == 1 and (written := days.pop()) and day not in written:
        notes.append(f"{source}: its times are those of {min(written)}, but the bids are for {day}")
    if not found.keys() - CONSTANTS:
        raise InputError(f"{source}: holds no series, such as da_price")
    names = list(dict.fromkeys(name for by_scenario in found.values() for name in by_scenario))
    for key, by_scenario in found.items():
        if absent := [name for name in names if name not in by_scenario]:
            raise InputError(f"{source}: scenario {absent[0]} has no {key}, though others have")
    series = {key: np.array([by_scenario[name] for name in names]) for key, by_scenario in found.items()}
    probabilities = _probabilities(series.pop("probability", None), series.pop("weight", np.ones(len(names))), source)
    return ScenarioTable(source, names, probabilities, series, notes)


def _columns(given: Any, source: str, horizon: Horizon, notes: list[str]) -> Iterator[Column]:
    if isinstance(given, xr.Dataset | xr.DataArray):
        return columns_of_arrays(given, source)
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name or "da_price")
    if isinstance(given, pd.DataFrame):
        tables = [frame_table(given, source)]
    elif isinstance(given, str | os.PathLike):
        check_size(path := Path(given))
        if path.suffix.lower() == ".nc" or format_of(path) is not None:
            return columns_of_arrays(TABLE_FILE.load(path), source)
        tables = tables_in(path)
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
