"""Writes NetCDF files. An earlier file of the same name stays whole until the new one is complete."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from hpcrun.storage.atomic import atomic_path


def write_netcdf(dataset: xr.Dataset, path: str | Path, encoding: Mapping[Any, Any] | None = None) -> None:
    with _replacing(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


@contextmanager
def new_netcdf(path: str | Path) -> Iterator[netCDF4.Dataset]:
    """Yields the empty root of a file that is too large to build in memory."""
    with _replacing(path) as temporary, netCDF4.Dataset(temporary, "w") as root:
        yield root


@contextmanager
def _replacing(path: str | Path) -> Iterator[Path]:
    with atomic_path(path) as temporary:
        try:
            yield temporary
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(f"{path}: could not be written ({error}); is the disk full?") from error
