"""The rest of the market as offers around real prices."""

import json
from datetime import date

import numpy as np
import pytest

from hpcrun import solve
from hpcrun.cli.main import main
from hpcrun.history.curves import NetCurve, with_curves
from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.offers import even_steps
from hpcrun.scenarios.study import problem_for_days
from tests.problem.samples import messages_of
from tests.scenarios.drawing import DAM, cleared, market_history, shipped

TAKER = {"real_prices.da_impact": 0, "real_prices.fcr_impact_percent": 0}


def first(case=DAM, history=None, **overrides):
    history = market_history() if history is None else history
    built = build_case(case, history, date="2019-02-01", scenarios={"count": 1}, overrides=overrides)
    return built, built.problem.scenarios["w1"]


@pytest.mark.parametrize("name", ["skellefte", "ljungan_se2"])
def test_without_impact_the_prices_are_the_day_s_whatever_is_sold(name):
    built, scenario = first(name, **TAKER)
    capacity = sum(unit.capacity_mw for unit in built.problem.units.values())
    assert len(scenario.da_offers["se2"]) == len(scenario.fcr_offers) == 1
    for sold in (0, capacity / 3, capacity):
        assert cleared(scenario.da_offers["se2"], scenario.demand_mw["se2"], sold) == pytest.approx(31 + np.arange(24))
        assert cleared(scenario.fcr_offers, scenario.fcr_demand_mw, sold) == pytest.approx(62)


def test_a_price_taker_s_solve_clears_at_the_historical_prices():
    built = build_case(DAM, market_history(), date="2019-02-01", overrides={"periods": 3})
    result, prices = solve(built.problem, time_limit=60), json.loads(built.attrs["historical_prices"])
    assert result.verified == 1 and result.da_dispatch.sum() > 0
    assert result.da_price.squeeze("bus").transpose("scenario", "period").values == pytest.approx(
        np.array(prices["da"])
    )
    assert result.fcr_price.transpose("scenario", "period").values == pytest.approx(np.array(prices["fcr"]))


def test_the_impact_is_counted_from_the_usual_output():
    settings = {"da_impact": 10, "usual_output_mw": 40, "da_steps": 6, "fcr_impact_percent": 100, "usual_fcr_mw": 0}
    built, scenario = first(real_prices=settings)
    da = [cleared(scenario.da_offers["town"], scenario.demand_mw["town"], sold)[0] for sold in (0, 20, 40, 60, 100)]
    assert da == pytest.approx([35, 33, 31, 29, 25])
    fcr = [cleared(scenario.fcr_offers, scenario.fcr_demand_mw, sold)[0] for sold in (0, 25, 50)]
    assert fcr == pytest.approx([62, 46.5, 31])
    assert scenario.fcr_demand_mw == 230
    assert built.attrs["fcr_price_impact"] == "100% of the price for each 100 MW (assumed)"
    assert any("is an assumption" in warning for warning in built.warnings)


def test_the_usual_output_is_that_of_the_mean_flow():
    assert first()[0].attrs["usual_output_mw"] == "40"
    assert first(**{"from_history.mean_inflow_m3s.dam": 400})[0].attrs["usual_output_mw"] == "100"


@pytest.mark.parametrize("seed", range(20))
def test_even_steps_cover_the_range_and_hold_the_usual_sale(seed):
    random = np.random.default_rng(seed)
    reach, count = random.uniform(1, 1000, 5), int(random.integers(2, 15))
    usual = reach * np.append(random.random(3), [0, 1])
    withheld, volume = even_steps(usual, reach, count)
    assert volume.sum(axis=0) == pytest.approx(reach)
    assert (volume >= 0).all()
    holding = (reach - volume.cumsum(axis=0) <= usual + 1e-9) & (volume > 0)
    assert withheld[holding.argmax(axis=0), range(5)] == pytest.approx(0)


