"""Finds the columns of scenarios in an xarray object."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.scenarios.readers.columns import (
    NAMED_KEYS,
    ONLY_SCENARIO,
    Column,
    names_scenarios,
    period_rank,
    place_among,
    scenario_name,
    series_named,
    unit_factor,
    unknown_series,
)
from hpcrun.tables.grid import label_text


def columns_of_arrays(data: xr.Dataset | xr.DataArray, source: str) -> Iterator[Column]:
    """Variables over a scenario and a period dimension, or over one of them. A key by name has a third."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "da_price")
    data = data.rename({name: "da_price" for name in data.data_vars if name == "__xarray_dataarray_variable__"})
    data = data.reset_coords([name for name in data.coords if name not in data.dims and series_named(str(name))])
    scenario, period = _dimensions(data, source)
    names = [ONLY_SCENARIO] if scenario is None else [scenario_name(label) for label in _labels(data, scenario)]
    for heading, array in _flat_variables(data, {scenario, period}, source):
        if (series := series_named(heading)) is None:
            raise InputError(f"{source}: {unknown_series(heading)}")
        if array.dtype.kind not in "fiu":
            raise InputError(f"{source}: {heading} must hold numbers")
        factor = unit_factor(series, str(array.attrs.get("units", "")), f"{source}, {heading}")
        periods = _labels(data, period) if period in array.dims else None
        for row, name in enumerate(names):
            values = np.ravel(array.isel({scenario: row}) if scenario in array.dims else array)
            place = place_among(f"{source}, {heading} of scenario {name}", periods or [""])
            # By way of text, so that a 32-bit 47.24 is 47.24.
            yield Column(series, name, periods, str(period), values.astype(str).astype(float) * factor, place)


def _labels(data: xr.Dataset, dimension: Any) -> list[str]:
    return [label_text(label) for label in data[dimension].to_index()]


def _dimensions(data: xr.Dataset, source: str) -> tuple[Any, Any]:
    """If one of two dimensions has a telling name, the other needs none."""
    dimensions = [str(name) for name in data.dims]
    timed = sorted((name for name in dimensions if period_rank(name) is not None), key=lambda n: period_rank(n) or 0)
    scenario, period = next(filter(names_scenarios, dimensions), None), next(iter(timed), None)
    others = [name for name in dimensions if name not in (scenario, period)]
    if len(dimensions) == 2 and len(others) == 1 and not set(NAMED_KEYS) & set(data.data_vars):
        return scenario or others[0], period or others[0]
    if period is None:
        raise InputError(
            f"{source}: name the dimensions `scenario` and `period`, not {', '.join(dimensions) or 'none'}"
        )
    return scenario, period


def _flat_variables(data: xr.Dataset, known: set[Any], source: str) -> Iterator[tuple[str, xr.DataArray]]:
    for key, array in data.data_vars.items():
        extra = [name for name in array.dims if name not in known]
        if not extra:
            yield str(key), array
        elif len(extra) == 1 and key in NAMED_KEYS:
            for place, name in enumerate(_labels(data, extra[0])):
                yield f"{key}.{name}", array.isel({extra[0]: place})
        else:
            raise InputError(f"{source}: {key} has the dimension {extra[0]}, which is neither scenario nor period")
