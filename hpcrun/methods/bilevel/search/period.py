"""The best curves for one period against all scenarios' residual demands, with the bidders acting as one plant."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.methods.bilevel.search.residual import ResidualDemand
from hpcrun.methods.bilevel.search.staircase import Staircase, best_staircase, meeting_points
from hpcrun.position.commitments import breach_price
from hpcrun.problem.products import Rules
from hpcrun.problem.system import System

# Bid prices that a curve may choose from. A third of them are the prices that the scenarios share most.
_LEVELS = 16


class ReserveCurve(NamedTuple):
    prices: np.ndarray = np.zeros(0)
    ends: np.ndarray = np.zeros(0)  # MW offered up to each step

    @property
    def offered(self) -> float:
        return float(self.ends[-1]) if len(self.ends) else 0.0


@dataclass(frozen=True, eq=False)
class Proposal:
    energy: Staircase
    reserve: ReserveCurve
    points: np.ndarray  # where each scenario ends


class PeriodMarket:
    """Arrays are by scenario and point, in EUR an hour, unless they say otherwise.

    `sales` are MW by point and bidder. Bids lie `undercut` below the prices that they are aimed at.
    """

    def __init__(
        self,
        system: System,
        period: int,
        residuals: Sequence[ResidualDemand],
        sales: np.ndarray,
        must_run: float,
        undercut: float,
        rng: np.random.Generator,
    ) -> None:
        self.system = system
        self.period = period
        self.sales = sales
        self.undercut = undercut
        self.rng = rng
        scenarios = system.scenarios
        rivals = system.reserve_rivals
        # The grid must rise even where nothing can run.
        self.volume = sales.sum(1) + EQUAL * np.arange(len(sales))
        self.capacity = system.least_capacity[:, period].sum()
        self.droop_minimum = max(one.droop_minimum[system.own, period].sum() for one in scenarios)

        self.bidder_price = np.array([residual.bidder_price[period] for residual in residuals])
        share = (sales + EQUAL) / (sales + EQUAL).sum(1, keepdims=True)
        self.price = np.minimum.accumulate(np.round((self.bidder_price * share).sum(2), 9), axis=1)
        self.levels = self._levels(self.price[:, 1:], system.day_ahead)
        self.price[:, 0] = np.inf

        cost = np.array([residual.output_cost[period] for residual in residuals])
        water_gain = np.array([residual.water_gain[period] for residual in residuals])
        self.before_revenue = water_gain - cost - breach_price(system) * np.maximum(must_run - self.volume, 0)
        marginal_cost = np.gradient(cost, self.volume, axis=1)
        self.sell_margin = np.maximum(np.array([[one.sell_price[period]] for one in scenarios]) - marginal_cost, 0)
        self.buy_margin = np.maximum(marginal_cost - np.array([[one.buy_price[period]] for one in scenarios]), 0)

        # The rivals' FCR-N offers beyond their droop minimums, cheapest first.
        minimum = np.array([one.droop_minimum[rivals, period] for one in scenarios])
        fcr_cost = np.array([one.fcr_cost[rivals, period] for one in scenarios])
        spare = np.maximum(np.array([residual.rival_room[period] for residual in residuals]) - minimum[:, None], 0)
        order = np.argsort(fcr_cost, axis=1)
        self.fcr_cost = np.take_along_axis(fcr_cost, order, 1)  # scenario, rival
        self.fcr_supply = np.take_along_axis(spare, order[:, None], 2).cumsum(2)  # scenario, point, rival
        self.fcr_demand = np.array([one.fcr_demand[period] for one in scenarios]) - minimum.sum(1)  # scenario

    def _levels(self, price: np.ndarray, rules: Rules) -> np.ndarray:
        """Bid prices worth trying: those that the scenarios share most, a spread of the rest, and both limits."""
        low = rules.min_bid[:, self.period].min()
        high = rules.max_bid[:, self.period].max()
        values, index = np.unique(np.clip(price - self.undercut, low, high), return_inverse=True)
        if len(values) > _LEVELS:
            mass = np.bincount(index.ravel(), np.repeat(self.system.probability, price.shape[1])) + EQUAL
            common = np.argsort(-mass)[: _LEVELS // 3]
            mass[common] = 0
            shares = (np.arange(_LEVELS - len(common)) + self.rng.random()) / (_LEVELS - len(common))
            values = values[np.append(common, np.searchsorted(mass.cumsum() / mass.sum(), shares * (1 - EQUAL)))]
        return np.unique([low, *values, self.highest_bid(rules)])

    def highest_bid(self, rules: Rules) -> float:
        limit = min(rules.max_bid[:, self.period].max(), rules.cap - self.undercut)
        return float(max(limit, rules.min_bid[:, self.period].min()))

    def _rivals_price(self, supply: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """What the rivals' next MW of FCR-N costs. `supply` has the rival as a further, last axis."""
        marginal = (supply <= wanted[..., None] + TIE).sum(-1)
        costs = np.column_stack([self.fcr_cost, np.full(len(wanted), np.inf)]).clip(max=self.system.fcr.cap)
        return np.take_along_axis(costs, marginal.reshape(len(wanted), -1), 1).reshape(marginal.shape)

    def _reserve_outcome(self, curve: ReserveCurve) -> tuple[np.ndarray, np.ndarray]:
        """FCR-N revenue and MW. Arrays have the step at which the clearing may end as their last axis."""
        if not len(curve.prices):
            return np.zeros_like(self.price), np.zeros_like(self.price)
        demand = self.fcr_demand[:, None, None]
        energy = self.volume[:, None]
        start = np.minimum(np.append(0, curve.ends[:-1]), energy)
        end = np.minimum(curve.ends, energy)
        is_cheaper = self.fcr_cost[:, :, None] < curve.prices - TIE
        left = demand - np.diff(self.fcr_supply, axis=2, prepend=0) @ is_cheaper
        # A step that is sold in full is paid what the next MW would cost, from a rival or from the next step.
        next_step = np.where(end < end[:, -1:] - TIE, np.append(curve.prices[1:], np.inf), np.inf)
        next_mw = np.minimum(self._rivals_price(self.fcr_supply[:, :, None], demand - end), next_step)
        price = np.where(left >= end - TIE, np.maximum(next_mw, curve.prices), curve.prices)
        sold = np.where(left >= start - TIE, np.minimum(end, left), 0.0)
        return (price * sold).max(2), sold.max(2)

    def best_energy_curve(self, reserve: ReserveCurve) -> Proposal:
        """The best day-ahead curve beside a given FCR-N curve."""
        system = self.system
        volume = self.volume
        intraday_limit = self.system.intraday_limit.sum()
        fcr_revenue, fcr_sold = self._reserve_outcome(reserve)
        selling = self.sell_margin * np.clip(volume[-1] - volume, 0, intraday_limit)
        buying = self.buy_margin * np.clip(volume - fcr_sold, 0, intraday_limit)
        beside_energy = self.before_revenue + fcr_revenue + np.maximum(selling, buying)

        # FCR-N offered <= day-ahead offered <= capacity - FCR-N offered, to within half a step of the grid
        headroom = self.capacity - reserve.offered - volume
        slack = np.gradient(volume) / 2
        may_end_here = (headroom > -slack) & (volume > reserve.offered - slack)
        lost_intraday = (
            system.probability @ self.sell_margin.mean(1) * np.clip(intraday_limit - headroom, 0, intraday_limit)
        )
        value_of_end = np.where(may_end_here, -lost_intraday, -np.inf)
        curve = best_staircase(
            volume, self.price, beside_energy, system.probability, self.levels, system.day_ahead.segments, value_of_end
        )
        return Proposal(curve, reserve, meeting_points(curve, volume, self.price, beside_energy))

    def best_reserve_curve(self, points: np.ndarray, largest: float) -> ReserveCurve:
        """The best FCR-N curve of at most `largest` MW, if the scenarios end at these day-ahead points."""
        system = self.system
        rules = self.system.fcr
        volume = np.linspace(0, largest, len(self.volume))
        wanted = self.fcr_demand[:, None] - volume
        price = self._rivals_price(self.fcr_supply[np.arange(len(points)), points][:, None], wanted)
        can_sell = (wanted >= -TIE) & (volume <= self.volume[points, None] + TIE)
        price = np.where(can_sell, price, rules.floor - 1)
        levels = self._levels(price[:, 1:], rules)
        price[:, 0] = np.inf
        value_of_end = np.where(volume >= self.droop_minimum - TIE, 0, -np.inf)
        curve = best_staircase(volume, price, 0 * wanted, system.probability, levels, rules.segments, value_of_end)
        return ReserveCurve(curve.prices, volume[curve.ends])

    def best_proposal(self, current: ReserveCurve) -> Proposal:
        """Chooses the two curves by turns, from the current FCR-N curve and from single steps at the highest price."""
        largest = min(self.capacity / 2, self.volume[-1], self.fcr_demand.max())
        if not self.system.has_fcr or largest <= TIE:
            return self.best_energy_curve(ReserveCurve())
        top = np.array([self.highest_bid(self.system.fcr)])
        sizes = largest * np.array([1.0, self.rng.uniform(0.75, 1), self.rng.uniform(0.1, 0.75)])
        starts = [ReserveCurve(top, np.array([size])) for size in sizes]
        if current.offered > TIE:
            starts.append(current)
        proposals = [] if self.droop_minimum > 0 else [self.best_energy_curve(ReserveCurve())]
        for start in starts:
            proposals.append(self.best_energy_curve(start))
            proposals.append(self.best_energy_curve(self.best_reserve_curve(proposals[-1].points, start.offered)))
        best = max(proposals, key=lambda proposal: proposal.energy.value)
        if best.reserve.offered <= TIE:
            return best
        again = self.best_energy_curve(self.best_reserve_curve(best.points, best.reserve.offered))
        return max(best, again, key=lambda proposal: proposal.energy.value)

    def bidder_prices(self, curve: Staircase) -> np.ndarray:
        """By bidder and step: each bids what its own bus pays where the joint curve meets the demand."""
        prices = np.tile(curve.prices, (self.sales.shape[1], 1))
        for step, level in enumerate(curve.prices):
            if (at_level := self.price - self.undercut == level).any():
                prices[:, step] = self.bidder_price[at_level][0] - self.undercut
        return np.maximum.accumulate(prices, axis=1)
