"""What a market pays the producer, as a falling step function of the volume that it sells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome
from hpcrun.problem.system import Rules


@dataclass(frozen=True, eq=False)
class Residual:
    """Arrays by step and anything else. A step's price holds above the end of the step before, up to its own end.

    A step may be empty. The market takes no more than the last end.
    """

    price: np.ndarray
    end: np.ndarray

    @property
    def start(self) -> np.ndarray:
        return np.concatenate([0 * self.end[:1], self.end[:-1]])

    @property
    def mean_price(self) -> np.ndarray:
        width = self.end - self.start + TIE
        return (self.price * width).sum(0) / width.sum(0)

    def of_points(self, points: slice) -> "Residual":
        return Residual(self.price[:, points], self.end[:, points])

    def step_of(self, volume: np.ndarray) -> np.ndarray:
        """The first step that holds each volume, which has the best price. `volume` has one more leading axis."""
        return np.minimum((self.end[:, None] < volume - TIE).sum(0), len(self.end) - 1)

    def price_of(self, volume: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self.price, self.step_of(volume), 0)

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """The least concave function above price x volume, as the slope and width of each piece."""
        volume = np.concatenate([0 * self.end[:1], self.end])
        revenue = np.concatenate([0 * self.end[:1], self.price * self.end])
        at, slopes, widths = np.zeros((1, *volume.shape[1:]), int), [], []
        for _ in self.end:
            ahead = volume - np.take_along_axis(volume, at, 0)
            rise = revenue - np.take_along_axis(revenue, at, 0)
            slope = np.where(ahead > TIE, rise / np.maximum(ahead, TIE), -np.inf)
            moves = np.isfinite(slope.max(0))
            at = np.where(moves, slope.argmax(0), at)
            slopes.append(np.where(moves, slope.max(0), 0.0))
            widths.append(np.where(moves, np.take_along_axis(ahead, at, 0)[0], 0.0))
        return np.array(slopes), np.array(widths)


def _left_by(rules: Rules, cost: np.ndarray, volume: np.ndarray, demand: np.ndarray, most: np.ndarray) -> Residual:
    """The producer displaces first the shortage, and then the dearest offers. Arrays are by offer and period."""
    volume = np.where(cost <= rules.cap, volume, 0.0)
    order = np.argsort(-cost, axis=0, kind="stable")
    cost, volume = np.take_along_axis(cost, order, 0), np.take_along_axis(volume, order, 0)
    price = np.vstack([np.full_like(demand, rules.cap), np.minimum(cost, rules.cap)])
    end = demand - volume.sum(0) + np.vstack([0 * demand, volume.cumsum(0)])
    return Residual(price, np.clip(end, 0, most))


def _day_ahead(market: DayAhead, dispatch: np.ndarray) -> Residual:
    """For a market of one bus, whose rival stations give what `dispatch` says."""
    system, priced = market.system, market.dispatch[market.system.is_priced]
    least, stations = market.lower[priced], dispatch[system.station_seller[system.rival_stations]]
    demand = market.scenario.demand[0] - stations.sum(0) - least.sum(0)
    return _left_by(
        system.day_ahead, -market.gain[priced], market.upper[priced] - least, demand, system.most_capacity[0]
    )


def _reserve(market: DayAhead, room: np.ndarray) -> Residual:
    """If each seller has this room for FCR-N."""
    system, scenario, rivals = market.system, market.scenario, market.system.reserve_rivals
    least = scenario.droop_minimum[rivals]
    volume, demand = np.maximum(room[rivals] - least, 0), scenario.fcr_demand - least.sum(0)
    return _left_by(system.fcr, scenario.fcr_cost[rivals], volume, demand, system.most_capacity[0] / 2)


def _of_both_markets(markets: Sequence[DayAhead], dispatch: list[np.ndarray], room: list[np.ndarray]) -> list[Residual]:
    day_ahead = _stacked(list(map(_day_ahead, markets, dispatch)))
    return [day_ahead, _stacked(list(map(_reserve, markets, room)))] if markets[0].system.has_fcr else [day_ahead]


def residuals_if_rivals_give(markets: Sequence[DayAhead], most: bool) -> list[Residual]:
    """The worst prices, if the rivals' units give the most that they can of both products, or else the best."""
    dispatch = [market.seller_dispatch(market.upper if most else market.lower) for market in markets]
    room = [market.scenario.reserve_room(market.scenario.capacity / 2 * most) for market in markets]
    return _of_both_markets(markets, dispatch, room)


def residuals_at(markets: Sequence[DayAhead], outcomes: Sequence[Outcome]) -> list[Residual]:
    """If the rivals' units kept to these outcomes."""
    dispatch = [outcome.da_dispatch for outcome in outcomes]
    room = [market.scenario.reserve_room(one) for market, one in zip(markets, dispatch, strict=True)]
    return _of_both_markets(markets, dispatch, room)


def _stacked(residuals: list[Residual]) -> Residual:
    """By step, scenario and period, with the empty steps last and left out as far as all have them."""
    price, end = (np.stack([getattr(one, part) for one in residuals], axis=1) for part in ("price", "end"))
    is_empty = np.diff(end, axis=0, prepend=0) <= TIE
    order = np.argsort(is_empty, axis=0, kind="stable")[: max((~is_empty).sum(0).max(), 1)]
    price, end, is_empty = (np.take_along_axis(part, order, 0) for part in (price, end, is_empty))
    price = np.minimum.accumulate(np.where(is_empty & (np.arange(len(order)) > 0)[:, None, None], np.inf, price))
    return Residual(price, np.maximum.accumulate(end))
