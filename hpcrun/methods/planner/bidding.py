"""The producer's plan with each market's sales, in one solver session: each LP starts from the last one's basis."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.solver import Session, Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.easing import with_eased_prices
from hpcrun.methods.planner.chain import Pattern, curve_of
from hpcrun.methods.planner.residual import Residual
from hpcrun.methods.planner.sales import Sales
from hpcrun.methods.price_taker.competitive import rivals_water_duals
from hpcrun.methods.price_taker.plan import Plan
from hpcrun.methods.record import Record
from hpcrun.position.outcome import Solution, solution
from hpcrun.settlement.settle import Guess, keeps_limits, realise, settle_all

# How closely each try keeps to the relaxed volumes, and whether it keeps the steps of the try before.
_TRIES = ((1.0, False), (1.0, True), (0.2, False), (0.2, True), (8.0, False), (8.0, True))


class Bidding:
    """`residuals` are of the day-ahead market, and of FCR-N if there is one. With `duals`, rivals respond to them."""

    def __init__(
        self, markets: Sequence[DayAhead], residuals: Sequence[Residual], duals: Sequence[np.ndarray] | None = None
    ) -> None:
        self.markets, self.system = markets, markets[0].system
        plan = self.plan = Plan(markets, duals)
        parts = (self.system.day_ahead, plan.sale, plan.offers.da), (self.system.fcr, plan.reserve, plan.offers.fcr)
        self.sales = [
            Sales(plan.program, rules, residual, sold[:, 0], offered[0, 0], plan.weight[:, 0])
            for residual, (rules, sold, offered) in zip(residuals, parts, strict=False)
        ]
        self._binaries = np.flatnonzero(plan.program.integer)
        plan.program.integer[:] = 0
        self._session: Session | None = None

    def solve(self, solver: Solver) -> tuple[float, np.ndarray | None]:
        """The objective in EUR, and the values."""
        program = self.plan.program
        if self._session is None:
            self._session = solver.load(program)
        else:
            columns = np.concatenate([sales.changing_columns for sales in self.sales])
            self._session.set_bounds(columns, program.lower[columns], program.upper[columns])
            self._session.set_gains(columns, program.gain[columns])
        answer = solver.run(self._session)
        return answer.objective * self.system.hours / len(self.markets), answer.values

    def _solve_held(self, solver: Solver) -> tuple[float, np.ndarray | None]:
        if not len(self._binaries):
            return self.solve(solver)
        self.plan.program.integer[self._binaries] = 1
        answer = self.plan.solve(solver)
        self.plan.program.integer[self._binaries] = 0
        return answer.objective * self.system.hours / len(self.markets), answer.values

    def nearest_solution(self, values: np.ndarray, solver: Solver) -> Solution | None:
        """Settles the curves nearest to relaxed `values` as they are, which needs no large LP."""
        if (patterns := self._nearest_patterns(values, 1.0)) is None:
            return None
        bids = self._bids(patterns, [pattern.volume for pattern in patterns])
        outcomes = settle_all(self.markets, bids, self._guesses(patterns, values, solver), solver, raise_prices=False)
        if outcomes is None or not keeps_limits(outcomes):
            return None
        return with_eased_prices(self.system, solution(self.system, bids, outcomes))

    def improve(self, record: Record, solver: Solver) -> None:
        """Offers the record the true clearings of the patterns that promise more than it holds."""
        patterns: list[Pattern] | None = None
        for stiffness, keeps_steps in _TRIES:
            if record.is_closed:
                return
            for index, sales in enumerate(self.sales):
                sales.relax(patterns[index].rises if keeps_steps and patterns else True)
            promised, values = self.solve(solver)
            if values is None or promised <= record.profit + TIE:
                continue
            if (patterns := self._nearest_patterns(values, stiffness)) is None:
                return
            for sales, pattern in zip(self.sales, patterns, strict=True):
                sales.hold(pattern)
            promised, values = self._solve_held(solver)
            if values is None or promised <= record.profit + TIE:
                continue
            bids = self._bids(patterns, [values[sales.sold] for sales in self.sales])
            found = realise(self.markets, bids, self._guesses(patterns, values, solver), solver, raise_prices=False)
            if found is not None and keeps_limits(found[1]):
                record.offer(with_eased_prices(self.system, solution(self.system, *found)))

    def _nearest_patterns(self, values: np.ndarray, stiffness: float) -> list[Pattern] | None:
        found = [pattern for sales in self.sales if (pattern := sales.nearest_pattern(values, stiffness)) is not None]
        return found if len(found) == len(self.sales) else None

    def _bids(self, patterns: list[Pattern], sold: list[np.ndarray]) -> Bids:
        curves = list(map(curve_of, [sales.rules for sales in self.sales], patterns, sold))
        empty = no_bids(self.system)
        bids = Bids(*curves[0], *(curves[1] if self.system.has_fcr else (empty.fcr_price, empty.fcr_volume)))
        # The curves offer only what is sold, which may be less than the minimum offer.
        offered = bids.fcr_volume.sum(1, keepdims=True)
        bids.fcr_volume[:, -1:] += (offered > TIE) * np.maximum(self.system.min_fcr_offer[:, None, None] - offered, 0)
        return bids

    def _guesses(self, patterns: list[Pattern], values: np.ndarray, solver: Solver) -> list[Guess]:
        prices = self.sales[0].by_scenario(patterns[0].price)

        def guess(index: int) -> Guess:
            market, release = self.markets[index], self.plan.release(values, index)
            duals = np.zeros(len(market.rhs))
            duals[market.bus_balance] = -prices[index]
            if len(self.system.rival_stations):
                if (water := rivals_water_duals(market, prices[index], release, solver)) is None:
                    return Guess(release)
                duals[market.reservoir_balance] = water
            return Guess(release, duals)

        return solver.map(guess, range(len(prices)))