@pytest.mark.parametrize("name", ["skellefte", "ljungan_se2"])
@pytest.mark.parametrize("when", [{"year": 2018}, {"date": "2019-05-20"}])
def test_all_scenarios_have_few_steps_at_the_same_volumes(name, when):
    built = build_case(name, scenarios={"count": 4}, **when)
    curves = [(scenario.da_offers["se2"], scenario.fcr_offers) for scenario in built.problem.scenarios.values()]
    assert len({tuple(step.volume_mw for step in da + fcr) for da, fcr in curves}) == 1
    assert [len(curve) for curve in curves[0]] == [12, 5]
    assert (built.attrs["synthetic"], built.problem.bidding, len(built.problem.bidders)) == (1, "per_bus", 1)


def test_the_report_gets_each_day_s_prices():
    prices = json.loads(build_case(DAM, market_history(), date="2019-02-01").attrs["historical_prices"])
    assert [day[5] for day in prices["da"]] == [34, 35, 36]
    assert [day[5] for day in prices["fcr"]] == [58, 60, 62]
    lacking = build_case(DAM, market_history().drop_vars("fcr_price"), date="2019-02-01")
    assert list(json.loads(lacking.attrs["historical_prices"])) == ["da"]
    assert "fcr_price" in lacking.attrs["series_from_case"]


def test_the_producer_changes_who_bids_but_not_the_day_ahead_market():
    whole, all_owners = first("skellefte")
    built, scenario = first("skellefte", producer="vattenfall")
    assert len(whole.problem.bidders["se2"]) == 15
    assert built.problem.bidders == {"se2": ["Bastusel", "Gallejaur", "Vargfors"]}
    assert scenario.da_offers == all_owners.da_offers
    assert scenario.fcr_cost["Rebnis"] == built.problem.markets.fcr.price_cap
    assert "did you mean 'vattenfall'" in messages_of(lambda: first("skellefte", producer="vatenfall"))[0]


def test_prices_beyond_the_limits_are_held_within_them():
    built, scenario = first(**{"markets.day_ahead.price_cap": 40})
    assert max(scenario.da_offers["town"][0].price) == 40
    assert "in 1 of 1 scenarios the day-ahead price was held within the case's -500 to 40" in built.warnings


def test_the_market_also_supplies_the_other_buses():
    buses = {"town": {}, "mill": {"demand_mw": 30}}
    lines = {"link": {"from_bus": "town", "to_bus": "mill", "capacity_mw": 50}}
    _, scenario = first(buses=buses, lines=lines, real_prices={"bus": "town", "da_impact": 10})
    assert cleared(scenario.da_offers["town"], scenario.demand_mw["town"] + 30, 40)[0] == pytest.approx(31)


def test_test_days_face_the_market_of_the_drawn_ones():
    case, history = shipped("skellefte"), market_history()
    drawn = build_case(case, history, scenarios={"count": 1}).problem.scenarios["w1"]
    assert problem_for_days(case, history, [date.fromisoformat(drawn.source_date)]).scenarios["w1"] == drawn


def with_kinked_curves(history):
    """On 31 January the price is 30, and rises by 0.1 for each MW withheld but falls by only 0.02."""
    day = history["time"].sel(time=slice("2019-01-30T23", "2019-01-31T22"))
    curve = NetCurve(np.array([10.0, 30, 130]), np.array([-1000.0, 0, 1000]))
    starts = day.values.astype("datetime64[s]").astype(int)
    history = history.assign(system_price=history["da_price"].where(history["time"].isin(day)) * 0 + 30)
    return with_curves(history, dict.fromkeys(starts.tolist(), curve))


def test_real_curves_are_thinned_within_the_stated_error_and_moved_to_the_area_s_price():
    built, scenario = first(history=with_kinked_curves(market_history()), **{"real_prices.da_impact": "curves"})
    error = float(built.attrs["curve_error_eur_per_mwh"])
    assert 0 < error < 0.25
    for sold in range(101):
        real = 31 + (40 - sold) * (0.1 if sold < 40 else 0.02)
        found = cleared(scenario.da_offers["town"], scenario.demand_mw["town"], sold)[0]
        assert found == pytest.approx(real, abs=1e-5 if sold == 40 else error + 1e-6)


