"""A made-up river in SHOP's YAML, whose import is worked out by hand."""

import pytest
import yaml

import hpcrun
from hpcrun.cli.main import main
from hpcrun.errors import InputError
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.shop import case_from_model, read_model

# Tarn -> Sluice -> Lake -> Upper -> Reach -> Pond -> Lower -> the sea
RIVER = """\
time:
  starttime: 2026-03-02
  endtime: 2026-03-02 04:00:00
  timeunit: hour
model:
  reservoir:
    Tarn:
      max_vol: 4
      vol_head: {ref: 0, x: [0, 4], y: [500, 504]}
      start_vol: 1
      energy_value_input: 50
    Lake:
      max_vol: 10
      lrl: 300
      vol_head: {ref: 0, x: [0, 2, 10], y: [300, 304, 312]}
      start_head: 310
      inflow:
        2026-03-01 00:00:00: 8
        2026-03-02 01:30:00: 12
      energy_value_input: 40
    Pond:
      max_vol: 2
      vol_head: {ref: 0, x: [0, 2], y: [204, 208]}
      start_head: 206
      energy_value_input: 20
  plant:
    Upper: {outlet_line: 205, main_loss: [0.004], penstock_loss: [0.006, 0.1], time_delay: 1}
    Lower: {outlet_line: 156, penstock_loss: [0]}
  generator:
    U1:
      penstock: 1
      p_min: 8
      p_max: 26
      initial_state: 0
      startcost: {2026-03-02: 70}
      turb_eff_curves:
        - {ref: 110, x: [10, 20, 30], y: [82, 92, 87]}
        - {ref: 90, x: [10, 20, 30], y: [78, 88, 83]}
    L1:
      p_min: 4
      p_max: 16
      initial_state: 1
      gen_eff_curve: {ref: 0, x: [4, 16], y: [98, 98]}
      turb_eff_curves: [{ref: 50, x: [10, 40], y: [70, 80]}]
  gate:
    Sluice: {max_discharge: 15}
    Bypass: {time_delay: 2}
  river:
    Reach: {time_delay_const: 0.5}
  market:
    Spot:
      sale_price:
        2026-03-02 00:00:00: 10
        2026-03-02 02:00:00: 90
connections:
  - {from: Tarn, to: Sluice}
  - {from: Sluice, to: Lake}
  - {from: Lake, to: Upper}
  - {from: Lake, to: Bypass, connection_type: connection_bypass}
  - {from: Bypass, to: Pond}
  - {from: U1, to: Upper}
  - {from: Upper, to: Reach}
  - {from: Reach, to: Pond}
  - {from: Pond, to: Lower}
  - {from: Lower, to: L1}
"""
# At the best flow of 20 m3/s, Upper has 310 - 206 - 0.01 x 20^2 = 100 m of net head, and so 90%.
UPPER_YIELD = 0.00981 * 100 * 0.9
LOWER_YIELD = 0.00981 * 50 * 0.8 * 0.98


@pytest.fixture
def imported(tmp_path):
    def run(*more, river=RIVER):
        paths = [tmp_path / f"part{number}.yaml" for number in range(1 + len(more))]
        for path, text in zip(paths, [river, *more], strict=True):
            path.write_text(text)
        case = case_from_model(read_model(paths), "river")
        problem = parse_problem(yaml.safe_load(case.text))
        return problem, problem.scenarios["shop"], case.notes

    return run


def setting(kind, name, attributes):
    return f"model: {{{kind}: {{{name}: {{{attributes}}}}}}}\n"


def test_reservoirs_plants_and_gates_become_stations(imported):
    problem, scenario, notes = imported()
    tarn, upper, lower = problem.units.values()
    assert list(problem.units) == ["Tarn", "Upper", "Lower"]
    assert (tarn.is_lake, tarn.downstream, tarn.max_spill_m3s) == (True, "Upper", 15)
    assert (upper.downstream, upper.delay_h) == ("Lower", 1.5)
    assert (upper.spill_target, upper.spill_delay_h, upper.max_spill_m3s) == ("Lower", 2, None)
    assert (lower.downstream, lower.max_spill_m3s) == (None, 0)
    assert (upper.main_loss, upper.penstock_loss[upper.generators["U1"].penstock]) == (0.004, 0.006)
    assert [curve.head_m for curve in upper.generators["U1"].efficiency] == [90, 110]
    assert upper.generators["U1"].start_cost == 70
    assert scenario.initial_hm3 == {"Tarn": 1, "Upper": 8, "Lower": 1}
    assert scenario.inflow_m3s == {"Upper": (8, 10, 12, 12)}
    assert scenario.running == ("L1",)
    assert scenario.da_offers["Spot"][0].price == (10, 10, 90, 90)
    assert scenario.suspect is None
    assert notes == ["not needed: reservoir: lrl"]


