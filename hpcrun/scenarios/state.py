"""The state of the river at the start, which all scenarios share. docs/reference/tables.md describes its keys."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from hpcrun.config.faults import Fault, KeyPath, unknown
from hpcrun.config.fields import Amount, AmountSeries, ByName, Frozen, Name, Number
from hpcrun.history.days import Values
from hpcrun.problem.checks import series_length
from hpcrun.problem.schema import LEVEL_TOLERANCE, Problem, Reservoir, Unit, WaterCut, WaterValue
from hpcrun.problem.system import HM3_PER_M3S_HOUR
from hpcrun.scenarios.case import Case, ScenarioData, merged
from hpcrun.scenarios.rules import as_series, level_at

# These mean what they mean in a scenario.
SCENARIO_KEYS = ("initial_hm3", "prior_discharge_m3s", "inflow_m3s", "min_final_hm3", "capacity_mw", "water_value")
_LEVEL_KEYS = ("initial_hm3", "initial_percent", "initial_level_m")
_WATER_KEYS = ("initial_percent", "initial_level_m", "arrivals_m3s")


class Availability(Frozen):
    """Of a unit, or of one generator."""

    capacity_mw: AmountSeries | None = None
    # In hours from the start. Between them it has `capacity_mw`, or none.
    outage_from_h: Amount | None = None
    outage_until_h: Amount | None = None


class UnitState(Availability):
    """What is not given stays as the case has it."""

    initial_hm3: Amount | None = None
    initial_percent: Annotated[Amount, Field(le=100)] | None = None
    initial_level_m: Number | None = None
    prior_discharge_m3s: Amount | None = None
    # Water that is on its way here, by period from the start. It replaces what the prior discharge above implies.
    arrivals_m3s: tuple[Amount, ...] | None = None
    inflow_m3s: AmountSeries | None = None
    min_final_hm3: Amount | None = None
    water_value: WaterValue | None = None
    running: tuple[Name, ...] | None = None  # the station's generators that are on before the start
    generators: ByName[Availability] = Field(default_factory=dict)


class WaterCuts(Frozen):
    water_cuts: tuple[WaterCut, ...] = ()


class State(dict[str, UnitState]):
    """By unit, with the cuts that value the water of several stations together."""

    water_cuts: tuple[WaterCut, ...] = ()
    notes: tuple[str, ...] = ()  # what its file holds, and the reader has left out

    def lasting(self, later: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        """A later state, as plain data, with the water values of this one."""
        given = {name: entry.model_dump(include={"water_value"}, exclude_none=True) for name, entry in self.items()}
        cuts = {"water_cuts": [cut.model_dump() for cut in self.water_cuts]} if self.water_cuts else {}
        return {name: {**entry, **given.get(name, {})} for name, entry in later.items()} | cuts


def state_faults(case: Case, state: State) -> Iterator[Fault]:
    """Faults against the case, whose units the state is known to name. Paths are the unit and the key."""
    given = {key: _by_unit(state, key) for key in SCENARIO_KEYS}
    for fault in case.faults_in(given):
        yield Fault((fault.path[1], fault.path[0]), fault.cause)
    for name, entry in state.items():
        unit = case.system.units[name]
        for key in _WATER_KEYS if not unit.is_station else ():
            if getattr(entry, key) is not None:
                yield Fault((name, key), f"{name!r} is no station: it has no turbine")
        levels = [key for key in _LEVEL_KEYS if getattr(entry, key) is not None]
        if len(levels) > 1:
            yield Fault((name, levels[-1]), "give the level once, in hm3 or in percent or in metres")
        if entry.initial_level_m is not None and unit.reservoir:
            yield from _metre_faults((name, "initial_level_m"), unit.reservoir, entry.initial_level_m)
        yield from _availability_faults((name,), entry, "unit", unit.capacity_mw)
        yield from _generator_faults(case.system, name, entry)


def cut_faults(case: Case, state: State) -> list[Fault]:
    cuts = [cut.model_dump() for cut in state.water_cuts]
    found = case.faults_in({"water_cuts": cuts, "water_value": _by_unit(state, "water_value")})
    return [fault for fault in found if fault.path[0] == "water_cuts"]


def _metre_faults(path: KeyPath, reservoir: Reservoir, metres: float) -> Iterator[Fault]:
    table = reservoir.level
    if table is None:
        yield Fault(path, "needs the case's `reservoir.level`, which turns metres into hm3")
        return
    lowest, highest = np.interp([reservoir.min_hm3, reservoir.max_hm3], table.hm3, table.m)
    tolerance = LEVEL_TOLERANCE * (highest - lowest)
    if not lowest - tolerance <= metres <= highest + tolerance:
        yield Fault(path, f"{metres:.10g} is outside the reservoir ({lowest:.10g} to {highest:.10g} m)")
    elif table.m.count(metres) > 1:
        yield Fault(path, f"the reservoir has several volumes at {metres:.10g} m; give initial_hm3")


def _availability_faults(path: KeyPath, entry: Availability, kind: str, capacity: float) -> Iterator[Fault]:
    if entry.outage_until_h is not None and entry.outage_until_h <= (entry.outage_from_h or 0):
        yield Fault((*path, "outage_until_h"), f"must be after the outage's start ({entry.outage_from_h or 0:g})")
    if entry.capacity_mw is not None and np.max(entry.capacity_mw, initial=0) > capacity:
        yield Fault((*path, "capacity_mw"), f"is above the {kind}'s capacity ({capacity:g})")


def _generator_faults(system: Problem, station: str, entry: UnitState) -> Iterator[Fault]:
    generators = system.units[station].generators or {}
    for key in ("running", "generators"):
        for name in getattr(entry, key) or ():
            if name not in generators:
                cause = unknown("generator", name, generators) if generators else f"{station!r} has no generators"
                yield Fault((station, key), cause)
    for name in (name for name in entry.generators if name in generators):
        path = (station, "generators", name)
        yield from _availability_faults(path, entry.generators[name], "generator", generators[name].output_range[1])
        yield from series_length(system, (*path, "capacity_mw"), entry.generators[name].capacity_mw)


def state_warnings(system: Problem, state: State) -> list[str]:
    """Levels for some stations only are more likely a slip than a wish."""
    given = {name for key in _LEVEL_KEYS for name in _by_unit(state, key)}
    lacking = [name for name, unit in system.units.items() if unit.reservoir and unit.strategic and name not in given]
    return [f"the state gives no level for {', '.join(lacking)}, so the case's is used"] if given and lacking else []


def replaces_series(system: Problem, state: State, series: str) -> bool:
    """Whether the state gives all the producer's stations what that series of a history would."""
    keys = {"reservoir_level": _LEVEL_KEYS, "inflow": ("inflow_m3s",)}.get(series)
    if keys is None:
        return False
    given = {name for key in keys for name in _by_unit(state, key)}
    return all(name in given for name, unit in system.units.items() if unit.reservoir and unit.strategic)


