"""Water values, the look-ahead, limits by period and the turbine's physics, each worked out by hand."""

import numpy as np
import pytest

import hpcrun
from hpcrun.problem.system import HM3_PER_M3S_HOUR as HOUR
from tests.methods.test_any_price import MARKET, river, station

FCR = {"day_ahead": MARKET, "fcr": {"price_floor": 0, "price_cap": 100, "bid_segments": 2}}
FCR_DAY = {"fcr_demand_mw": 500, "fcr_offers": [{"price": 20, "volume_mw": 1000}]}
CURVE = {"hm3": [0, 4.64], "eur_per_mwh": [60, 30]}
CUTS = [
    {"future_eur": 0, "eur_per_hm3": {"u": 60 / HOUR}, "at_hm3": {"u": 4.64}},
    {"future_eur": 0, "eur_per_hm3": {"u": 30 / HOUR}, "at_hm3": {"u": 4.64}},
]


def lake(prices, day=None, top=None, **changes):
    return river({"u": station(**changes)}, [prices], day, **(top or {}))


def above_a_narrow_station(**top):
    narrow = station(capacity_mw=20, turbine=[{"max_m3s": 20, "mw_per_m3s": 1}], reservoir={"max_hm3": 0})
    return river({"u": station(downstream="d", delay_h=2), "d": narrow}, [[50] * 4], **top)


def turbine(*segments, least=0):
    listed = [{"max_m3s": flow, "mw_per_m3s": rate} for flow, rate in segments]
    return [listed[0] | {"min_m3s": least}, *listed[1:]]


CASES = {
    "a price for one reservoir": (lake([45], {"water_value": {"u": 30}}), 100 * 15),
    # Of the lake's 5 hm3, the 100 MWh above 4.64 are worth 30, and the rest 60.
    "a curve": (lake([45] * 3, {"water_value": {"u": CURVE}}), 100 * 15),
    "a curve, sold beyond its kink": (lake([70] * 3, {"water_value": {"u": CURVE}}), 100 * 40 + 200 * 10),
    "cuts": (lake([70] * 3, {"water_cuts": CUTS}), 100 * 40 + 200 * 10),
    # Only 20 m3/s can be used twice, in the last two hours too: 4 x 20 above and 2 x 20 below.
    "a look-ahead": (above_a_narrow_station(look_ahead_hours=2), 120 * 10),
    "water kept for the look-ahead": (
        lake([50], {"initial_hm3": {"u": 100 * HOUR}, "look_ahead_price": 70}, {"look_ahead_hours": 1}),
        100 * 30,
    ),
    "an end level after the look-ahead": (
        lake([50], {"inflow_m3s": {"u": 50}, "min_final_hm3": {"u": 5}}, {"look_ahead_hours": 1}),
        100 * 10,
    ),
    "a floor in one period": (lake([60, 50], {"min_hm3": {"u": [5 - 30 * HOUR, 0]}}), 30 * 20 + 100 * 10),
    "a ceiling in one period": (lake([30, 20], {"max_hm3": {"u": [10, 5 - 30 * HOUR]}}), 30 * -10),
    "a spill by day": (lake([50, 50], {"min_spill_m3s": {"u": [0, 5]}}), 200 * 10 - 5 * 40),
    "a release by day": (lake([30, 30], {"min_release_m3s": {"u": [0, 5]}}), 5 * -10),
    "reserve above the least discharge": (
        lake([40], FCR_DAY, {"markets": FCR}, turbine=turbine((100, 1), least=40)),
        30 * 20,
    ),
    "reserve below the turbine's top": (lake([40], FCR_DAY, {"markets": FCR}, turbine=turbine((80, 1))), 40 * 20),
    # The ramp holds 50 and then 30 m3/s, all in the good segment.
    "segments run best first": (
        lake([-20] * 2, {"prior_discharge_m3s": {"u": 70}}, turbine=turbine((50, 1), (50, 0.6)), max_ramp_m3s_per_h=20),
        80 * -60,
    ),
    "the best segment sets the water value": (lake([35], turbine=turbine((40, 0.8), (60, 1))), 0),
    "an outage spills the least discharge": (
        lake([50] * 3, {"capacity_mw": {"u": [100, 0, 100]}}, turbine=turbine((100, 1), least=20)),
        200 * 10 - 20 * 40,
    ),
    "an outage overrides the ramp": (
        lake([50] * 3, {"capacity_mw": {"u": [0, 100, 100]}, "prior_discharge_m3s": {"u": 80}}, max_ramp_m3s_per_h=30),
        (30 + 60) * 10,
    ),
}


