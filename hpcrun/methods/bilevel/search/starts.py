"""Simple bids to begin from, and random ones that lead the search out of a local optimum."""

from collections.abc import Sequence

import numpy as np

from hpcrun.market.bids import Bids, enter_curve, no_bids, within_limits
from hpcrun.position.capability import largest_output, must_run, trimmed, valid_reserve
from hpcrun.position.outcome import Outcome
from hpcrun.problem.system import System


def self_schedule(system: System, share: np.ndarray | float) -> Bids:
    """A share of the largest output, or what must run, whatever the price."""
    bids = no_bids(system)
    energy = np.maximum(share * largest_output(system), must_run(system))
    bids.da_price[:, 0] = system.day_ahead.min_bid
    bids.da_volume[:, 0] = energy
    return trimmed(system, bids, system.least_capacity)


def all_at(system: System, price: np.ndarray | float) -> Bids:
    """One step in each market: the FCR-N demand at the highest price, and the rest of the capacity at `price`."""
    bids = no_bids(system)
    most = largest_output(system)
    capacity = system.least_capacity
    demand = np.max([scenario.fcr_demand for scenario in system.scenarios], axis=0)
    share = np.divide(capacity, capacity.sum(0), out=np.zeros_like(capacity), where=capacity > 0)
    reserve = valid_reserve(system, system.fcr_product, np.minimum.reduce([capacity / 2, demand * share, most]))
    bids.da_volume[:, 0] = np.minimum(most, capacity - reserve)
    bids.fcr_volume[:, :1] = reserve[:, None]
    bids.da_price[:, 0] = price
    return within_limits(system, bids)


def mixed(system: System, takes_first: np.ndarray, first: Bids, second: Bids) -> Bids:
    """The curves of `first` in the periods that are marked, and those of `second` in the others."""

    def pick(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        return np.where(takes_first, new, old)

    return within_limits(system, first.map(pick, second))


def blended(system: System, bids: Bids, other: Bids, share: float) -> Bids:
    """Curves that lie a `share` of the way from `bids` to `other`, in the volume offered up to each price."""
    new = no_bids(system)
    for price, volume in (("da_price", "da_volume"), ("fcr_price", "fcr_volume")):
        prices = np.hstack([getattr(bids, price), getattr(other, price)])
        volumes = np.hstack([(1 - share) * getattr(bids, volume), share * getattr(other, volume)])
        for bidder, period in np.ndindex(len(system.own), system.periods):
            curve = bidder, slice(None), period
            levels, level = np.unique(prices[curve], return_inverse=True)
            ends = np.bincount(level, volumes[curve]).cumsum()
            enter_curve(levels, ends, getattr(new, price)[curve], getattr(new, volume)[curve])
    return trimmed(system, within_limits(system, new), system.most_capacity)


def _likely_prices(system: System, outcomes: Sequence[Outcome], bidder: int, period: int) -> list[np.ndarray]:
    """For each market: its limits, the rivals' costs and the prices that it has."""
    day_ahead = [outcome.da_price[system.bus[bidder], period] for outcome in outcomes]
    day_ahead += [cost for scenario in system.scenarios for cost in scenario.cost[system.is_priced, period]]
    fcr = [cost for scenario in system.scenarios for cost in scenario.fcr_cost[system.reserve_rivals, period]]
    markets = ((system.day_ahead, day_ahead), (system.fcr, fcr))
    return [np.unique([rules.floor, *prices, rules.cap]) for rules, prices in markets]


def _random_totals(system: System, bidder: int, period: int, rng: np.random.Generator) -> tuple[float, float]:
    """MW offered day-ahead and in FCR-N, often at one of their limits."""
    capacity = system.least_capacity[bidder, period]
    most = largest_output(system)[bidder, period]
    reserve = system.has_fcr * min(capacity / 2, most) * min(rng.uniform(0, 1.3), 1)
    return min(reserve + np.clip(rng.uniform(-0.2, 1.3), 0, 1) * (capacity - 2 * reserve), most), reserve


def shaken(system: System, bids: Bids, outcomes: Sequence[Outcome], rng: np.random.Generator) -> Bids:
    """A random change to one or two bidders' curves in a period: one step's price, all prices, the volumes, or all."""
    new = bids.map(np.copy)
    count = len(system.own) * system.periods
    curves = [(new.da_price, new.da_volume), (new.fcr_price, new.fcr_volume)][: 1 + system.has_fcr]
    for index in rng.choice(count, min(rng.choice([1, 1, 2]), count), replace=False):
        bidder, period = divmod(int(index), system.periods)
        likely = _likely_prices(system, outcomes, bidder, period)
        totals = _random_totals(system, bidder, period, rng)
        change = rng.choice(["step", "prices", "volumes", "all"])
        one_market = rng.integers(len(curves))
        for market, (prices, volumes) in enumerate(curves):
            price = prices[bidder, :, period]
            volume = volumes[bidder, :, period]
            if change == "step" and market == one_market:
                price[rng.integers(len(price))] = rng.choice(likely[market])
            if change in ("prices", "all"):
                price[:] = rng.choice(likely[market], len(price))
            if change in ("volumes", "all"):
                volume[:] = totals[market] * rng.dirichlet(np.ones(len(volume)))
            volume[:] = volume[np.argsort(price)]
            price[:] = np.sort(price)
    return trimmed(system, within_limits(system, new), system.most_capacity)
