"""Stations whose generators are each off, or on their curve."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_CURVE, CHECKED_MW
from hpcrun.plant.generator_group import GeneratorGroup, convex_kinks, may_hold_at_rest
from hpcrun.plant.head import true_outputs
from hpcrun.plant.schedule import GeneratorSchedule, Schedule
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations
from hpcrun.problem.waterways import TURBINE


def _equal_generators(system: System, scenario: Scenario, station: int) -> list[np.ndarray]:
    """Groups within which it is best to share the load equally. Those that run at the start come first."""
    specs = system.generators.specs
    capacity = scenario.generator_capacity
    groups: list[list[int]] = []
    for generator in sorted(system.generators.at(station).tolist(), key=lambda one: not scenario.running[one]):
        spec = specs[generator]
        is_concave = spec.curve is not None and not spec.rough_zones and not len(convex_kinks(spec))
        for group in groups if is_concave else ():
            if specs[group[0]] == spec and np.array_equal(capacity[group[0]], capacity[generator]):
                group.append(generator)
                break
        else:
            groups.append([generator])
    return [np.array(group) for group in groups]


def add_generators(program: Program, system: System, scenario: Scenario, columns: Schedule) -> list[GeneratorGroup]:
    """A station's discharge, output and reserves are the sums of its generators'."""
    periods = system.periods
    program.is_degenerate |= bool(system.generators)
    groups = []
    for station in np.unique(system.generators.station).tolist():
        here = [GeneratorGroup(program, system, scenario, one) for one in _equal_generators(system, scenario, station)]
        plant = system.generators.plant[here[0].members[0]]
        discharge = Sum(-1, columns.outflow[station, TURBINE])
        program.equal("station_discharge", periods, 0, discharge, *(group.discharge for group in here))
        program.equal("station_output", periods, 0, (-1, columns.output[plant]), *(group.output for group in here))
        for product in system.products:
            name = product.name
            held = [group.spinning[name] for group in here]
            held += [group.resting[name] for group in here if name in group.resting]
            of_plant = columns.reserves[name][plant]
            program.equal(product.family("station_reserve"), periods, 0, (-1, of_plant), Sum(1, np.array(held)))
        groups += here
    return groups


def generator_schedule(system: System, groups: Sequence[GeneratorGroup], values: np.ndarray) -> GeneratorSchedule:
    shape = (len(system.generators), system.periods)
    schedule = GeneratorSchedule(
        on=np.zeros(shape),
        discharge=np.zeros(shape),
        output=np.zeros(shape),
        reserves={product.name: np.zeros(shape) for product in system.products},
    )
    for group in groups:
        group.write(schedule, values)
    return schedule


def start_cost_by_period(system: System, scenario: Scenario, schedule: Schedule) -> np.ndarray:
    """EUR."""
    if not system.generators:
        return np.zeros(system.periods)
    starts = np.diff(schedule.generators.on, prepend=scenario.running[:, None]) > 0
    return np.asarray(system.generators.start_cost @ starts)


def check_generators(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    if not system.generators:
        return
    specs = system.generators.specs
    run = schedule.generators
    on = run.on
    capacity = scenario.generator_capacity
    found.within(on, on > 0.5, on > 0.5, "it is neither on nor off", "generator")
    found.within(on, 0, capacity > 0, "it runs during its outage", "generator")
    least_flow, most_flow = np.array([spec.flow_range for spec in specs]).T[..., None]
    found.within(run.discharge, on * least_flow, on * most_flow, "the discharge is outside its range", "generator")
    true = on * true_outputs(system, scenario, run.discharge, schedule.storage)
    found.within(run.output, true, true, "the output is not what the discharge gives", "generator", CHECKED_CURVE)
    least = np.array([spec.output_range[0] for spec in specs])[:, None]
    upward, downward = system.both_ways(run.reserves)
    cause = "the output and its reserves leave its range"
    found.within(run.output, on * least + downward, capacity - upward, cause, "generator")
    found.within(run.output, 0, on * capacity, "the output is outside its range", "generator")
    is_rough = np.zeros(on.shape)
    for row, spec, output in zip(is_rough, specs, run.output, strict=True):
        for zone in spec.rough_zones:
            row += (output > zone.from_mw + CHECKED_MW) & (output < zone.to_mw - CHECKED_MW)
    found.within(is_rough, 0, 0, "it runs in a rough zone", "generator")
    for product in system.products:
        limit = np.array([spec.max_reserve_mw.get(product.name, spec.output_range[1]) for spec in specs])[:, None]
        most = limit if may_hold_at_rest(product) else on * limit
        found.within(run.reserves[product.name], 0, most, f"it cannot hold its {product.label}", "generator")
    _check_sums(system, schedule, found)


def _check_sums(system: System, schedule: Schedule, found: Violations) -> None:
    generators = system.generators
    run = schedule.generators

    def check(whole: np.ndarray, parts: np.ndarray, owner: np.ndarray, what: str, axis: str) -> None:
        summed = whole.copy()
        summed[owner] = 0
        np.add.at(summed, owner, parts)
        found.within(whole, summed, summed, f"the {what} is not the sum of its generators'", axis)

    check(schedule.outflow[:, TURBINE].sum(1), run.discharge, generators.station, "discharge", "station")
    check(schedule.output, run.output, generators.plant, "output", "plant")
    for product in system.products:
        check(schedule.reserves[product.name], run.reserves[product.name], generators.plant, product.label, "plant")
