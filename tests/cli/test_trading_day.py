"""The river of `rivers` gives 100 MW, and its water is worth 30 EUR/MWh. On 6 March 2019 the price is 50."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import hpcrun
from hpcrun.cli.main import main
from tests.backtest.rivers import CASE, lay_out

DAY = ["case=river", "history=h.nc", "date=2019-03-06", "output_dir=out", "--config-dir", "mine"]
IN_SE2 = {
    "buses": {"se2": {"demand_mw": 500}},
    "units": {n: unit | {"bus": "se2"} for n, unit in CASE["units"].items()},
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out(**IN_SE2)


def built(**keys):
    return hpcrun.build_case("mine/case/river.yaml", "h.nc", date="2019-03-06", **keys)


def planned(*arguments):
    assert main(["plan", *DAY, "--no-report", *arguments]) == 0
    return pd.read_csv("out/plan_position.csv")


def test_a_plan_delivers_the_sales_offers_the_room_that_is_left_and_leaves_tomorrows_state():
    Path("sold.csv").write_text("time,spot\n00-24,-80")
    position = planned("accepted=sold.csv")
    assert set(position["output_mw"]) == {80} and not position["imbalance_mw"].any()
    offers = pd.read_csv("out/offers_fcr_n.csv")
    assert offers.groupby("period")["volume_mw"].sum().tolist() == pytest.approx([20] * 24, abs=0.11)
    assert list(pd.read_excel("out/plan.xlsx", sheet_name="output_mw", engine="calamine"))[3:] == ["upper", "lower"]

    released = pd.read_csv("out/plan_stations.csv").query("station == 'upper'")["discharge_m3s"]
    state = yaml.safe_load(Path("out/next_state.yaml").read_text())
    assert state["upper"]["initial_hm3"] == pytest.approx(500 - 0.0036 * released.sum(), abs=1e-3)
    assert sum(state["lower"]["arrivals_m3s"]) == pytest.approx(released.sum(), abs=0.02)
    assert built(state="out/next_state.yaml").in_transit["lower"] == tuple(state["lower"]["arrivals_m3s"])


def test_an_outage_after_the_auction_is_bought_intraday_and_the_rest_is_an_imbalance(capsys):
    units = IN_SE2["units"] | {"lower": IN_SE2["units"]["lower"] | {"intraday_limit_mw": 10}}
    lay_out(
        **IN_SE2 | {"units": units, "fcr": False, "every_scenario": CASE["every_scenario"] | {"imbalance_price": 90}}
    )
    Path("sold.csv").write_text("time,spot\n00-24,80")
    Path("now.yaml").write_text("upper: {outage_from_h: 22, outage_until_h: 30}")
    position = planned("accepted=sold.csv", "state=now.yaml", "prices=h.nc")
    assert position[["output_mw", "intraday_buy_mw", "imbalance_mw"]].values[22:].tolist() == [[50, 10, -20]] * 2
    assert hpcrun.load_result("out/plan.nc")["profit_imbalance"].item() == pytest.approx(-2 * 20 * 90)
    assert "40.0 MWh short, 0.0 long: -3,600 EUR" in capsys.readouterr().out
    upper = yaml.safe_load(Path("out/next_state.yaml").read_text())["upper"]
    assert (upper["outage_from_h"], upper["outage_until_h"]) == (0, 6)


def test_orders_and_published_prices_give_what_was_sold_in_every_form():
    steps = [{"price": 10, "volume_mw": 30}, {"price": 40, "volume_mw": 60}]
    result = hpcrun.settle(built().problem, steps, ties="against", baseline=False).assign_attrs(built().attrs)
    hpcrun.save_result(result, "r.nc")
    assert main(["export", "r.nc", "--form", "nordpool", "--portfolio", "River AB", "--no-check"]) == 0
    body = json.loads(Path("r_orders.json").read_text())
    assert [body[key] for key in ("auctionId", "portfolio", "areaCode")] == ["NOR_QH_DA_1-20190305", "River AB", "SE2"]
    assert [curve["contractId"][-11:] for curve in body["curves"][::95]] == ["20190306-01", "20190306-96"]
    assert body["curves"][0]["curvePoints"][-1] == {"price": 500, "volume": -90}

    pd.DataFrame({"hour": range(24), "SE2 (EUR/MWh)": [5] * 8 + [20] * 8 + [60] * 8}).to_csv("spot.csv", index=False)
    for orders in ("r_orders.json", "r_orders.xlsx", "r.nc"):
        position = planned(f"orders={orders}", "prices=spot.csv", "case.fcr=false")
        assert position["day_ahead_mw"].tolist() == [0] * 8 + [30] * 8 + [90] * 8


def test_observed_orders_reproduce_the_real_price_and_show_what_was_withheld(capsys):
    lay_out(**IN_SE2, real_prices={"da_impact": 10, "da_steps": 11})
    Path("orders.csv").write_text("price,volume_mw\n0,40\n200,60")
    assert main(["settle", "orders.csv", *DAY]) == 0
    result = hpcrun.load_result("out/settlement.nc")
    assert hpcrun.verify(result).ok
    assert result["mean_da_price"].item() == pytest.approx(50)
    assert result["da_price_rise"].item() == pytest.approx(6)  # 60 MW more would have been sold
    assert result["withheld_output"].item() == pytest.approx(60 * 24)
    assert result["consumer_cost"].item() == pytest.approx(6 * 500 * 24)
    printed = capsys.readouterr()
    assert "72,000" in printed.out and "no orders in FCR-N" in printed.err


def test_a_sloping_curve_is_cut_into_steps():
    problem = built(overrides={"fcr": False, "markets.day_ahead.bid_segments": 200}).problem
    points = [(-100, 0), (0, 0), (100, -100), (500, -100)]
    curve = [{"period": 1, "point": at, "price": price, "volume_mw": mw} for at, (price, mw) in enumerate(points)]
    result = hpcrun.settle(problem, curve, ties="against", baseline=False)
    sold = result["da_dispatch"].sum("unit").sel(period=1)
    np.testing.assert_allclose(sold, result["da_price"].sel(period=1).squeeze())
    assert "cut into steps" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plan", "give what it accepted"),
        ("plan gate=day_ahead", "needs the day-ahead market closed"),
        ("plan gate=fcr_2", "unknown gate 'fcr_2'"),
        ("plan accepted=[sold.csv,sold.csv]", "seem to repeat the day-ahead sales"),
        ("plan orders=old.csv", "give prices=FILE too"),
        ("plan orders=old.csv prices=h.nc", "are for 2019-03-05, and not for 2019-03-06"),
        ("plan accepted=sold.csv prices=old_prices.csv", "holds the prices of 2019-03-05"),
        ("settle old.csv", "are for 2019-03-05"),
        ("settle", "name the file of the orders"),
    ],
)
def test_bad_input_is_refused(capsys, arguments, message):
    Path("sold.csv").write_text("time,spot\n00-24,80")
    Path("old.csv").write_text("period,delivery_start,price,volume_mw\n1,2019-03-05T00:00+01:00,5,5")
    pd.DataFrame({"time": pd.date_range("2019-03-05", periods=24, freq="h"), "price": 5}).to_csv("old_prices.csv")
    assert main([*arguments.split(), *DAY]) == 2
    assert message in capsys.readouterr().err


def test_a_json_order_needs_a_real_area():
    lay_out()
    result = hpcrun.settle(built().problem, [{"price": 10, "volume_mw": 30}], baseline=False)
    asked = {"form": "nordpool", "date": "2026-02-04", "check": False, "portfolio": "P"}
    with pytest.raises(hpcrun.InputError, match="'area' is no area"):
        hpcrun.export_bids(result, "o.json", **asked)
    with pytest.warns(UserWarning, match="Nord Pool needs points"):
        hpcrun.export_bids(result, "o.json", areas={"area": "Oslo"}, **asked)
    assert json.loads(Path("o.json").read_text())["areaCode"] == "NO1"