def _by_unit(state: State, key: str) -> dict[str, Any]:
    return {name: getattr(entry, key) for name, entry in state.items() if getattr(entry, key) is not None}


def with_state(system: Problem, scenario: ScenarioData, state: State) -> ScenarioData:
    """The scenario from this state, but for the arrivals."""
    given = {key: _by_unit(state, key) for key in SCENARIO_KEYS}
    for name, entry in state.items():
        unit = system.units[name]
        if entry.initial_percent is not None and unit.reservoir:
            given["initial_hm3"][name] = level_at(unit.reservoir, entry.initial_percent / 100)
        if entry.initial_level_m is not None and unit.reservoir and (table := unit.reservoir.level):
            given["initial_hm3"][name] = round(float(np.interp(entry.initial_level_m, table.m, table.hm3)), 9)
        if _has_outage(entry):
            otherwise = scenario.get("capacity_mw", {}).get(name, unit.capacity_mw)
            given["capacity_mw"][name] = _capacity_with_outage(system, entry, otherwise)
        scenario = _with_generators(system, scenario, unit, entry)
    return merged(_with_cuts(scenario, state), given)


def _with_cuts(scenario: ScenarioData, state: State) -> ScenarioData:
    """They replace the case's cuts, and its values for their stations."""
    if not state.water_cuts:
        return scenario
    in_cuts = {name for cut in state.water_cuts for name in cut.eur_per_hm3}
    values = {name: value for name, value in scenario.get("water_value", {}).items() if name not in in_cuts}
    return scenario | {"water_cuts": [cut.model_dump() for cut in state.water_cuts], "water_value": values}


def _with_generators(system: Problem, scenario: ScenarioData, unit: Unit, entry: UnitState) -> ScenarioData:
    generators = unit.generators or {}
    if entry.running is not None:
        elsewhere = [name for name in scenario.get("running", ()) if name not in generators]
        scenario = scenario | {"running": [*elsewhere, *dict.fromkeys(entry.running)]}
    capacities: ScenarioData = {}
    for name, available in entry.generators.items():
        if _has_outage(available):
            otherwise = scenario.get("generator_capacity_mw", {}).get(name, generators[name].output_range[1])
            capacities[name] = _capacity_with_outage(system, available, otherwise)
        elif available.capacity_mw is not None:
            capacities[name] = available.capacity_mw
    return merged(scenario, {"generator_capacity_mw": capacities}) if capacities else scenario


def _has_outage(entry: Availability) -> bool:
    return entry.outage_from_h is not None or entry.outage_until_h is not None


def _capacity_with_outage(system: Problem, entry: Availability, otherwise: ArrayLike) -> float | list[float]:
    """A period that the outage touches is lost whole, since a sale holds for the whole period."""
    starts = np.arange(system.periods) * system.period_hours
    until = np.inf if entry.outage_until_h is None else entry.outage_until_h
    is_out = (starts + system.period_hours > (entry.outage_from_h or 0) + 1e-9) & (starts < until - 1e-9)
    return as_series(np.where(is_out, entry.capacity_mw or 0.0, otherwise), 9)


