import copy
import json

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcrun import InputError, load_problem, parse_problem
from hpcrun.problem.schema import Problem
from tests.judge import BENCHMARKS, REFERENCE
from tests.problem.samples import RIVER, edited, messages_of


@pytest.fixture
def load(tmp_path):
    def load_text(text):
        (tmp_path / "river.yaml").write_text(text, encoding="utf-8")
        return load_problem(tmp_path / "river.yaml")

    return load_text


def added(line):
    """The replacement that adds a line to the strategic unit."""
    return "delay_h: 1", f"delay_h: 1\n    {line}"


FAULTS = [
    ("periods: 2", "peroids: 2", "line 2: peroids: unknown key 'peroids'; did you mean 'periods'?"),
    ("cost: 48", "cost: 48, colour: red", "units.gas.colour: unknown key 'colour'; the choices are kind, bus"),
    ("capacity_mw: 40", "capacity: 40", "lines.link.capacity: unknown key 'capacity'; did you mean 'capacity_mw'?"),
    ("reservoir: {max", "resevoir: {max", "line 20: units.upper.resevoir: unknown key"),
    ("    capacity_mw: 50\n", "", "line 23: units.lower.capacity_mw: is missing"),
    (*added("delay_h: 2"), "line 23: units.upper.delay_h: duplicate key; it is first given on line 22"),
    ("periods: 2", "periods: 2.5", "periods: must be a whole number"),
    ("periods: 2", "periods: 0", "periods: must be at least 1"),
    ("periods: 2", "periods: 1e9", "periods: must be at most 10000"),
    ("periods: 2", "periods: 2\nperiod_hours: 0", "period_hours: must be above 0"),
    ("periods: 2", "periods: 2\nformat_version: 4\nnovelty: 1", "format_version: version 4 needs a newer hpcrun"),
    ("price_cap: 200", "price_cap: 0", "markets.day_ahead.price_floor: 0 must be below price_cap (0)"),
    ("200, bid_segments: 2", "200, bid_segments: 0", "markets.day_ahead.bid_segments: must be at least 1"),
    ("demand_mw: 50", "demand_mw: .nan", "buses.north.demand_mw: must be a finite number, not NaN"),
    ("demand_mw: 50", "demand_mw: NaN", "buses.north.demand_mw: must be a finite number, not NaN"),
    ("demand_mw: 50", "demand_mw: 1e999", "buses.north.demand_mw: must be a finite number"),
    ("demand_mw: 50", "demand_mw: true", "buses.north.demand_mw: must be a number, not true"),
    ("demand_mw: 50", "demand_mw: ", "buses.north.demand_mw: must be a number, not an empty value"),
    ("demand_mw: 50", "demand_mw: 50,5", "write numbers with a decimal point"),
    ("capacity_mw: 50", "capacity_mw: 50,5", "not '50,5'; write a decimal point"),
    ("[60, 70.5]", "[60, -1]", "buses.south.demand_mw: value 2 must not be negative"),
    ("[60, 70.5]", "[60, 70, 80]", "buses.south.demand_mw: has 3 values, but periods is 2"),
    ("to_bus: south", "to_bus: suoth", "lines.link.to_bus: unknown bus 'suoth'; did you mean 'south'?"),
    ("to_bus: south", "to_bus: north", "lines.link.to_bus: the line starts and ends at 'north'"),
    ("capacity_mw: 40", "capacity_mw: -40", "lines.link.capacity_mw: must not be negative"),
    ("    bus: north", "    bus: North", "units.upper.bus: unknown bus 'North'; did you mean 'north'?"),
    ("kind: thermal", "kind: wind", "units.gas.kind: must be 'hydro' or 'thermal', not 'wind'"),
    ("strategic: true", "strategic: false", "units: no unit has `strategic: true`"),
    ("strategic: true", "strategic: maybe", "units.upper.strategic: must be true or false"),
    ("cost: 48", "cost: -1", "units.gas.cost: -1 is below markets.day_ahead.price_floor (0)"),
    ("cost: 48", "cost: 48, intraday_limit_mw: 5", "units.gas.intraday_limit_mw: applies only to a unit with"),
    ("cost: 48", "cost: 48, max_da_bid_price: 0", "units.gas.max_da_bid_price: applies only to a unit with"),
    ("cost: 48", "cost: 48, downstream: lower", "units.gas.turbine: is missing, and a unit with downstream needs"),
    ("hydro\n    bus: south", "thermal\n    bus: south", "units.lower.turbine: a thermal unit has no water"),
    (*added("cost: 3"), "units.upper.cost: a unit with a turbine has no cost"),
    (*added("droop: 0"), "units.upper.droop: must be above 0"),
    (*added("intraday_limit_share: 5"), "units.upper.intraday_limit_share: must be at most 1"),
    (*added("max_fcr_bid_price: [90, 101]"), "101 is above markets.fcr.price_cap (100) in period 2"),
    (*added("min_da_bid_price: -1"), "-1 is below markets.day_ahead.price_floor (0)"),
    (*added("min_da_bid_price: 9\n    max_da_bid_price: 8"), "min_da_bid_price: 9 is above max_da_bid_price (8)"),
    (*added("min_spill_m3s: 9\n    max_spill_m3s: 8"), "min_spill_m3s: 9 is above max_spill_m3s (8)"),
    ("max_m3s: 25,", "max_m3s: 25, min_m3s: 30,", "line 19: units.upper.turbine[1].min_m3s: 30 is above max_m3s"),
    ("mw_per_m3s: 0.9", "mw_per_m3s: x", "line 19: units.upper.turbine[1].mw_per_m3s: must be a number"),
    ("[{max_m3s: 100, mw_per_m3s: 0.5}]", "[]", "units.lower.turbine: needs at least one segment"),
    ("    reservoir: {max_hm3: 10}\n", "", "units.upper.reservoir: is missing"),
    ("downstream: lower", "downstream: gas", "units.upper.downstream: 'gas' is no station"),
    ("downstream: lower", "downstream: lowr", "unknown unit 'lowr'; did you mean 'lower'?"),
    ("downstream: lower", "downstream: upper", "the river runs in a cycle: upper -> upper"),
    ("capacity_mw: 50", "capacity_mw: 50\n    downstream: upper", "cycle: upper -> lower -> upper"),
    ("delay_h: 1", "delay_h: -1", "units.upper.delay_h: must not be negative"),
    ("probability: 0.25", "probability: 0.2", "scenarios: the probabilities sum to 0.95, not 1"),
    ("    probability: 0.25\n", "", "sum to 1.25, not 1 (an omitted probability counts as 1/2)"),
    ("future_price: 30", "future_price: -1", "scenarios.dry.future_price: must not be negative"),
    ("{gas: 20}", "{gas: [20, -1]}", "fcr_cost.gas: -1 is below markets.fcr.price_floor (0) in period 2"),
    ("{gas: 20}", "{gaz: 20}", "scenarios.dry.fcr_cost.gaz: unknown unit"),
    ("[30, 31]", "[30, 36]", "intraday_sell_price: 36 is above intraday_buy_price (35) in period 2"),
    ("{upper: 5}", "{upper: -5}", "scenarios.dry.inflow_m3s.upper: must not be negative"),
    ("{upper: 5}", "{gas: 5}", "scenarios.dry.inflow_m3s.gas: 'gas' is no station"),
    ("upper: 9,", "upper: 11,", "line 42: scenarios.wet.initial_hm3.upper: 11 is outside the reservoir (0 to 10 hm3)"),
    ("lower: 1.5", "lower: 0.1", "scenarios.wet.initial_hm3.lower: 0.1 is outside the reservoir"),
    (", lower: 1.5", "", "scenarios.wet.initial_hm3.lower: is missing"),
]


