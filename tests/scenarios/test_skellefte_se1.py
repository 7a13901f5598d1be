"""The two Skellefte cases are files of their own, so that either can be copied. They must describe one river."""

from pathlib import Path

import pytest

from hpcrun.config.yaml_reader import read_yaml

CASES = Path(__file__).parents[2] / "conf" / "case"
MACHINES = ("bus", "capacity_mw", "turbine", "generators", "min_release_m3s")


def test_both_cases_have_the_same_river():
    plain = read_yaml(CASES / "skellefte.yaml").data
    whole = read_yaml(CASES / "skellefte_se1.yaml").data
    assert list(whole["units"]) == list(plain["units"])
    assert whole["from_history"]["mean_inflow_m3s"] == plain["from_history"]["mean_inflow_m3s"]
    assert whole["every_scenario"]["prior_discharge_m3s"] == plain["every_scenario"]["prior_discharge_m3s"]
    for name, unit in whole["units"].items():
        other = plain["units"][name]
        for key in {*unit, *other}.difference(MACHINES):
            assert unit[key] == other[key]
        curves = [generator["curve"] for generator in unit["generators"].values()]
        assert sum(curve["m3s"][-1] for curve in curves) == sum(segment["max_m3s"] for segment in other["turbine"])
        assert sum(curve["mw"][-1] for curve in curves) == pytest.approx(unit["capacity_mw"])
        assert unit["capacity_mw"] == pytest.approx(other["capacity_mw"], abs=0.1)
        assert unit.get("min_release_m3s") == other["turbine"][0].get("min_m3s")
