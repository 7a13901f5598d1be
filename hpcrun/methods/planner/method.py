"""Bounds the profit with one LP, and then holds that LP to curves that an exchange would take."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead, markets_of
from hpcrun.methods.easing import with_eased_prices
from hpcrun.methods.planner.bidding import Bidding
from hpcrun.methods.planner.residual import Residual, residuals_at, residuals_if_rivals_give
from hpcrun.methods.price_taker.method import price_taker, self_schedule
from hpcrun.methods.price_taker.plan import Plan
from hpcrun.methods.record import Record, relative_gap
from hpcrun.position.outcome import Solution
from hpcrun.problem.system import Role, System
from hpcrun.settlement.polish import polish

_ROUNDS_WITH_RIVALS = 3
# Plans of more station-periods are worth solving scenario by scenario first, and then in two halves.
_SLOW_PLAN, _VERY_SLOW_PLAN = 12_000, 20_000
# Station-periods for each second left, beyond which the whole plan may not be solved in time.
_PLAN_PER_SECOND = 800
# Within this gap, the general search and bound have been of no further use.
_NEAR_ENOUGH = 0.01


def faces_offers(system: System) -> bool:
    return system.bus_count == 1 and len(system.own) == 1 and bool((system.role == Role.ENERGY_OFFER).any())


def _moves_no_price(system: System, residuals: Sequence[Residual]) -> bool:
    most = system.most_capacity[0], system.most_capacity[0] / 2
    return all(
        len(one.end) == 1 and (one.end >= volume - TIE).all() for one, volume in zip(residuals, most, strict=False)
    )


def _relaxation(markets: Sequence[DayAhead]) -> tuple[Bidding, Sequence[Residual]]:
    """Its optimum is a bound, in EUR weighted by these scenarios' probabilities. Also returns its residual demands."""
    best, worst = (residuals_if_rivals_give(markets, most=side) for side in (False, True))
    bidding = Bidding(markets, best)
    bidding.sales[0].order_where_proven(worst[0])
    return bidding, best


def _solve_group(system: System, solver: Solver, group: np.ndarray) -> tuple[float, Plan, np.ndarray | None]:
    scenarios = tuple(system.scenarios[index] for index in group)
    bidding, _ = _relaxation(markets_of(replace(system, scenarios=scenarios)))
    bound, values = bidding.solve(solver)
    return bound, bidding.plan, values


class _GivenMarket:
    def __init__(self, system: System, record: Record, solver: Solver) -> None:
        self.system, self.record, self.solver, self.markets = system, record, solver, markets_of(system)
        self.bidding, best = _relaxation(self.markets)
        self.by_price = np.argsort(best[0].mean_price.mean(1))
        has_rival_reserve = system.has_fcr and (system.role == Role.RIVAL_AT_COST).any()
        self.rivals_respond = bool(len(system.rival_stations) or has_rival_reserve)
        self.moves_energy_price = len(best[0].end) > 1
        # Then its best bids are the price taker's, and need not be found twice.
        self.is_price_taker = not self.rivals_respond and _moves_no_price(system, best)

    def _take_prices(self) -> None:
        """A gap that closes in the meantime does not stop it."""
        solver = replace(self.solver, stop=self.record.abort)
        if not self.is_price_taker and (found := price_taker(self.markets, solver)[1]) is not None:
            self.record.price_taker = found
            self.record.offer(found)

    def _in_groups(self, count: int) -> tuple[float, Solution | None]:
        """The bound if each group of scenarios had its own bids, and the curves nearest to those."""
        plan, groups = self.bidding.plan, np.array_split(self.by_price, count)
        solved = self.solver.map(partial(_solve_group, self.system, self.solver), groups)
        values = np.zeros(plan.program.column_count)
        for group, (_, of_group, found) in zip(groups, solved, strict=True):
            if found is None:
                return np.inf, None
            values[np.array(plan.columns)[group]] = found[np.array(of_group.columns)]
            values[plan.reserve[group]] = found[of_group.reserve]
        return sum(bound for bound, _, _ in solved), self.bidding.nearest_solution(values, self.solver)

    def _quick_starts(self) -> None:
        system, record, count = self.system, self.record, len(self.markets)
        size = count * system.periods * len(system.own_stations)
        # Steps in the price make the plan about twice as slow.
        is_slow = size * (1 + self.moves_energy_price) > min(_SLOW_PLAN, _PLAN_PER_SECOND * self.solver.seconds_left)
        for groups in [count] * (count > 1 and is_slow) + [2] * (count > 2 and size > _VERY_SLOW_PLAN):
            bound, found = self._in_groups(groups)
            if found is None and record.best is None:
                found = self_schedule(self.markets, self.solver)
            if groups == count and np.isfinite(bound):
                record.figures["perfect_information_bound"] = bound
            record.offer_bound(bound)
            if found is not None:
                record.offer(found)
            if record.is_closed:
                return

    def _bound_and_bids(self) -> None:
        record, solver = self.record, self.solver
        if record.is_closed:
            return
        bound, values = self.bidding.solve(solver)
        if values is not None:
            record.offer_bound(bound)
            if not record.is_closed and (found := self.bidding.nearest_solution(values, solver)) is not None:
                record.offer(found)
        if not self.rivals_respond:
            self.bidding.improve(record, solver)

    def run(self) -> None:
        self._quick_starts()
        self.solver.map(lambda task: task(), [self._take_prices, self._bound_and_bids])
        if not self.rivals_respond:
            return self._polish()
        if self.record.best is None:
            self.bidding.improve(self.record, self.solver)
        self._improve_beside_rivals()

    def _polish(self) -> None:
        best = self.record.best
        if best is not None and not self.record.is_closed and not self.is_price_taker:
            self.record.offer(with_eased_prices(self.system, polish(self.markets, best, self.solver)))

    def _improve_beside_rivals(self) -> None:
        """Takes what the rivals' units do in the best solution as given, and corrects it by turns."""
        for _ in range(_ROUNDS_WITH_RIVALS):
            before = self.record.best
            if before is None or self.record.is_closed or np.isnan(before.outcomes[0].clearing_water_dual).any():
                return
            duals = [market.duals_of(outcome) for market, outcome in zip(self.markets, before.outcomes, strict=True)]
            Bidding(self.markets, residuals_at(self.markets, before.outcomes), duals).improve(self.record, self.solver)
            self._polish()
            if self.record.profit <= before.profit + 1e-4 * abs(before.profit):
                return


def solve_given_market(system: System, record: Record, solver: Solver) -> bool:
    """Leaves the price taker's solution, better bids and a bound in the record. Returns whether that will do."""
    market = _GivenMarket(system, record, solver)
    market.run()
    if market.is_price_taker:
        record.price_taker = record.best
    return not market.rivals_respond and relative_gap(record.profit, record.bound) <= _NEAR_ENOUGH
