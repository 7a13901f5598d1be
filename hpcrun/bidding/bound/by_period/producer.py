"""The producer's side of one period: its bidders as one, with its water at given prices."""

import numpy as np

from hpcrun.bidding.bound.by_period.offers import OfferBox
from hpcrun.bidding.bound.by_period.pieces import own_segments
from hpcrun.bidding.bound.by_period.values import FcrLevels, OwnCells
from hpcrun.bidding.bound.spells import HIGH, LOW
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import fill_cheapest_first
from hpcrun.problem.system import System


class Producer:
    """Arrays are by case first."""

    def __init__(self, system: System, period: int, scenario_of: np.ndarray) -> None:
        def table(name: str) -> np.ndarray:
            return np.array([getattr(scenario, name)[..., period] for scenario in system.scenarios])[scenario_of]

        self.system, (station, outlet), dry = system, own_segments(system), system.plant_station < 0
        least, most = (
            table(name)[:, station, outlet] * system.outlet_yield[station, outlet]
            for name in ("outlet_min", "outlet_max")
        )
        self.least_power = np.hstack([least, np.zeros((len(least), dry.sum()))])
        self.width = np.hstack([most - least, table("plant_capacity")[:, dry]])
        plant = np.r_[[np.flatnonzero(system.plant_station == one)[0] for one in station], np.flatnonzero(dry)]
        self.running_cost = table("plant_cost")[:, plant.astype(int)]
        self.capacity = table("capacity")[:, system.own].sum(1)
        self.sell_price, self.buy_price = table("sell_price")[:, None], table("buy_price")[:, None]
        self.droop_minimum, self.fcr_demand = table("plant_droop_minimum").sum(1), table("fcr_demand")
        self.rivals_fcr_cost = table("fcr_cost")[:, system.reserve_rivals]
        self.distinct_fcr_cost = np.unique(self.rivals_fcr_cost, axis=1)
        self.leeway = float(system.intraday_limit.sum())

    def power(self, cost: np.ndarray, output: np.ndarray) -> np.ndarray:
        """By case and piece: the cheapest way to give `output`."""
        return self.least_power + fill_cheapest_first(cost.T, self.width.T, output - self.least_power.sum(1)).T

    def _cost_lines(self, cost: np.ndarray, output: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost of output is convex, so it lies above its tangents at these outputs: intercepts and slopes."""
        if not cost.shape[1]:
            return np.zeros((2, len(cost), len(output)))  # type: ignore[return-value]
        order = np.argsort(cost, axis=1)
        ends = self.least_power.sum(1, keepdims=True) + np.take_along_axis(self.width, order, 1).cumsum(1)
        marginal = (ends[:, None, :-1] < output[:, None]).sum(2)
        slope = np.take_along_axis(np.take_along_axis(cost, order, 1), marginal, 1)
        extra = cost[:, None] - slope[..., None]
        return (extra * self.least_power[:, None] + np.minimum(extra, 0) * self.width[:, None]).sum(2), slope

    def _intraday_limit(self, sale: np.ndarray) -> np.ndarray:
        system = self.system
        by_share = system.intraday_base + system.intraday_share * sale[:, None]
        return np.fmin(system.intraday_limit, by_share).sum(1)

    def cells(self, cost: np.ndarray, box: OfferBox, edges: np.ndarray) -> OwnCells:
        """`cost` is per MW, by case and piece."""
        low, high, capacity = edges[:-1], edges[1:], self.capacity[:, None]
        intercept, slope = self._cost_lines(cost, (low + high) / 2)
        limit, reserve_offered = self._intraday_limit(high), box.reserve[LOW, -1]
        headroom = capacity - np.maximum(low, box.energy[LOW])
        least_output = self.least_power.sum(1, keepdims=True)
        most_output = least_output + self.width.sum(1, keepdims=True)
        # FCR-N offered <= day-ahead offered + net intraday sale <= capacity - FCR-N offered
        most = np.minimum(np.minimum(limit, most_output - low), headroom - reserve_offered)
        least = np.maximum(np.maximum(-limit, least_output - high), reserve_offered - box.energy[HIGH])

        # Selling and buying at once pays if the prices are crossed. What remains is concave in the net sale.
        crossed = np.maximum(self.sell_price - self.buy_price, 0)
        by_selling, by_buying = self.sell_price - crossed - slope, slope - self.buy_price - crossed
        net = np.clip(np.where(by_selling > 0, limit, np.where(by_buying > 0, -limit, 0.0)), least, most)
        traded = crossed * limit + np.where(net > 0, by_selling * net, -by_buying * net)
        # reserve <= output <= capacity - reserve
        reserve_cost = np.maximum(np.where(net > 0, by_selling, by_buying), 0) * (net != 0)
        free_reserve = np.where(net > 0, headroom - net, high + net)
        most_reserve = np.minimum(np.minimum(headroom - least, high + most), self.fcr_demand[:, None])
        base = np.where(least <= most + TIE, traded - intercept, -np.inf)
        parts = base, slope, reserve_cost, free_reserve, most_reserve, net
        return OwnCells(*map(np.ascontiguousarray, parts))

    def fcr_levels(self, box: OfferBox) -> FcrLevels:
        rules, cost = self.system.fcr, self.rivals_fcr_cost
        shared = np.append(box.prices, rules.cap)[None].repeat(len(cost), 0)
        price = np.sort(np.hstack([self.distinct_fcr_cost, shared]).clip(rules.floor, rules.cap), axis=1)
        below = np.hstack([np.full((len(price), 1), -np.inf), price[:, :-1]])
        # Each bidder sells min(offered below the price, its sale). For several, that says nothing about the sums.
        least = box.least_up_to(below) * (len(self.system.own) == 1)
        cheaper = (cost[:, None] <= below[..., None]).sum(2)
        most = box.most_up_to(price)
        return FcrLevels(np.where(price > below, price, np.nan), cheaper, least, most, self.droop_minimum)
