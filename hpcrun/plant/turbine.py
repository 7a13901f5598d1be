"""Stations whose output is linear in the flow through each segment of a turbine."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.plant.schedule import Schedule
from hpcrun.problem.stations import flows_for
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


def add_turbines(program: Program, system: System, outflow: np.ndarray, output: np.ndarray) -> None:
    """output = sum over the turbine's segments of yield x discharge"""
    stations = system.own_stations
    power = output[system.wet_plants]
    rows = program.equal("turbine_power", power.shape, 0, (-1, power))
    program.add_sum(rows, outflow[stations], system.outlet_yield[stations, :, None], axis=1)


def cut_poorest_segments(program: Program, system: System, scenario: Scenario, outflow: np.ndarray) -> None:
    """Turns limits on power into limits on flow, which lets presolve drop half of the rows.

    Assumes free spill along the discharge's route, and no ramp: poor use of a turbine is then good use and spill.
    """
    for plant, station in zip(system.wet_plants, system.own_stations.tolist(), strict=True):
        least = scenario.outlet_min[station]
        most = scenario.outlet_max[station]
        yields = system.outlet_yield[station]
        if np.isinf(most[-1]).all() and system.waterways.has_one_route(station) and np.isinf(system.max_ramp[station]):
            at_capacity = flows_for(scenario.plant_capacity[plant], yields, least, most)
            program.upper[outflow[station, yields > 0]] = at_capacity[yields > 0]


def output_range(system: System, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most MW by plant and period, as far as its capacity and its turbine's flows decide."""
    wet = system.wet_plants
    stations = system.own_stations
    least = np.zeros_like(scenario.plant_capacity)
    least[wet] = system.power(scenario.outlet_min)[stations]
    most = scenario.plant_capacity.copy()
    most[wet] = np.minimum(most[wet], system.power(scenario.outlet_max)[stations])
    return least, most


def check_turbines(system: System, schedule: Schedule, found: Violations) -> None:
    power = schedule.output.copy()
    power[system.wet_plants] = system.power(schedule.outflow)[system.own_stations]
    found.within(schedule.output, power, power, "the output is not what the discharge gives", "plant")
