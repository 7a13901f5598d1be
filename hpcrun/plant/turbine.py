"""Stations whose output is linear in the flow through each segment of a turbine."""

from itertools import combinations

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.tolerances import CHECKED_MW
from hpcrun.plant.schedule import Schedule
from hpcrun.problem.stations import flows_for
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


def add_turbines(program: Program, system: System, outflow: np.ndarray, output: np.ndarray) -> None:
    """output = sum over the turbine's segments of yield x discharge"""
    stations = system.turbine_stations
    power = output[system.turbine_plants]
    rows = program.equal("turbine_power", power.shape, 0, (-1, power))
    program.add_sum(rows, outflow[stations], system.outlet_yield[stations, :, None], axis=1)


def flow_at_capacity(system: System, scenario: Scenario) -> np.ndarray:
    """By station, outlet and period: the most flow, if the segments fill best first up to the plant's capacity."""
    most = scenario.outlet_max.copy()
    for plant, station in zip(system.wet_plants, system.own_stations, strict=True):
        yields = system.outlet_yield[station]
        filled = flows_for(scenario.plant_capacity[plant], yields, scenario.outlet_min[station], most[station])
        most[station, yields > 0] = filled[yields > 0]
    return most


def cut_poorest_segments(program: Program, system: System, scenario: Scenario, outflow: np.ndarray) -> None:
    """Turns limits on power into limits on flow, which lets presolve drop half of the rows."""
    stations = system.turbine_stations
    program.upper[outflow[stations]] = flow_at_capacity(system, scenario)[stations]


def _best_first(system: System, station: int) -> np.ndarray:
    """The segments that give power."""
    yields = system.outlet_yield[station]
    return np.argsort(-yields, kind="stable")[: np.count_nonzero(yields)]


def runs_poor_segment_first(system: System, scenario: Scenario, outflow: np.ndarray) -> np.ndarray:
    """By station and period. An LP does that to get rid of water without power, as under a ramp at negative prices."""
    is_broken = np.zeros((len(outflow), system.periods), bool)
    is_used = outflow > scenario.outlet_min + CHECKED_MW
    has_room = outflow < scenario.outlet_max - CHECKED_MW
    for station in system.turbine_stations:
        yields = system.outlet_yield[station]
        for better, poorer in combinations(_best_first(system, station), 2):
            if yields[better] > yields[poorer]:
                is_broken[station] |= has_room[station, better] & is_used[station, poorer]
    return is_broken


def add_segment_order(
    program: Program,
    system: System,
    scenario: Scenario,
    outflow: np.ndarray,
    where: np.ndarray,
    near: np.ndarray | None,
) -> None:
    """A segment takes more than its least flow only if all better ones are full; `where` is by station and period.

    With `near`, those segments are held full that the same discharge would fill.
    """
    for station in np.flatnonzero(where.any(1)).tolist():
        cells = np.ix_(_best_first(system, station), where[station])
        flow = outflow[station][cells]
        least = scenario.outlet_min[station][cells]
        span = scenario.outlet_max[station][cells] - least
        is_full = program.binaries("segment_is_full", flow[1:].shape)
        if near is not None:
            program.fix(is_full, (near[station][cells] - least).sum(0) > span[:-1].cumsum(0))
        program.at_least("full_segment", is_full.shape, least[:-1], (1, flow[:-1]), (-span[:-1], is_full))
        program.at_most("next_segment", is_full.shape, least[1:], (1, flow[1:]), (-span[1:], is_full))
        program.at_most("segments_in_turn", is_full[1:].shape, 0, (1, is_full[1:]), (-1, is_full[:-1]))


def output_range(system: System, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most MW by plant and period, as far as its capacity and its turbine or generators decide."""
    wet = system.turbine_plants
    stations = system.turbine_stations
    least = np.zeros_like(scenario.plant_capacity)
    least[wet] = system.power(scenario.outlet_min)[stations]
    most = scenario.plant_capacity.copy()
    most[wet] = np.minimum(most[wet], system.power(scenario.outlet_max)[stations])
    for plant in np.unique(system.generators.plant):
        most[plant] = np.minimum(most[plant], scenario.generator_capacity[system.generators.plant == plant].sum(0))
    return least, most


def check_turbines(system: System, schedule: Schedule, found: Violations) -> None:
    power = schedule.output.copy()
    power[system.turbine_plants] = system.power(schedule.outflow)[system.turbine_stations]
    found.within(schedule.output, power, power, "the output is not what the discharge gives", "plant")
