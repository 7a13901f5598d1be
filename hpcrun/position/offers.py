"""The volumes of the producer's offers as variables, which all scenarios share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.market.bids import Bids, Curve
from hpcrun.problem.products import DAY_AHEAD, Product, Rules
from hpcrun.problem.system import System

_MANY_BIDDERS = 6


@dataclass(frozen=True, eq=False)
class Offers:
    """Columns of step volumes, by segment, bidder and period."""

    energy: np.ndarray
    reserves: Mapping[str, np.ndarray]  # by product

    @property
    def steps(self) -> dict[str, np.ndarray]:
        return {DAY_AHEAD: self.energy, **self.reserves}

    def bids_at(self, values: np.ndarray, priced: Bids) -> Bids:
        """These volumes at the prices of `priced`."""
        volumes = {name: values[steps].clip(0).swapaxes(0, 1) for name, steps in self.steps.items()}
        return Bids.of({name: Curve(curve.price, volumes[name]) for name, curve in priced.curves.items()})


def offer_variables(
    program: Program, name: str, rules: Rules, lower: np.ndarray, upper: np.ndarray, gain: float = 0.0
) -> np.ndarray:
    """Columns with the period last, in the shape of `upper`. The periods of a block share one column."""
    lower = rules.over_blocks(np.maximum, np.broadcast_to(lower, upper.shape))[..., rules.block_starts]
    upper = rules.over_blocks(np.minimum, upper)[..., rules.block_starts]
    return program.variables(name, upper.shape, lower, upper, gain)[..., rules.block]


def fixed_offers(program: Program, bids: Bids) -> Offers:
    def fixed(market: str, curve: Curve) -> np.ndarray:
        volume = curve.volume.swapaxes(0, 1)
        return program.variables(f"{market}_offer", volume.shape, volume, volume)

    return Offers(fixed(DAY_AHEAD, bids.energy), {name: fixed(name, curve) for name, curve in bids.reserves.items()})


def free_offers(program: Program, system: System, totals_only: bool = False) -> Offers:
    """Volumes to be chosen: one for each step that a market allows, or only each curve's total."""

    def steps(name: str, rules: Rules, most: np.ndarray) -> np.ndarray:
        count = min(rules.segments, 1) if totals_only else rules.segments
        most = most * (not rules.is_closed)
        return offer_variables(program, name, rules, np.zeros(1), np.tile(most, (count, 1, 1)))

    capacity = system.most_capacity
    energy = steps("da_offer", system.day_ahead, capacity)
    # day-ahead offered <= capacity
    program.at_most("offer_within_capacity", capacity.shape, capacity, Sum(1, energy))
    reserves = {}
    for product in system.products:
        most = product.share_of_range * system.capacity_to_offer
        reserves[product.name] = steps(product.family("fcr_offer"), product.rules, most)
        _add_minimum_offer(program, product, reserves[product.name], most)
    return Offers(energy, reserves)


def _add_minimum_offer(program: Program, product: Product, steps: np.ndarray, most: np.ndarray) -> None:
    """offered = 0, or minimum offer <= offered"""
    limited = product.min_offer > 0
    offers = program.binaries(product.family("offers_fcr"), most[limited].shape)
    offered = Sum(1, steps[:, limited])
    least = product.min_offer[limited, None]
    program.at_least(product.family("min_fcr_offer"), offers.shape, 0, offered, (-least, offers))
    program.at_most(product.family("no_fcr_offer"), offers.shape, 0, offered, (-most[limited], offers))


def offers_of_sale(sold: np.ndarray) -> Offers:
    """For a scenario alone nothing need be offered beyond what is sold, so no limit on the offers binds."""
    return Offers(sold[None], {})


def has_many_curves(system: System) -> bool:
    """Each station's own curve ties its scenarios together. An interior-point method is then several times quicker."""
    return len(system.scenarios) > 1 and len(system.active_bidders) >= _MANY_BIDDERS
