"""Proposes one period's two curves for all scenarios, with the strategic units acting as one plant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.bidding.plants import droop_minimum, largest_output, must_run, trimmed
from hpcrun.bidding.search.residual import POINTS, Residual
from hpcrun.bidding.search.staircase import Staircase, best_staircase, meeting_points
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, within_limits
from hpcrun.market.producer import penalty
from hpcrun.problem.system import Rules, System

_LEVELS = 16


def _levels(price: np.ndarray, weight: np.ndarray, rules: Rules, period: int, rng: np.random.Generator) -> np.ndarray:
    """Bid prices worth trying: those that the scenarios share most, a spread of the rest, and both limits."""
    low, high = rules.min_bid[:, period].min(), rules.max_bid[:, period].max()
    values, index = np.unique(np.clip(price, low, high), return_inverse=True)
    if len(values) > _LEVELS:
        mass = np.bincount(index.ravel(), np.broadcast_to(weight[:, None], price.shape).ravel()) + 1e-12
        common = np.argsort(-mass)[: _LEVELS // 3]
        mass[common] = 0
        shares = (np.arange(_LEVELS - len(common)) + rng.random()) / (_LEVELS - len(common))
        values = values[np.append(common, np.searchsorted(mass.cumsum() / mass.sum(), shares * (1 - 1e-9)))]
    return np.unique([low, *values, high])


@dataclass(frozen=True, eq=False)
class _Plan:
    energy: Staircase
    reserve_prices: np.ndarray
    reserve_ends: np.ndarray  # MW
    points: np.ndarray  # where each scenario ends


class _Period:
    """Arrays by scenario and grid point."""

    def __init__(self, system: System, residuals: Sequence[Residual], period: int, rng: np.random.Generator) -> None:
        self.system, self.period, self.rng = system, period, rng
        most = largest_output(system)[:, period]
        self.share = most / max(most.sum(), TIE)
        self.volume = np.linspace(0, max(most.sum(), TIE), POINTS)
        self.capacity = system.least_capacity[:, period].sum()
        self.droop_minimum = droop_minimum(system)[:, period].sum()
        self.unit_price = np.array([residual.unit_price[period] for residual in residuals])
        self.price = np.minimum.accumulate(np.round(self.unit_price @ self.share, 9), axis=1)
        self.levels = _levels(self.price[:, 1:], system.probability, system.day_ahead, period, rng)
        self.price[:, 0] = np.inf
        cost = np.array([residual.output_cost[period] for residual in residuals])
        unmet = np.maximum(must_run(system)[:, period].sum() - self.volume, 0)
        self.base = np.array([residual.water_gain[period] for residual in residuals]) - cost - penalty(system) * unmet
        marginal = np.gradient(cost, self.volume, axis=1)
        self.sell_margin = np.maximum(
            np.array([[scenario.sell_price[period]] for scenario in system.scenarios]) - marginal, 0
        )
        self.buy_margin = np.maximum(
            marginal - np.array([[scenario.buy_price[period]] for scenario in system.scenarios]), 0
        )

        minimum = np.array([scenario.droop_minimum[system.reserve_rivals, period] for scenario in system.scenarios])
        self.fcr_cost = np.array([scenario.fcr_cost[system.reserve_rivals, period] for scenario in system.scenarios])
        self.fcr_demand = np.array([scenario.fcr_demand[period] for scenario in system.scenarios]) - minimum.sum(1)
        self.spare = np.maximum(np.array([residual.rival_room[period] for residual in residuals]) - minimum[:, None], 0)

    def _reserve_outcome(self, prices: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """FCR-N revenue and volume at every grid point, for a given FCR-N curve."""
        if not len(prices):
            return np.zeros_like(self.base), np.zeros_like(self.base)
        cap = self.system.fcr.cap
        own_levels = np.broadcast_to([*prices, cap], (len(self.fcr_cost), len(prices) + 1))
        level = np.minimum(np.hstack([self.fcr_cost, own_levels]), cap)[:, None]  # scenario, 1, level
        demand, energy, reach = self.fcr_demand[:, None, None], self.volume[:, None], np.append(0, ends)
        least = np.minimum(reach[np.searchsorted(prices, level - TIE)], energy)
        most = np.minimum(reach[np.searchsorted(prices, level + TIE)], energy)
        sold = np.minimum(most, demand - self.spare @ (self.fcr_cost[:, :, None] < level - TIE))
        enough = (sold + self.spare @ (self.fcr_cost[:, :, None] <= level + TIE) >= demand - TIE) | (level >= cap)
        revenue = np.where((sold >= least - TIE) & enough, level * sold, -np.inf)
        best = revenue.argmax(2)[:, :, None]
        revenue, sold = (np.take_along_axis(values, best, 2)[:, :, 0] for values in (revenue, sold))
        return np.where(np.isfinite(revenue), revenue, 0), np.maximum(sold, 0)

    def plan_energy(self, prices: np.ndarray, ends: np.ndarray) -> _Plan:
        """The best day-ahead curve beside a given FCR-N curve."""
        system, limit = self.system, self.system.intraday_limit.sum()
        revenue, reserve = self._reserve_outcome(prices, ends)
        selling = self.sell_margin * np.clip(self.volume[-1] - self.volume, 0, limit)
        other = self.base + revenue + np.maximum(selling, self.buy_margin * np.clip(self.volume - reserve, 0, limit))
        offered = ends[-1] if len(ends) else 0.0
        headroom = self.capacity - offered - self.volume
        crowded_out = system.probability @ self.sell_margin.mean(1) * np.clip(limit - headroom, 0, limit)
        spacing = self.volume[1]
        total_value = np.where((headroom > -spacing / 2) & (self.volume > offered - spacing / 2), -crowded_out, -np.inf)
        curve = best_staircase(
            self.volume, self.price, other, system.probability, self.levels, system.day_ahead.segments, total_value
        )
        return _Plan(curve, prices, ends, meeting_points(curve, self.volume, self.price, other))

    def plan_reserve(self, points: np.ndarray, largest: float) -> tuple[np.ndarray, np.ndarray]:
        """The best FCR-N curve of at most `largest` MW if the scenarios end at these day-ahead points."""
        system, rules = self.system, self.system.fcr
        volume, order = np.linspace(0, largest, POINTS), np.argsort(self.fcr_cost, axis=1)
        supply = np.take_along_axis(self.spare[np.arange(len(points)), points], order, 1).cumsum(1)
        wanted = self.fcr_demand[:, None] - volume
        marginal = (supply[:, None] <= wanted[:, :, None] + TIE).sum(2)
        costs = np.column_stack([np.take_along_axis(self.fcr_cost, order, 1), np.full(len(points), rules.cap)])
        price = np.minimum(np.take_along_axis(costs, marginal, 1), rules.cap)
        possible = (wanted >= -TIE) & (volume <= self.volume[points, None] + TIE)
        price = np.where(possible, price, rules.floor - 1)
        levels = _levels(price[:, 1:], system.probability, rules, self.period, self.rng)
        price[:, 0] = np.inf
        total_value = np.where(volume >= self.droop_minimum - TIE, 0, -np.inf)
        curve = best_staircase(volume, price, 0 * wanted, system.probability, levels, rules.segments, total_value)
        return curve.prices, volume[curve.ends]

    def best_plan(self) -> _Plan:
        plans = [self.plan_energy(np.zeros(0), np.zeros(0))]
        largest = min(self.capacity / 2, self.volume[-1], self.fcr_demand.max())
        if not self.system.has_fcr or largest <= TIE:
            return plans[0]
        if self.droop_minimum > 0:
            plans.clear()
        top = self.system.fcr.max_bid[:, self.period].max()
        for offered in largest * np.array([1.0, self.rng.uniform(0.75, 1), self.rng.uniform(0.1, 0.75)]):
            plans.append(self.plan_energy(np.array([top]), np.array([offered])))
            for _ in range(2):
                plans.append(self.plan_energy(*self.plan_reserve(plans[-1].points, offered)))
                if np.array_equal(plans[-1].points, plans[-2].points):
                    break
        return max(plans, key=lambda plan: plan.energy.value)

    def unit_prices(self, curve: Staircase) -> np.ndarray:
        """Each unit bids what its own bus pays where the plant's curve meets the demand: unit, step."""
        prices = np.tile(curve.prices, (len(self.share), 1))
        for step, level in enumerate(curve.prices):
            if (at_level := self.price == level).any():
                prices[:, step] = self.unit_price[at_level][0]
        return np.maximum.accumulate(prices, axis=1)


