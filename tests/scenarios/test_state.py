"""The river's state at the start: its keys, its files, and carrying it from day to day."""

import numpy as np
import pandas as pd
import pytest

from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.state import state_after, steady_arrivals
from tests.problem.samples import messages_of
from tests.scenarios.drawing import market_history

HISTORY = market_history()
STATE = {"Bergnäs": {"initial_hm3": 412.5, "prior_discharge_m3s": 90}, "Gallejaur": {"capacity_mw": 107}}


def built_from(state, day="2019-02-01", **overrides):
    return build_case("skellefte", HISTORY, date=day, scenarios={"count": 2}, state=state, overrides=overrides)


def started(state, **overrides):
    return built_from(state, **overrides).problem.scenarios["w2"]


@pytest.fixture(scope="module")
def expected():
    return started(STATE)


def test_a_state_changes_what_it_names_and_no_more(expected):
    usual = started(None)
    assert expected.initial_hm3 == usual.initial_hm3 | {"Bergnäs": 412.5}
    assert expected.prior_discharge_m3s == usual.prior_discharge_m3s | {"Bergnäs": 90}
    assert expected.capacity_mw == {"Gallejaur": 107}
    assert expected.da_offers == usual.da_offers
    assert built_from(STATE).warnings[0].startswith("the state gives no level for Rebnis, Sadva, Slagnäs,")


def test_a_pond_need_not_end_higher_than_it_starts():
    scenario = started({"Selsfors": {"initial_percent": 10}, "Rengård": {"min_final_hm3": 4}})
    assert scenario.initial_hm3["Selsfors"] == scenario.min_final_hm3["Selsfors"] == 0.18
    assert (scenario.min_final_hm3["Finnfors"], scenario.min_final_hm3["Rengård"]) == (0.54, 4)
    assert "Rebnis" not in scenario.min_final_hm3


def test_an_outage_takes_every_period_that_it_touches():
    state = {"Sadva": {"outage_from_h": 6.5, "outage_until_h": 9}, "Rebnis": {"outage_from_h": 22, "capacity_mw": 30}}
    capacity = started(state).capacity_mw
    assert capacity == {"Sadva": (31,) * 6 + (0,) * 3 + (31,) * 15, "Rebnis": (64,) * 22 + (30,) * 2}


def test_a_state_applies_to_listed_scenarios_too():
    problem = build_case("case3", state={"st": {"initial_percent": 100}}).problem
    assert [s.initial_hm3["st"] for s in problem.scenarios.values()] == [problem.units["st"].reservoir.max_hm3]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.yaml",
            "format_version: 1\nBergnäs: {initial_hm3: 412.5, prior_discharge_m3s: 90}\nGallejaur: {capacity_mw: 107}",
        ),
        ("b.yaml", "initial_hm3: {bergnas: 412.5}\nprior_discharge_m3s: {bergnas: 90}\ncapacity_mw: {Gallejaur: 107}"),
        ("c.csv", "station,initial_hm3,prior_discharge_m3s,capacity_mw\nBergnäs,412.5,90,\nGallejaur,,,107\n"),
        ("units.csv", "station,level,discharge,available\n-,hm3,m3/s,MW\nBergnäs,412.5,90,\nGallejaur,,,107\n"),
        (
            "d.csv",
            "Morning report\n\nNo;Plant;Level (hm³);Discharge (m³/s);Available MW;Remark\n"
            "1;BERGNÄS;412,5;90;-;\n2;Gallejaur;;;107;G2 out\n;Total;412,5;90;107;\nRead at 07:00\n",
        ),
    ],
)
def test_a_state_file_in_any_layout(tmp_path, expected, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert started(tmp_path / name) == expected


def test_a_state_as_a_frame_or_a_workbook(tmp_path, expected):
    frame = pd.DataFrame.from_dict(STATE, orient="index")
    frame.to_excel(tmp_path / "state.xlsx")
    assert started(frame) == started(str(tmp_path / "state.xlsx")) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,initial_hm3\nSadva,1\nRebnäs,5", "line 3: Rebnäs: unknown unit 'Rebnäs'; did you mean 'Rebnis'?"),
        ("station,initial_hm3\nSadva,900", "line 2: Sadva.initial_hm3: 900 is outside the reservoir (0 to 604.8 hm3)"),
        ("station,initial_hm3\nSadva,full", "line 2, initial_hm3: 'full' is not a number"),
        ("station,initial_hm3\nSadva,1\nSadva,2", "line 3: Sadva is given twice"),
        ("station,initial_hm3\nSadva,1\nsadva,2", "line 3: sadva: Sadva is given twice"),
        ("station,initial_hm3\nSadva,300,5", "line 2: the row has more values than the header has names"),
        ("station;initial_hm3\nSadva;1,234", "'1,234' is ambiguous"),
        ("station,level (m)\nSadva,477.2", "Sadva.initial_level_m: needs the case's `reservoir.level`"),
        ("station,initial_hm3,inflow\nSadva,4,1", "unknown column 'inflow'; did you mean 'inflow_m3s'?"),
        ("station,initial_percent\nSadva,0.7", "these may be shares"),
        ("station,initial_percent,initial_hm3\nSadva,70,5", "give the level once"),
        ("station,capacity_mw\nSadva,310", "is above the unit's capacity (31)"),
        ('station,capacity_mw\nSadva,"[1, 2]"', "Sadva.capacity_mw: has 2 values, but periods is 24"),
        ("station,outage_from_h,outage_until_h\nSadva,8,6", "must be after the outage's start (8)"),
        ("station,initial_hm3", "no rows below the header"),
    ],
)
def test_a_bad_state_is_explained(tmp_path, text, message):
    (tmp_path / "state.csv").write_text(text, encoding="utf-8")
    (found,) = messages_of(started, tmp_path / "state.csv")
    assert found.startswith(str(tmp_path / "state.csv")) and message in found


