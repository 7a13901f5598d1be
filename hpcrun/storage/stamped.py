"""Opens the NetCDF files that hpcrun stamps with a format and its version."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun.errors import InputError
from hpcrun.storage.netcdf import open_netcdf, open_root

_UNREADABLE = (OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class StoredFormat:
    """A kind of file. Every version up to `version` opens; the caller migrates by `attrs["format_version"]`."""

    name: str  # the attribute `format`
    version: int
    noun: str  # completes "not ...", as in "a history file"
    advice: str = ""  # how to get such a file
    stamp_optional: bool = False  # whether a file made with plain xarray will do
    earlier_names: tuple[str, ...] = ()  # of formats that this one has taken in

    @property
    def stamp(self) -> dict[str, Any]:
        return {"format": self.name, "format_version": self.version}

    def fault(self, attrs: Mapping[Any, Any]) -> str | None:
        """Why a file with these attributes cannot be read as this format."""
        found = attrs.get("format", self.name if self.stamp_optional else None)
        version = attrs.get("format_version", 0)
        if not isinstance(found, str) or found not in (self.name, *self.earlier_names):
            return f"not {self.noun} (its format is {found!r})"
        if not isinstance(version, Real):
            return f"its format_version must be a number, not {version!r}"
        return f"format version {version} needs a newer hpcrun" if float(version) > self.version else None

    def open(self, path: str | Path) -> xr.Dataset:
        """The file's root, read lazily."""
        if not Path(path).is_file():
            raise self._refusal(path, "no such file")
        try:
            dataset = open_netcdf(path)
        except _UNREADABLE as error:
            raise self._refusal(path, f"not a NetCDF file, or a damaged one ({error})") from error
        if fault := self.fault(dataset.attrs):
            dataset.close()
            raise InputError(f"{path}: {fault}")
        return dataset

    def load(self, path: str | Path) -> xr.Dataset:
        """The file's root, in memory."""
        with self.open(path) as dataset:
            try:
                return dataset.load()
            except _UNREADABLE as error:
                raise self._refusal(path, f"not a NetCDF file, or a damaged one ({error})") from error

    def _refusal(self, path: str | Path, cause: str) -> InputError:
        return InputError(f"{path}: {cause}" + (f"; {self.advice}" if self.advice else ""))


def format_of(path: str | Path) -> str | None:
    """The format that a file says it has: empty if it names none, and None if it cannot be read as NetCDF."""
    with suppress(*_UNREADABLE), open_root(path) as root:
        return str(getattr(root, "format", ""))
    return None
