"""Checks of generators and head. As in `checks`, a refused value is NaN here."""

from collections.abc import Iterator

import numpy as np

from hpcrun.config.faults import Fault, KeyPath, unknown
from hpcrun.problem.checks import Faults, not_above, series_length
from hpcrun.problem.generator_schema import Generator, LevelTable
from hpcrun.problem.reserve_checks import limit_faults
from hpcrun.problem.schema import Problem, Reservoir, Unit

_NEEDS_EFFICIENCY = ("min_mw", "max_mw", "generator_efficiency")


def generator_faults(problem: Problem) -> Faults:
    stations: dict[str, str] = {}  # by generator
    for station, unit in problem.units.items():
        path = ("units", station)
        yield from _level_table(path, unit)
        yield from _station(problem, path, unit)
        for name, generator in _generators(unit):
            place = (*path, "generators", name)
            if stations.setdefault(name, station) != station:
                yield Fault(place, f"{stations[name]} has a generator of this name too; names must be unique")
            yield from _characteristic(place, generator)
            yield from _links(problem, place, unit, generator)
    for name, scenario in problem.scenarios.items():
        path = ("scenarios", name)
        for index, running in enumerate(scenario.running if isinstance(scenario.running, tuple) else ()):
            yield from _exists((*path, "running", index), running, stations)
        for limited, series in scenario.generator_capacity_mw.items():
            yield from _exists((*path, "generator_capacity_mw", limited), limited, stations)
            yield from series_length(problem, (*path, "generator_capacity_mw", limited), series)


def _generators(unit: Unit) -> Iterator[tuple[str, Generator]]:
    yield from unit.generators.items() if isinstance(unit.generators, dict) else ()


def _exists(path: KeyPath, name: str, generators: dict[str, str]) -> Faults:
    if isinstance(name, str) and name not in generators:
        yield Fault(path, unknown("generator", name, generators) if generators else "the problem has no generators")


def _level_table(path: KeyPath, unit: Unit) -> Faults:
    reservoir = unit.reservoir
    if not isinstance(reservoir, Reservoir) or not isinstance(reservoir.level, LevelTable):
        return
    hm3 = reservoir.level.hm3
    if isinstance(hm3, tuple) and hm3 and (hm3[0] > reservoir.min_hm3 or hm3[-1] < reservoir.max_hm3):
        limits = f"{reservoir.min_hm3:.10g} to {reservoir.max_hm3:.10g} hm3"
        yield Fault((*path, "reservoir", "level", "hm3"), f"must span the reservoir ({limits})")


def _station(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    if unit.generators is None:
        for key in ("penstock_loss", "main_loss", "outlet_level_m"):
            if getattr(unit, key):
                yield Fault((*path, key), "applies only to a station with `generators`")
        return
    if unit.turbine is not None:
        yield Fault((*path, "generators"), "give either a turbine or generators")
    if "generators" in unit.model_fields_set and unit.generators == {}:
        yield Fault((*path, "generators"), "needs at least one generator")
    if unit.strategic is False and problem.producer is None:
        yield Fault((*path, "generators"), "applies only to a unit with `strategic: true`")
    if not any(generator.efficiency for _, generator in _generators(unit)):
        for key in ("penstock_loss", "main_loss"):
            if getattr(unit, key):
                yield Fault((*path, key), "has no effect on a `curve`; give the generators an `efficiency`")
        return
    if any(generator.curve for _, generator in _generators(unit)):
        yield Fault((*path, "generators"), "give all of a station's generators an `efficiency`, or all a `curve`")
    used = {generator.penstock for _, generator in _generators(unit)}
    for penstock in sorted(unit.penstock_loss.keys() - used) if None in used else ():
        yield Fault((*path, "penstock_loss", penstock), "no generator has this `penstock`")
    needed = "is missing; a generator with `efficiency` needs it for its head"
    if unit.outlet_level_m is None:
        yield Fault((*path, "outlet_level_m"), needed)
    if isinstance(unit.reservoir, Reservoir):
        table = unit.reservoir.level
        if table is None:
            yield Fault((*path, "reservoir", "level"), needed)
        elif unit.outlet_level_m is not None and isinstance(table.m, tuple) and table.m:
            yield from not_above((*path, "outlet_level_m"), unit.outlet_level_m, table.m[-1], "its highest level")


def _characteristic(path: KeyPath, generator: Generator) -> Faults:
    if (generator.curve is None) == (generator.efficiency is None):
        yield Fault(path, "needs either `curve` or `efficiency`")
    elif generator.efficiency is None:
        for key in _NEEDS_EFFICIENCY:
            if getattr(generator, key) is not None:
                yield Fault((*path, key), "applies only with `efficiency`; a `curve` says it all")
    else:
        yield from _efficiency(path, generator)


def _efficiency(path: KeyPath, generator: Generator) -> Faults:
    for key in ("min_mw", "max_mw"):
        if getattr(generator, key) is None:
            yield Fault((*path, key), "is missing; a generator with `efficiency` needs it")
    if generator.min_mw is not None and generator.max_mw is not None:
        yield from not_above((*path, "min_mw"), generator.min_mw, generator.max_mw, "max_mw")
    curves = generator.efficiency
    if not isinstance(curves, tuple):
        return
    if not curves:
        yield Fault((*path, "efficiency"), "needs at least one curve")
    elif (np.diff([curve.head_m for curve in curves]) <= 0).any():
        yield Fault((*path, "efficiency"), "list the curves by rising head_m")
    elif all(isinstance(curve.m3s, tuple) and len(curve.m3s) > 1 for curve in curves):
        least, most = generator.flow_range
        if len(curves) > 1 and least >= most:
            yield Fault((*path, "efficiency"), "its curves have no range of flow in common")


def _links(problem: Problem, path: KeyPath, unit: Unit, generator: Generator) -> Faults:
    if isinstance(generator.penstock, str) and unit.penstock_loss and generator.penstock not in unit.penstock_loss:
        yield Fault((*path, "penstock"), unknown("penstock", generator.penstock, unit.penstock_loss))
    yield from limit_faults(problem, (*path, "max_reserve_mw"), generator.max_reserve_mw)