@pytest.mark.parametrize(("problem", "profit"), CASES.values(), ids=CASES)
def test_the_profit_is_that_worked_out_by_hand(problem, profit, tmp_path):
    hpcrun.save_result(hpcrun.solve(problem, gap=0), tmp_path / "result.nc")
    result = hpcrun.load_result(tmp_path / "result.nc")
    assert result.expected_profit == pytest.approx(profit, abs=0.01)
    assert hpcrun.verify(result).ok
    assert hpcrun.settle(problem, result, baseline=False).expected_profit == pytest.approx(profit, abs=0.01)


def test_worthless_water_is_spilled_only_when_the_lake_is_full():
    day = {"future_price": 0, "initial_hm3": {"u": 10 - 150 * HOUR}, "inflow_m3s": {"u": 100}}
    assert hpcrun.solve(lake([-5] * 3, day)).spill.values.ravel() == pytest.approx([0, 50, 100], abs=1e-6)


def with_a_rare_outage(rule):
    data = river({"u": station()}, [50, 20], offer_rule=rule).model_dump(exclude_unset=True)
    data["scenarios"]["w0"]["probability"] = 0.99
    data["scenarios"]["w1"] |= {"probability": 0.01, "capacity_mw": {"u": 0}}
    return hpcrun.parse_problem(data)


def test_an_unlikely_outage_vetoes_the_bids_only_under_the_papers_rule():
    accepted, paper = (hpcrun.solve(with_a_rare_outage(rule)) for rule in ("accepted", "paper"))
    assert (accepted.expected_profit, accepted.attrs["warnings"]) == (pytest.approx(990), "")
    assert paper.expected_profit == 0
    assert "scenario w1 limits the offers" in paper.attrs["warnings"]


@pytest.mark.parametrize(
    ("problem", "warning"),
    [
        (above_a_narrow_station(), "0.58 hm3 more than d can store or turbine on arrival"),
        (lake([50], {"initial_hm3": {"u": 10.1}}), "starting level of u lies just outside"),
        (lake([50], turbine=turbine((40, 0.3), (60, 1))), "give the station `generators`"),
    ],
)
def test_what_the_model_cannot_mend_is_said(problem, warning):
    assert warning in hpcrun.solve(problem).attrs["warnings"]


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ({"water_value": {"u": -1}}, "water_value.u: must not be negative"),
        ({"water_value": {"v": 1}}, "water_value.v: unknown unit"),
        ({"water_value": {"u": {"hm3": [0, 1], "eur_per_mwh": [30, 60]}}}, "prices must not rise"),
        ({"water_value": {"u": {"hm3": [1, 1], "eur_per_mwh": [60, 30]}}}, r"levels \(hm3\) must rise"),
        ({"water_value": {"u": {"hm3": [0, 1], "eur_per_mwh": [60]}}}, "has 2 levels and 1 prices"),
        ({"water_value": {"u": 1}, "water_cuts": CUTS}, "has a water_value too"),
        ({"min_hm3": {"u": 11}}, "min_hm3.u: 11 is above its max_hm3"),
        ({"min_spill_m3s": {"u": [1, 2]}}, "has 2 values, but periods is 1"),
        ({"look_ahead_price": [1]}, "has 1 values, but look_ahead_hours spans 2"),
        ({"initial_hm3": {"u": 10.3}}, "outside the reservoir"),
    ],
)
def test_bad_input_names_its_key(day, message):
    with pytest.raises(hpcrun.InputError, match=message):
        lake([50], day, {"look_ahead_hours": 2})


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_the_bilevel_methods_refuse_by_name(method):
    with pytest.raises(hpcrun.InputError, match=f"{method} does not support `water_value`"):
        hpcrun.solve(lake([45], {"water_value": {"u": CURVE}}), method=method)


def test_verification_follows_the_river_into_the_look_ahead():
    result = hpcrun.solve(above_a_narrow_station(look_ahead_hours=2))
    result["look_ahead_discharge"].values[:] = np.where(result["look_ahead_discharge"].notnull(), 0, np.nan)
    assert any("leaves its limits in the look-ahead" in fault for fault in hpcrun.verify(result).faults)
