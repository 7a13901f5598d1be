"""The producer's plants in one scenario, put together from their features: as rows, as costs, and as checks."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program
from hpcrun.plant.reserve_room import add_reserve_room, check_reserve_room
from hpcrun.plant.river import River, add_river, check_river
from hpcrun.plant.schedule import Schedule
from hpcrun.plant.turbine import add_turbines, check_turbines
from hpcrun.plant.water_value import water_cost, water_cost_by_period
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


@dataclass(frozen=True, eq=False)
class Plant:
    schedule: Schedule  # of columns
    river: River
    cost: Expression  # EUR an hour, summed over the periods


def add_plant(program: Program, system: System, scenario: Scenario, outflow: np.ndarray, storage: np.ndarray) -> Plant:
    """`outflow` and `storage` are the columns of all stations, since the rivals' rivers may meet the producer's."""
    capacity = scenario.plant_capacity
    output = program.variables("output", capacity.shape, 0, capacity)
    add_turbines(program, system, outflow, output)
    reserves = add_reserve_room(program, system, scenario, output)
    return Plant(
        schedule=Schedule(outflow, storage, output, reserves),
        river=add_river(program, system, scenario, outflow, storage),
        cost=total(scenario.plant_cost, output) + water_cost(scenario, outflow),
    )


def costs_by_period(system: System, scenario: Scenario, schedule: Schedule) -> dict[str, np.ndarray]:
    """EUR, by the name of the profit's part."""
    return {
        "fuel": system.hours * (scenario.plant_cost * schedule.output).sum(0),
        "water": system.hours * water_cost_by_period(scenario, schedule),
    }


def check_plant(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    """States each limit again, apart from the rows, so that a fault in one does not hide in the other."""
    check_river(system, scenario, schedule, found)
    check_turbines(system, schedule, found)
    check_reserve_room(system, scenario, schedule, found)
