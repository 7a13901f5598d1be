"""Local improvement of a solution: best prices for its volumes, then best volumes for those prices."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, Solution, objective, solution
from hpcrun.settlement.effort import Effort
from hpcrun.settlement.prices import best_prices
from hpcrun.settlement.volumes import best_volumes

# Of the profit: a round that gains less is the last.
_SMALL_GAIN = 1e-4


def with_best_volumes(
    markets: Sequence[DayAhead], start: Solution, solver: Solver, lenient: bool = False
) -> Solution | None:
    """All prices stay as they are, in the bids and in the markets."""
    duals = [market.duals_of(outcome) for market, outcome in zip(markets, start.outcomes, strict=True)]
    schedules = [outcome.schedule for outcome in start.outcomes]
    found = best_volumes(
        markets, duals, start.bids, solver, choose_offers=True, held=start.outcomes, starts=schedules, lenient=lenient
    )
    return None if found is None else solution(markets[0].system, *found)


def with_best_reserve_prices(markets: Sequence[DayAhead], start: Solution, solver: Solver, effort: Effort) -> Solution:
    """The same bids and day-ahead prices, with each scenario's reserve prices chosen anew."""
    system = markets[0].system

    def choose(index: int) -> Outcome:
        market = markets[index]
        before = start.outcomes[index]
        anew = best_volumes([market], [market.duals_of(before)], start.bids, solver, near=[before], effort=effort)
        if anew is None:
            return before
        return max(before, anew[1][0], key=partial(objective, system, market.scenario))

    if not system.products:
        return start
    return solution(system, start.bids, solver.map(choose, range(len(markets))))


def _round(markets: Sequence[DayAhead], start: Solution, solver: Solver) -> Solution:
    repriced = start
    if (best := best_prices(markets, start.outcomes, start.bids, solver)) is not None:
        repriced = replace(start, bids=best[0], outcomes=tuple(best[1]))
    found = with_best_volumes(markets, repriced, solver)
    return start if found is None or found.objective < start.objective else found


def polish(markets: Sequence[DayAhead], start: Solution, solver: Solver, rounds: int = 4) -> Solution:
    """Every round keeps a true clearing and loses nothing, so time may run out at any point."""
    best = start
    with contextlib.suppress(OutOfTime):
        for _ in range(rounds):
            before = best.objective
            best = _round(markets, best, solver)
            if best.objective - before <= _SMALL_GAIN * abs(best.profit):
                break
    return best
