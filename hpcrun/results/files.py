"""Saves and loads result files."""

import json
from pathlib import Path

import xarray as xr

from hpcrun.errors import InputError
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.schema import Problem
from hpcrun.results.schema import FORMAT, FORMAT_VERSION
from hpcrun.storage.atomic import atomic_path


def save_result(result: xr.Dataset, path: str | Path) -> None:
    """Writes a result; an earlier file at `path` stays whole until the new one is complete."""
    with atomic_path(path) as temporary:
        try:
            result.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(f"{path}: could not be written ({error}); is the disk full?") from error


def load_result(path: str | Path) -> xr.Dataset:
    """Reads a result into memory."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        result = xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: not a NetCDF file, or a damaged one ({error})") from error
    if result.attrs.get("format") != FORMAT:
        raise InputError(f"{path}: not the result of one solve (its format is {result.attrs.get('format')!r})")
    if result.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{path}: format version {result.attrs['format_version']} needs a newer hpcrun")
    return result


def stored_problem(result: xr.Dataset) -> Problem:
    """The problem that a result was solved for."""
    try:
        data = json.loads(result.attrs["problem"])
    except (KeyError, ValueError) as error:
        raise InputError("the result's `problem` attribute is missing or damaged") from error
    return parse_problem(data, "the result's problem")