def test_nord_pool_s_curves_give_the_published_prices(data_dir, tmp_path):
    workbook = next((data_dir / "curves").glob("*.xlsx"))
    assert main(["history", "import", str(workbook), "-o", str(tmp_path / "curves.nc")]) == 0
    overrides = {"real_prices.da_impact": "curves"}
    built = build_case("skellefte", tmp_path / "curves.nc", year=2017, scenarios={"count": 1}, overrides=overrides)
    scenario = built.problem.scenarios["w1"]
    prices = cleared(scenario.da_offers["se2"], scenario.demand_mw["se2"], float(built.attrs["usual_output_mw"]))
    assert scenario.source_date == "2017-02-14"
    assert prices[[0, 8, 17, 23]] == pytest.approx([30.02, 37.18, 38.73, 31.96], abs=0.01)
    assert "give case.real_prices.da_impact=curves" in messages_of(build_case, "skellefte", tmp_path / "curves.nc")[0]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"real_prices.da_impact": -1}, "real_prices.da_impact: must be a number from 0 up, or `curves`, not -1"),
        ({"real_prices.da_impact": "curves"}, "the history has no curves"),
        ({"real_prices.usual_output_mw": [1, 2]}, "real_prices.usual_output_mw: has 2 values, but periods is 24"),
        ({"real_prices.bus": "twon"}, "did you mean 'town'"),
        ({"buses.mill": {}}, "real_prices.bus: is missing"),
        ({"fcr_demand_mw": None}, "fcr_demand_mw: is missing"),
        ({"every_scenario.capacity_mw.dan": 5}, "every_scenario.capacity_mw.dan: unknown unit 'dan'"),
        ({"every_scenario.probability": 0.5}, "every_scenario.probability: belongs to one scenario"),
        ({"every_scenario.min_final_hm3.dam": 900}, "every_scenario.min_final_hm3.dam: 900 is above"),
        ({"every_scenario": 5}, "every_scenario: must be a mapping"),
    ],
)
def test_bad_settings_are_explained_once(overrides, expected):
    (message,) = messages_of(lambda: first(**overrides))
    assert expected in message


def test_format_2_keys_reach_every_drawn_scenario():
    shared = {
        "capacity_mw": {"flasjo": 0, "base": list(range(24))},
        "cost": {"peak": 99},
        "min_final_hm3": {"ratan": 1},
        "prior_discharge_m3s": {"flasjo": 12},
        "inflow_m3s": {"ratan": 3},
        "da_offers": {"se2": [{"price": 60, "volume_mw": 50}]},
    }
    overrides = {"every_scenario": shared, "format_version": 2, "units.flasjo.spill_to": None}
    problem = build_case("ljungan", scenarios={"count": 2}, overrides=overrides).problem
    assert (problem.format_version, problem.units["flasjo"].spill_target) == (2, None)
    for scenario in problem.scenarios.values():
        assert scenario.capacity_mw == {"flasjo": 0, "base": tuple(range(24))}
        assert (scenario.cost, scenario.min_final_hm3) == ({"peak": 99}, {"ratan": 1})
        assert (scenario.prior_discharge_m3s, scenario.da_offers["se2"][0].price) == ({"flasjo": 12}, 60)
        assert (scenario.inflow_m3s["ratan"], len(scenario.inflow_m3s)) == (3, 7)


def test_a_case_may_be_a_name_a_file_or_a_mapping(tmp_path):
    (tmp_path / "dam.yaml").write_text(json.dumps(DAM))
    assert build_case(tmp_path / "dam.yaml").problem == build_case(DAM).problem
    assert build_case("case1").problem == build_case(shipped("case1")).problem
    assert "did you mean 'skellefte'" in messages_of(build_case, "skelefte")[0]
