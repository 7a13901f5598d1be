"""From the sales that a plan would like to the nearest offer curves. Arrays are by point and block, in curve order."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcrun.lp.tolerances import CHECKED_MW, TIE
from hpcrun.market.bids import Curve
from hpcrun.market.residual import Residual
from hpcrun.methods.planner.auctions import Auction, as_points
from hpcrun.methods.planner.plan import Planned
from hpcrun.methods.planner.steps import Choices, best_volumes_along

# What a curve is taken to lose by missing a planned volume: EUR/MWh on each MW, and more on a miss of all volume.
_LOSS_NEARBY = 0.5
_LOSS_FAR_OFF = 10.0
_MOST_CANDIDATES = 32


def curve_order(auction: Auction, residual: Residual, planned: Planned) -> np.ndarray:
    """The points from the cheapest to the dearest, and those of one price from the smallest sale to the largest."""
    sold = planned.sales[auction.market][auction.bidders].sum(0)
    keys = as_points(np.array([sold, np.round(residual.mean_price / TIE)]), auction.rules)
    return np.lexsort(keys, axis=0)


def competitive_price(
    auction: Auction, residual: Residual, volume: np.ndarray, marginal_cost: np.ndarray
) -> np.ndarray:
    """Of the prices that clear a volume, the nearest to the marginal cost."""
    return np.clip(marginal_cost, _lowest_price(auction, residual, volume), residual.price_of(volume))


def _lowest_price(auction: Auction, residual: Residual, volume: np.ndarray) -> np.ndarray:
    price = residual.price_beyond(volume)
    meets_demand = volume >= residual.edges[-1] - TIE
    return np.where(meets_demand & auction.own_offer_sets(price), -np.inf, price)


@dataclass(frozen=True, eq=False)
class Fitted:
    curve: Curve  # of the auction's bidders
    highest_price: np.ndarray  # that each step could ask: that of the cheapest point that takes it
    rises: np.ndarray  # where it has a step, used or not
    increments: np.ndarray  # bidder, point, block: by how much it rises there
    total: np.ndarray  # scenario, period: what it is meant to sell
    miss: float  # as a share of the planned volume


class CurveFit:
    """For one auction. `residual` is by scenario and period, and `order` is that of `curve_order`."""

    def __init__(
        self, auction: Auction, residual: Residual, order: np.ndarray, planned: Planned, probability: np.ndarray
    ) -> None:
        self.auction = auction
        self.rules = rules = auction.rules
        self.order = order
        self.residual = residual.map(self._in_order)
        self.sales = np.array([self._in_order(sold) for sold in planned.sales[auction.market][auction.bidders]])
        self.marginal_cost = self._in_order(planned.marginal_cost[auction.market][auction.bidders[0]])
        self.weight = self._in_order(np.broadcast_to(probability[:, None], residual.price.shape[1:]))
        self.lowest_bid = rules.min_bid[auction.bidders][:, rules.block_starts]
        self.highest_bid = rules.max_bid[auction.bidders][:, rules.block_starts]

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(as_points(values, self.rules), self.order, 0)

    def nearest(self, stiffness: float, count: int) -> Fitted | None:
        """The curve of `count` steps. It weighs the revenue that a volume loses with its distance from the plan."""
        volume = best_volumes_along(self._choices(stiffness), count)
        if volume is None:
            return None
        price, highest, room = self._step_prices(volume)
        increments = self._shared_out(volume)
        # Steps that are left over go where prices lie furthest apart, but not where the plan's rise was just refused.
        is_used = np.diff(volume, axis=0, prepend=0) > TIE
        is_refused = np.diff(self.sales.sum(0), axis=0, prepend=0) > TIE
        merit = np.where(is_used, np.inf, np.where(is_refused, -np.inf, room))
        chosen = np.sort(np.argsort(-merit, axis=0, kind="stable")[:count], axis=0)
        rises = np.zeros(volume.shape, bool)
        np.put_along_axis(rises, chosen, True, 0)

        steps = self._by_segment(np.take_along_axis(increments, chosen[None], 1), "constant")
        curve = Curve(self._allowed(price, chosen), steps).cut_to(self.auction.most)
        by_point = np.take_along_axis(volume, np.argsort(self.order, axis=0), 0)
        miss = np.abs(increments.cumsum(1) - self.sales).sum() / max(self.sales.sum(), CHECKED_MW)
        return Fitted(curve, self._allowed(highest, chosen), rises & (merit >= -TIE), increments, by_point, miss)

    def _allowed(self, price: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The prices of the chosen steps, within each bidder's limits."""
        ascending = np.maximum.accumulate(np.take_along_axis(price, chosen, 0))
        return self._by_segment(np.clip(ascending, self.lowest_bid[:, None], self.highest_bid[:, None]), "edge")

    def _by_segment(self, values: np.ndarray, padding: Literal["constant", "edge"]) -> np.ndarray:
        """From bidder, step and block to bidder, segment and period."""
        spare = self.rules.segments - values.shape[1]
        return np.pad(values, ((0, 0), (0, spare), (0, 0)), padding)[..., self.rules.block]

    def _candidates(self) -> np.ndarray:
        """By candidate and block: nothing, the planned volumes, and the corners of the residual demand beside them."""
        target = self.sales.sum(0)
        step = self.residual.step_of(target[None])
        corners = np.vstack([np.take_along_axis(self.residual.edges, step + side, 0)[0] for side in (0, 1)])
        # A volume that misses a corner by a rounding error would clear at no price.
        for corner in np.split(corners, 2):
            target = np.where(np.abs(target - corner) <= CHECKED_MW, corner, target)
        columns = []
        for block in range(target.shape[1]):
            kinds = [np.unique(np.round(values[:, block], 7)) for values in (target, corners)]
            spread = [np.quantile(kind, np.linspace(0, 1, _MOST_CANDIDATES), method="nearest") for kind in kinds]
            columns.append(np.unique([0.0, *spread[0], *spread[1]]))
        count = max(map(len, columns))
        return np.transpose([np.pad(column, (0, count - len(column)), "edge") for column in columns])

    def _choices(self, stiffness: float) -> Choices:
        residual = self.residual
        target = self.sales.sum(0)
        candidates = self._candidates()
        volume = np.broadcast_to(candidates[:, None], (len(candidates), *target.shape))
        price = residual.price_of(volume)
        miss = np.abs(volume - target)
        loss = stiffness * miss * (_LOSS_NEARBY + _LOSS_FAR_OFF * miss / max(residual.edges.max(), CHECKED_MW))
        lowest_price = _lowest_price(self.auction, residual, volume)
        if np.isinf(self.marginal_cost).all():
            slope, width = residual.hull()
            on_pieces = np.clip(volume - (width.cumsum(0) - width)[:, None], 0, width[:, None])
            loss += (on_pieces * slope[:, None]).sum(0) - volume * price
            # A cheaper next step would also cap the price.
            lowest_price = price
        is_taken = (volume <= residual.edges[-1] + TIE) & (price >= self.lowest_bid.min(0) - TIE)
        value = np.where(is_taken | (volume <= TIE), -(self.weight + TIE) * loss, -np.inf)
        return Choices(volume, value, np.minimum(price, self.highest_bid.max(0)), lowest_price)

    def _step_prices(self, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a step just before each point: its price, its highest, and the room between the points beside it."""

        def highest_before(price: np.ndarray) -> np.ndarray:
            return np.maximum.accumulate(np.vstack([self.lowest_bid.min(0), price[:-1]]))

        def lowest_from(price: np.ndarray) -> np.ndarray:
            return np.minimum.accumulate(price[::-1])[::-1]

        wanted = competitive_price(self.auction, self.residual, volume[None], self.marginal_cost)[0]
        least = highest_before(_lowest_price(self.auction, self.residual, volume[None])[0])
        most = lowest_from(self.residual.price_of(volume[None])[0])
        middle = (highest_before(wanted) + lowest_from(wanted)) / 2
        return np.minimum(np.maximum(middle, least), most), most, lowest_from(wanted) - highest_before(wanted)

    def _shared_out(self, volume: np.ndarray) -> np.ndarray:
        """By bidder, point and block: each rise of the total, in line with what the plan has each bidder add there."""
        rise = np.diff(volume, axis=0, prepend=0)
        is_same = np.abs(volume[:, None] - volume) <= TIE
        planned = np.einsum("pqk,bqk->bpk", is_same / is_same.sum(1, keepdims=True), self.sales)
        increments = np.zeros_like(planned)
        reached = np.zeros_like(planned[:, 0])
        for point in range(len(volume)):
            lacking = np.maximum(planned[:, point] - reached, 0) + TIE**2
            increments[:, point] = rise[point] * lacking / lacking.sum(0)
            reached += increments[:, point]
        return increments
