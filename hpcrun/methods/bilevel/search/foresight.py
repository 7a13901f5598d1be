"""Solutions for one scenario alone: what the producer could earn if it knew that this one would come."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import no_bids
from hpcrun.market.day_ahead import DayAhead, build_day_ahead, clear
from hpcrun.methods.bilevel.bound.relaxation import Hint
from hpcrun.methods.bilevel.search.dive import dive
from hpcrun.position.outcome import Outcome, Solution, profit, solution
from hpcrun.problem.system import Scenario, System
from hpcrun.settlement.polish import polish
from hpcrun.settlement.prices import clearing_duals


def hinted_water_prices(market: DayAhead, hint: Hint, solver: Solver) -> Iterator[np.ndarray]:
    """Water prices by rival station and period: the hint's own, and those that its schedule clears at."""
    system = market.system
    if np.isfinite(hint.water_price[system.rival_stations]).all():
        yield hint.water_price[system.rival_stations]
        return
    # A schedule that sits where the price drops may lie on the wrong side of it, so it is also tried smaller.
    for share in (1 - 1e-6, 0.95):
        bids = no_bids(system)
        bids.da_price[:] = system.day_ahead.floor
        bids.da_volume[:, 0] = share * hint.sold
        release = np.maximum(share * hint.release, market.scenario.outlet_min[system.own_stations])
        x = clear(market, bids, release, solver).values
        if x is not None and (duals := clearing_duals(market, x[: len(market.gain)], bids, solver)) is not None:
            yield duals[market.reservoir_balance]


class Foresight:
    """The best solution found for one scenario if the producer knew that it would come."""

    def __init__(self, system: System, scenario: Scenario) -> None:
        alone = system.alone(scenario)
        self.market = build_day_ahead(alone, alone.scenarios[0])
        self.rng = np.random.default_rng(0)
        self.best: Solution | None = None
        self.hint: Hint | None = None

    @property
    def outcome(self) -> Outcome | None:
        return None if self.best is None else self.best.outcomes[0]

    def profit_beside(self, outcome: Outcome) -> float:
        """Foresight earns at least what the non-anticipative bids do."""
        without_foresight = profit(self.market.system, self.market.scenario, outcome)
        return without_foresight if self.best is None else max(self.best.profit, without_foresight)

    def improve(self, current: Outcome, solver: Solver, effort: float) -> Solution | None:
        """Dives at the water prices of a new hint, and at those of the best solution known."""
        system = self.market.system
        hint, self.hint = (self.hint, None)
        known = self.outcome if self.best and self.best.profit >= self.profit_beside(current) else current
        assert known is not None
        hinted = () if hint is None else hinted_water_prices(self.market, hint, solver)
        for water_price in chain(hinted, [known.clearing_water_dual[system.rival_stations]]):
            if (dived := dive(self.market, water_price, None, solver, self.rng, effort)) is not None:
                found = polish([self.market], solution(system, dived[0], [dived[1]]), solver)
                self.best = found if self.best is None or found.profit > self.best.profit else self.best
        return self.best
