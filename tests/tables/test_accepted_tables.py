from datetime import date

import numpy as np
import pandas as pd
import pytest

from hpcrun import InputError
from hpcrun.scenarios.case import parse_case
from hpcrun.scenarios.dates import on_date
from hpcrun.scenarios.readers.accepted import AcceptedReader
from tests.backtest.rivers import CASE

MARKETS = {"day_ahead": None, **dict.fromkeys(("fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "mfrr_down"), 1.0)}
UNITS = {name: unit | {"bus": "se1"} for name, unit in CASE["units"].items()}
QUARTERS = CASE | {"periods": 96, "period_hours": 0.25, "buses": {"se1": {"demand_mw": 500}}, "units": UNITS}


@pytest.fixture
def read(tmp_path):
    def read(text, day="2025-11-12", name="sold.csv", **changes):
        day = date.fromisoformat(day)
        case, horizon = on_date(parse_case(QUARTERS | changes, {}), day)
        if isinstance(text, str):
            (tmp_path / name).write_text(text)
        source = text if isinstance(text, pd.DataFrame) else tmp_path / name
        found = AcceptedReader(case.system, MARKETS, horizon, day, []).read(source)
        return {market: by_bidder["se1"].tolist() for market, by_bidder in found.items() if by_bidder["se1"].any()}

    return read


def between(first, last, mw, hours=24):
    return [mw if first <= quarter / 4 < last else 0 for quarter in range(4 * hours)]


def lines(header, row, numbers):
    return "\n".join([header, *map(row, numbers)])


def sold(hour):
    return 5 if 6 <= hour < 8 else 0


@pytest.mark.parametrize(
    "text",
    [
        "product,time,MW\nFCR-D up,06:00,5\nFCR-D up,07:00,5",
        "Produkt;Från;Till;Volym (MW)\nFCR-D upp;06:00;08:00;5,0",
        "product,direction,hour,volume\nFCR-D,Up,06-08,5",
        "delivery_start,FCR-D Up (kW),FCR-D Up price (EUR/MW)\n2025-11-12T05:00Z,5000,3\n2025-11-12T06:00Z,5000,4",
        "date,time,fcr_d_up\n2025-11-11,06:00,9\n2025-11-12,06:00,5\n2025-11-12,07:00,5",
        "date,time,fcr_d_up\n11/12/2025,06:00,5\n11/12/2025,07:00,5",
        "hour ending,FCRD up\n07:00,5\n08:00,5",
        "market,period,volume_mw\nfcr_d_up,7,5\nfcr_d_up,8,5",
        "product,auction,time,MW\nFCR-D up,1,06-08,3\nFCR-D up,2,06-08,2",
        "time,FCR-D up D-2,FCR-D up D-1,FCR-D up total\n06-08,3,2,5",
        "time,product,offered MW,accepted MW,status\n06-08,FCR-D up,9,5,Partly accepted\n08-09,FCR-D up,9,0,Rejected",
        "time,product,price,MW,status\n06-08,FCR-D up,1,2,Accepted\n06-08,FCR-D up,2,3,Accepted\n06-08,FCR-D up,9,3,no",
        "station,time,FCR-D up\nupper,06-08,1\nlower,06-08,4",
        "area,time,FCR-D up\nSE1,06-08,5\nSE2,06-08,40",
        "Accepted FCR-D up\ntime,MW\n06-08,5\nTotal,10",
        "time,FCR-D up,FFR\n06-08,5,0",
        "MTU,FCR-D up\n12.11.2025 06:00 - 12.11.2025 08:00,5",
        lines("hour,FCR-D up,aFRR up", lambda hour: f"{hour},{sold(hour) or ''},", range(24)),
        lines("hour,FCR-D up", lambda hour: f"{hour + 1},{sold(hour)}", range(24)),
        lines("period,FCR-D up", lambda at: f"{at + 1},{sold(at / 4)}", range(96)),
        lines("period,FCR-D up", lambda at: f"{at + 1},{'' if at % 4 else sold(at / 4)}", range(96)),
        f"product,{','.join(map(str, range(1, 25)))},Sum\nFCR-D up,{','.join(str(sold(h)) for h in range(24))},10",
        "start,end,FCR-D up\n11/12/2025 06:00,11/12/2025 08:00,5\n11/12/2025 23:00,11/13/2025 00:00,0",
        "07-08,06-07,05-06,product\n5,5,0,FCR-D up",
        "date,from,to,FCR-D up\n2025-11-12,05:00,06:00,\n2025-11-12,06:00,08:00,5",
        "Time,FCR-N,FCR-D,\n,,Down,Up\n06-07,0,0,5\n07-08,0,0,5",
        "MW,05-06,06-07,07-08\nFCR-D up,,5,5\nFCR-N,0,0,0",
    ],
)
def test_a_reserve_is_read_as_people_keep_it(read, text):
    assert read(text) == {"fcr_d_up": between(6, 8, 5)}


@pytest.mark.parametrize(
    "text",
    [
        "time,spot\n06:00,-40\n06:15,-40",
        "time,Day-ahead (MWh)\n06:00,10\n06:15,10",
        "Day-ahead in MWh\ntime,volume\n06:00,10\n06:15,10",
        "Delivery start,Delivery end,Buy,Sell\n2025-11-12 06:00,2025-11-12 06:30,0,40",
        "deliveryStart,side,quantity\n2025-11-12T05:00:00Z,Sell,40\n2025-11-12T05:15:00Z,Sell,40",
        "quarter,DA\n25,40\n26,40",
    ],
)
def test_day_ahead_sales_are_read_in_nord_pools_ways_too(read, text):
    assert read(text) == {"day_ahead": between(6, 6.5, 40)}


def test_hours_and_quarters_share_a_table_and_an_hourly_case_averages_the_quarters(read):
    text = "product,time,MW\nspot,06:00,40\nspot,06:15,20\nmFRR CM down,06:00,-7"
    assert read(text)["mfrr_down"] == between(6, 7, 7)
    assert read(text, periods=24, period_hours=1)["day_ahead"][6] == 15


def test_sheets_and_frames_name_their_markets(read, tmp_path):
    frame = pd.DataFrame({"time": ["06:00"], "MW": [2.5]})
    with pd.ExcelWriter(tmp_path / "sold.xlsx") as book:
        for sheet in ("FCR-N auction 1", "FCR-N auction 2", "aFRR up"):
            frame.to_excel(book, sheet_name=sheet, index=False)
    assert read(None, name="sold.xlsx") == {"fcr_n": between(6, 7, 5), "afrr_up": between(6, 7, 2.5)}
    assert read(frame.rename(columns={"MW": "fcr_n"})) == {"fcr_n": between(6, 7, 2.5)}


@pytest.mark.parametrize(
    ("day", "text", "expected"),
    [
        ("2025-10-26", "time,fcr_n\n02:00,0\n02:00,5\n03:00,5", between(3, 5, 5, 25)),
        ("2025-10-26", "time,fcr_n\n2025-10-26T02:00+01:00,5", between(3, 4, 5, 25)),
        ("2025-10-26", "time,fcr_n\n01-04,5", between(1, 5, 5, 25)),
        ("2025-10-26", lines("hour,fcr_n", lambda at: f"{at + 1},{sold(at)}", range(25)), between(6, 8, 5, 25)),
        ("2025-03-30", "time,fcr_n\n06:00,5", between(5, 6, 5, 23)),
        ("2025-03-30", lines("hour,fcr_n", lambda at: f"{at},{sold(at)}", range(24)), between(5, 7, 5, 23)),
    ],
)
def test_rows_follow_the_clock_when_it_changes(read, day, text, expected):
    np.testing.assert_equal(read(text, day)["fcr_n"], expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,FFR\n06:00,5", "line 1: unknown market 'FFR'"),
        ("time,product,MW\n06:00,FCR-D,5", "line 2: unknown market 'FCR-D'"),
        ("time,MW\n06:00,5", "nothing says which market"),
        ("time,fcr_n\n06:00,5\n06:00,5", "line 3, fcr_n: FCR-N is given twice for 06:00"),
        ("time,fcr_n\n06:00,5\n06:15,4", "line 3, fcr_n: FCR-N changes at 06:15"),
        ("time,fcr_n\n2025-11-11 06:00,5", "are of 2025-11-11, but the delivery day is 2025-11-12"),
        ("hour,fcr_n\n6,5", "count from 0 or from 1"),
        ("period,spot\n6,5", "counts hours or quarters"),
        ("time,spot\n06:00,-5\n07:00,-5\n08:00,5", "line 4, spot: 5 has another sign"),
        ("time,Buy,Sell\n06:00,3,5", "line 2: is a purchase"),
        ("time,fcr_n\n06:00,five\n07:00,5", "line 2"),
        ("market,period,price,volume_mw,cumulative_mw\nfcr_n,1,3,5,5", "these are offers"),
        ("time,product,MW,status\n06:00,FCR-N,5,partly", "'partly' is not accepted or rejected"),
    ],
)
def test_what_is_unclear_is_refused_at_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
