"""Bounds the profit with one LP, and then holds that LP to curves that an exchange would take."""

from collections.abc import Callable, Sequence

import numpy as np

from hpcrun.bidding.easing import with_eased_prices
from hpcrun.bidding.given_market.chain import Pattern, curve_of
from hpcrun.bidding.given_market.residual import Residual, residuals_at, residuals_if_rivals_give
from hpcrun.bidding.given_market.sales import Sales
from hpcrun.bidding.polish import polish
from hpcrun.bidding.price_taker.competitive import rivals_water_duals
from hpcrun.bidding.price_taker.method import price_taker, self_schedule
from hpcrun.bidding.price_taker.plan import Plan
from hpcrun.bidding.realise import Guess, keeps_limits, realise
from hpcrun.bidding.record import Record
from hpcrun.lp.solver import Session, Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.day_ahead import DayAhead, markets_of
from hpcrun.market.outcome import solution
from hpcrun.problem.system import Role, System

# How closely each try keeps to the relaxed volumes, and whether it keeps the steps of the try before.
_TRIES = ((1.0, False), (1.0, True), (0.2, False), (0.2, True), (8.0, False), (8.0, True))
_ROUNDS_WITH_RIVALS = 3
# A plan of more station-periods takes long enough to be worth a self-schedule in the meantime.
_SLOW_PLAN = 10_000


def faces_offers(system: System) -> bool:
    return system.bus_count == 1 and len(system.own) == 1 and bool((system.role == Role.ENERGY_OFFER).any())


class _Bidding:
    """The plan with each market's sales, in one solver session. Each LP starts from the basis of the one before."""

    def __init__(
        self, markets: Sequence[DayAhead], residuals: Sequence[Residual], duals: Sequence[np.ndarray] | None = None
    ) -> None:
        self.markets, self.system = markets, markets[0].system
        plan = self.plan = Plan(markets, duals)
        each = zip(
            residuals,
            (self.system.day_ahead, self.system.fcr),
            (plan.sale, plan.reserve),
            (plan.offers.da, plan.offers.fcr),
            strict=False,
        )
        self.sales = [
            Sales(plan.program, rules, residual, sold[:, 0], offered[0, 0], plan.weight[:, 0])
            for residual, rules, sold, offered in each
        ]
        self.binaries = np.flatnonzero(plan.program.integer)
        plan.program.integer[:] = 0
        self.session: Session | None = None

    def solve(self, solver: Solver) -> tuple[float, np.ndarray | None]:
        """The objective in EUR, and the values."""
        program = self.plan.program
        if self.session is None:
            self.session = solver.load(program)
        else:
            columns = np.concatenate([sales.changing_columns for sales in self.sales])
            self.session.set_bounds(columns, program.lower[columns], program.upper[columns])
            self.session.set_gains(columns, program.gain[columns])
        answer = solver.run(self.session)
        return answer.objective * self.system.hours / len(self.markets), answer.values

    def _solve_held(self, solver: Solver) -> tuple[float, np.ndarray | None]:
        if not len(self.binaries):
            return self.solve(solver)
        self.plan.program.integer[self.binaries] = 1
        answer = self.plan.solve(solver)
        self.plan.program.integer[self.binaries] = 0
        return answer.objective * self.system.hours / len(self.markets), answer.values

    def improve(self, record: Record, solver: Solver) -> None:
        """Offers the record the true clearings of the patterns that promise more than it holds."""
        patterns: list[Pattern] = []
        for stiffness, keeps_steps in _TRIES:
            if record.is_closed:
                return
            for index, sales in enumerate(self.sales):
                sales.relax(patterns[index].rises if keeps_steps and patterns else True)
            promised, values = self.solve(solver)
            if values is None or promised <= record.profit + TIE:
                continue
            found = [sales.nearest_pattern(values, stiffness) for sales in self.sales]
            if any(pattern is None for pattern in found):
                return
            patterns = [pattern for pattern in found if pattern is not None]
            for sales, pattern in zip(self.sales, patterns, strict=True):
                sales.hold(pattern)
            promised, values = self._solve_held(solver)
            if values is not None and promised > record.profit + TIE:
                self._realise(patterns, values, record, solver)

    def _realise(self, patterns: list[Pattern], values: np.ndarray, record: Record, solver: Solver) -> None:
        system, empty = self.system, no_bids(self.system)
        curves = [
            curve_of(sales.rules, pattern, values[sales.sold])
            for sales, pattern in zip(self.sales, patterns, strict=True)
        ]
        bids = Bids(*curves[0], *(curves[1] if system.has_fcr else (empty.fcr_price, empty.fcr_volume)))
        prices = self.sales[0].by_scenario(patterns[0].price)

        def guess(index: int) -> Guess:
            market, release = self.markets[index], self.plan.release(values, index)
            duals = np.zeros(len(market.rhs))
            duals[market.bus_balance] = -prices[index]
            if len(system.rival_stations):
                water = rivals_water_duals(market, prices[index], release, solver)
                if water is None:
                    return Guess(release)
                duals[market.reservoir_balance] = water
            return Guess(release, duals)

        found = realise(self.markets, bids, solver.map(guess, range(len(prices))), solver, raise_prices=False)
        if found is not None and keeps_limits(found[1]):
            record.offer(with_eased_prices(system, solution(system, *found)))


