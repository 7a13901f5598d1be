"""What the producer's plants can and must give, as far as it holds in every scenario."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids
from hpcrun.plant.turbine import output_range
from hpcrun.position.outcome import Outcome
from hpcrun.problem.products import Product
from hpcrun.problem.system import Scenario, System


def least_reserve(system: System, product: Product) -> np.ndarray:
    """MW by bidder and period that have to be offered, for the droop minimums."""
    minimums = [scenario.droop_minimum[system.own] * product.follows_day_ahead for scenario in system.scenarios]
    droop = product.rules.over_blocks(np.maximum, np.max(minimums, axis=0))
    return np.where(droop > 0, np.maximum(droop, product.min_offer[:, None]), 0.0)


def must_run(system: System) -> np.ndarray:
    """MW that each bidder has to produce, for its minimum discharges or its droop minimums."""

    def least(scenario: Scenario) -> np.ndarray:
        return system.by_bidder(np.maximum(output_range(system, scenario)[0], scenario.plant_droop_minimum))

    return np.max([least(scenario) for scenario in system.scenarios], axis=0)


def largest_output(system: System) -> np.ndarray:
    """MW by bidder and period."""
    return np.min([system.by_bidder(output_range(system, scenario)[1]) for scenario in system.scenarios], axis=0)


def valid_reserve(system: System, product: Product, wanted: np.ndarray) -> np.ndarray:
    """The offer nearest to `wanted` that respects the minimum offer and the droop minimum."""
    reserve = product.rules.over_blocks(np.minimum, wanted)
    reserve = np.where(reserve >= product.min_offer[:, None], reserve, 0.0)
    return np.maximum(reserve, least_reserve(system, product))


def deliverable(system: System, offered: np.ndarray, outcomes: Sequence[Outcome]) -> np.ndarray:
    """The offered MW, cut to what could be delivered wherever a scenario fell short."""
    missing = np.array([outcome.undeliverable for outcome in outcomes])
    delivered = np.array([outcome.da_dispatch[system.own] for outcome in outcomes]) - missing
    return np.maximum(np.where(missing > TIE, delivered, offered).min(0), 0)


def trimmed(system: System, bids: Bids, energy: np.ndarray) -> Bids:
    """Cuts the day-ahead curves to `energy` MW from the top, and the downward reserves to what that allows."""
    day_ahead = bids.energy.cut_to(energy)
    footroom = np.where(np.isfinite(energy), day_ahead.total, np.inf)
    reserves = {}
    for product in system.products:
        curve = bids.reserves[product.name]
        wanted = np.minimum(curve.total, footroom) if product.is_downward else curve.total
        offered = valid_reserve(system, product, wanted)
        ends = curve.cut_to(offered).ends
        ends[:, -1:] = offered[:, None]
        reserves[product.name] = curve.with_ends(ends)
    return Bids(day_ahead, reserves)
