import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.storage.digest import digest
from hpcrun.storage.netcdf import new_netcdf, write_netcdf
from hpcrun.storage.stamped import StoredFormat, format_of

NOTES = StoredFormat("notes", 2, "a file of notes", "write some")


@dataclass
class Holder:
    values: object


def test_a_change_in_the_middle_of_a_long_array_changes_the_hash():
    one, two = np.zeros(5000), np.zeros(5000)
    two[2500] = 1e-12
    assert digest(Holder(one)) == digest(Holder(one.copy())) != digest(Holder(two))
    assert digest(one) != digest(one.reshape(50, 100))


@pytest.mark.parametrize("value", [object(), {1, 2}, Path("a"), pd.Series([1]), xr.DataArray([1]), len])
def test_what_cannot_be_hashed_whole_is_refused(value):
    with pytest.raises(TypeError, match="cannot be hashed whole"):
        digest({"deep": [Holder(value)]})


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_up_to_the_newest_opens(version, tmp_path):
    write_netcdf(xr.Dataset({"a": 1}, attrs=NOTES.stamp | {"format_version": version}), tmp_path / "new/n.nc")
    assert NOTES.load(tmp_path / "new/n.nc").attrs["format_version"] == version
    assert format_of(tmp_path / "new/n.nc") == "notes"


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"format": "notes", "format_version": 3}, "version 3 needs a newer hpcrun"),
        ({"format": "notes", "format_version": "x"}, "must be a number"),
        ({"format": "other"}, "not a file of notes"),
        ({}, "not a file of notes"),
    ],
)
def test_another_format_or_a_newer_version_is_refused(attrs, message, tmp_path):
    write_netcdf(xr.Dataset(attrs=attrs), tmp_path / "n.nc")
    with pytest.raises(InputError, match=message):
        NOTES.open(tmp_path / "n.nc")


def test_a_missing_or_damaged_file_comes_with_advice(tmp_path):
    (tmp_path / "text.nc").write_text("no NetCDF")
    for name, cause in (("absent.nc", "no such file"), ("text.nc", "not a NetCDF file")):
        with pytest.raises(InputError, match=f"{name}: {cause}.*; write some"):
            NOTES.load(tmp_path / name)
        assert format_of(tmp_path / name) is None


NOTEBOOK = """
import sys, xarray as xr
from hpcrun.storage.stamped import StoredFormat, format_of

held = xr.open_dataset(sys.argv[1])
for _ in range(100):
    assert StoredFormat("notes", 2, "notes").load(sys.argv[1])["text"].values.tolist() == ["a", "b"]
    assert format_of(sys.argv[1]) == "notes"
"""


@pytest.mark.slow
def test_a_file_that_the_caller_holds_open_can_be_read_again_and_again(tmp_path):
    """Through netCDF4's own handles this ends in a segmentation fault."""
    write_netcdf(xr.Dataset({"text": ("n", ["a", "b"]), "one": "c"}, attrs=NOTES.stamp), tmp_path / "n.nc")
    assert subprocess.run([sys.executable, "-c", NOTEBOOK, tmp_path / "n.nc"]).returncode == 0


@pytest.mark.parametrize(("kind", "size"), [("NETCDF3_CLASSIC", 1), ("NETCDF4", 1), ("NETCDF4", 10**6)])
def test_old_small_and_large_files_open(kind, size, tmp_path):
    dataset = xr.Dataset({"a": ("n", np.arange(size, dtype=float))}, attrs=NOTES.stamp)
    dataset.to_netcdf(tmp_path / "n.nc", format=kind)
    assert NOTES.load(tmp_path / "n.nc").identical(dataset)


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    write_netcdf(xr.Dataset({"a": 1}, attrs=NOTES.stamp), tmp_path / "n.nc")
    with pytest.raises(OSError, match="is the disk full"), new_netcdf(tmp_path / "n.nc"):
        raise RuntimeError("NetCDF: HDF error")
    assert NOTES.load(tmp_path / "n.nc")["a"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["n.nc"]
