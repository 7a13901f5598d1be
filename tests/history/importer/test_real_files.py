"""The published files in ../shared/data, against the figures in that folder's README."""

import numpy as np
import pandas as pd
import pytest

from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def history(data_dir):
    paths = sorted([*(data_dir / "history").iterdir(), *(data_dir / "recent").iterdir()])
    frame = import_history(paths, Options(area="SE2")).history.to_dataframe()
    return frame.assign(local_year=frame.index.tz_localize("UTC").tz_convert("Europe/Stockholm").year)


@pytest.mark.parametrize(
    ("year", "hours", "price", "fcr_mean", "fcr_sd", "fcr_days_missing", "load"),
    [
        (2016, 8784, 28.953, 25.4, 18.4, 0, 1895.8),
        (2017, 8760, 30.841, 23.3, 13.8, 0, 1918.4),
        (2018, 8760, 44.228, 36.9, 26.8, 2, 1873.8),
        (2019, 8760, 37.942, 30.3, 16.7, 1, 1867.7),
        (2020, 8784, 14.386, 17.0, 8.2, 0, 1788.1),
    ],
)
def test_the_yearly_figures(history, year, hours, price, fcr_mean, fcr_sd, fcr_days_missing, load):
    local = history[history["local_year"] == year]
    assert (local["da_price"].count(), local["load"].count()) == (hours, hours)
    assert (round(local["da_price"].mean(), 3), round(local["load"].mean(), 1)) == (price, load)
    fcr = history.loc[str(year), "fcr_price"]
    assert fcr.isna().sum() == 24 * fcr_days_missing
    # The published figures count the missing days as the zeros that stand for them in the file.
    assert (round(fcr.fillna(0).mean(), 1), round(fcr.fillna(0).std(), 1)) == (fcr_mean, fcr_sd)


def test_the_recent_years_are_their_files_own_numbers(history, data_dir):
    prices = pd.concat(pd.read_csv(path, index_col=False) for path in sorted(data_dir.glob("recent/SE2_*"))).iloc[:, 1]
    recent = history.loc[history["local_year"] >= 2021, "da_price"].dropna()
    assert recent.tolist() == pd.to_numeric(prices, errors="coerce").dropna().tolist()
    assert recent.min() < 0 and recent.max() > 200
    fcr = pd.read_csv(data_dir / "recent/fcr_n_sweden_2021_2024.csv", index_col=0, parse_dates=True).tz_localize(None)
    assert history.loc[fcr.index, fcr.columns].to_numpy() == pytest.approx(fcr.to_numpy())


def test_the_intraday_relation(history):
    day_ahead, intraday = history[["id_da_price", "id_price"]].dropna().query("id_da_price != 0").to_numpy().T
    slope, intercept = np.polyfit(day_ahead, intraday, 1)
    assert (round(slope, 3), round(intercept, 2)) == (0.950, 1.05)
    assert round(np.corrcoef(day_ahead, intraday)[0, 1], 3) == 0.943
    assert round(np.std(intraday - slope * day_ahead), 2) == 5.10


def test_mislabelled_weeks_land_in_their_own_year(history):
    level = history["reservoir_level"]
    for year in (2016, 2017):
        assert level[f"{year}-01-06 12:00"] > level[f"{year}-01-13 12:00"] > 0
    assert np.isnan(level["2018-01-03 12:00"])


@pytest.mark.parametrize(
    ("pattern", "area", "hours"),
    [
        ("AuctionPrice_*", None, {"da_price": 8784}),
        ("Consumption_*", None, {"load": 8784}),
        ("IntradayHourly*", None, {"id_price": 8178}),
        ("GUI_ENERGY*", None, {"da_price": 8784}),
        ("PrimaryReserves*", "NO3", {"fcr_price": 264, "fcr_volume": 264, "fcr_d_up_volume": 264}),
        ("elspotprices_*", "SE3", {"da_price": 2638}),
        ("historic_*", None, {"inflow": 6665 * 24}),
        (
            "se-mimer*",
            "SE2",
            {f"{stem}_{part}": 199 for stem in ("fcr", "fcr_d_up", "fcr_d_down") for part in ("price", "volume")},
        ),
    ],
)
def test_the_other_layouts(data_dir, pattern, area, hours):
    history = import_history(list((data_dir / "layouts").glob(pattern)), Options(area=area)).history
    assert {name: int(series.count()) for name, series in history.items()} == hours


def test_two_publishers_agree_on_every_hour_of_a_year(data_dir):
    paths = [data_dir / "history/SE2_2018_entsoe.csv", data_dir / "layouts/elspot-prices_2018_hourly_eur.csv"]
    report = import_history(paths, Options(area="SE2")).report
    assert "note: da_price: 8,760 values are given more than once, and agree" in report
