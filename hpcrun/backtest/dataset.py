"""Turns the records of a backtest's days into variables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hpcrun import __version__
from hpcrun.backtest.statistics import CONFIDENCE
from hpcrun.backtest.strategies import Strategy
from hpcrun.storage.stamped import StoredFormat

# A strategy's day, as indices into the first dimensions of the recorded variables.
Place = tuple[int, ...]
# A day that was not settled is absent.
Records = dict[Place, dict[str, Any]]

MAX_WARNINGS = 20


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    long_name: str

    def holding(self, values: Any) -> xr.Variable:
        return xr.Variable(self.dims, np.asarray(values), {"units": self.units, "long_name": self.long_name})


def empty_dataset(stored: StoredFormat, strategies: Mapping[str, Strategy], days: int) -> xr.Dataset:
    coords = {
        "strategy": list(strategies),
        "strategy_label": ("strategy", [strategy.label for strategy in strategies.values()]),
        "day": np.arange(1, days + 1),
    }
    return xr.Dataset(coords=coords, attrs={**stored.stamp, "hpcrun_version": __version__, "confidence": CONFIDENCE})


def add_records(dataset: xr.Dataset, variables: Mapping[str, Variable], records: Records) -> None:
    """What no record has is NaN, as are the periods that a short day lacks."""
    for name, variable in variables.items():
        values = np.full([dataset.sizes[dim] for dim in variable.dims], np.nan)
        for place, record in records.items():
            if np.size(recorded := record.get(name, ())):
                values[place + tuple(map(slice, np.shape(recorded)))] = recorded
        dataset[name] = variable.holding(values)


def add_estimates(dataset: xr.Dataset, name: str, variable: Variable, estimates: Any) -> None:
    """Adds `name`, and the ends of its interval as `name_low` and `name_high`."""
    table = np.reshape(estimates, [dataset.sizes[dim] for dim in variable.dims] + [3])
    dataset[name] = variable.holding(table[..., 0])
    for column, side in enumerate(("low", "high"), 1):
        end = variable._replace(long_name=f"{variable.long_name}: {side} end of the interval")
        dataset[f"{name}_{side}"] = end.holding(table[..., column])


def warning_lines(records: Iterable[Mapping[str, Any]]) -> list[str]:
    """The most frequent warnings, each with the number of days that have it."""
    counts = Counter(text for record in records for text in record["warnings"])
    lines = [f"{text} (days: {count})" for text, count in counts.most_common(MAX_WARNINGS)]
    if len(counts) > MAX_WARNINGS:
        lines.append(f"the days' records in the work folder have {len(counts) - MAX_WARNINGS} more warnings")
    return lines
