"""The river of `rivers`, whose price is 20 on 5 March and 50 on the 6th, with two products that move no price."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import hpcrun
from hpcrun.backtest.stored import load_rolling
from hpcrun.cli.main import main
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.sweep.problems import ProblemBook
from hpcrun.sweep.single import compose_single
from tests.backtest.rivers import history, lay_out, rolled

PRODUCT = {"price_cap": 500, "bid_segments": 2, "impact_percent": 0, "typical_price": 0, "usual_share": 0}
RESERVES = {
    "use": "all",
    "products": {
        "fcr_n": PRODUCT | {"direction": "both", "demand_mw": 10, "generator_share": 0.5},
        "mfrr_down": PRODUCT | {"direction": "down", "demand_mw": 20, "generator_share": 1, "volume_lot": 1},
    },
    "gates": {
        "first": {"time": "00:30", "markets": ["fcr_n"], "auction": 1, "volume_share": 0.8},
        "capacity": {"time": "07:30", "markets": ["mfrr_down"]},
        "day_ahead": {"time": "12:00", "markets": ["day_ahead"]},
        "second": {"time": "18:00", "markets": ["fcr_n"], "auction": 2, "volume_share": 0.2},
    },
}
DAY = ["case=river", "reserves=two", "history=h.nc", "date=2019-03-05", "--config-dir", "mine"]


def with_reserves():
    prices = history()
    prices["mfrr_down_price"] = xr.full_like(prices["fcr_price"], 40)
    return prices


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out(with_reserves(), fcr_demand_mw=10, offer_rule="accepted", format_version=3)
    Path("mine/reserves").mkdir()
    Path("mine/reserves/two.yaml").write_text(yaml.safe_dump(RESERVES))


def built(**keys):
    return hpcrun.build_case("mine/case/river.yaml", "h.nc", date="2019-03-05", reserves=RESERVES, **keys)


def test_each_gate_closes_what_has_no_auction_left_and_faces_the_next_auction():
    sold = {"fcr_n": 8, "mfrr_down": 20, "day_ahead": 28}
    closed = {"first": (), "day_ahead": ("mfrr_down",), "second": ("day_ahead", "mfrr_down")}
    for (gate, markets), demand in zip(closed.items(), (8, 2, 2), strict=True):
        problem = built(gate=gate, accepted=sold if gate == "second" else None).problem
        assert problem.closed == markets
        assert np.mean(problem.scenarios["w1"].reserves["fcr_n"].demand_mw) == pytest.approx(demand)
    assert "no accepted volumes of FCR-N, mFRR down are given" in built(gate="day_ahead").attrs["input_warnings"]


def test_the_gates_are_played_in_order_and_what_was_sold_is_delivered_on_a_cheap_day():
    rolling, _ = rolled("2019-03-05", 1, ["stochastic", "without_mfrr_down"], "reserves=two")
    day = rolling.isel(day=0)
    # Each MW downward needs a MW of output, which loses 10. Each auction leaves a lot to those who set the price.
    assert day["reserve_sale"].sel(strategy="stochastic").mean("period").values == pytest.approx([9.8, 19])
    assert day["da_sale"].mean("period").values == pytest.approx([28.8, 9.8], abs=0.21)
    assert not day["reserve_not_held"].any() and not day["undeliverable"].any()
    assert day["profit_reserves"].values == pytest.approx([24 * 19 * 40, 0])
    assert day["gain"].sel(comparison="mfrr_down") == pytest.approx(24 * 19 * (40 - 10))


@pytest.mark.slow
def test_every_strategy_plays_the_gates_and_none_knows_a_later_day():
    first, _ = rolled("2019-03-05", 1, [], "reserves=two")
    assert first["counted"].all() and first.sizes["strategy"] == 8 and not first["reserve_not_held"].any()
    assert (first["reserve_sale"].sel(strategy="mean_forecast", product="mfrr_down") == 19).all()
    changed = with_reserves()
    for series in changed.values():
        series.loc["2019-03-05T23":] = 99
    lay_out(changed, fcr_demand_mw=10, offer_rule="accepted", format_version=3)
    second, _ = rolled("2019-03-05", 1, ["stochastic"], "reserves=two")
    assert second["profit"].item() == pytest.approx(first["profit"].sel(strategy="stochastic").item())


@pytest.mark.slow
def test_a_run_at_a_gate_writes_that_gates_offers_alone():
    Path("sold.csv").write_text("time,FCR-N\n00-24,8")
    assert main(["run", *DAY, "gate=capacity", "accepted=sold.csv", "output_dir=out", "density=false"]) == 0
    assert sorted(path.name for path in Path("out").glob("o*s*.*")) == ["offers.xlsx", "offers_mfrr_down.csv"]
    offers = pd.read_csv("out/offers_mfrr_down.csv")
    assert set(offers["market"]) == {"mfrr_down"} and not (offers["volume_mw"] % 1).any()
    assert main(["export", "out", "--form", "nordpool"]) == 2
    assert main(["backtest", "out"]) == 2


def test_the_accepted_files_count_by_their_content_and_are_frozen_with_a_submission():
    Path("a.csv").write_text("time,FCR-N\n00-24,8")
    Path("b.csv").write_text("time,mFRR down\n00-24,20")
    overrides = [*DAY[:-2], "gate=day_ahead", "accepted=[a.csv,b.csv]"]
    single = compose_single(overrides, "mine")
    assert {path.name for path in single.files.values()} == {"h.nc", "a.csv", "b.csv"}
    before = ProblemBook(Path("out")).recipe(single.point.config)
    Path("b.csv").write_text("time,mFRR down\n00-24,19")
    assert ProblemBook(Path("out")).recipe(single.point.config) != before


def test_rounded_offers_shrink_to_what_the_rounded_sale_can_hold():
    data = yaml.safe_load(Path("mine/case/river.yaml").read_text())
    problem = hpcrun.build_case(data, "h.nc", date="2019-03-05", reserves=RESERVES, scenarios={"count": 1}).problem
    steps = [{"price": -100, "volume_mw": 15.05}, {"market": "mfrr_down", "price": 0, "volume_mw": 15}]
    result = hpcrun.settle(problem, steps, baseline=False)
    ready = exchange_ready(result, Rounding(volume_lot=10))
    assert (ready.energy.total == 10).all() and (ready.reserves["mfrr_down"].total == 10).all()


def test_own_forecasts_take_the_place_of_the_past_days():
    hours = pd.date_range("2019-03-05", periods=48, freq="h")
    pd.DataFrame({"time": hours, "price": [10] * 24 + [60] * 24}).to_csv("forecast.csv", index=False)
    arguments = (["mean_forecast"], "case.fcr=false", "scenario_table=forecast.csv")
    rolling, _ = rolled("2019-03-05", 2, *arguments)
    assert rolling["da_sale"].mean("period").values.tolist() == [[0, 100]]  # the past's mean of 35 would sell on both
    with pytest.raises(hpcrun.InputError, match="2019-03-07"):
        rolled("2019-03-05", 3, *arguments)

    added = ["profit_reserves", "reserve_not_held"]
    rolling.drop_dims("product").drop_vars(added).assign_attrs(format_version=1).to_netcdf("version_1.nc")
    migrated = load_rolling(Path("version_1.nc"))
    assert set(migrated.variables) == set(rolling.variables) and not migrated["profit_reserves"].any()