def with_arrivals(system: Problem, scenario: ScenarioData, state: State) -> tuple[ScenarioData, list[str]]:
    """Turns the state's arrivals into inflow. Also returns the stations at which their timing could not be kept.

    A prior discharge implies arrivals of its own, so it is kept only where a ramp starts from it, and they are
    taken off the inflow below.
    """
    arrivals, shifted = _by_unit(state, "arrivals_m3s"), []
    prior = {
        name: flow
        for name, flow in scenario.get("prior_discharge_m3s", {}).items()
        if system.units[name].downstream not in arrivals or system.units[name].max_ramp_m3s_per_h is not None
    }
    implied, inflows, levels = steady_arrivals(system, prior), {}, {}
    for name, arriving in arrivals.items():
        inflow = _padded(arriving, system.periods) - _padded(implied.get(name, ()), system.periods)
        inflow += scenario.get("inflow_m3s", {}).get(name, 0)
        if inflow.min() < -1e-9:
            inflow, borrowed = _without_negatives(inflow)
            reservoir = system.units[name].reservoir
            level = scenario["initial_hm3"][name] - borrowed * system.period_hours * HM3_PER_M3S_HOUR
            levels[name] = max(level, reservoir.min_hm3 if reservoir else 0)
            shifted.append(name)
        inflows[name] = as_series(inflow, 9, lowest=0)
    return merged(scenario, {"inflow_m3s": inflows, "initial_hm3": levels}) | {"prior_discharge_m3s": prior}, shifted


def _without_negatives(inflow: Values) -> tuple[Values, float]:
    """Takes what is missing from earlier periods, and the rest from the start, so no water is there too soon."""
    so_far = np.minimum.accumulate(np.append(0, inflow.cumsum())[::-1])[::-1]
    return np.diff(so_far), float(-so_far[0])


def _padded(values: ArrayLike, length: int) -> Values:
    given = np.asarray(values, float)[:length]
    return np.pad(given, (0, length - len(given)))


def _plus(first: ArrayLike, second: ArrayLike) -> Values:
    length = max(np.size(first), np.size(second))
    return _padded(first, length) + _padded(second, length)


def steady_arrivals(system: Problem, prior_discharge: Mapping[str, float]) -> dict[str, Values]:
    """By station and period: what arrives of a steady discharge before the start."""
    arrivals: dict[str, Values] = {}
    for name, flow in prior_discharge.items():
        unit = system.units[name]
        if unit.downstream is not None:
            lag = round(unit.delay_h / system.period_hours, 9)
            share = np.minimum(lag - np.arange(np.ceil(lag)), 1)
            arrivals[unit.downstream] = _plus(arrivals.get(unit.downstream, ()), flow * share)
    return arrivals


def in_transit(system: Problem, scenario: ScenarioData, state: State) -> dict[str, tuple[float, ...]]:
    """All the water that is on its way at the start, by the station and the period of its arrival."""
    steady = steady_arrivals(system, scenario.get("prior_discharge_m3s", {}))
    return {name: tuple(flows.tolist()) for name, flows in steady.items()} | _by_unit(state, "arrivals_m3s")


def state_after(
    problem: Problem,
    arriving: Mapping[str, ArrayLike],
    final_hm3: Mapping[str, float],
    discharge_m3s: Mapping[str, ArrayLike],
    spill_m3s: Mapping[str, ArrayLike],
    running: Collection[str] = (),
) -> dict[str, dict[str, Any]]:
    """The state at the end of a problem's horizon, as plain data, from what each station did in each period.

    `arriving` is the water that was on its way at the start: the built problem's `in_transit`. `running` has the
    generators that are on in the last period.
    """
    arrivals = {name: np.asarray(arriving.get(name, ()), float) for name in problem.stations}
    for name in problem.stations:
        for target, hours, flows in _routes(problem.units[name], discharge_m3s[name], spill_m3s[name]):
            if target is not None:
                arrivals[target] = _plus(arrivals[target], _delayed(flows, hours / problem.period_hours))
    state = {}
    for name in problem.stations:
        reservoir = problem.units[name].reservoir
        assert reservoir is not None
        state[name] = {
            # A solver's tolerance may leave a level just outside its reservoir.
            "initial_hm3": float(np.clip(final_hm3[name], reservoir.min_hm3, reservoir.max_hm3)),
            "prior_discharge_m3s": max(float(np.asarray(discharge_m3s[name])[-1]), 0.0),
            "arrivals_m3s": np.trim_zeros(np.maximum(arrivals[name][problem.periods :], 0), "b").tolist(),
        }
        if generators := problem.units[name].generators:
            state[name]["running"] = [generator for generator in generators if generator in running]
    return state


def _routes(unit: Unit, discharge: ArrayLike, spill: ArrayLike) -> list[tuple[str | None, float, ArrayLike]]:
    spill_hours = unit.delay_h if unit.spill_delay_h is None else unit.spill_delay_h
    return [(unit.downstream, unit.delay_h, discharge), (unit.spill_target, spill_hours, spill)]


def _delayed(flows: ArrayLike, lag: float) -> Values:
    whole, part = divmod(round(lag, 9), 1)
    return np.pad(np.convolve(np.asarray(flows, float), [1 - part, part]), (int(whole), 0))
