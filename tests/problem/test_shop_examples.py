"""The examples of SHOP's documentation, against SHOP's own answer."""

import numpy as np
import pytest
import yaml

import hpcrun
from hpcrun.problem.head import gross_head_at, station_outputs
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.shop import case_from_model, read_model

HM3_PER_M3S_HOUR = 0.0036
SHOPS_PROFIT = 420_391  # its grand_total, less the value of the starting water and the inflow


def imported(folder, *names):
    case = case_from_model(read_model([folder / "shop" / name for name in names]), "example")
    return parse_problem(yaml.safe_load(case.text))


@pytest.fixture
def answer(data_dir):
    return read_model([data_dir / "shop" / "basic_model_results.yaml"])


def test_shops_discharges_give_shops_outputs(data_dir, answer):
    problem = imported(data_dir, "basic_model.yaml")
    scenario = problem.scenarios["shop"]
    stored = {generator.name: generator for generator in answer.all("generator")}
    discharge = {
        station: {name: answer.series(stored[name], "discharge") for name in unit.generators}
        for station, unit in problem.units.items()
    }
    upper, lower = (sum(flows.values()) for flows in discharge.values())
    net_inflow = {"Plant1": -upper, "Plant2": scenario.inflow_m3s["Plant2"] + upper - lower}
    at_start = {
        station: scenario.initial_hm3[station] + (np.cumsum(flow) - flow) * HM3_PER_M3S_HOUR
        for station, flow in net_inflow.items()
    }
    errors = []
    for station, unit in problem.units.items():
        outputs = station_outputs(unit, discharge[station], gross_head_at(problem, station, at_start))
        errors += [output - answer.series(stored[name], "production") for name, output in outputs.items()]
    assert np.size(errors) == 432
    assert np.abs(errors).max() < 0.001


def test_water_has_shops_value(data_dir, answer):
    problem = imported(data_dir, "basic_model.yaml")
    upper, lower = (unit.future_mw_per_m3s / HM3_PER_M3S_HOUR for unit in problem.units.values())
    prices = problem.scenarios["shop"].water_value
    shops = [reservoir.values["calc_global_water_value"] for reservoir in answer.all("reservoir")]
    assert [prices["Plant1"] * (upper + lower), prices["Plant2"] * lower] == pytest.approx(shops)


@pytest.mark.slow
def test_the_solve_earns_what_shop_does(data_dir):
    result = hpcrun.solve(imported(data_dir, "basic_model.yaml"), time_limit=40)
    assert result.verified == 1
    assert result.expected_profit >= 0.998 * SHOPS_PROFIT


def test_the_other_examples_are_imported(data_dir):
    cuts = imported(data_dir, "cuts/model.yaml", "cuts/standard_cuts.yaml").scenarios["shop"]
    assert len(cuts.water_cuts) == 9
    assert cuts.suspect is None
    tables = imported(data_dir, "water_values/model.yaml", "water_values/water_value_tables.yaml")
    assert [len(curve.hm3) for curve in tables.scenarios["shop"].water_value.values()] == [10, 10, 10]
    assert "pump P1P1" in imported(data_dir, "basic_pump.yaml").scenarios["shop"].suspect
    reserves = imported(data_dir, "reserve_capacity/model.yaml", "reserve_capacity/reserve_obligation.yaml")
    assert "reserve_group frr_group" in reserves.scenarios["shop"].suspect
