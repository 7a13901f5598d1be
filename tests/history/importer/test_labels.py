"""A file's own area, unit, currency, time zone and auction count, wherever it states them."""

import pandas as pd
import pytest

from hpcrun.errors import InputError
from hpcrun.history.files import save_history
from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options
from tests.history.importer.market_files import imported

TIME = "2024-01-15 12:00"
RATES = {"SEK": 10.0, "NOK": 20.0, "DKK": 5.0}


def only_value(tmp_path, names, cells, **options):
    history = imported(tmp_path, f"time;{names}\n{TIME};{cells}", per_euro=RATES, **options).history
    (series,) = history.values()
    return series


@pytest.mark.parametrize(
    ("names", "cells", "area"),
    [
        ("SpotPriceSE3", "5", "SE3"),
        ("spotpricese3", "5", "SE3"),
        ("SE3SpotPrice", "5", "SE3"),
        ("SpotPriceFI", "5", "FI"),
        ("Spot price (FI)", "5", "FI"),
        ("Spot price FI EUR/MWh", "5", "FI"),
        ("SystemPrice", "5", "SYS"),
        ("da_price;region", "5;SE3", "SE3"),
        ("da_price;where", "5;Sweden (SE3)", "SE3"),
        ("da_price;country;place", "5;SE;se3", "SE3"),
        ("da_price;eic", "5;10YNO-3--------J", "NO3"),
        ("da_price;Elområde", "5;SE3 Stockholm", "SE3"),
        ("da_price;country", "5;NO", "NO"),
        ("da_price;estimated;by", "5;NO;system", None),
    ],
)
def test_areas(tmp_path, names, cells, area):
    assert only_value(tmp_path, names, cells).attrs.get("area") == area
    if area:
        with pytest.raises(InputError, match=f"area SE2 is absent; the file has da_price for {area}$"):
            only_value(tmp_path, names, cells, area="SE2")


def test_an_area_in_the_files_name_or_in_a_row_of_the_header(tmp_path):
    (path := tmp_path / "prices_SE3_2024.csv").write_text(f"time,da_price\n{TIME},5")
    with pytest.raises(InputError, match="the file has da_price for SE3"):
        import_history([path], Options(area="SE2"))
    stacked = f",SE_2,SE_3\n,Actual Load,Actual Load\n{TIME},1500,9000"
    assert imported(tmp_path, stacked, area="SE3").history["load"].item() == 9000
    for content in (f"SE3,SE2,2024\nMWh,MWh,\n1,2,{TIME}", f"SE3,SE2,,remark\nuse,use,time\n1,2,{TIME}"):
        with pytest.raises(InputError, match="area SE2 is absent; the file has load for SE3"):
            imported(tmp_path, content, area="SE2", columns={"load": "1"})


@pytest.mark.parametrize(
    ("names", "cells", "value"),
    [
        ("LoadkW", "5", 0.005),
        ("Consumptionk Wh", "5", 0.005),
        ("consumptionk_wh", "5", 0.005),
        ("loadgwh", "5", 5000),
        ("ConsumptionkWhSE2", "5", 0.005),
        ("load;unit", "5;kW", 0.005),
        ("load;x", "5;GW", 5000),
        ("load;wind;wind_unit", "5;1;kW", 5),
        ("load (MW);unit", "5;kW", 5),
        ("DayAheadSek", "5", 0.5),
        ("spotprice_SEKperkWh", "5", 500),
        ("SpotPriceEURkWh", "5", 5000),
        ("SpotprisÖrekWh", "5", 5),
        ("spotprice_eurocent_per_kwh", "5", 50),
        ("da_price;price_unit", "5;NOK-MWh", 0.25),
        ("da_price;x", "5;öre/kWh", 5),
        ("da_price;enhet", "5;DKK per kWh excl. VAT", 1000),
        ("da_price;ccy;unit", "5;SEK;kWh", 500),
        ("da_price;fee;fee_currency", "5;1;SEK", 5),
        ("da_price EUR;local_currency", "5;SEK", 5),
    ],
)
def test_units_and_currencies(tmp_path, names, cells, value):
    assert only_value(tmp_path, names, cells).item() == pytest.approx(value)


def test_each_row_has_its_own_unit(tmp_path):
    content = f"time,da_price,unit\n{TIME},5,EUR/MWh\n2024-01-15 13:00,0.07,SEK/kWh"
    assert imported(tmp_path, content, per_euro=RATES).history["da_price"].values == pytest.approx([5, 7])
    assert only_value(tmp_path, "reservoir;unit", "60;%").attrs["units"] == "%"


@pytest.mark.parametrize(
    ("content", "hour"),
    [
        (f"timeEET,load\n{TIME},5", 10),
        (f"time_finland,load\n{TIME},5", 10),
        (f"Start (Europe/Helsinki),load\n{TIME},5", 10),
        (f"time,load,timezone\n{TIME},5,UTC", 12),
        (f"time,load,tz\n{TIME},5,Europe/London", 12),
        (f"time,shown_eet,load\n{TIME},13:00 - 14:00,5", 11),
        ("date,hour_eet,load\n2024-01-15,12:00 - 13:00,5", 10),
    ],
)
def test_time_zones(tmp_path, content, hour):
    assert imported(tmp_path, content).history.indexes["time"][0] == pd.Timestamp(2024, 1, 15, hour)


