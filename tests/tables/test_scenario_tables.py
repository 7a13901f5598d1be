"""All that a table of scenarios says is used, or named in a message."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.scenarios.api import build_case
from tests.scenarios.drawing import DAM

LOW = tuple(range(20, 44))
BOTH = {"low": LOW, "high": tuple(range(25, 49))}
MIDNIGHT = pd.Timestamp("2026-02-03")


def text(header, row, hours=range(24)):
    """A row for each hour. Its pattern has the time `t`, the period `p`, and the prices `a` and `b`."""
    fields = [{"t": MIDNIGHT + pd.Timedelta(hours=h), "p": h % 24 + 1, "a": 20 + h, "b": 25 + h} for h in hours]
    more = [
        {"utc": f["t"] - pd.Timedelta("1h"), "end": f["t"] + pd.Timedelta("1h"), "k": f["a"] / 1000} for f in fields
    ]
    return "\n".join([header, *(row.format(**one, **other) for one, other in zip(fields, more, strict=True))])


def built(table, folder=None, date="2026-02-03"):
    if isinstance(table, str):
        (folder / "table.csv").write_text(table, encoding="utf-8")
        table = folder / "table.csv"
    return build_case(DAM, scenario_table=table, date=date)


def prices(case):
    return {name: scenario.da_offers["town"][0].price for name, scenario in case.problem.scenarios.items()}


def said(case):
    return "\n".join(warning for warning in case.warnings if re.match(r"\S*table(\.csv)?\b", warning))


@pytest.mark.parametrize(
    "table",
    [
        text("Forecast in EUR/kWh\nhour,low", "{p},{k}"),
        text("hour,low (EUR/kWh)", "{p},{k}"),
        text("hour,low\n,EUR/kWh", "{p},{k}"),
        text("hour,low,unit", "{p},{k},EUR/kWh"),
        text("hour,low", "{p},{k} €/kWh"),
        text("scenario,period,price,currency", "low,{p},{a},EUR"),
        text("scenario,period,series,value", "low,{p},da_price,{a}"),
        text("Year,Month,Day,Period,low", "2026,2,3,{p},{a}"),
        text("time (UTC),low", "{utc:%H:%M},{a}"),
        text("date,time (UTC),low", "{utc:%F},{utc:%H:%M},{a}"),
        text("time,low,tz", "{utc},{a},UTC"),
        text("Times are in UTC\ntime,low", "{utc},{a}"),
        text("A wet year\ntime,low", "{t},{a}"),
        text("Time (EET),low", "{end},{a}"),
        text("Time (CET),low", "{t},{a}"),
        text("hour ending,low", "{end:%H:%M},{a}"),
        text("start,end,low", "{t},{end},{a}"),
        text(",low", "{t},{a}"),
        text("low", "{a}"),
        text("low", "{a},0"),
        json.dumps({"data": [{"scenario": "low", "prices": [{"hour": h + 1, "price": 20 + h} for h in range(24)]}]}),
        json.dumps([{"scenario": "low", "prices": LOW}]),
        json.dumps({"low": LOW}),
        pd.DataFrame({"low": LOW}).to_json(),
    ],
    ids=lambda table: table[:40],
)
def test_what_a_table_says_is_used(table, tmp_path):
    case = built(table, tmp_path)
    assert (prices(case), said(case)) == ({"low": LOW}, "")


@pytest.mark.parametrize("table", [text("", "{a}"), text("", "{t},{a}")])
def test_prices_need_no_header(table, tmp_path):
    assert prices(built(table, tmp_path)) == {"w1": LOW}


@pytest.mark.parametrize(
    ("table", "note"),
    [
        (text("hour,low,high,wind (MW)", "{p},{a},{b},3120"), "column 'wind (MW)' is not read"),
        (text("hour,low,high,wind_MW,Temperature", "{p},{a},{b},3120,4"), "columns 'wind_MW', 'Temperature' are not"),
        (text("Year,Week,hour,low,high", "2026,6,{p},{a},{b}"), "columns 'Year', 'Week' are not read"),
        (text("Hour,Minute,low,high", "{p},0,{a},{b}"), "column 'Minute' is not read"),
        (text("slot,low,high", "{p},{a},{b}"), "column 'slot' counts the rows"),
        (text("hour,low,high,model", "{p},{a},{b},ecmwf"), "column 'model' is not read"),
        (text("hour,low,high,Total", "{p},{a},{b},45"), "column 'Total' is not read"),
        (text("hour,low,high", "{p},{a},{b}") + "\nAverage,31.5,36.5", "1 row (line 26) of sums left out"),
        (text("time,low,high", "{t},{a},{b}", range(-24, 48)), "from 2026-02-02 to 2026-02-04; only those"),
        (text("date,hour,low,high", "{t:%d/%m/%Y},{p},{a},{b}", range(-24, 48)), "only those of the bids for"),
        (text("Year,Month,Day,hour,low,high", "{t:%Y,%m,%d},{p},{a},{b}", range(48)), "only those of the bids for"),
        (text("date,hour,low,high", "2026-01-09,{p},{a},{b}"), "its times are those of 2026-01-09"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_left_out_is_named(table, note, tmp_path):
    case = built(table, tmp_path)
    assert prices(case) == BOTH
    assert note in said(case)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (text("hour,low_SEK_MWh", "{p},{a}"), "line 2, low_SEK_MWh: the price is in SEK"),
        (text("scenario,period,price,currency", "a,{p},{a},SEK"), "the price is in SEK"),
        (text("scenario,period,price,currency", "a,{p},{a},JPY"), "'JPY' is no known unit or currency"),
        (text("hour,low", "{p},{a}") + "\nAll prices in NOK", "the price is in NOK"),
        (text("hour,price (EUR/MWh),unit", "{p},{a},EUR/kWh"), "both as EUR/MWh and as EUR/kWh"),
        (text("hour,price (kEUR/h)", "{p},{a}"), "the unit 'kEUR/h' is not known"),
        (text("hour,price,inflow_m3s.dam (GWh)", "{p},{a},2"), "the unit is GWh, where m3/s is needed"),
        (text("time,SE1,SE2", "{t},{a},{b}"), "SE1, SE2 are bidding zones, not scenarios"),
        (text("time,area,price", "{t},SE1,{a}") + text("", "{t},SE2,{b}"), "area: SE1, SE2 are bidding zones"),
        (text("hour,low,fcr_low", "{p},{a},{b}"), "fcr_low is no scenario of da_price"),
        (text("hour,product,price", "{p},aFRR,{a}"), "unknown series 'aFRR'"),
        (text("Time (EET),low", "{t},{a}"), "(Europe/Helsinki) where the period from 00:00 is due"),
        (text("time (UTC),low", "{t:%H:%M},{a}"), "(UTC) where the period from 00:00 is due"),
        (text("hour (UTC),low", "{p},{a}"), "the periods are numbered in UTC"),
        (text("time,low", "{end:%H:%M},{a}"), "has '01:00' where the period from 00:00 is due"),
        (text("time,low", "{t},{a}", range(24, 72)), "to 2026-02-05, but the bids are for 2026-02-03"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_used_is_refused(table, message, tmp_path):
    with pytest.raises(InputError) as refusal:
        built(table, tmp_path)
    assert message in str(refusal.value)


def test_other_series_are_converted_too(tmp_path):
    table = text("period,price,inflow_m3s.dam (l/s),FCR (EUR/kW),probability", "{p},{a},2000,0.02,100%")
    scenario = built(table, tmp_path).problem.scenarios["w1"]
    assert (np.unique(scenario.inflow_m3s["dam"]), np.unique(scenario.fcr_offers[0].price)) == (2, 20)


def test_dates_are_scenarios_unless_the_bids_are_for_one_of_them(tmp_path):
    table = text("date,hour,price", "{t:%F},{p},{a}", range(48))
    assert list(prices(built(table, tmp_path, "2026-03-01"))) == ["2026-02-03", "2026-02-04"]
    assert prices(built(table, tmp_path)) == {"w1": LOW}


@pytest.mark.parametrize("form", ["numbered", "timed", "unnamed times", "turned", "saved with its index"])
def test_a_frame_straight_from_read_csv(form, tmp_path):
    wide = pd.DataFrame(BOTH, range(1, 25))
    timed = wide.set_axis(pd.date_range(MIDNIGHT, periods=24, freq="h"))
    frames = {"numbered": wide.rename_axis("period"), "timed": timed.rename_axis("time"), "unnamed times": timed}
    frames |= {"turned": wide.T, "saved with its index": wide.rename_axis("hour").reset_index()}
    frames[form].to_csv(tmp_path / "table.csv")
    case = built(pd.read_csv(tmp_path / "table.csv"))
    assert (prices(case), said(case)) == (BOTH, "")


def test_an_array_s_units_count():
    array = xr.DataArray(np.array(LOW) / 1000, dims="period", attrs={"units": "EUR kWh-1"})
    assert prices(built(array)) == {"w1": LOW}
    with pytest.raises(InputError, match="the price is in SEK"):
        built(array.drop_attrs().to_dataset(name="da_price").assign_attrs(currency="SEK"))