@pytest.mark.parametrize(("old", "new", "expected"), FAULTS)
def test_one_slip_gives_one_message_with_its_place(load, old, new, expected):
    (message,) = messages_of(load, edited(old, new))
    assert "river.yaml, line " in message
    assert expected in message


def test_faults_of_every_kind_come_at_once_in_file_order(load):
    text = edited(
        *("demand_mw: 50", "demand_mw: .nan"),
        *("    bus: north", "    bus: west\n    kind: hydro\n    capcity: 1"),
        *("delay_h: 1", "delay_h: -0.5"),
        *("upper: 9,", "upper: 11,"),
    )
    paths = [message.split(": ")[1] for message in messages_of(load, text)]
    in_unit = [f"units.upper.{key}" for key in ("bus", "kind", "capcity", "delay_h")]
    assert paths == ["buses.north.demand_mw", *in_unit, "scenarios.wet.initial_hm3.upper"]


def test_default_fcr_cost_is_held_to_the_floor(load):
    messages = messages_of(load, edited("fcr: {price_floor: 0", "fcr: {price_floor: 5"))
    assert [message.split(": ")[1] for message in messages] == [f"scenarios.wet.fcr_cost.{u}" for u in ("lower", "gas")]


HARMLESS = [
    ("price_floor: 0", "price_floor: -500", "cost: 48", "cost: -20"),
    ("capacity_mw: 40", "capacity_mw: 0", "capacity_mw: 50", "capacity_mw: 0"),
    ("probability: 0.25", "probability: 0", "probability: 0.75", "probability: 1"),
    ("    probability: 0.25\n", "", "    probability: 0.75\n", ""),
    ("    probability: 0.25\n", "", "probability: 0.75", "probability: 0.5"),
    ("  fcr: {price_floor: 0, price_cap: 100, bid_segments: 2}\n", "", *added("min_fcr_bid_price: 5")),
    ("mw_per_m3s: 0.9", "mw_per_m3s: 1.2"),
    ("delay_h: 1", "delay_h: 100"),
    ("delay_h: 1", "delay_h: 0.3", "periods: 2", "periods: 2\nperiod_hours: 0.1"),
    ("cost: 48", "cost: 480, intraday_limit_mw: 0"),
    ("{gas: 20}", "{gas: 200, upper: -1}"),
    ("north: {demand_mw: 50}", "north:", "  link: {from_bus: north, to_bus: south, capacity_mw: 40}\n", ""),
]


