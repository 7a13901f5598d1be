"""What a market file says of its clock, area, unit and product is used, or named in a message."""

import json

import pandas as pd
import pytest

from hpcrun.errors import InputError
from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options
from tests.history.importer.market_files import imported

LEVEL = {"columns": {"reservoir_level": "2"}}
OBSERVED = [{"time": f"2025-05-10T0{hour}:00:00Z", "value": 4500 + hour} for hour in range(2)]
PRODUCTS = "HourUTC;PriceArea;ProductName;AuctionType;PurchasedVolumeTotal;PriceTotalEUR\n" + "".join(
    f"2026-01-05 00:00;SE2;{row}\n" for row in ("FCR-N;D-1 early;160;20,0", "FCR-N;Total;230;26,0", "FFR;Total;230;6,0")
)


def first(history):
    (series,) = history.data_vars.values()
    known = series.to_series().dropna()
    return series.name, str(known.index[0])[:16], known.iloc[0], series.units


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Date/Time SNT;MBA;Load Profile [MWh]\n15.07.2025/00:00;SE2;-41,5\n15.07.2025/00:15;SE2;-42,5",
            {},
            ("load", "2025-07-14 23:00", 166, "MW"),
        ),
        ("dato,fyllingsgrad\n2025-01-05,0.5\n2025-01-12,0.6", LEVEL, ("reservoir_level", "2025-01-04 23:00", 50, "%")),
        ("date,level\n2025-01-05,1%\n2025-01-12,1%", LEVEL, ("reservoir_level", "2025-01-04 23:00", 1, "%")),
        ("Year,Week,Reservoir (TWh)\n2025,2,21\n2025,3,20", {}, ("reservoir_level", "2025-01-05 23:00", 21000, "GWh")),
        ("Year,Month,Day,Hour,load\n2025,1,6,0,21\n2025,1,6,1,20", {}, ("load", "2025-01-05 23:00", 21, "MW")),
        (
            json.dumps({"data": [{"stationId": "1.2.0", "unit": "l/s", "observations": OBSERVED}]}),
            {"columns": {"inflow": "value"}},
            ("inflow", "2025-05-10 00:00", 4.5, "m3/s"),
        ),
        (
            json.dumps([{"currency": "SEK", "prices": OBSERVED, "areas": [{"code": "x"}]}]),
            {"columns": {"da_price": "value"}, "per_euro": {"SEK": 10}},
            ("da_price", "2025-05-10 00:00", 450, "EUR/MWh"),
        ),
        (PRODUCTS, {"area": "SE2", "series": ("fcr_price",)}, ("fcr_price", "2026-01-05 00:00", 26, "EUR/MW/h")),
    ],
    ids=range(8),
)
def test_what_a_file_says_is_used(tmp_path, text, options, expected):
    assert first(imported(tmp_path, text, **options).history) == expected


def test_the_areas_that_are_not_taken_are_named(tmp_path):
    text = "time,area,load\n2026-01-05 00:00,SE2,5\n2026-01-05 00:00,SE3,6"
    assert "  not taken: load of SE3" in imported(tmp_path, text, area="SE2").report


def test_what_is_left_out_or_assumed_is_named(tmp_path):
    report = "\n".join(imported(tmp_path, PRODUCTS, "time,load\n2026-01-05 00:00,5", area="SE2").report)
    assert "1 row (line 4) of another product (FFR Total) left out" in report
    assert "column 'load' names no unit, and is read as MW" in report


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,PT_load_actual\n2020-03-02T00:00Z,5100", {"area": "SE2"}, "the file has load for PT"),
        ("time,country,load\n2020-03-02T00:00Z,Spain,5100", {"area": "SE2"}, "the file has load for ES"),
        ("date,level\n2025-01-05,0.5\n2025-01-12,0.6", LEVEL, "may be a share of full; add"),
        ("date,Reservoir (m)\n2025-01-05,477", {}, "in m, which is no unit of reservoir_level"),
        ("date,inflow (mm)\n2025-01-05,4", {}, "in mm, where m3/s is needed"),
        (PRODUCTS.replace("FCR-N", "FFR"), {}, "every row is of another product"),
    ],
    ids=range(6),
)
def test_what_cannot_be_used_is_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, text, **options)


def test_nord_pool_names_the_system_price_only_in_the_file_s_name(tmp_path):
    path = tmp_path / "SystemPrice_2025_DayAhead__EUR_None.csv"
    path.write_text("Delivery Start (CET);Delivery End (CET);Price (EUR)\n02.01.2025 00:00:00;02.01.2025 01:00:00;12.5")
    price = import_history([path], Options()).history["da_price"]
    assert (price.item(), price.area) == (12.5, "SYS")


def test_autumn_s_hour_from_two_to_two(tmp_path):
    hours = ("01-02", "02-02", "02-03", "03-04")
    text = "time,da_price\n" + "".join(f"2025-10-26 Kl. {span},{price}\n" for price, span in enumerate(hours))
    price = imported(tmp_path, text).history["da_price"].to_series()
    assert price.to_dict() == dict(zip(pd.date_range("2025-10-25 23:00", periods=4, freq="h"), range(4), strict=True))