def _moves_no_price(system: System, residuals: Sequence[Residual]) -> bool:
    most = system.most_capacity[0]
    is_flat = (
        len(one.end) == 1 and (one.end >= most / share - TIE).all()
        for one, share in zip(residuals, (1, 2), strict=False)
    )
    return not len(system.rival_stations) and all(is_flat)


def solve_given_market(system: System, record: Record, solver: Solver) -> None:
    """Leaves the price taker's solution, better bids and a bound in the record."""
    markets = markets_of(system)
    best, worst = (residuals_if_rivals_give(markets, most=side) for side in (False, True))
    bidding = _Bidding(markets, best)
    bidding.sales[0].order_where_proven(worst[0])
    is_price_taker = _moves_no_price(system, best) and _moves_no_price(system, worst)

    def bound() -> None:
        objective, values = bidding.solve(solver)
        if values is not None:
            bounds.append(objective)

    def start() -> None:
        if len(markets) * system.periods * len(system.own_stations) > _SLOW_PLAN and (
            quick := self_schedule(markets, solver)
        ):
            record.offer(quick)
        if not is_price_taker and (found := price_taker(markets, solver)[1]) is not None:
            record.price_taker = found
            record.offer(found)

    # The bound may end the solve, so it waits for the price taker.
    bounds: list[float] = []
    tasks: list[Callable[[], None]] = [start, bound]
    solver.map(lambda task: task(), tasks)
    for proven in bounds:
        record.offer_bound(proven)
    if record.best is None or not (len(system.rival_stations) or _has_rivals_in_reserve(system)):
        bidding.improve(record, solver)
    else:
        _improve_beside_rivals(markets, record, solver)
    if is_price_taker:
        record.price_taker = record.best


def _has_rivals_in_reserve(system: System) -> bool:
    return system.has_fcr and bool((system.role == Role.RIVAL_AT_COST).any())


def _improve_beside_rivals(markets: Sequence[DayAhead], record: Record, solver: Solver) -> None:
    """Takes what the rivals' units do in the best solution as given, and corrects it by turns."""
    for _ in range(_ROUNDS_WITH_RIVALS):
        before = record.best
        if before is None or np.isnan(before.outcomes[0].clearing_water_dual).any():
            return
        duals = [market.duals_of(outcome) for market, outcome in zip(markets, before.outcomes, strict=True)]
        _Bidding(markets, residuals_at(markets, before.outcomes), duals).improve(record, solver)
        record.offer(with_eased_prices(markets[0].system, polish(markets, record.best or before, solver)))
        if record.profit <= before.profit + 1e-4 * abs(before.profit):
            return
