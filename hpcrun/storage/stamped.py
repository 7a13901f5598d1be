"""Opens a NetCDF file of a given hpcrun format."""

from pathlib import Path

import xarray as xr

from hpcrun.errors import InputError


def open_stamped(path: Path, expected_format: str, newest_version: int) -> xr.Dataset:
    """The file's root, read lazily. Another format, or a newer version of this one, is refused."""
    try:
        dataset = xr.open_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: not a NetCDF file, or a damaged one ({error})") from error
    found, version = dataset.attrs.get("format"), dataset.attrs.get("format_version", 0)
    if found != expected_format or version > newest_version:
        dataset.close()
        if found != expected_format:
            raise InputError(f"{path}: its format is {found!r}, not {expected_format!r}")
        raise InputError(f"{path}: format version {version} needs a newer hpcrun")
    return dataset
