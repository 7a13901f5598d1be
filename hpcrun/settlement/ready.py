"""Bids that are ready for an exchange, judged by what they earn when every tie is lost."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, Solution
from hpcrun.settlement.effort import Guess
from hpcrun.settlement.rounding import Rounding, on_grid, short_of_price_drops, within_own_limits
from hpcrun.settlement.settle import settle

_MENDINGS = 2


def _running_as_in(outcomes: Sequence[Outcome]) -> list[Guess]:
    return [Guess(schedule=outcome.schedule) for outcome in outcomes]


def _better(markets: Sequence[DayAhead], known: Solution, bids: Bids, solver: Solver) -> Solution:
    """`bids` differ from the known ones in their volumes, if at all."""
    if all(np.array_equal(curve.volume, known.bids.curves[name].volume) for name, curve in bids.curves.items()):
        return known
    other = settle(markets, bids, solver, ties="against", near=_running_as_in(known.outcomes)) or known
    return max(known, other, key=lambda lost: (lost.keeps_limits, lost.objective))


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
    rounded = on_grid(system, bids, rounding, won if lower_prices else ())
    lost = settle(markets, rounded, solver, ties="against", near=_running_as_in(won))
    if lost is None:
        return None
    lost = _better(markets, lost, short_of_price_drops(system, lost.bids, won, lost.outcomes, rounding), solver)
    for _ in range(_MENDINGS):
        if not lost.keeps_limits:
            lost = _better(markets, lost, within_own_limits(system, lost.bids, lost.outcomes, rounding), solver)
    return lost
