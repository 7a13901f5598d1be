"""A user's own scenarios, in each layout and container."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hpcrun.scenarios.api import build_case
from tests.problem.samples import messages_of
from tests.scenarios.drawing import DAM, market_history

NAMES = ["low", "mean", "high"]
PRICES = xr.DataArray(
    np.array([[20.25], [40.5], [60.75]]) + np.arange(24), {"scenario": NAMES, "period": range(1, 25)}, name="da_price"
)
WIDE = PRICES.to_pandas().T
LONG = PRICES.to_dataframe().reset_index()
HOURS = pd.date_range("2019-02-01", periods=24, freq="h")


def scenarios_of(table, **given):
    return build_case(DAM, scenario_table=table, **given).problem.scenarios


def prices_of(table, **given):
    return {name: scenario.da_offers["town"][0].price for name, scenario in scenarios_of(table, **given).items()}


EXPECTED = {name: tuple(WIDE[name]) for name in NAMES}
FRAMES = {
    "long": LONG,
    "long, indexed": PRICES.to_dataframe(),
    "long, shuffled": LONG.sample(frac=1, random_state=1),
    "long, in order": LONG.drop(columns="period"),
    "long, by hour from 0": LONG.assign(period=LONG["period"] - 1).rename(columns={"period": "Hour"}),
    "long, with units": LONG.rename(columns={"da_price": "Spot price (EUR/MWh)"}).assign(note="forecast"),
    "wide": WIDE,
    "wide, unlabelled": WIDE.reset_index(drop=True).rename_axis(columns=None),
    "wide, by time": WIDE.set_axis(HOURS),
    "wide, in UTC": WIDE.set_axis(HOURS.tz_localize("Europe/Stockholm").tz_convert("UTC")),
    "wide, newest first": WIDE.set_axis(HOURS)[::-1],
    "wide, by range": WIDE.set_axis([f"{hour:02} - {(hour + 1) % 24:02}" for hour in range(24)]),
    "turned": WIDE.T,
    "turned, with exponents": WIDE.T.rename(columns="{:.2E}".format),
    "turned, unlabelled": WIDE.T.rename_axis(index=None, columns=None),
}


@pytest.mark.parametrize("layout", FRAMES)
def test_every_layout_as_a_frame_a_csv_file_and_a_workbook(layout, tmp_path):
    frame = FRAMES[layout]
    frame.to_csv(tmp_path / "table.csv")
    frame.to_csv(tmp_path / "swedish.csv", sep=";", decimal=",", encoding="utf-16")
    tables = [frame, tmp_path / "table.csv", str(tmp_path / "swedish.csv")]
    if "UTC" not in layout:
        frame.to_excel(tmp_path / "table.xlsx")
        tables.append(tmp_path / "table.xlsx")
    for table in tables:
        assert prices_of(table) == EXPECTED


@pytest.mark.parametrize(("frame", "units"), [(LONG, "-,h,EUR/MWh"), (WIDE.reset_index(), ",EUR/MWh,EUR/MWh,EUR/MWh")])
def test_titles_units_sums_and_footnotes_are_no_data(frame, units, tmp_path):
    header, *rows = frame.to_csv(index=False).splitlines()
    lines = ["Forecast for Friday", "", header, units, *rows, "Total,900,3744", "Source: the desk"]
    (tmp_path / "table.csv").write_text("\n".join(lines))
    assert prices_of(tmp_path / "table.csv") == EXPECTED


def test_arrays_and_netcdf_files(tmp_path):
    timed = PRICES.assign_coords(period=HOURS).rename(period="time", scenario="run").T.rename(None).astype("float32")
    timed.to_netcdf(tmp_path / "prices.nc")
    assert prices_of(PRICES) == prices_of(timed) == prices_of(tmp_path / "prices.nc") == EXPECTED


def test_every_series_reaches_its_scenario():
    table = xr.Dataset(
        {
            "da_price": PRICES,
            "fcr_price": PRICES.isel(scenario=0, drop=True) / 2,
            "id_price": PRICES + 5,
            "probability": ("scenario", [0.25, 0.5, 0.25]),
            "future_price": ("scenario", [30, 35, 50]),
            "inflow_m3s": PRICES.expand_dims(station=["dam"]) * 2,
        }
    )
    long = table.squeeze("station", drop=True).rename(inflow_m3s="inflow_m3s.Dam").to_dataframe()
    for given in (table, long):
        high = scenarios_of(given)["high"]
        assert (high.probability, high.future_price) == (0.25, 50)
        assert (high.fcr_offers[0].price[0], high.inflow_m3s["dam"][0]) == (10.125, 121.5)
        assert (high.intraday_sell_price[0], high.intraday_buy_price[0]) == (64.25, 67.25)


def test_a_workbook_may_have_a_sheet_for_each_series(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Read me": ["Made by the forecast desk"]}).to_excel(book, sheet_name="About", index=False)
        WIDE.to_excel(book, sheet_name="Spot")
        (WIDE / 2).to_excel(book, sheet_name="FCR-N")
        pd.DataFrame({"scenario": NAMES, "probability": [20, 50, 30]}).to_excel(book, sheet_name="p", index=False)
    low = scenarios_of(tmp_path / "book.xlsx")["low"]
    assert (low.da_offers["town"][0].price[0], low.fcr_offers[0].price[0], low.probability) == (20.25, 10.125, 0.2)


def test_a_wide_table_may_have_a_row_of_weights():
    table = pd.concat([pd.DataFrame([[1, 2, 5]], ["weight"], NAMES), WIDE]).rename_axis("period")
    assert [scenario.probability for scenario in scenarios_of(table).values()] == [0.125, 0.25, 0.625]


def test_the_water_value_is_the_past_s_or_else_the_table_s_mean():
    alone = build_case(DAM, scenario_table=WIDE, date="2019-02-01")
    assert alone.problem.scenarios["low"].future_price == 52
    assert (alone.attrs["data_source"], alone.attrs["synthetic"]) == ("table", 0)
    assert "historical_prices" not in alone.attrs
    assert scenarios_of(WIDE, history=market_history(), date="2019-02-01")["low"].future_price == 17.5 + 11.5


def test_a_forecast_for_another_day_is_pointed_out():
    stale = "scenario_table: its times are those of 2019-02-01, but the bids are for 2019-02-02"
    assert build_case(DAM, scenario_table=FRAMES["wide, in UTC"], date="2019-02-02").warnings[0] == stale
    for table in (FRAMES["wide, in UTC"], WIDE):
        assert "its times" not in str(build_case(DAM, scenario_table=table, date="2019-02-01").warnings)


def test_hours_and_quarters_convert():
    quarters = {"periods": 96, "period_hours": 0.25}
    assert prices_of(WIDE, overrides=quarters)["low"] == tuple(np.repeat(EXPECTED["low"], 4))
    times = pd.date_range("2019-02-01", periods=96, freq="15min")
    table = pd.DataFrame({"da_price": np.arange(96), "fcr_price": np.where(times.minute, np.nan, times.hour)}, times)
    assert prices_of(table)["w1"][:2] == (1.5, 5.5)
    assert scenarios_of(table, overrides=quarters)["w1"].fcr_offers[0].price[:5] == (0, 0, 0, 0, 1)


@pytest.mark.parametrize(("day", "hours"), [("2019-03-31", 23), ("2019-10-27", 25)])
def test_a_day_on_which_the_clock_changes(day, hours):
    times = pd.date_range(day, periods=hours, freq="h", tz="Europe/Stockholm")
    for index in (times, times.tz_convert("UTC"), times.tz_localize(None), range(hours)):
        table = pd.DataFrame({"da_price": range(hours)}, index)
        assert prices_of(table, date=day)["w1"] == tuple(range(hours))
    assert f"has 24 values of da_price, but the case has {hours}" in messages_of(lambda: prices_of(WIDE, date=day))[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG.drop(index=30), "line 32, da_price: scenario mean lacks period 7"),
        (LONG.drop(index=71), "scenario high has 23 values of da_price, but the case has 24 periods"),
        (pd.concat([LONG, LONG[3:4]]), "line 74, da_price: scenario low has period 4 twice"),
        (LONG.assign(da_price=LONG["da_price"].mask(LONG.index == 5)), "line 7, da_price: has no value"),
        (WIDE.assign(mean=np.nan).reset_index(), "line 2, mean: has no value"),
        (LONG.assign(fcr_prise=3), "line 1: unknown series 'fcr_prise'; did you mean 'fcr_price'?"),
        (LONG.rename(columns={"da_price": "fcr_price"}), "has no da_price"),
        (LONG.rename(columns={"da_price": "price (SEK/MWh)"}), "is in SEK; give prices in EUR"),
        (LONG.assign(probability=0.5), "the probabilities sum to 1.5, not 1"),
        (LONG.assign(probability=LONG["period"] / 100), "line 3, probability: scenario low has one probability"),
        (LONG.assign(**{"inflow_m3s.dan": 3}), "scenario low: inflow_m3s.dan: unknown unit 'dan'"),
        (LONG.assign(**{"inflow_m3s.dam": -3}), "scenario low: inflow_m3s.dam: must not be negative"),
        (WIDE.set_axis(HOURS + pd.Timedelta(hours=1)).reset_index(), "where the period from 00:00 is due"),
        (WIDE.astype(object).mask(WIDE == 45.5, "soon").reset_index(), "line 7, mean: 'soon' is not a number"),
    ],
)
def test_a_bad_table_is_explained(table, message, tmp_path):
    table.to_csv(tmp_path / "table.csv", index=False)
    (found,) = messages_of(scenarios_of, tmp_path / "table.csv")
    assert found.startswith(str(tmp_path / "table.csv")) and message in found


def test_rows_and_columns_that_could_be_either_are_refused():
    square = np.arange(24 * 24).reshape(24, 24)
    assert "head the first column" in messages_of(scenarios_of, pd.DataFrame(square))[0]
    assert "name the dimensions" in messages_of(scenarios_of, xr.DataArray(square))[0]
    assert prices_of(pd.DataFrame(square[:2]))["1"] == tuple(square[1])
    assert prices_of(pd.DataFrame(square).rename_axis(columns="scenario"))["1"] == tuple(square[:, 1])
