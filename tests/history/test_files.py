import pandas as pd
import pytest
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.files import load_history, save_history

HISTORY = xr.Dataset(
    {"load": ("time", [1.0, float("nan"), 3.0, 4.0])}, {"time": pd.date_range("2020", periods=4, freq="h")}
)


def test_a_saved_history_is_stamped_and_described(tmp_path):
    save_history(HISTORY, tmp_path / "h.nc")
    plain = xr.load_dataset(tmp_path / "h.nc")
    assert plain.equals(HISTORY)
    assert plain.attrs == {"format": "hpcrun history", "format_version": 3, "synthetic": 0}
    assert plain["load"].attrs["units"] == "MW"


def test_a_history_made_with_plain_xarray_loads(tmp_path):
    HISTORY.to_netcdf(tmp_path / "h.nc")
    assert load_history(tmp_path / "h.nc")["load"].attrs["units"] == "MW"


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (HISTORY.assign_attrs(format_version=4), "needs a newer hpcrun"),
        (HISTORY.assign_attrs(format="hpcrun result"), "not a history file"),
        (HISTORY.rename(load="wind"), "not a history"),
        (HISTORY.isel(time=[0, 1, 3]), "must rise in equal steps"),
        (HISTORY.expand_dims(area=2), "must have the one dimension"),
    ],
)
def test_other_files_are_refused(tmp_path, dataset, message):
    dataset.to_netcdf(tmp_path / "h.nc")
    with pytest.raises(InputError, match=message):
        load_history(tmp_path / "h.nc")
