"""Bad generators are refused with their place and cause."""

import pytest

import hpcrun
from tests.plant.lakes import AT_100_M, LINEAR, LOSSLESS, lake_data

CURVE = LOSSLESS["efficiency"][0]


def faults(generator, unit=None, day=None, **top):
    with pytest.raises(hpcrun.InputError) as raised:
        hpcrun.parse_problem(lake_data([50], {"G1": generator}, unit, day, **top))
    return raised.value.messages


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        ({}, "G1: needs either `curve` or `efficiency`"),
        ({"curve": {"m3s": [1, 2], "mw": [1]}}, "G1.curve: has 2 values of m3s and 1 of mw"),
        ({"curve": {"m3s": [2, 1], "mw": [1, 2]}}, "G1.curve: its m3s must rise"),
        ({"curve": {"m3s": [0, 1], "mw": [1, 2]}}, "G1.curve: gives power without water"),
        ({"curve": 5}, "G1.curve: must be a mapping"),
        (LINEAR | {"min_mw": 5}, "G1.min_mw: applies only with `efficiency`"),
        (LINEAR | {"start_cost": -1}, "G1.start_cost: must not be negative"),
        (LINEAR | {"max_reserve_mw": {"fcr": 1}}, "G1.max_reserve_mw.fcr: unknown product"),
        (LINEAR | {"rough_zones": [{"from_mw": 60, "to_mw": 50}]}, "from_mw must be below to_mw"),
    ],
)
def test_a_bad_curve(generator, message):
    (fault,) = faults(generator)
    assert message in fault


@pytest.mark.parametrize(
    ("generator", "unit", "message"),
    [
        ({"max_mw": None}, {}, "G1.max_mw: is missing"),
        ({"min_mw": 300}, {}, "G1.min_mw: 300 is above max_mw"),
        ({"efficiency": []}, {}, "needs at least one curve"),
        ({"efficiency": 3}, {}, "G1.efficiency: must be a list"),
        ({"efficiency": [CURVE | {"percent": [90, 101]}]}, {}, "must be at most 100"),
        ({"efficiency": [CURVE, CURVE]}, {}, "by rising head_m"),
        ({"efficiency": [CURVE, CURVE | {"head_m": 120, "m3s": [110, 120]}]}, {}, "no range of flow in common"),
        ({"generator_efficiency": {"mw": [50, 51], "percent": [50, 99]}}, {}, "its efficiency rises so fast"),
        ({"penstock": "west"}, {"penstock_loss": {"east": 0.1}}, "G1.penstock: unknown penstock"),
        ({}, {"penstock_loss": {"east": 0.1}}, "penstock_loss.east: no generator has this `penstock`"),
        ({}, {"main_loss": -1}, "main_loss: must not be negative"),
        ({}, {"outlet_level_m": None}, "outlet_level_m: is missing"),
        ({}, {"outlet_level_m": 101}, "outlet_level_m: 101 is above its highest level"),
        ({}, {"reservoir": {"max_hm3": 3.6}}, "reservoir.level: is missing"),
        ({}, {"reservoir": {"max_hm3": 3.6, "level": {"hm3": [0, 3], "m": [1, 2]}}}, "must span the reservoir"),
        ({}, {"reservoir": {"max_hm3": 3.6, "level": {"hm3": [0, 4], "m": [2, 1]}}}, "its m must not fall"),
        ({}, {"turbine": [{"max_m3s": 1, "mw_per_m3s": 1}]}, "either a turbine or generators"),
        ({}, {"generators": {"G1": LOSSLESS, "G2": LINEAR}}, "or all a `curve`"),
    ],
)
def test_a_bad_head(generator, unit, message):
    assert message in " ".join(faults(LOSSLESS | generator, AT_100_M | unit))


def test_bad_names_and_series():
    assert "unknown generator 'G2'" in faults(LINEAR, day={"running": ["G2"]})[0]
    assert "unknown generator 'G2'" in faults(LINEAR, day={"generator_capacity_mw": {"G2": 0}})[0]
    assert "has 2 values" in faults(LINEAR, day={"generator_capacity_mw": {"G1": [0, 0]}})[0]
    assert "head_at: must be 'start' or 'end'" in faults(LINEAR, head_at="middle")[0]
    assert "a lake without one has `capacity_mw: 0`" in faults(LINEAR, {"generators": None})[0]
    assert "generators: applies only to a unit with `strategic: true`" in " ".join(faults(LINEAR, {"strategic": False}))


def test_a_name_is_used_once():
    data = lake_data([50], {"G1": LINEAR}, day={"initial_hm3": {"lake": 1, "other": 1}})
    data["units"]["other"] = data["units"]["lake"]
    with pytest.raises(hpcrun.InputError, match="names must be unique"):
        hpcrun.parse_problem(data)
