"""The producer's side of one period: its bidders as one, with its water at given prices.

A tangent lies below the convex cost of output. With Q and F the totals offered day-ahead and in FCR-N, intraday trade
is limited by F <= Q + u <= capacity - F and r <= q + u <= capacity - r, with the cell's more lenient end for q.
"""

from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import fill_cheapest_first
from hpcrun.methods.bilevel.bound.by_period.compiled import compiled
from hpcrun.methods.bilevel.bound.by_period.offers import OfferBox
from hpcrun.methods.bilevel.bound.by_period.pieces import own_segments
from hpcrun.methods.bilevel.bound.by_period.values import FcrLevels, OwnCells
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW
from hpcrun.problem.system import System


class OwnCost(NamedTuple):
    """The cost of output is convex, so it lies above the line of each piece. Arrays are by case and piece."""

    per_mw: np.ndarray
    # These are in merit order.
    end: np.ndarray
    intercept: np.ndarray
    slope: np.ndarray


class _Limits(NamedTuple):
    """By case."""

    capacity: np.ndarray
    least_output: np.ndarray
    most_output: np.ndarray
    sell_price: np.ndarray
    buy_price: np.ndarray
    fcr_demand: np.ndarray


class Producer:
    """Arrays are by case first."""

    def __init__(self, system: System, period: int, scenario_of: np.ndarray) -> None:
        def table(name: str) -> np.ndarray:
            return np.array([getattr(scenario, name)[..., period] for scenario in system.scenarios])[scenario_of]

        self.system = system
        station, outlet = own_segments(system)
        dry = system.plant_station < 0
        least, most = (
            table(name)[:, station, outlet] * system.outlet_yield[station, outlet]
            for name in ("outlet_min", "outlet_max")
        )
        self.least_power = np.hstack([least, np.zeros((len(least), dry.sum()))])
        self.width = np.hstack([most - least, table("plant_capacity")[:, dry]])
        plant = np.r_[[np.flatnonzero(system.plant_station == one)[0] for one in station], np.flatnonzero(dry)]
        self.running_cost = table("plant_cost")[:, plant.astype(int)]
        self.capacity = table("capacity")[:, system.own].sum(1)
        outputs = self.least_power.sum(1), self.least_power.sum(1) + self.width.sum(1)
        self.limits = _Limits(self.capacity, *outputs, table("sell_price"), table("buy_price"), table("fcr_demand"))
        self.droop_minimum = table("plant_droop_minimum").sum(1)
        self.rivals_fcr_cost = table("fcr_cost")[:, system.reserve_rivals]
        self.distinct_fcr_cost = np.unique(self.rivals_fcr_cost, axis=1)
        self._levels: dict[bytes, tuple[np.ndarray, ...]] = {}  # by the prices of a box
        self.leeway = float(system.intraday_limit.sum())

    def power(self, cost: np.ndarray, output: np.ndarray) -> np.ndarray:
        """By case and piece: the cheapest way to give `output`."""
        return self.least_power + fill_cheapest_first(cost.T, self.width.T, output - self.least_power.sum(1)).T

    def cost_of(self, per_mw: np.ndarray) -> OwnCost:
        order = np.argsort(per_mw, axis=1)
        end = self.limits.least_output[:, None] + np.take_along_axis(self.width, order, 1).cumsum(1)
        slope = np.take_along_axis(per_mw, order, 1)
        extra = per_mw[:, None] - slope[..., None]
        intercept = (extra * self.least_power[:, None] + np.minimum(extra, 0) * self.width[:, None]).sum(2)
        return OwnCost(*map(np.ascontiguousarray, (per_mw, end, intercept, slope)))

    def cells(self, cost: OwnCost, box: OfferBox, edges: np.ndarray) -> OwnCells:
        system = self.system
        cells = OwnCells(*np.empty((len(OwnCells._fields), len(self.capacity), len(edges) - 1)))
        by_share = system.intraday_base + system.intraday_share * edges[1:, None]
        intraday_limit = np.fmin(system.intraday_limit, by_share).sum(1)
        offered = float(box.reserve[LOW, -1]), float(box.energy[LOW]), float(box.energy[HIGH])
        _fill_cells(self.limits, cost, edges, intraday_limit, offered, cells)
        return cells

    def _price_levels(self, box_prices: np.ndarray) -> tuple[np.ndarray, ...]:
        """By case and level: its top, the top of the level below, and the number of rivals that are cheaper."""
        rules = self.system.fcr
        cost = self.rivals_fcr_cost
        shared = np.append(box_prices, rules.cap)[None].repeat(len(cost), 0)
        price = np.sort(np.hstack([self.distinct_fcr_cost, shared]).clip(rules.floor, rules.cap), axis=1)
        below = np.hstack([np.full((len(price), 1), -np.inf), price[:, :-1]])
        return np.where(price > below, price, np.nan), below, (cost[:, None] <= below[..., None]).sum(2)

    def fcr_levels(self, box: OfferBox) -> FcrLevels:
        if (key := box.prices.tobytes()) not in self._levels:
            self._levels[key] = self._price_levels(box.prices)
        price, below, cheaper = self._levels[key]
        # Each bidder sells min(offered below the price, its sale). For several, that says nothing about the sums.
        least = box.least_up_to(below) * (len(self.system.own) == 1)
        return FcrLevels(price, cheaper, least, box.most_up_to(price), self.droop_minimum)


@compiled
def _fill_cells(
    limits: _Limits,
    cost: OwnCost,
    edges: np.ndarray,
    intraday_limit: np.ndarray,
    offered: tuple[float, float, float],
    cells: OwnCells,
) -> None:
    """`offered` are the least FCR-N, and the least and the most day-ahead."""
    reserve_offered, least_offered, most_offered = offered
    for case in range(len(limits.capacity)):
        sell_price = limits.sell_price[case]
        buy_price = limits.buy_price[case]
        piece = 0
        for cell in range(len(intraday_limit)):
            low = edges[cell]
            high = edges[cell + 1]
            limit = intraday_limit[cell]
            while piece < cost.end.shape[1] - 1 and cost.end[case, piece] < (low + high) / 2:
                piece += 1
            intercept = slope = 0.0
            if cost.end.shape[1]:
                intercept = cost.intercept[case, piece]
                slope = cost.slope[case, piece]
            headroom = limits.capacity[case] - max(low, least_offered)
            # FCR-N offered <= day-ahead offered + net intraday sale <= capacity - FCR-N offered
            most = min(limit, limits.most_output[case] - low, headroom - reserve_offered)
            least = max(-limit, limits.least_output[case] - high, reserve_offered - most_offered)

            # Selling and buying at once pays if the prices are crossed. What remains is concave in the net sale.
            crossed = max(sell_price - buy_price, 0.0)
            by_selling = sell_price - crossed - slope
            by_buying = slope - buy_price - crossed
            net = min(max(limit if by_selling > 0 else -limit if by_buying > 0 else 0.0, least), most)
            margin = by_selling if net > 0 else by_buying
            cells.base[case, cell] = crossed * limit + margin * abs(net) - intercept if least <= most + TIE else -np.inf
            cells.marginal_cost[case, cell] = slope
            cells.intraday[case, cell] = net
            # reserve <= output <= capacity - reserve
            cells.reserve_cost[case, cell] = max(margin, 0.0) if net else 0.0
            cells.free_reserve[case, cell] = headroom - net if net > 0 else high + net
            cells.most_reserve[case, cell] = min(headroom - least, high + most, limits.fcr_demand[case])
