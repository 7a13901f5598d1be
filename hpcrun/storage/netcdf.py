"""Reads and writes NetCDF files. An earlier file of the same name stays whole until the new one is complete."""

import mmap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from hpcrun.storage.atomic import atomic_path

_HDF5_SIGNATURE = b"\x89HDF"
_READ_WHOLE_BYTES = 4 * 2**20  # a larger file is mapped, and read as it is needed


def open_root(path: str | Path) -> netCDF4.Dataset:
    """Opens a file for reading, apart from any other handle to it.

    HDF5 shares state among the handles to one file, and with text variables it crashes after one of them is closed
    (netcdf4-python's issue 1444). A notebook often holds such a handle. An image in memory is another file to it.
    """
    with open(path, "rb") as file:
        start = file.read(_READ_WHOLE_BYTES)
        if not start.startswith(_HDF5_SIGNATURE):  # NetCDF 3 has no such fault, and small images of it do not open
            return netCDF4.Dataset(path)
        is_whole = len(start) < _READ_WHOLE_BYTES
        image = start if is_whole else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return netCDF4.Dataset(Path(path).name, memory=image)


def open_netcdf(path: str | Path, group: str | None = None) -> xr.Dataset:
    """One group of a file, read lazily."""
    root = open_root(path)
    try:
        return xr.open_dataset(xr.backends.NetCDF4DataStore(root, group=group, mode="r"))
    except BaseException:
        root.close()
        raise


def load_netcdf(path: str | Path, group: str | None = None) -> xr.Dataset:
    with open_netcdf(path, group) as dataset:
        return dataset.load()


def read_through(path: str | Path) -> None:
    """Reads every variable of every group, which raises an error if the file is damaged."""
    with open_root(path) as root:
        groups = [root]
        for group in groups:
            groups += group.groups.values()
            for variable in group.variables.values():
                variable[...]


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
