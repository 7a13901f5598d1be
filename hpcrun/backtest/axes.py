"""Opens backtest.nc of any version, and gives its runs the axes of their sweep's cube."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.schema import CLEARED_PRICE, HELD_OUT, MARKET_FACTS, REPLICATED
from hpcrun.results.cube import RunRecord, lay_out
from hpcrun.results.cube.axes import Axis, netcdf_names


def places_of(backtest: xr.Dataset) -> list[dict[str, Any]]:
    """Each run's place in its sweep. A single result has only its case."""
    runs = zip(backtest["axes"].values, backtest["run"].values, strict=True)
    return [json.loads(text) or {"case": str(label)} for text, label in runs]


def with_axes(backtest: xr.Dataset) -> xr.Dataset:
    """With each axis as a coordinate along `run`."""
    places = places_of(backtest)
    coords = {
        name: ("run", axis.labels[[axis.position(place) for place in places]], axis.attrs)
        for name, axis in _axes(backtest).items()
    }
    return backtest.assign_coords(coords)


def load_held_out(path: Path) -> xr.Dataset:
    """By `run`, with today's variables. Version 1 has no markets, as it recorded no prices."""
    backtest = HELD_OUT.load(path)
    if backtest.attrs["format_version"] >= 2:
        return backtest
    backtest = backtest.assign_coords(market=np.array([], str), period=np.array([], int))
    for name, variable in (MARKET_FACTS | {"cleared_price": CLEARED_PRICE}).items():
        blank = "" if name == "bus" else np.nan
        backtest[name] = variable.holding(np.full([backtest.sizes[dim] for dim in variable.dims], blank))
    return with_axes(backtest)


def load_backtest(path: str | os.PathLike[str]) -> xr.Dataset:
    """backtest.nc, or that of a sweep's folder, with the cube's axes in place of `run`. A cell without a run is NaN."""
    backtest = load_held_out(Path(path, "backtest.nc") if Path(path).is_dir() else Path(path))
    axes = _axes(backtest)
    rows = xr.DataArray(np.full([len(axis.labels) for axis in axes.values()], -1), dims=list(axes))
    for row, place in enumerate(places_of(backtest)):
        rows[tuple(axis.position(place) for axis in axes.values())] = row
    cube = backtest.drop_vars(list(axes)).isel(run=rows).reset_coords("run")
    for name, values in cube.data_vars.items():
        if rows.dims[0] in values.dims and (rows < 0).any():
            cube[name] = values.where(rows >= 0, "" if values.dtype.kind in "OU" else np.nan)
    return cube.assign_coords({name: (name, axis.labels, axis.attrs) for name, axis in axes.items()})


def _axes(backtest: xr.Dataset) -> dict[str, Axis]:
    """By the names that the cube gives them, unless the backtest needs one for itself."""
    axes, _ = lay_out(RunRecord(place, None, "done") for place in places_of(backtest))
    own = {str(name) for name, variable in backtest.variables.items() if "key" not in variable.attrs}
    names = netcdf_names([axis.name for axis in axes], own | set(REPLICATED), "_setting")
    return dict(zip(names, axes, strict=True))
