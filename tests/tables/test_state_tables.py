"""All that a table of the river's state says is used, or named in a message."""

import openpyxl
import pandas as pd
import pytest

from hpcrun.errors import InputError
from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.case import parse_case
from hpcrun.scenarios.readers.state_file import read_state
from tests.scenarios.drawing import DAM

CASE = parse_case(DAM, {})
OUTAGE = {"outage_from_h": 6, "outage_until_h": 14.5}


def read(folder, text, name="state.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_state(folder / name, CASE)


def given(state):
    return state["dam"].model_dump(exclude_unset=True)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("station,Outage from,Outage until\ndam,06:00,14:30", OUTAGE),
        ("station,outage_from_h,outage_until_h\ndam,06:00:00,14.5", OUTAGE),
        ("station,inflow_m3s (l/s),Available (kW)\ndam,2000,500", {"inflow_m3s": 2, "capacity_mw": 0.5}),
        ("Flows in l/s\nstation,Inflow,prior_discharge_m3s\ndam,2000,3", {"inflow_m3s": 2, "prior_discharge_m3s": 3}),
        ("station,Level\ndam,50%", {"initial_percent": 50}),
        ("station,Level (%)\n-,%\ndam,50", {"initial_percent": 50}),
        ("station,level,unit\ndam,50,hm3", {"initial_hm3": 50}),
        ("station,Volume (m3)\ndam,2000000", {"initial_hm3": 2}),
        ("station;arrivals_m3s\ndam;[10,5, 20,5]", {"arrivals_m3s": (10.5, 20.5)}),
        ('station,arrivals (l/s)\ndam,"[1000,2000]"', {"arrivals_m3s": (1, 2)}),
    ],
)
def test_what_a_state_says_is_used(tmp_path, text, keys):
    state = read(tmp_path, text)
    assert (given(state), state.notes) == (keys, ())


CURVE = {"hm3": (0, 100), "eur_per_mwh": (50, 30)}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("station,Water value (EUR/kWh),Level (m)\ndam,0.04,105", {"water_value": 40, "initial_level_m": 105}),
        ("station,level_m,running\ndam,105,G1; 2", {"initial_level_m": 105, "running": ("G1", "2")}),
        ('station,running\ndam,"[2]"', {"running": ("2",)}),
        ("station,running\ndam,[]", {"running": ()}),
        ('station,water_value\ndam,"{hm3: [0, 100], eur_per_mwh: [50, 30]}"', {"water_value": CURVE}),
        ('station,water_value.hm3,water_value.eur_per_mwh\ndam,"[0, 100]","[50, 30]"', {"water_value": CURVE}),
        (
            "station,generators.G1.outage_from_h,generators.2.capacity_mw (kW)\ndam,06:00,500",
            {"generators": {"G1": {"outage_from_h": 6}, "2": {"capacity_mw": 0.5}}},
        ),
    ],
)
def test_water_values_metres_and_generators(tmp_path, text, keys):
    generator = {"curve": {"m3s": [10, 50], "mw": [10, 50]}}
    dam = {key: value for key, value in DAM["units"]["dam"].items() if key != "turbine"}
    dam["generators"] = {"G1": generator, "2": generator}
    dam["reservoir"] = {"max_hm3": 500, "level": {"hm3": [0, 500], "m": [100, 110]}}
    (tmp_path / "state.csv").write_text(text)
    case = parse_case(DAM | {"format_version": 3, "units": {"dam": dam}}, {})
    assert given(read_state(tmp_path / "state.csv", case)) == keys


def test_a_time_of_day_in_yaml(tmp_path):
    assert given(read(tmp_path, "dam:\n  outage_from_h: 6:00\n  outage_until_h: 14:30", "state.yaml")) == OUTAGE


@pytest.mark.parametrize(("share", "shown"), [(0.5, "0%"), (0.005, "0.00%"), (0.57, "0.0 %")])
def test_a_workbook_s_percentage_is_read_as_it_is_shown(tmp_path, share, shown):
    book = openpyxl.Workbook()
    book.active.append(["station", "Level (%)", "inflow_m3s"])
    book.active.append(["dam", share, 0.5])
    book.active["B2"].number_format = shown
    book.save(tmp_path / "state.xlsx")
    expected = {"initial_percent": pytest.approx(100 * share), "inflow_m3s": 0.5}
    assert given(read_state(tmp_path / "state.xlsx", CASE)) == expected


def test_what_is_left_out_is_among_the_warnings(tmp_path):
    (tmp_path / "state.csv").write_text("station,initial_hm3,Status\ndam,5,stopped\nRead at dawn")
    warnings = build_case(DAM, scenario_table=pd.Series(range(24)), state=tmp_path / "state.csv").warnings
    assert f"{tmp_path / 'state.csv'}, line 1: column 'Status' is not read" in warnings
    assert f"{tmp_path / 'state.csv'}: 1 row (line 3) of remarks left out" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,initial_hm3\ndam,50%", "the unit is %, where hm3 is needed"),
        ("station,water_value (SEK/MWh)\ndam,400", "the price is in SEK"),
        ("station,Level (GWh)\ndam,50", "its unit is GWh"),
        ("station,Level (%)\ndam,1.02", "these may be shares"),
        ("station,Outage from (UTC)\ndam,06:00", "Outage from \\(UTC\\)"),
        ("station,Outage from\ndam,morning", "Outage from"),
        ("station,capacity_mw\ndam,06:00", "the unit is a time of day, where MW is needed"),
        ("station;arrivals_m3s\ndam;[10,5]", "is ambiguous"),
        ("station,arrivals_m3s\ndam,[10 200]", "needs commas"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_workbook_s_failed_formula_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["station", "initial_percent", "outage_from_h"])
    book.active.append(["dam", 40, "#REF!"])
    book.save(tmp_path / "state.xlsx")
    state = read_state(tmp_path / "state.xlsx", CASE)
    assert given(state) == {"initial_percent": 40}
    assert any(note.endswith("are read as blank: C2") for note in state.notes)
