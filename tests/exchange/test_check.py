from datetime import date

import numpy as np
import pandas as pd
import pytest

import hpcrun
from hpcrun.cli.main import main
from hpcrun.exchange.check import check_orders
from hpcrun.exchange.paths import SPIKE, unseen_paths
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.exchange.workflow import export_bids
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.files import stored_problem
from tests.backtest.markets import market, result_with

LIMITS = {"day_ahead": {"price_floor": -500, "price_cap": 4000, "bid_segments": 3}}


def lake(hours_of_water=10, periods=2, **station):
    """100 MW, whose water is worth 45 EUR/MWh, at a price of 30."""
    turbine = [{"max_m3s": 100, "mw_per_m3s": 1}]
    unit = {"kind": "hydro", "strategic": True, "bus": "b", "capacity_mw": 100, "turbine": turbine}
    scenario = {
        "future_price": 45,
        "initial_hm3": {"u": 0.36 * hours_of_water},
        "da_offers": {"b": [{"price": 30, "volume_mw": 1000}]},
    }
    return {
        "format_version": 3,
        "name": "lake",
        "periods": periods,
        "markets": LIMITS,
        "buses": {"b": {"demand_mw": 500}},
        "units": {"u": unit | {"reservoir": {"max_hm3": 10}} | station},
        "scenarios": {"s": scenario},
    }


def checked(result):
    check = check_orders(result, exchange_ready(result, Rounding()), 0.1)
    return {one.path: one for one in check.settled}, [alarm.split(" on ")[0] for alarm in check.alarms()]


def test_a_curve_at_the_water_value_passes_a_strict_export(tmp_path, capsys):
    hpcrun.save_result(result_with(lake(), [(45, 100)]), tmp_path / "r.nc")
    assert main(["export", str(tmp_path / "r.nc"), "--strict"]) == 0
    found = "on 6 unseen price paths, at worst 0.0 MWh are undeliverable, 0.0 MWh must run unsold, and 0 EUR"
    assert found in capsys.readouterr().out


def test_offering_more_than_the_water_gives_is_undeliverable_when_all_is_dear():
    paths, alarms = checked(result_with(lake(hours_of_water=1.5), [(45, 100)]))
    assert (paths["all dear"].sold, paths["all dear"].undeliverable) == pytest.approx((200, 50))
    assert paths["all dear"].foresight == pytest.approx(150 * (330 - 45))
    assert paths["spikes in period 1"].undeliverable == 0
    assert alarms == ["UNDELIVERABLE", "PROFIT FORGONE"]


def test_a_short_curve_forgoes_a_spike_and_a_step_at_the_floor_pays_for_a_dip():
    paths, alarms = checked(result_with(lake(), [(-500, 10)]))
    assert paths["spikes in period 2"].forgone == pytest.approx(90 * (430 - 45) + 10 * (45 - 30))
    assert paths["all negative"].forgone == pytest.approx(20 * (45 + 10))
    assert alarms == ["PROFIT FORGONE"]


def test_what_must_run_is_unsold_below_its_step():
    data = lake(min_release_m3s=20, max_spill_m3s=0)
    paths, alarms = checked(result_with(data, [(0, 20), (45, 80)]))
    assert paths["all negative"].unsold == pytest.approx(40)
    assert alarms == ["UNSOLD"]


def test_a_sale_below_a_generators_least_output_leaves_the_rest_unsold():
    data = lake(generators={"g": {"curve": {"m3s": [40, 100], "mw": [40, 100]}}})
    del data["units"]["u"]["turbine"]
    paths, alarms = checked(result_with(data, [(45, 30), (400, 70)]))
    assert paths["spikes in period 1"].undeliverable == 0
    assert paths["all dear"].unsold == pytest.approx(2 * 10) and "UNSOLD" in alarms
    assert paths["all dear"].foresight == pytest.approx(200 * (330 - 45))


def test_an_unlikely_outage_gets_a_path_of_its_own():
    data = lake() | {"offer_rule": "accepted"}
    usual = data["scenarios"]["s"]
    data["scenarios"] = {
        "s": usual | {"probability": 0.9},
        "out": usual | {"probability": 0.1, "capacity_mw": {"u": 70}},
    }
    paths, _ = checked(result_with(data, [(45, 100)]))
    assert (paths["all dear"].undeliverable, paths["all dear in scenario out"].undeliverable) == pytest.approx((0, 60))


def test_rivals_units_give_way_to_given_prices_and_foresight_keeps_the_sold_reserve():
    fcr = {"price_floor": 0, "price_cap": 100, "bid_segments": 2}
    data = market(120, markets=LIMITS | {"fcr": fcr})
    data["scenarios"]["d120"] |= {
        "fcr_demand_mw": 30,
        "fcr_offers": [{"price": 8, "volume_mw": 50}],
        "future_price": 50,
    }
    paths, _ = checked(result_with(data, [(-500, 10), (10, 50)], [(2, 10)]))
    dear = paths["all dear"]
    assert (dear.profit, dear.foresight) == pytest.approx((60 * (340 - 10) + 80, 90 * (340 - 10) + 80))