def test_an_energy_value_holds_for_the_first_plant_below(imported):
    problem, scenario, _ = imported()
    assert problem.units["Upper"].future_mw_per_m3s == pytest.approx(UPPER_YIELD)
    assert problem.units["Lower"].future_mw_per_m3s == pytest.approx(LOWER_YIELD)
    both = UPPER_YIELD + LOWER_YIELD
    assert scenario.water_value == pytest.approx(
        {
            "Tarn": (50 * UPPER_YIELD + 20 * LOWER_YIELD) / both,
            "Upper": (40 * UPPER_YIELD + 20 * LOWER_YIELD) / both,
            "Lower": 20,
        }
    )


def test_a_table_of_water_values_wins_and_is_in_eur_per_hm3(imported):
    table = setting("reservoir", "Lake", "water_value_input: [{ref: 0, x: [0, 5], y: [9000, 6000]}]")
    _, scenario, _ = imported(table, setting("plant", "Upper", "prod_factor: 0.25"))
    mwh_per_hm3 = 250 + LOWER_YIELD / 0.0036
    assert scenario.water_value["Upper"].hm3 == (0, 5)
    assert scenario.water_value["Upper"].eur_per_mwh == pytest.approx((9000 / mwh_per_hm3, 6000 / mwh_per_hm3))


def cut_group(name, reservoir, rhs, volumes, values):
    return f"""
model:
  cut_group: {{{name}: {{rhs: [{{ref: 0, x: [0, 0], y: {rhs}}}]}}}}
  reservoir: {{{reservoir}: {{water_value_input: [{{ref: 0, x: {volumes}, y: {values}}}]}}}}
connections: [{{from: {name}, to: {reservoir}}}]
"""


def test_the_cuts_of_two_groups_add_up(imported):
    groups = cut_group("A", "Tarn", [100, 200], [3, 1], [7, 9]), cut_group("B", "Lake", [10, 20], [0, 4], [5, 2])
    _, scenario, _ = imported(*groups)
    assert [cut.future_eur for cut in scenario.water_cuts] == [110, 120, 210, 220]
    assert scenario.water_cuts[1].eur_per_hm3 == {"Tarn": 7, "Upper": 2}
    assert scenario.water_cuts[1].at_hm3 == {"Tarn": 3, "Upper": 4}
    assert list(scenario.water_value) == ["Lower"]


def test_water_below_the_last_plant_keeps_its_value(imported):
    keys = "max_vol: 9, start_vol: 1, vol_head: {x: [0, 9], y: [1, 2]}, water_value_input: [{x: [0, 2], y: [30, 10]}]"
    _, scenario, _ = imported(setting("reservoir", "Bay", keys))
    assert [(cut.future_eur, cut.eur_per_hm3["Bay"], cut.at_hm3["Bay"]) for cut in scenario.water_cuts] == [
        (0, 30, 0),
        (60, 10, 2),
    ]


@pytest.mark.parametrize(("command", "delay_h"), [("", 0.75), ("hour", 1.5), ("MINUTE", 0.5 + 1 / 60)])
def test_a_delay_counts_time_steps_unless_told_otherwise(imported, command, delay_h):
    quarters = RIVER.replace("timeunit: hour", "timeunit: minute\n  timeresolution: {2026-03-02: 15}")
    problem, _, _ = imported(f"commands: [{command and 'set time_delay_unit ' + command}]", river=quarters)
    assert (problem.periods, problem.period_hours) == (16, 0.25)
    assert problem.units["Upper"].delay_h == pytest.approx(delay_h)


def test_uneven_steps_are_split(imported):
    uneven = RIVER.replace("timeunit: hour", "timeunit: minute\n  timeresolution: {2026-03-02: 30, 2026-03-02T01: 90}")
    with pytest.raises(InputError, match="time_delay: counts time steps, but these differ"):
        imported(river=uneven)
    problem, _, notes = imported(setting("global_settings", "all", "time_delay_unit: HOUR"), river=uneven)
    assert (problem.periods, problem.period_hours) == (8, 0.5)
    assert "changed: timeresolution: all steps are split into periods of 30 minutes" in notes


def test_limits_follow_the_clock_and_their_flags(imported):
    later = "{2026-03-02 00:00:00: 0, 2026-03-02 03:00:00: 1}"
    _, scenario, _ = imported(
        setting("reservoir", "Lake", f"min_head_constr: 302, min_head_constr_flag: {later}"),
        setting("reservoir", "Pond", "max_vol_constr: {2026-03-02 01:00:00: 1.5, 2026-03-02 02:00:00: NaN}"),
        setting("generator", "U1", f"maintenance_flag: {later}"),
        setting("plant", "Lower", "max_p_constr: 12"),
        setting("gate", "Bypass", "min_flow: 3"),
        setting("market", "Spot", "max_sale: 30, sale_delta: 1"),
    )
    assert scenario.min_hm3 == {"Upper": (0, 0, 0, 1)}
    assert scenario.max_hm3 == {"Lower": (2, 1.5, 2, 2)}
    assert scenario.generator_capacity_mw == {"U1": (26, 26, 26, 0)}
    assert scenario.capacity_mw == {"Lower": 12}
    assert scenario.min_spill_m3s == {"Upper": 3}
    assert scenario.da_offers["Spot"][0].volume_mw == 30
    assert scenario.da_offers["Spot"][0].price == (9, 9, 89, 89)


