"""A sweep from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from hpcrun.errors import InputError, SolverError
from hpcrun.sweep.hydra.application import Application, open_application
from hpcrun.sweep.outputs import load_own_cube

File = str | os.PathLike[str]
# As typed after `hpcrun run`, or by key.
Overrides = Sequence[str] | Mapping[str, Any]


def as_words(overrides: Overrides) -> list[str]:
    """In a mapping, a list or a range has the values to sweep over, and a list within it is one value."""
    if isinstance(overrides, str):
        raise InputError(f"overrides: must be a list of words or a mapping, as in {overrides.split()}")
    if not isinstance(overrides, Mapping):
        return list(overrides)
    values = {key: _items(value) or [value] for key, value in overrides.items()}
    return [f"{key}={','.join(map(_typed, swept))}" for key, swept in values.items()]


def folder_text(config_dir: File | None) -> str | None:
    return None if config_dir is None else os.fspath(config_dir)


def _items(value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else []


def _typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_typed(entry)}" for key, entry in value.items()) + "}"
    if items := _items(value):
        return f"[{','.join(map(_typed, items))}]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def run_sweep(overrides: Overrides, *, config_dir: File | None = None) -> xr.DataTree:
    """Does what `hpcrun run -m` does with these overrides, and returns the cube, in memory.

    A run that fails is NaN in the cube, and gives a warning.
    """
    with open_application(as_words(overrides), folder_text(config_dir), multirun=True) as app:
        sweep, status = app.explained(Application.sweep)
    if sweep is None:
        raise SolverError("the sweeper asked for no runs")
    if status:
        warnings.warn(f"some work failed; see `hpcrun status {sweep.plan.folder}`", stacklevel=2)
    return load_own_cube(sweep.pool.ledger, sweep.grid_states)
