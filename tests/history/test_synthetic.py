import numpy as np
import pytest
import xarray as xr

from hpcrun.history.files import load_history, save_history
from hpcrun.history.synthetic import synthetic_history


@pytest.mark.parametrize(
    ("year", "hours", "price", "fcr_mean", "fcr_sd", "load"),
    [
        (2016, 8784, 28.953, 25.4, 18.4, 1895.8),
        (2018, 8760, 44.228, 36.9, 26.8, 1873.8),
        (2020, 8784, 14.386, 17, 8.2, 1788.1),
    ],
)
def test_years_have_the_real_statistics(year, hours, price, fcr_mean, fcr_sd, load):
    frame = synthetic_history().to_dataframe().tz_localize("UTC").tz_convert("Europe/Stockholm").loc[str(year)]
    assert len(frame) == hours
    found = [frame.da_price.mean(), frame.fcr_price.mean(), frame.fcr_price.std(), frame.load.mean()]
    assert found == pytest.approx([price, fcr_mean, fcr_sd, load], rel=1e-3)


def test_intraday_prices_follow_the_real_relation():
    history = synthetic_history()
    line = np.polyfit(history.da_price, history.id_price, 1)
    assert line == pytest.approx([0.95, 1.05], abs=0.1)
    assert np.std(history.id_price.values - np.polyval(line, history.da_price.values)) == pytest.approx(5.1, rel=0.02)


def test_it_is_the_same_each_time_and_stays_marked_in_a_file(tmp_path):
    xr.testing.assert_identical(synthetic_history(), synthetic_history.__wrapped__())
    save_history(synthetic_history(), tmp_path / "history.nc")
    assert load_history(tmp_path / "history.nc").attrs["synthetic"] == 1
