"""What the water that is used would have earned later."""

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.plant.schedule import Schedule
from hpcrun.problem.system import Scenario


def water_cost(scenario: Scenario, outflow: np.ndarray) -> Expression:
    """A release costs the water's value where it leaves, less its value where it arrives."""
    return total(scenario.own_release_cost[:, :, None], outflow)


def water_cost_by_period(scenario: Scenario, schedule: Schedule) -> np.ndarray:
    return (scenario.own_release_cost[:, :, None] * schedule.outflow).sum((0, 1))
