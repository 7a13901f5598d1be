"""What water is worth to the rivals."""

import numpy as np

from hpcrun.problem.system import Scenario, System


def rivals_value_below(system: System, scenario: Scenario, water_price: np.ndarray) -> np.ndarray:
    """By station, outlet and period: what a release is worth to the rivals where it arrives.

    Water has `water_price` (by station and period) at their stations, and its terminal value at the producer's.
    """
    terminal = scenario.rivals_terminal_value
    value = np.where(system.is_own[system.station_seller, None], terminal[:, None], water_price)
    return system.waterways.value_on_arrival(value, terminal, system.outlet_yield.shape[1])


def rivals_release_cost(system: System, scenario: Scenario) -> np.ndarray:
    """By station and outlet, for any period: the rivals' terminal value where water leaves, less where it arrives."""
    terminal = scenario.rivals_terminal_value
    on_arrival = system.waterways.value_on_arrival(terminal[:, None], terminal, system.outlet_yield.shape[1])
    return terminal[:, None, None] - on_arrival
