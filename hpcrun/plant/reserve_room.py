"""The room that each plant keeps for the reserves that it holds."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.plant.schedule import Schedule
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


def add_reserve_room(program: Program, system: System, scenario: Scenario, output: np.ndarray) -> dict[str, np.ndarray]:
    """all downward reserves <= output <= capacity - all upward reserves

    Returns each product's columns, by plant and period.
    """
    if not system.products:
        return {}
    capacity = scenario.plant_capacity
    downward = program.at_least("downward_headroom", capacity.shape, 0, (1, output))
    upward = program.at_most("upward_headroom", capacity.shape, capacity, (1, output))
    reserves = {}
    for product in system.products:
        held = program.variables(product.family("plant_reserve"), capacity.shape, 0, product.share_of_range * capacity)
        program.add(downward, held, -product.is_downward)
        program.add(upward, held, product.is_upward)
        reserves[product.name] = held
    return reserves


def check_reserve_room(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    upward, downward = system.both_ways(schedule.reserves)
    most = scenario.plant_capacity - upward
    found.within(schedule.output, downward, most, "the reserve cannot be delivered", "plant")
    for product in system.products:
        found.within(schedule.reserves[product.name], 0, np.inf, f"the {product.label} held is negative", "plant")
