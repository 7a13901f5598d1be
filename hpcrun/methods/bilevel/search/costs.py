"""What output costs the producer, with its water at given duals."""

from collections.abc import Sequence

import numpy as np

from hpcrun.plant.turbine import output_range
from hpcrun.position.outcome import Solution, profit_by_period
from hpcrun.problem.system import Scenario, System


def _scarcity_cost(system: System, producer_water_dual: np.ndarray) -> np.ndarray:
    """By station, outlet and period: what a release costs beyond its terminal value."""
    nothing = np.zeros(len(producer_water_dual))
    on_arrival = system.waterways.value_on_arrival(producer_water_dual, nothing, system.outlet_yield.shape[1])
    return producer_water_dual[:, None] - on_arrival


def output_cost(system: System, scenario: Scenario, producer_water_dual: np.ndarray, output: np.ndarray) -> np.ndarray:
    """EUR an hour by point and period, for MW by point, bidder and period. Each bidder's cheapest plants run first."""
    water_cost = np.maximum(scenario.own_release_cost[:, :, None] + _scarcity_cost(system, producer_water_dual), 0)
    limits = output_range(system, scenario)[1]
    cost = np.zeros((len(output), system.periods))
    for bidder in system.own:
        blocks = []  # EUR/MWh and MW, by period
        for plant in np.flatnonzero(system.plant_bidder == bidder):
            station = system.plant_station[plant]
            if station < 0:
                blocks.append((scenario.plant_cost[plant], limits[plant]))
            for outlet in np.flatnonzero(system.outlet_yield[station]) if station >= 0 else ():
                rate = system.outlet_yield[station, outlet]
                blocks.append((water_cost[station, outlet] / rate, rate * scenario.outlet_max[station, outlet]))
        price, size = np.reshape(blocks, (-1, 2, system.periods)).swapaxes(0, 1)
        order = np.argsort(price, axis=0)
        price = np.take_along_axis(price, order, 0)
        size = np.take_along_axis(size, order, 0)
        cost += (price * np.clip(output[:, bidder, None] - (size.cumsum(0) - size), 0, size)).sum(1)
    return cost


def period_values(system: System, found: Solution, producer_water_duals: Sequence[np.ndarray]) -> np.ndarray:
    """Expected profit by period, with the use of water charged at what it is worth to the producer."""
    values = np.zeros(system.periods)
    for scenario, outcome, dual in zip(system.scenarios, found.outcomes, producer_water_duals, strict=True):
        earned = sum(profit_by_period(system, scenario, outcome).values())
        water = system.hours * (_scarcity_cost(system, dual) * outcome.outflow).sum((0, 1))
        values += scenario.probability * (earned - water)
    return values
