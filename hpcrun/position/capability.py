"""What the producer's plants can and must give, as far as it holds in every scenario."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, step_volumes
from hpcrun.position.outcome import Outcome
from hpcrun.problem.system import Scenario, System


def droop_minimum(system: System) -> np.ndarray:
    """MW by bidder and period."""
    return np.max([scenario.droop_minimum[system.own] for scenario in system.scenarios], axis=0)


def must_run(system: System) -> np.ndarray:
    """MW that each bidder has to produce, for its minimum discharges or its droop minimums."""

    def least(scenario: Scenario) -> np.ndarray:
        forced = np.zeros_like(scenario.plant_capacity)
        forced[system.wet_plants] = system.power(scenario.outlet_min)[system.own_stations]
        return system.by_bidder(np.maximum(forced, scenario.plant_droop_minimum))

    return np.max([least(scenario) for scenario in system.scenarios], axis=0)


def plant_limits(system: System, scenario: Scenario) -> np.ndarray:
    """MW by plant and period: its capacity, or what its turbine gives if that is less."""
    most = scenario.plant_capacity.copy()
    turbines = system.power(scenario.outlet_max)[system.own_stations]
    most[system.wet_plants] = np.minimum(most[system.wet_plants], turbines)
    return most


def largest_output(system: System) -> np.ndarray:
    """MW by bidder and period."""
    return np.min([system.by_bidder(plant_limits(system, scenario)) for scenario in system.scenarios], axis=0)


def valid_reserve(system: System, wanted: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The FCR-N offer nearest to `wanted` that respects the minimum offer and the droop minimum."""
    least, droop = system.min_fcr_offer[:, None], system.fcr.over_blocks(np.maximum, droop_minimum(system))
    reserve = system.fcr.over_blocks(np.minimum, np.minimum(wanted, energy))
    return np.where(droop > 0, np.maximum(reserve, np.maximum(droop, least)), np.where(reserve >= least, reserve, 0.0))


def deliverable(system: System, offered: np.ndarray, outcomes: Sequence[Outcome]) -> np.ndarray:
    """The offered MW, cut to what could be delivered wherever a scenario fell short."""
    missing = np.array([outcome.undeliverable for outcome in outcomes])
    delivered = np.array([outcome.da_dispatch[system.own] for outcome in outcomes]) - missing
    return np.maximum(np.where(missing > TIE, delivered, offered).min(0), 0)


def trimmed(system: System, bids: Bids, energy: np.ndarray) -> Bids:
    """Cuts the day-ahead curves to `energy` MW from the top, and the FCR-N curves to what that allows."""
    da_ends = np.minimum(bids.da_volume.cumsum(1), energy[:, None])
    reserve = valid_reserve(system, bids.fcr_volume.sum(1), np.where(np.isfinite(energy), da_ends[:, -1], np.inf))
    fcr_ends = np.minimum(bids.fcr_volume.cumsum(1), reserve[:, None])
    fcr_ends[:, -1:] = reserve[:, None]
    return Bids(bids.da_price, step_volumes(da_ends), bids.fcr_price, step_volumes(fcr_ends))
