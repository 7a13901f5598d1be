"""The order of the *pieces*: turbine segments first, then the sellers or plants without water."""

import numpy as np

from hpcrun.problem.system import System


def rival_segments(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The station and the outlet of the first pieces, best first. Sellers with a cost follow, and last the shortage."""
    station, outlet = np.nonzero(system.outlet_yield[system.rival_stations] > 0)
    station = system.rival_stations[station]
    order = np.lexsort((-system.outlet_yield[station, outlet], station))
    return station[order], outlet[order]


def own_segments(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The station and the outlet of the producer's first pieces. Its plants without water follow."""
    station, outlet = np.nonzero(system.outlet_yield[system.own_stations] > 0)
    return system.own_stations[station], outlet
