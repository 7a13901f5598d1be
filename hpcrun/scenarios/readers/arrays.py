"""Finds the columns of scenarios in an xarray object."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.scenarios.readers.columns import (
    NAMED_KEYS,
    ONLY_SCENARIO,
    Column,
    Labels,
    check_scenario_count,
    kind_of,
    names_scenarios,
    place_among,
    scenario_name,
    series_named,
    unknown_series,
)
from hpcrun.storage.netcdf import open_root
from hpcrun.tables.cells import MAX_ROWS, check_cells
from hpcrun.tables.frames import label_text
from hpcrun.tables.periods import ENDS, period_rank
from hpcrun.tables.units import PRICE, factor_to, measure_of, split_unit
from hpcrun.tables.zones import zone_named_in

_UNIT_KEYS = ("units", "unit", "currency")
_ZONE_KEYS = ("time_zone", "timezone", "tz")


def check_netcdf_size(path: Path) -> None:
    """A file of a few kilobytes may declare any size, so nothing of it is loaded before this."""
    with open_root(path) as root:
        sizes = {name: len(dimension) for name, dimension in root.dimensions.items()}
        _check_size(sizes, sum(math.prod(variable.shape) for variable in root.variables.values()), str(path))


def _check_size(sizes: Mapping[Any, int], cells: int, source: str) -> None:
    for name, size in sizes.items():
        if names_scenarios(str(name)):
            check_scenario_count(size, source)
        if size > MAX_ROWS:
            raise InputError(f"{source}: {size:,} values along {name} is past the limit of {MAX_ROWS:,}")
    check_cells(cells, source)


def columns_of_arrays(data: xr.Dataset | xr.DataArray, source: str, notes: list[str]) -> Iterator[Column]:
    """Variables over a scenario and a period dimension, or over one of them. A key by name has a third."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "da_price")
    _check_size(data.sizes, sum(array.size for array in data.variables.values()), source)
    data = data.rename({name: "da_price" for name in data.data_vars if name == "__xarray_dataarray_variable__"})
    data = data.reset_coords([name for name in data.coords if name not in data.dims and series_named(str(name))])
    scenario, period = _dimensions(data, source)
    check_scenario_count(data.sizes.get(scenario, 1), source)
    names = [""] if scenario is None else [scenario_name(label) for label in _labels(data, scenario)]
    described = " ".join(str(attrs.get(key, "")) for attrs in (data[period].attrs, data.attrs) for key in _ZONE_KEYS)
    zone = zone_named_in(f"{period} {described}")
    periods = Labels(_labels(data, period), zone=zone, are_ends=period_rank(period) == ENDS)
    if unread := [str(name) for name in data.coords if name not in data.dims and name not in _UNIT_KEYS]:
        notes.append(f"{source}: the coordinates {', '.join(unread)} are not read")
    for heading, array in _flat_variables(data, {scenario, period}, source):
        if (series := series_named(heading)) is None:
            raise InputError(f"{source}: {unknown_series(heading)}")
        if array.dtype.kind not in "fiu":
            raise InputError(f"{source}: {heading} must hold numbers")
        factor = _factor(kind_of(series), heading, array, data, f"{source}, {heading}")
        labels = periods if period in array.dims else None
        for row, name in enumerate(names):
            values = np.ravel(array.isel({scenario: row}) if scenario in array.dims else array)
            whose = f"{source}, {heading} of scenario {name or ONLY_SCENARIO}"
            place = place_among(whose, labels.texts if labels else [""])
            # By way of text, so that a 32-bit 47.24 is 47.24.
            yield Column(series, name, labels, values.astype(str).astype(float) * factor, place)


def _factor(kind: str, heading: str, array: xr.DataArray, data: xr.Dataset, place: str) -> float:
    """The unit is in the variable's name, attributes or coordinates; a currency may also be the whole dataset's."""
    texts = [str(array.attrs[key]) for key in _UNIT_KEYS if key in array.attrs]
    texts += [str(text) for key in _UNIT_KEYS if key in array.coords for text in np.unique(array[key])]
    if kind == PRICE and "currency" in data.attrs:
        texts.append(str(data.attrs["currency"]))
    stated = [split_unit(heading)[1]]
    for text in set(texts) - {"", "1", "-"}:
        # The CF conventions write m3/s as `m3 s-1`.
        if (measure := measure_of(re.sub(r" (\w+)\^?-1", r"/\1", text))) is None:
            raise InputError(f"{place}: the unit {text[:40]!r} is not known; give {kind}")
        if kind == PRICE or measure.kind != PRICE:
            stated.append(measure)
    return factor_to(kind, list(filter(None, stated)), place)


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