def test_a_newer_state_is_refused():
    assert "reads version 1, not 2" in messages_of(started, {"format_version": 2})[0]


def all_inflow(problem):
    """What reaches each station from outside the horizon's own releases."""
    scenario = problem.scenarios["w1"]
    steady = steady_arrivals(problem, scenario.prior_discharge_m3s)
    padded = {name: np.append(steady.get(name, []), np.zeros(problem.periods)) for name in problem.stations}
    return {name: padded[name][: problem.periods] + scenario.inflow_m3s[name] for name in problem.stations}


@pytest.mark.parametrize("seed", range(2))
def test_water_in_transit_is_carried_exactly_over_days_of_any_length(seed):
    """Three days in a row against one long record of releases. The second day has 23 hours."""
    random, history = np.random.default_rng(seed), market_history("2019-03-01", "2019-04-05")
    state, arrived, releases = None, [], []
    overrides = {"from_history.typical.inflow_by_month": 0}
    for day in ("2019-03-30", "2019-03-31", "2019-04-01"):
        built = build_case("skellefte", history, date=day, scenarios={"count": 1}, state=state, overrides=overrides)
        problem = built.problem
        discharge, spill = ({name: random.uniform(0, 50, problem.periods) for name in problem.stations} for _ in "ds")
        arrived.append(all_inflow(problem))
        releases.append((discharge, spill))
        state = state_after(problem, built.in_transit, dict.fromkeys(problem.stations, 1.0), discharge, spill)
    assert state["Sadva"]["prior_discharge_m3s"] == discharge["Sadva"][-1]
    top = [sum(flows[name] for flows in releases[0] for name in ("Rebnis", "Sadva"))]
    assert arrived[1]["Bergnäs"] == pytest.approx(21.5 + 34.6)
    assert arrived[2]["Bergnäs"] == pytest.approx(np.append(21.5 + 34.6, top[0][:23]))
    turbine, spilled = (flows["Gallejaur"] for flows in releases[1])  # half an hour, and two and a half
    due = [turbine[-1] / 2 + (spilled[-3] + spilled[-2]) / 2, (spilled[-2] + spilled[-1]) / 2, spilled[-1] / 2, 0]
    assert arrived[2]["Vargfors"][:4] == pytest.approx(due)


def test_a_ramp_starts_from_the_last_discharge_without_adding_water():
    ramp = {"units.Vargfors.max_ramp_m3s_per_h": 50, "from_history.typical.inflow_by_month": 0}
    state = {"Vargfors": {"prior_discharge_m3s": 100}, "Rengård": {"initial_hm3": 3, "arrivals_m3s": [200, 150, 100]}}
    built = built_from(state, **ramp)
    assert built.problem.scenarios["w1"].prior_discharge_m3s["Vargfors"] == 100
    assert all_inflow(built.problem)["Rengård"][:4] == pytest.approx([200, 150, 100, 0])
    state["Rengård"]["arrivals_m3s"] = [0, 50, 100]
    built = built_from(state, **ramp)
    water = built.problem.scenarios["w1"].initial_hm3["Rengård"] + 0.0036 * all_inflow(built.problem)["Rengård"].sum()
    assert water == pytest.approx(3 + 0.0036 * 150)
