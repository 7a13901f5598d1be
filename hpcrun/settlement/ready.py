"""Bids that are ready for an exchange, judged by what they earn when every tie is lost."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, Solution, solution
from hpcrun.settlement.lost_ties import settle_against
from hpcrun.settlement.rounding import Rounding, on_grid, short_of_price_drops, within_own_limits
from hpcrun.settlement.settle import keeps_limits

_MENDINGS = 2


def with_ties_lost(markets: Sequence[DayAhead], bids: Bids, solver: Solver) -> Solution | None:
    outcomes = [one for one in solver.map(lambda market: settle_against(market, bids, solver), markets) if one]
    return solution(markets[0].system, bids, outcomes) if len(outcomes) == len(markets) else None


def _merit(lost: Solution) -> tuple[bool, float]:
    return keeps_limits(lost.outcomes), lost.profit


def _better(markets: Sequence[DayAhead], known: Solution, bids: Bids, solver: Solver) -> Solution:
    """`bids` differ from the known ones in their volumes, if at all."""
    if np.array_equal(bids.da_volume, known.bids.da_volume) and np.array_equal(bids.fcr_volume, known.bids.fcr_volume):
        return known
    return max(known, with_ties_lost(markets, bids, solver) or known, key=_merit)


def made_ready(
    markets: Sequence[DayAhead],
    bids: Bids,
    won: Sequence[Outcome],
    rounding: Rounding,
    solver: Solver,
    lower_prices: bool = True,
) -> Solution | None:
    """The rounded bids with ties lost. `won` are the outcomes that the bids were made for.

    Steps give up a lot to keep the price, if that pays, and are mended where rounding has broken a limit. Without
    `lower_prices`, the steps are taken to lie below the rivals' already.
    """
    system = markets[0].system
    lost = with_ties_lost(markets, on_grid(system, bids, rounding, won if lower_prices else ()), solver)
    if lost is None:
        return None
    lost = _better(markets, lost, short_of_price_drops(system, lost.bids, won, lost.outcomes, rounding), solver)
    for _ in range(_MENDINGS):
        if not keeps_limits(lost.outcomes):
            lost = _better(markets, lost, within_own_limits(system, lost.bids, lost.outcomes, rounding), solver)
    return lost
