"""Residual demand: what a market pays the producer, as a falling step function of the volume that it sells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.problem.products import Product


@dataclass(frozen=True, eq=False)
class Residual:
    """Arrays by step and anything else. A step's price holds between two edges. A step may be empty.

    The market takes no more than the last edge. At a bus with lines the first edge may be negative: an export.
    """

    price: np.ndarray
    edges: np.ndarray  # one more than the steps

    @property
    def width(self) -> np.ndarray:
        return np.diff(self.edges, axis=0)

    @property
    def mean_price(self) -> np.ndarray:
        weight = self.width + TIE
        return (self.price * weight).sum(0) / weight.sum(0)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Residual":
        """Rearranges the axes after the first."""
        return Residual(np.array(list(map(function, self.price))), np.array(list(map(function, self.edges))))

    def between(self, least: np.ndarray | float, most: np.ndarray | float) -> "Residual":
        """Only these volumes, with the empty steps last, and left out as far as all have them."""
        edges = np.clip(self.edges, least, most)
        is_empty = np.diff(edges, axis=0) <= TIE
        order = np.argsort(is_empty, axis=0, kind="stable")[: max((~is_empty).sum(0).max(), 1)]
        price = np.take_along_axis(self.price, order, 0)
        price[1:][np.take_along_axis(is_empty, order, 0)[1:]] = np.inf
        ends = np.take_along_axis(edges[1:], order, 0)
        return Residual(np.minimum.accumulate(price), np.maximum.accumulate(np.concatenate([edges[:1], ends])))

    # The volumes and prices that the methods below take have one more leading axis than a step.

    def step_of(self, volume: np.ndarray) -> np.ndarray:
        """The first step that holds each volume, which has the best price."""
        return np.minimum((self.edges[1:, None] < volume - TIE).sum(0), len(self.price) - 1)

    def price_of(self, volume: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self.price, self.step_of(volume), 0)

    def price_beyond(self, volume: np.ndarray) -> np.ndarray:
        """The price of a little more. Past the last edge it stays that of the last step."""
        return self.price_of(volume + 10 * TIE)

    def most_at(self, price: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self.edges, (self.price[:, None] >= price - TIE).sum(0), 0)

    def least_at(self, price: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self.edges, (self.price[:, None] > price + TIE).sum(0), 0)

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """The least concave function above price x volume, from volume 0 on: the slope and width of each piece."""
        revenue = np.concatenate([0 * self.edges[:1], self.price * self.edges[1:]])
        corner = np.zeros((1, *self.edges.shape[1:]), int)
        slopes = []
        widths = []
        for _ in self.price:
            ahead = self.edges - np.take_along_axis(self.edges, corner, 0)
            rise = revenue - np.take_along_axis(revenue, corner, 0)
            slope = np.where(ahead > TIE, rise / np.maximum(ahead, TIE), -np.inf)
            moves = np.isfinite(slope.max(0))
            corner = np.where(moves, slope.argmax(0), corner)
            slopes.append(np.where(moves, slope.max(0), 0.0))
            widths.append(np.where(moves, np.take_along_axis(ahead, corner, 0)[0], 0.0))
        return np.array(slopes), np.array(widths)


def stacked(residuals: Sequence[Residual]) -> Residual:
    """By step, scenario and period, from those of each scenario."""
    return Residual(np.stack([one.price for one in residuals], 1), np.stack([one.edges for one in residuals], 1))


def _left_by(cap: float, cost: np.ndarray, volume: np.ndarray, demand: np.ndarray, wanted: np.ndarray) -> Residual:
    """The producer displaces first the shortage, and then the dearest offers. Arrays are by offer and period.

    `demand` may all go unmet, and `wanted` is what is left of it after what others sell at any price.
    """
    price = np.vstack([np.full_like(demand, cap), np.minimum(cost, cap)])
    volume = np.vstack([demand, np.where(cost <= cap, volume, 0.0)])
    order = np.argsort(-price, axis=0, kind="stable")
    displaced = np.take_along_axis(volume, order, 0).cumsum(0)
    edges = wanted - displaced[-1] + np.vstack([0 * demand, displaced])
    return Residual(np.take_along_axis(price, order, 0), edges)


def residual_at_bus(market: DayAhead, bus: int, dispatch: np.ndarray) -> Residual:
    """For the producer's sale and the net import together, if the rivals' stations give what `dispatch` says."""
    system = market.system
    priced = market.dispatch[system.is_priced & (system.bus == bus)]
    stations = system.station_seller[system.rival_stations]
    least = market.lower[priced]
    demand = market.scenario.demand[bus]
    wanted = demand - dispatch[stations[system.bus[stations] == bus]].sum(0) - least.sum(0)
    return _left_by(system.day_ahead.cap, -market.gain[priced], market.upper[priced] - least, demand, wanted)


def residual_of_reserve(market: DayAhead, product: Product, dispatch: np.ndarray) -> Residual:
    """If the rivals' units have the room that `dispatch` leaves them."""
    rivals = market.system.reserve_rivals
    others = market.scenario.reserves[product.name]
    least = others.minimum[rivals]
    spare = np.maximum(others.room(dispatch)[rivals] - least, 0)
    return _left_by(product.rules.cap, others.cost[rivals], spare, others.demand, others.demand - least.sum(0))