@pytest.mark.parametrize("replacements", HARMLESS)
def test_harmless_problems_are_accepted(load, replacements):
    assert load(edited(*replacements)) != load(RIVER)


@pytest.mark.parametrize("name", ["NO", "1", "01", "1.10", "on", "true", "1e3", "2020-01-01", "Flåsjö"])
def test_a_bus_is_named_as_typed(load, name):
    problem = load(edited("north", name))
    assert list(problem.buses) == [name, "south"]
    assert problem.units["upper"].bus == problem.lines["link"].from_bus == name


@pytest.mark.parametrize("number", ["1e3", "1E+3", "1.e3", "01000", "1_000", "+1000", "'1000'"])
def test_a_number_is_read_as_meant(load, number):
    assert load(edited("capacity_mw: 40", f"capacity_mw: {number}")).lines["link"].capacity_mw == 1000


@pytest.mark.parametrize("name", ["NO", "1"])
def test_data_from_another_yaml_loader_gives_the_same_problem(load, name):
    text = edited("north", name, "capacity_mw: 40", "capacity_mw: 1e3")
    assert parse_problem(yaml.safe_load(text)) == load(text)


def test_numpy_values_are_accepted():
    data = yaml.safe_load(RIVER) | {"periods": np.int64(2)}
    data["buses"]["south"]["demand_mw"] = np.array([60, 70.5])
    assert parse_problem(data) == parse_problem(yaml.safe_load(RIVER))


def test_a_problem_survives_json(load):
    problem = load(RIVER)
    assert parse_problem(json.loads(problem.model_dump_json())) == problem


@pytest.mark.parametrize("key", ["buses", "units", "scenarios"])
def test_an_empty_section_is_refused(key):
    assert messages_of(parse_problem, yaml.safe_load(RIVER) | {key: {}}) == (
        f"problem: {key}: needs at least one entry",
    )


def test_a_problem_past_the_size_limit_is_refused():
    data = yaml.safe_load(edited("[60, 70.5]", "60")) | {"periods": 10_000, "scenarios": {n: {} for n in range(1000)}}
    (message,) = messages_of(parse_problem, data)
    assert "the limit is 50,000,000" in message


def test_a_flood_of_faults_is_cut_short():
    messages = messages_of(parse_problem, yaml.safe_load(RIVER) | {"scenarios": {n: {} for n in range(200)}})
    assert len(messages) == 101
    assert messages[-1] == "problem: and 300 more errors"


@pytest.mark.parametrize("are_real", [False, True])
def test_every_benchmark_file_reads_as_plain_yaml_does(are_real, request):
    own = [*REFERENCE.glob("*/*.yaml"), *BENCHMARKS.glob("*.yaml")]
    paths = list(request.getfixturevalue("bench_dir").glob("real/*.yaml")) if are_real else own
    assert paths
    for path in paths:
        assert load_problem(path) == Problem.model_validate(yaml.load(path.read_text(), yaml.CSafeLoader))


def places(node, path=()):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places(child, (*path, key))


SAMPLE = yaml.safe_load(edited(*added("min_da_bid_price: 1\n    max_da_bid_price: [8, 9]\n    max_spill_m3s: 9")))
WORDS = st.sampled_from(["", "north", "upper", "gas", "1e3", "max_hm3", "kind"])
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS | st.integers(0, 2), inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(list(places(SAMPLE))), JUNK), min_size=1, max_size=3))
def test_any_damage_gives_messages_or_a_sound_problem(damage):
    data = copy.deepcopy(SAMPLE)
    for path, junk in sorted(damage, key=lambda item: -len(item[0])):
        node = data
        for key in path[:-1]:
            node = node[key]
        node[path[-1]] = junk
    try:
        problem = parse_problem(data, "damaged")
    except InputError as error:
        assert all(message.startswith("damaged: ") for message in error.messages)
    else:
        assert Problem.model_validate_json(problem.model_dump_json()) == problem
