"""The periods after the bid day. They are planned at given prices and never bid, so that the day ends sensibly.

Limits stay as in the day's last period, and so does what the rivals release.
"""

from dataclasses import replace

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program
from hpcrun.plant.schedule import Schedule
from hpcrun.plant.turbine import flow_at_capacity
from hpcrun.problem.system import Scenario, System


def whole_horizon(system: System, scenario: Scenario) -> tuple[System, Scenario]:
    """The day and the look-ahead as one, as far as the river needs them."""
    later = scenario.look_ahead
    if later is None:
        return system, scenario
    count = len(later.price)

    def longer(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.repeat(values[..., -1:], count, -1)], -1)

    most = longer(scenario.outlet_max)
    most[..., system.periods :] = flow_at_capacity(system, scenario)[..., -1:]
    whole = replace(
        scenario,
        outlet_min=longer(scenario.outlet_min),
        outlet_max=most,
        min_release=longer(scenario.min_release),
        level_floor=longer(scenario.level_floor),
        level_ceiling=longer(scenario.level_ceiling),
        plant_capacity=longer(scenario.plant_capacity),
        inflow=np.hstack([scenario.inflow, later.inflow]),
        final_min=later.final_min,
    )
    return replace(system, periods=system.periods + count), whole


def add_later_water(
    program: Program, system: System, scenario: Scenario, outflow: np.ndarray, storage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The columns of outflow and storage in the whole horizon, given those of the day."""
    if scenario.look_ahead is None:
        return outflow, storage
    whole = whole_horizon(system, scenario)[1]
    own = system.own_stations
    later = np.s_[own, ..., system.periods :]
    day_period = np.minimum(np.arange(whole.inflow.shape[1]), system.periods - 1)
    outflow = outflow[..., day_period]
    storage = storage[..., day_period]
    shape = whole.outlet_min[later].shape
    outflow[later] = program.variables("later_outflow", shape, whole.outlet_min[later], whole.outlet_max[later])
    floor = whole.storage_floor[later]
    storage[later] = program.variables("later_storage", floor.shape, floor, whole.storage_ceiling[later])
    return outflow, storage


def _margins(system: System, scenario: Scenario) -> np.ndarray:
    """By station, outlet and later period: what a release earns beyond its water."""
    price = np.zeros(0) if scenario.look_ahead is None else scenario.look_ahead.price
    own_yield = system.outlet_yield * system.is_own[system.station_seller, None]
    return own_yield[:, :, None] * price - scenario.own_release_cost[:, :, None]


def later_profit(system: System, scenario: Scenario, later_outflow: np.ndarray) -> Expression:
    return total(_margins(system, scenario), later_outflow)


def later_profit_of(system: System, scenario: Scenario, schedule: Schedule) -> float:
    return float((_margins(system, scenario) * schedule.later_outflow).sum())