@pytest.mark.parametrize(("periods", "hours", "turns"), [(24, 1, 4), (92, 0.25, 2), (5, 1, 4)])
def test_every_period_has_a_spike_and_a_dip(periods, hours, turns):
    result = result_with(lake(periods=periods) | {"period_hours": hours}, [])
    prices = np.array([path.price for path in unseen_paths(result, to_arrays(stored_problem(result)), turns)])
    assert len(prices) == 2 * turns + 2
    assert (prices.max(0) == 30 + SPIKE).all() and (prices.min(0) == -60).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda result: result.assign(status="time_limit", gap=0.4), "STOP-GAP BIDS: the solve ran out of time"),
        (lambda result: result.assign(status="interrupted"), "no bound was proven"),
        (lambda result: result.assign_attrs(warnings="a suspect day"), "a suspect day"),
        (lambda result: result.assign(da_bid_volume=result["da_bid_volume"] / 10), "PROFIT FORGONE"),
    ],
)
def test_a_warning_is_a_refusal_when_strict(tmp_path, change, message):
    result = change(result_with(lake(periods=1), [(45, 100)]))
    with pytest.raises(hpcrun.InputError, match=message):
        hpcrun.export_bids(result, tmp_path / "orders.csv", strict=True)
    assert not list(tmp_path.iterdir())
    with pytest.warns(UserWarning, match=message):
        hpcrun.export_bids(result, tmp_path / "orders.csv")
    assert (tmp_path / "orders.csv").exists()


def test_a_missing_run_is_a_refusal_and_a_dated_run_has_no_other_year():
    result = result_with(lake(periods=1), [(45, 100)]).assign_attrs(date="2026-06-01")
    runs = [({"case": "lake", "year": 2019}, result)]
    with pytest.raises(hpcrun.InputError, match="seed=2 is left out"):
        export_bids(runs, [], Rounding(), None, left_out=["seed=2 is left out"], strict=True)
    assert export_bids(runs, [], Rounding(), None, check=False).columns[:2] == ["case", "market"]
    undated = [({"case": "lake", "year": 2019}, result.assign_attrs(date=""))]
    assert "year" not in export_bids(undated, [], Rounding(), date(2026, 6, 1), check=False).columns


@pytest.mark.parametrize(("day", "floor"), [("2026-05-28", -500), ("2026-05-29", -600)])
def test_curves_start_at_the_floor_of_the_delivery_day(day, floor):
    result = result_with(lake(periods=1), [(-500, 10), (45, 90)])
    orders = hpcrun.export_bids(result, form="nordpool", date=day, check=False)
    assert orders[["price", "volume_mw"]].values.tolist() == [[floor, -10], [45, -10], [45.01, -100], [4000, -100]]


def test_a_problems_own_limits_stay_with_a_warning():
    with pytest.warns(UserWarning, match="Nord Pool needs points at -600 and 4000"):
        orders = hpcrun.export_bids(result_with(market(120), []), form="nordpool", date="2026-06-01", check=False)
    assert orders["price"].tolist() == [0, 100]


def test_an_export_from_python_keeps_the_time_zone():
    changes = {"fcr": False, "from_history.time_zone": "Europe/Helsinki"}
    built = hpcrun.build_case("ljungan_se2", date="2019-02-01", scenarios={"count": 1}, overrides=changes)
    result = result_with(lake(periods=1), [(45, 100)]).assign_attrs(built.attrs)
    assert hpcrun.export_bids(result, check=False)["delivery_start"][0] == "2019-02-01T00:00+02:00"


def test_a_strict_export_refuses_what_the_building_of_the_case_warned_of():
    stations = list(hpcrun.build_case("ljungan_se2", scenarios={"count": 1}).problem.stations)
    whole = {name: {"initial_percent": 60, "inflow_m3s": 5} for name in stations}
    table = pd.DataFrame({"scenario": "a", "period": range(1, 25), "da_price": 40.0, "fcr_price": 20.0})

    def export(table, state):
        built = hpcrun.build_case("ljungan_se2", date="2019-02-01", scenario_table=table, state=state)
        return hpcrun.export_bids(result_with(lake(periods=1), [(45, 100)]).assign_attrs(built.attrs), strict=True)

    assert export(table, whole)["volume_mw"].tolist() == [100]
    with pytest.raises(hpcrun.InputError, match=r"wind \(MW\)"):
        export(table.assign(**{"wind (MW)": 300.0}), whole)
    with pytest.raises(hpcrun.InputError, match="the state gives no level for " + stations[0]):
        export(table, whole | {stations[0]: {"inflow_m3s": 5}})
    with pytest.raises(hpcrun.InputError, match="the table lacks them: reservoir_level, inflow"):
        export(table, None)
