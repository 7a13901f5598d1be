"""The producer's offer curves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.problem.products import DAY_AHEAD, FCR_N, Rules
from hpcrun.problem.system import System


@dataclass(frozen=True, eq=False)
class Curve:
    """One market's offers, by bidder, segment and period. Prices ascend; an unused step has volume 0."""

    price: np.ndarray
    volume: np.ndarray

    @property
    def ends(self) -> np.ndarray:
        """The volume that is offered up to each step."""
        return self.volume.cumsum(1)

    @property
    def total(self) -> np.ndarray:
        return self.volume.sum(1)

    def with_ends(self, ends: np.ndarray) -> "Curve":
        return Curve(self.price, np.diff(ends, axis=1, prepend=0))

    def cut_to(self, most: np.ndarray) -> "Curve":
        """Without what it offers beyond so many MW, by bidder and period."""
        return self.with_ends(np.minimum(self.ends, most[:, None]))

    def accepted_range(self, price: np.ndarray, tolerance: float = TIE) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that a market accepts at `price`, which is by bidder and period, or by period."""
        price = price[..., None, :]
        least = self.volume * (self.price < price - tolerance)
        most = self.volume * (self.price <= price + tolerance)
        return least.sum(1), most.sum(1)

    def cost_of(self, sold: np.ndarray) -> np.ndarray:
        """By period: the area under the curves up to what each bidder sells."""
        return (self.price * self.cut_to(sold.clip(0)).volume).sum((0, 1))

    def packed(self) -> "Curve":
        """With steps of one price joined, and the unused steps last and NaN."""
        price, volume = np.full((2, *self.price.shape), np.nan)
        for bidder, period in np.ndindex(self.total.shape):
            last = -1
            for step in np.flatnonzero(~(self.volume[bidder, :, period] <= EQUAL)):
                step_price = self.price[bidder, step, period]
                if last < 0 or step_price > price[bidder, last, period] + EQUAL:
                    last += 1
                    price[bidder, last, period] = step_price
                    volume[bidder, last, period] = 0.0
                volume[bidder, last, period] += self.volume[bidder, step, period]
        return Curve(price, volume)


@dataclass(frozen=True, eq=False)
class Bids:
    energy: Curve
    reserves: Mapping[str, Curve]  # by product

    @classmethod
    def of(cls, curves: Mapping[str, Curve]) -> "Bids":
        """From the curves by market."""
        return cls(curves[DAY_AHEAD], {name: curve for name, curve in curves.items() if name != DAY_AHEAD})

    @property
    def curves(self) -> dict[str, Curve]:
        return {DAY_AHEAD: self.energy, **self.reserves}

    def map(self, function: Callable[..., np.ndarray], *others: "Bids") -> "Bids":
        """Applies the function to all prices and all volumes, together with the same of the `others`."""
        curves = {}
        for name in self.curves:
            same = [bids.curves[name] for bids in (self, *others)]
            curves[name] = Curve(function(*(one.price for one in same)), function(*(one.volume for one in same)))
        return Bids.of(curves)

    def is_like(self, other: "Bids") -> bool:
        distances = self.map(lambda mine, theirs: np.abs(mine - theirs), other).curves.values()
        return all((np.maximum(curve.price, curve.volume) <= TIE).all() for curve in distances)

    # The paper's two markets, for the methods and files that know no others.

    @property
    def fcr(self) -> Curve:
        return self.reserves.get(FCR_N) or Curve(self.energy.price[:, :0], self.energy.volume[:, :0])

    @property
    def da_price(self) -> np.ndarray:
        return self.energy.price

    @property
    def da_volume(self) -> np.ndarray:
        return self.energy.volume

    @property
    def fcr_price(self) -> np.ndarray:
        return self.fcr.price

    @property
    def fcr_volume(self) -> np.ndarray:
        return self.fcr.volume


def empty_curve(rules: Rules) -> Curve:
    """At the highest prices allowed."""
    price = np.repeat(rules.max_bid[:, None], rules.segments, 1)
    return Curve(price, np.zeros_like(price))


def no_bids(system: System) -> Bids:
    return Bids.of({name: empty_curve(rules) for name, rules in system.markets.items()})


def within_limits(system: System, bids: Bids) -> Bids:
    """The nearest prices that are allowed. Where offers span several periods, each block takes its smallest."""
    curves = {}
    for name, rules in system.markets.items():
        given = bids.curves[name]
        curve = Curve(np.clip(given.price, rules.min_bid[:, None], rules.max_bid[:, None]), given.volume)
        if len(rules.block_starts) < system.periods:
            curve = Curve(rules.over_blocks(np.maximum, curve.price), curve.volume)
            curve = curve.with_ends(rules.over_blocks(np.minimum, curve.ends))
        curves[name] = curve
    return Bids.of(curves)


def fill_cheapest_first(price: np.ndarray, volume: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """What is taken of each step, by step and period. Of steps at one price, the earlier goes first."""
    order = np.argsort(price, axis=0, kind="stable")
    ordered = np.take_along_axis(volume, order, 0)
    before = ordered.cumsum(0) - ordered
    taken = np.empty_like(volume)
    np.put_along_axis(taken, order, np.clip(wanted - before, 0, ordered), 0)
    return taken


def enter_curve(prices: np.ndarray, ends: np.ndarray, bid_price: np.ndarray, bid_volume: np.ndarray) -> None:
    """Fills empty segments with a curve, given by the volume up to each price. Its smallest steps join a dearer one."""
    steps = np.diff(ends, prepend=0)
    if len(bid_price) and (steps > 0).any():
        last = np.flatnonzero(steps > 0)[-1]
        largest = np.argsort(-steps[:last])[: min(len(bid_price), (steps > 0).sum()) - 1]
        kept = np.sort([*largest, last]).astype(int)
        bid_price[: len(kept)] = prices[kept]
        bid_volume[: len(kept)] = np.diff(ends[kept], prepend=0)