@pytest.mark.parametrize(
    "spelling",
    [
        "{day};{a}-{b}",
        "{day};{a:02}:00\u2013{b:02}:00",
        "{day};{a:02}.00-{b:02}.00",
        "{day};{a:02}00-{b:02}00",
        "{day};{a:02}h-{b:02}h",
        "{day};kl. {a:02}-{b:02}",
        "{day};{a:02} to {b:02}",
        "{day};H{b}",
        "{day};Hour {b}",
        "{day} {a:02}-{b:02};",
        "{day} Kl. {a:02}-{b:02};",
        "{day} {a:02}:00-{b:02}:00;",
        "{day} {a:02}:00 to {b:02}:00;",
        "{day} {a:02}:00-{day} {b:02}:00;",
        "{day}T{a:02}:00+01:00/{day}T{b:02}:00+01:00;",
    ],
)
@pytest.mark.parametrize("day", ["2024-01-15", "15.01.2024"])
def test_spellings_of_an_hour(tmp_path, spelling, day):
    rows = [f"{spelling.format(day=day, a=hour, b=hour + 1)};{100 + hour}" for hour in range(24)]
    load = imported(tmp_path, "\n".join(["date;when;load", *rows])).history["load"].to_series()
    assert load.to_dict() == dict(
        zip(pd.date_range("2024-01-14 23:00", periods=24, freq="h"), range(100, 124), strict=True)
    )


def test_a_western_offset_is_no_range(tmp_path):
    content = "time,load\n2024-01-15 04:00-05:00,1\n2024-01-15 05:00-05:00,2"
    assert list(imported(tmp_path, content).history.indexes["time"].hour) == [9, 10]


def test_mimers_marked_hour_in_any_order_and_only_in_autumn(tmp_path):
    rows = ["2021-10-31 03:00,4", "2021-10-31 02:01,3", "2021-10-31 01:00,1", "2021-10-31 02:00,2"]
    history = imported(tmp_path, "\n".join(["time,fcr_price", *rows])).history
    assert history["fcr_price"].values.tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="line 2: the row does not start and end on a quarter"):
        imported(tmp_path, "time,fcr_price\n2021-10-30 02:01,3")


@pytest.mark.parametrize("label", ["IDA1", "SIDC_IntradayAuction2", "Intraday"])
def test_other_auctions_are_never_day_ahead_prices(tmp_path, label):
    content = f"time,product,price\n{TIME},{label},7\n"
    with pytest.raises(InputError, match=f"line 2: every row is of an intraday auction or market \\({label}\\)"):
        imported(tmp_path, content, columns={"da_price": "price"})
    for series, value in (("da_price", 5), ("id_price", 7)):
        assert imported(tmp_path, f"{content}{TIME},Day-Ahead,5", columns={series: "price"}).history[series] == value


def test_rows_that_may_be_of_two_areas_are_not_settled_by_order(tmp_path):
    with pytest.raises(InputError, match="--column area=NAME") as refusal:
        imported(tmp_path, f"time,da_price,place\n{TIME},5,north\n{TIME},6,south")
    assert "--prefer-last" not in str(refusal.value)


def test_svenska_kraftnats_kinds_of_consumption_add_up(tmp_path):
    content = (
        " ;Timmätt förbr;Timmätt förbr;Avkopplingsb.;Vattenkraft;Energilager;Energilager;Timmätta;Schablonleverans\n"
        ";exkl. avk.last;exkl. avk.last;last;produktion;produktion;förbrukning;förluster;förbrukning\n"
        "2023;SE2;SE3;SE2;SE2;SE2;SE2;SE2;SE2\n;MWh;MWh;MWh;MWh;MWh;MWh;MWh;MWh\n\n"
        "14.7.2023 0:00;-1 000;-7 000;-1;4 000;9;;-20;-300\n14.7.2023 1:00;-1 100;-7 000;-1;4 000;9;;-20;-300\n"
    )
    load = imported(tmp_path, content, area="SE2").history["load"].to_series()
    assert load.to_dict() == {pd.Timestamp("2023-07-13 23:00"): 1321, pd.Timestamp("2023-07-14"): 1421}


def test_the_file_librarys_load(tmp_path):
    content = (
        "DateTime\tResolutionCode\tAreaCode\tAreaTypeCode\tAreaMapCode\tTotalLoad[MW]\n"
        f"{TIME}:00.000\tPT60M\t10YFI-1--------U\tCTA\tFI\t9001\n{TIME}:00.000\tPT60M\t10YFI-1--------U\tBZN\tFI\t9000\n"
        "2024-01-15 13:00:00.000\tPT15M\t10YFI-1--------U\tBZN/CTA\tFI\t9100\n"
    )
    load = imported(tmp_path, content).history["load"]
    assert (load.values.tolist(), load.indexes["time"][0]) == ([9000] * 4 + [9100], pd.Timestamp(TIME))
    (path := tmp_path / "2024_01_DayAheadTotalLoadForecast_6.1.B_r3.csv").write_text(content)
    with pytest.raises(InputError, match="name says that it holds forecast data"):
        import_history([path], Options())


@pytest.mark.parametrize("names", ["System Price (EUR);x", "Price (EUR);Turnover (MW)", "SYS Price (EUR);x"])
def test_the_system_price_is_no_zones_price(tmp_path, names):
    content = f"Delivery Start (CET);Delivery End (CET);{names}\n15.01.2024 00:00;15.01.2024 01:00;31,5;40000"
    price = imported(tmp_path, content).history["da_price"]
    assert (price.item(), price.attrs["area"]) == (31.5, "SYS")


def test_finer_rows_replace_a_stored_day_only_if_they_agree(tmp_path):
    save_history(imported(tmp_path, "time,inflow\n2024-01-15,11.5\n2024-01-16,3").history, path := tmp_path / "h.nc")
    hours = "time,inflow\n" + "\n".join(f"2024-01-15 {hour}:00,{hour}" for hour in range(24))
    assert imported(tmp_path, hours, onto=path).history["inflow"].values.tolist() == [*range(24), *[3] * 24]
    with pytest.raises(InputError, match="conflicting overlap"):
        imported(tmp_path, hours + "0", onto=path)
