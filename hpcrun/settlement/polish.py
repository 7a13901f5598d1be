"""Local improvement of a solution: best prices for its volumes, then best volumes for those prices."""

import contextlib
from collections.abc import Sequence

from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Solution, solution
from hpcrun.settlement.prices import best_prices
from hpcrun.settlement.volumes import best_volumes

# Of the profit: a round that gains less is the last.
_SMALL_GAIN = 1e-4


def _round(markets: Sequence[DayAhead], start: Solution, solver: Solver) -> Solution:
    bids, outcomes = best_prices(markets, start.outcomes, start.bids, solver) or (start.bids, list(start.outcomes))
    duals = [market.duals_of(outcome) for market, outcome in zip(markets, outcomes, strict=True)]
    found = best_volumes(markets, duals, bids, solver, choose_offers=True, held_fcr=outcomes)
    return start if found is None else max(solution(markets[0].system, *found), start, key=lambda one: one.profit)


def polish(markets: Sequence[DayAhead], start: Solution, solver: Solver, rounds: int = 4) -> Solution:
    """Every round keeps a true clearing and loses nothing, so time may run out at any point."""
    best = start
    with contextlib.suppress(OutOfTime):
        for _ in range(rounds):
            before, best = best.profit, _round(markets, best, solver)
            if best.profit - before <= _SMALL_GAIN * abs(before):
                break
    return best
