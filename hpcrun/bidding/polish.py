"""Local improvement of a solution: best prices for its volumes, then best volumes for those prices."""

from collections.abc import Sequence

from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Solution, solution
from hpcrun.market.prices import best_prices
from hpcrun.market.volumes import best_volumes
from hpcrun.optimize.solver import Solver


def polish(markets: Sequence[DayAhead], start: Solution, solver: Solver, rounds: int = 4) -> Solution:
    """Every step keeps a true clearing and loses nothing."""
    system, best = markets[0].system, start
    for _ in range(rounds):
        bids, outcomes = best_prices(markets, best.outcomes, best.bids, solver) or (best.bids, list(best.outcomes))
        duals = [market.duals_of(outcome) for market, outcome in zip(markets, outcomes, strict=True)]
        found = best_volumes(markets, duals, bids, solver, free_offers=True, held_fcr=outcomes)
        if found is None:
            break
        candidate, before = solution(system, *found), best.profit
        if candidate.profit >= before:
            best = candidate
        if best.profit - before <= 1e-4 * abs(before):
            break
    return best