def _write_curve(price: np.ndarray, volume: np.ndarray, step_prices: np.ndarray, ends: np.ndarray, top: float) -> None:
    """Fills arrays by unit and segment. Spare steps wait at the top for the polish to use them."""
    used = ends.shape[1]
    price[:], volume[:] = top, 0
    price[:, :used], volume[:, :used] = step_prices, np.diff(ends, axis=1, prepend=0)


def propose(
    system: System,
    residuals: Sequence[Residual],
    bids: Bids,
    periods: np.ndarray,
    rng: np.random.Generator,
    solver: Solver,
) -> Bids:
    """New curves for the given periods."""
    new = Bids(*(part.copy() for part in (bids.da_price, bids.da_volume, bids.fcr_price, bids.fcr_volume)))
    for period in periods:
        solver.check_time()
        view = _Period(system, residuals, period, rng)
        plan, share = view.best_plan(), view.share[:, None]
        energy_curve = view.unit_prices(plan.energy), share * view.volume[plan.energy.ends]
        _write_curve(new.da_price[..., period], new.da_volume[..., period], *energy_curve, system.day_ahead.cap)
        reserve_curve = plan.reserve_prices, share * plan.reserve_ends
        _write_curve(new.fcr_price[..., period], new.fcr_volume[..., period], *reserve_curve, system.fcr.cap)
    changed = np.isin(np.arange(system.periods), periods)
    headroom = system.least_capacity - new.fcr_volume.sum(1)
    return trimmed(system, within_limits(system, new), np.where(changed, headroom, np.inf))