def test_each_plant_sells_in_its_own_area(imported):
    south = setting("market", "South", "prod_area: 2, sale_price: 55")
    problem, scenario, _ = imported(south, setting("plant", "Lower", "prod_area: 2"))
    assert [unit.bus for unit in problem.units.values()] == ["Spot", "Spot", "South"]
    assert scenario.da_offers["South"][0].price == 55


@pytest.mark.parametrize(
    ("more", "named"),
    [
        (setting("pump", "P1", "p_max: 9") + "connections: [{from: P1, to: Upper}]", "pump P1, with p_max"),
        (setting("plant", "Upper", "tailrace_loss: [], ownership: 60"), "plant Upper: tailrace_loss, ownership"),
        (setting("generator", "U1", "startcots: 5"), "generator U1: startcots"),
        (setting("river", "Reach", "inflow: 5"), "river Reach: inflow"),
        (setting("market", "Spot", "load: 5"), "market Spot: load"),
        (setting("market", "Up", "market_type: FRR_UP"), "market Up, with market_type"),
        (setting("reservoir", "Pond", "inflow: -1"), "reservoir Pond: inflow below 0, in 4 periods"),
        (setting("gate", "Weir", "") + "connections: [{from: Tarn, to: Weir}]", "gate Weir"),
        ("commands: [set gravity 9.8]", "command `set gravity 9.8`"),
    ],
)
def test_what_is_left_out_is_named_and_marks_the_scenario(imported, more, named):
    _, scenario, notes = imported(more)
    assert f"left out: {named}" in notes
    assert named in scenario.suspect


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (setting("tunnel", "T1", "length: 9"), "part1.yaml, line 1: model.tunnel.T1: hpcrun has no tunnel networks"),
        ("connections: [{from: Lake, to: Lower}]", "model.reservoir.Lake: feeds plant Upper and plant Lower"),
        ("connections: [{from: Lower, to: Tarn}]", "its water flows back to it"),
        ("connections: [{from: Lower, to: Pnod}]", "unknown object 'Pnod'; did you mean 'Pond'?"),
        ("connections: [{from: U1, to: Lower}]", "model.generator.U1: is connected to two plants"),
        (setting("gate", "Lake", ""), "may be reservoir Lake or gate Lake; add to_type"),
        (setting("reservoir", "Lake", "start_head: 31"), "start_head: 31 is outside vol_head, 300 to 312"),
        (setting("reservoir", "Lake", "start_vol: 3"), "start_vol: is 3, but start_head means 8"),
        (setting("reservoir", "Lake", "inflow: {02.03.2026: 1}"), "inflow: '02.03.2026' is not a time"),
        (setting("reservoir", "Lake", "inflow: {'  Scenario#': 1 2}"), "inflow: has several scenarios"),
        (setting("reservoir", "Lake", "vol_head: {x: [0, 1], y: [3]}"), "vol_head: has 2 values of x and 1 of y"),
        (setting("reservoir", "Pond", "water_value_input: [{x: [0, 1], y: [9, 8]}]"), "which is not constant"),
        (setting("reservoir", "Lake", "water_value_input: [{x: 0, y: 9}, {x: 0, y: 8}]"), "cuts for several prices"),
        (setting("generator", "U1", "penstock: 3"), "penstock: is 3, but the plant's penstock_loss lists 2"),
        (setting("generator", "U1", "turb_eff_curves: [{ref: 9, x: [1, 2], y: [90, 900]}]"), "U1.turb_eff_curves: "),
        (setting("plant", "Upper", "outlet_line: 311"), "outlet_line: has no head"),
        (setting("market", "Spot", "sale_price: {2026-03-02 01:00:00: 5}"), "has no sale_price in period 1"),
        ("time: {starttime: 2026-03-02, endtime: 2026-03-01, timeunit: hour}", "endtime must be after starttime"),
        ("name: a problem file", "not a SHOP model"),
    ],
)
def test_what_cannot_be_read_or_stated_is_refused_by_name(imported, more, message):
    with pytest.raises(InputError) as refusal:
        imported(more)
    assert message in str(refusal.value)


def test_the_command_joins_files_that_hold_one_section_each(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sections = yaml.safe_load(RIVER)
    for name, content in sections.items():
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content))
    assert main(["case", "import", "model.yaml", "time.yaml", "connections.yaml"]) == 0
    assert "3 reservoirs, 2 plants, 2 generators, 42.0 MW; 4 periods of 60 minutes" in capsys.readouterr().out
    assert hpcrun.load_problem("model_case.yaml").scenarios["shop"].inflow_m3s == {"Upper": (8, 10, 12, 12)}
    assert main(["case", "import", "model.yaml", "-o", "other.yaml"]) == 2
    assert "has no `time`" in capsys.readouterr().err
