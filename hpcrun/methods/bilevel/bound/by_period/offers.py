"""Boxes of what the producer offers beside its day-ahead steps: the FCR-N curve, and the day-ahead total.

Let F(x) be the FCR-N offered up to the price x. If phi lies in (a, b], then min(F-(a), q) <= r <= F+(b). The left
side holds bidder by bidder but not for sums, so it is used only with one bidder. The boxes cover all offers, so the
highest value of any is a bound at every moment.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.tolerances import CHECKED_MW, JUST_BELOW
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW
from hpcrun.problem.system import System


@dataclass(frozen=True, eq=False)
class OfferBox:
    """The FCR-N offered up to each of `prices` lies within `reserve`. Nothing is offered above the last price."""

    prices: np.ndarray
    reserve: np.ndarray  # 2, price
    energy: tuple[float, float]

    def split_reserve(self, price: float, volume: float) -> list["OfferBox"]:
        prices = np.union1d(self.prices, [price])
        low = self.least_up_to(prices)
        high = self.most_up_to(prices)
        less = np.array([low, np.where(prices <= price, np.minimum(high, volume), high)])
        more = np.array([np.where(prices >= price, np.maximum(low, volume), low), high])
        return [OfferBox(prices, part, self.energy) for part in (less, more) if (part[LOW] <= part[HIGH]).all()]

    def split_energy(self, volume: float) -> list["OfferBox"]:
        return [replace(self, energy=part) for part in ((self.energy[LOW], volume), (volume, self.energy[HIGH]))]

    def least_up_to(self, price: np.ndarray) -> np.ndarray:
        """The least FCR-N that is offered at or below each price."""
        return np.append(0.0, self.reserve[LOW])[self.prices.searchsorted(price, "right")]

    def most_up_to(self, price: np.ndarray) -> np.ndarray:
        return self.reserve[HIGH, self.prices[:-1].searchsorted(price)]


def all_offers(system: System, period: int) -> OfferBox:
    rules = system.fcr
    most = system.least_capacity[:, period].sum() / 2 * system.has_fcr
    prices = [min(rules.max_bid[:, period].max(), rules.cap)]
    high = [most]
    if (lowest := rules.min_bid[:, period].min()) > rules.floor:
        prices = [lowest - JUST_BELOW, *prices]
        high = [0.0, most]
    energy = 0.0, float(system.most_capacity[:, period].sum())
    return OfferBox(np.array(prices, float), np.array([np.zeros(len(high)), high]), energy)


@dataclass(frozen=True, eq=False)
class RelaxedSales:
    """By scenario: what the producer does in a relaxed solution."""

    probability: np.ndarray
    capacity: np.ndarray
    intraday: np.ndarray
    price: np.ndarray
    sale: np.ndarray
    reserve: np.ndarray
    fcr_price: np.ndarray


Split = tuple[float, list[OfferBox]]  # roughly the EUR an hour that is at stake, and the parts


def crossing_reserves(box: OfferBox, sales: RelaxedSales) -> Split:
    """No curve sells much at a low price in one scenario, and less at a higher price in another."""
    reserve = sales.reserve
    paid = sales.fcr_price
    prices = np.unique(paid[paid < box.prices[-1]])[:, None, None]
    ends = np.unique(reserve)
    volumes = np.r_[(ends[1:] + ends[:-1]) / 2, np.linspace(0, ends[-1], 9)[1:-1]][:, None]
    if not len(prices):
        return 0.0, []
    sells_too_much = (paid <= prices) * np.maximum(reserve - volumes, 0) * np.abs(paid)
    is_undercut = (paid > prices) & (np.minimum(volumes, sales.sale) > reserve + CHECKED_MW)
    sells_too_little = is_undercut * (paid - prices) * reserve
    stake = np.minimum(sells_too_much @ sales.probability, sells_too_little @ sales.probability)
    least = box.least_up_to(prices[:, 0])
    most = box.most_up_to(prices[:, 0])
    stake *= (least + CHECKED_MW < volumes.T) & (most - CHECKED_MW > volumes.T)
    price, volume = np.unravel_index(stake.argmax(), stake.shape)
    return float(stake.max()), box.split_reserve(prices[price, 0, 0], volumes[volume, 0])


def excess_offers(box: OfferBox, sales: RelaxedSales, leeway: float, margin: float) -> Split:
    """FCR-N offered <= day-ahead offered + intraday <= capacity - FCR-N offered, with the totals of all scenarios.

    `leeway` is the intraday limit, and `margin` what a MW of it is roughly worth.
    """
    least_reserve = box.reserve[LOW, -1]
    least_energy = box.energy[LOW]
    capacity = sales.capacity
    reserve = max(sales.reserve.max(), least_reserve)
    energy = max(sales.sale.max(), least_energy)
    excess = np.maximum(energy + sales.intraday + reserve - capacity, 0)
    beyond_leeway = max(energy + reserve - leeway - capacity.min(), 0)
    stake = sales.probability @ excess * margin + beyond_leeway * np.abs(sales.fcr_price).mean() / 4
    # Below these volumes no limit binds.
    reserve_from = max(least_reserve, capacity.min() - leeway - box.energy[HIGH])
    energy_from = max(least_energy, capacity.min() - leeway - reserve)
    if max(reserve - reserve_from, energy - energy_from) <= CHECKED_MW:
        return 0.0, []
    if reserve - reserve_from >= energy - energy_from:
        return stake, box.split_reserve(box.prices[-1], (reserve_from + reserve) / 2)
    return stake, box.split_energy((energy_from + energy) / 2)
