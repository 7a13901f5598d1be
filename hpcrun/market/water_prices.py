"""Limits on the rivers' flows, and on what the clearing can pay for a rival's water. docs/methods.md proves them."""

import numpy as np

from hpcrun.market.rivers import arrivals
from hpcrun.problem.arrays import Day, System


def total_supply(system: System, day: Day) -> np.ndarray:
    """The most water that can have left each station by the end of each period."""
    supplied = np.zeros_like(day.inflow)
    for station in system.upstream_first:
        received = day.inflow[station].cumsum() + arrivals(system, supplied)[station]
        supplied[station] = received - day.storage_min[station]
    return supplied


def largest_release(system: System, day: Day) -> np.ndarray:
    """No station lets go, in one period, more than it can hold and receive, or than its outlets take."""
    release, supplied = np.zeros_like(day.inflow), total_supply(system, day)
    for station in system.upstream_first:
        held = day.storage_max[station] - day.storage_min[station]
        at_once = held + day.inflow[station] + arrivals(system, release)[station]
        release[station] = np.minimum.reduce([supplied[station], at_once, system.outlet_max[station].sum(0)])
    return release


def is_unconstrained(system: System) -> np.ndarray:
    """By station: no rival on its river has a minimum flow or a limit on spill."""
    limited = (system.outlet_min.max((1, 2), initial=0) > 0) | np.isfinite(system.outlet_max[:, -1, 0])
    mouth = np.array([system.river_from(station)[-1] for station in range(len(limited))], int)
    return ~np.isin(mouth, mouth[limited & ~system.is_own[system.station_unit]])


def water_price_limits(system: System, day: Day) -> tuple[np.ndarray, np.ndarray]:
    """By station: a range that holds an optimal dual of its reservoir balance, whatever the day-ahead prices."""
    rules, free = system.day_ahead, is_unconstrained(system)
    low, high = np.zeros((2, len(free)))
    best_yield = system.outlet_yield.max(1, initial=0)
    rivals = set(system.rival_stations)
    for station in reversed(system.upstream_first):
        below = system.downstream[station]
        passed_on = high[below] if below in rivals else 0.0
        high[station] = max(day.water_value[station], max(rules.cap, 0) * best_yield[station] + passed_on)
    for station in rivals.intersection(np.flatnonzero(~free)):
        mouth = system.river_from(station)[-1]
        river = [other for other in rivals if system.river_from(other)[-1] == mouth]
        if len(river) == 1:
            low[station] = min(rules.floor, 0) * best_yield[station]
        else:
            longest_path = system.periods * max(abs(rules.floor), abs(rules.cap)) * best_yield[river].sum()
            high[station] = longest_path + day.water_value[river].max()
            low[station] = -high[station]
    return low, high
