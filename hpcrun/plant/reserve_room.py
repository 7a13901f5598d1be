"""The room that each plant keeps for the reserves that it holds."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.plant.schedule import Schedule
from hpcrun.plant.turbine import output_range
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


def add_reserve_room(program: Program, system: System, scenario: Scenario, output: np.ndarray) -> dict[str, np.ndarray]:
    """least output + all downward reserves <= output <= greatest output - all upward reserves

    Returns each product's columns, by plant and period.
    """
    if not system.products:
        return {}
    least, capacity = output_range(system, scenario)
    downward = program.at_least("downward_headroom", capacity.shape, least, (1, output))
    upward = program.at_most("upward_headroom", capacity.shape, capacity, (1, output))
    reserves = {}
    for product in system.products:
        most = np.minimum(product.share_of_range * capacity, product.plant_limit)
        held = program.variables(product.family("plant_reserve"), capacity.shape, 0, most)
        program.add(downward, held, -product.is_downward)
        program.add(upward, held, product.is_upward)
        reserves[product.name] = held
    return reserves


def check_reserve_room(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    upward, downward = system.both_ways(schedule.reserves)
    least, most = output_range(system, scenario)
    if system.has_earlier_reserve_range:
        least, most = np.zeros_like(least), scenario.plant_capacity
    found.within(schedule.output, least + downward, most - upward, "the reserve cannot be delivered", "plant")
    for product in system.products:
        held = schedule.reserves[product.name]
        found.within(held, 0, np.inf, f"the {product.label} held is negative", "plant")
        found.within(held, -np.inf, product.plant_limit, f"it holds more {product.label} than it can", "plant")
