"""Water on its way from station to station."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.problem.arrays import Day, System


def arrivals(system: System, release: np.ndarray) -> np.ndarray:
    """What each station receives from those above it, by period."""
    arriving = np.zeros_like(release)
    for station in np.flatnonzero(system.downstream >= 0):
        delay = min(system.delay[station], system.periods)
        arriving[system.downstream[station], delay:] += release[station, : system.periods - delay]
    return arriving


def in_transit(system: System, release: np.ndarray) -> np.ndarray:
    """Water that is still heading for each station when the last period ends."""
    heading = np.zeros(len(release))
    for station in np.flatnonzero(system.downstream >= 0):
        heading[system.downstream[station]] += release[station, max(system.periods - system.delay[station], 0) :].sum()
    return heading


def value_below(system: System, day: Day, value: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """What a release is worth where it arrives, if water at the `counted` stations is worth `value`."""
    below = np.zeros((len(system.station_unit), system.periods))
    for station in np.flatnonzero(np.isin(system.downstream, counted)):
        receiver, delay = system.downstream[station], min(system.delay[station], system.periods)
        below[station] = day.water_value[receiver]
        below[station, : system.periods - delay] = value[receiver, delay:]
    return below


def add_reservoir_balance(
    program: Program,
    system: System,
    day: Day,
    stations: np.ndarray,
    outflow: np.ndarray,
    storage: np.ndarray,
    weight: float = 1.0,
) -> np.ndarray:
    """storage[t] - storage[t-1] + release[t] - delayed releases from above = inflow[t], at the given stations.

    The water that these stations end with or await is rewarded at `weight` times its value. Returns the rows.
    """
    inflow = day.inflow[stations]
    rows = program.constrain(inflow.shape, inflow, inflow, (1, storage[stations]))
    program.add(rows[:, 1:], storage[stations, :-1], -1)
    program.add(rows[:, None], outflow[stations])
    program.reward(storage[stations, -1], weight * day.water_value[stations])
    for row, station in zip(rows, stations, strict=True):
        for above in np.flatnonzero(system.downstream == station):
            arrive = max(system.periods - system.delay[above], 0)
            program.add(row[system.periods - arrive :], outflow[above, :, :arrive], -1)
            program.reward(outflow[above, :, arrive:], weight * day.water_value[station])
    return rows
