"""The sales that rising curves allow, as a cone, and the nearest point in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from hpcrun.methods.planner.auctions import Auction, as_points
from hpcrun.methods.planner.order import proven_pairs


class Volumes(NamedTuple):
    """Of one auction, or their weights."""

    sold: np.ndarray  # scenario, period
    offered: np.ndarray  # each scenario's own copy of the curve's total, and last that of the offers; by period


@dataclass(frozen=True, eq=False)
class RisingSales:
    """Sales rise along each run of points, and end at or below the one total that is offered."""

    runs: Sequence[np.ndarray]  # flat indices by scenario and period
    block: np.ndarray  # by period: those of one block have the same total

    @classmethod
    def along(cls, auction: Auction, order: np.ndarray) -> "RisingSales":
        """One run for each block, in the order of `curve_order`."""
        shape = auction.highest_price.shape
        points = np.take_along_axis(as_points(np.arange(np.prod(shape)).reshape(shape), auction.rules), order, 0)
        # A short last block repeats its last period.
        runs = [np.array(list(dict.fromkeys(run))) for run in points.T.tolist()]
        return cls(runs, auction.rules.block)

    @classmethod
    def proven(cls, auction: Auction) -> "RisingSales":
        """Only what holds for any bids."""
        if not auction.takes_all_below_price:
            return cls([], auction.rules.block)
        order, holds = proven_pairs(auction)
        periods = order.shape[1]
        runs = []
        for period in range(periods):
            runs += np.split(order[:, period] * periods + period, np.flatnonzero(~holds[:, period]) + 1)
        return cls(runs, auction.rules.block)

    def nearest(self, wanted: Volumes, weight: Volumes) -> Volumes:
        """In the weighted sum of squares. Cutting an isotonic regression at the top keeps it the nearest."""
        sold: np.ndarray = wanted.sold.flatten()
        flat_weight = weight.sold.ravel()
        for run in self.runs:
            sold[run] = isotonic_regression(sold[run], weights=flat_weight[run]).x
        sold = sold.reshape(wanted.sold.shape)
        top = np.zeros(len(self.block))
        for block in np.unique(self.block):
            here = np.s_[:, self.block == block]
            top[self.block == block] = _top(sold[here], weight.sold[here], wanted.offered[here], weight.offered[here])
        return Volumes(np.minimum(sold, top), np.broadcast_to(top, wanted.offered.shape))


def _top(sold: np.ndarray, sold_weight: np.ndarray, offered: np.ndarray, offered_weight: np.ndarray) -> float:
    """The mean of what is offered and of the sales that exceed that mean."""
    largest_first = np.argsort(-sold, axis=None)
    sums = np.append((offered * offered_weight).sum(), (sold * sold_weight).ravel()[largest_first]).cumsum()
    weights = np.append(offered_weight.sum(), sold_weight.ravel()[largest_first]).cumsum()
    return float((sums / weights).max())
