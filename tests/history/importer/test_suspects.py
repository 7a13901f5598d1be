from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import suspect_days
from hpcrun.history.files import load_history, save_history
from hpcrun.history.synthetic import synthetic_history
from tests.history.importer.market_files import LAYOUTS, as_csv, imported

TIMES = pd.date_range("2024-01-10", periods=96, freq="h", tz="Europe/Stockholm")
# Midnight of the 11th is still the 10th in UTC.
FLAGGED = {
    date(2024, 1, 11): "load: exactly 0",
    date(2024, 1, 13): "da_price: outside the possible range; load: over 50% off the values around it",
}


def faulty_file():
    frame = pd.DataFrame({"da_price": 30.0 + np.arange(96), "load": 1500.0 + np.arange(96)}, TIMES.rename("time"))
    frame.iloc[24, 1], frame.iloc[80, 0], frame.iloc[85, 1] = 0, 9999, 5000
    return frame.to_csv()


@pytest.fixture
def stored(tmp_path):
    save_history(imported(tmp_path, faulty_file()).history, tmp_path / "h.nc")
    return tmp_path / "h.nc"


def as_version_1(history):
    for series in history.values():
        del series.attrs["suspect"]
    return history.assign_attrs(format_version=1)


def test_a_history_remembers_its_suspect_local_days(stored):
    history = load_history(stored)
    assert suspect_days(history) == FLAGGED
    assert list(suspect_days(history, "UTC", ["load"])) == [date(2024, 1, 10), date(2024, 1, 13)]
    assert list(suspect_days(history.sel(time=slice("2024-01-12")))) == [date(2024, 1, 11)]
    assert suspect_days(history.isel(time=slice(0))) == {}


@pytest.mark.parametrize("quarters", [False, True])
def test_version_1_is_tested_when_asked(stored, tmp_path, quarters):
    history = load_history(stored)
    if quarters:
        history = imported(tmp_path, "time,fcr_price\n2024-01-10 00:15,5", onto=stored).history
    as_version_1(history).to_netcdf(tmp_path / "old.nc")
    assert suspect_days(load_history(tmp_path / "old.nc")) == FLAGGED
    added = imported(tmp_path, "time,inflow\n2024-01-10,5", onto=tmp_path / "old.nc")
    assert suspect_days(added.history) == FLAGGED
    assert "days flagged as suspect: 2 (2024-01-11, 2024-01-13)" in added.report


def test_a_corrected_value_is_no_longer_suspect(stored, tmp_path):
    history = imported(tmp_path, "time,load\n2024-01-11 00:00,1524", onto=stored, prefer_last=True).history
    assert list(suspect_days(history)) == [date(2024, 1, 13)]


def test_a_publishers_own_flag_is_remembered(tmp_path):
    rows = [list(row) for row in LAYOUTS["smhi"].rows]
    rows[-2][2] = "O"
    history = imported(tmp_path, as_csv(rows, ";")).history
    assert suspect_days(history) == {date(2021, 3, 29): "inflow: marked as unchecked by SMHI"}


def test_made_up_histories_have_no_suspect_days():
    assert suspect_days(synthetic_history()) == {}
    assert suspect_days(xr.Dataset({"load": ("time", np.full(96, 1500.0))}, {"time": TIMES.tz_convert(None)})) == {}


def test_a_damaged_record_is_refused(stored):
    history = load_history(stored)
    history["load"].attrs["suspect"] = "yes"
    with pytest.raises(InputError, match="`suspect` attribute of load"):
        suspect_days(history)
