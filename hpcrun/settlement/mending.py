"""Mends bids on which the producer cannot deliver."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.capability import deliverable, trimmed
from hpcrun.position.outcome import Solution
from hpcrun.settlement.effort import Effort, Guess, guesses_from
from hpcrun.settlement.polish import with_best_volumes
from hpcrun.settlement.settle import settle

_REPAIRS = 4


def mended(
    markets: Sequence[DayAhead], bids: Bids, solver: Solver, effort: Effort, near: Sequence[Guess] | None = None
) -> Solution | None:
    """The settlement of the bids, or of the nearest that keep the producer's limits. None if none were found."""
    system = markets[0].system
    for _ in range(_REPAIRS):
        found = settle(markets, bids, solver, effort=effort, near=near)
        if found is None:
            return None
        if not found.keeps_limits:
            found = with_best_volumes(markets, found, solver, lenient=True) or found
        if found.keeps_limits:
            return found
        offered = found.bids.energy.total
        backed = deliverable(system, offered, found.outcomes)
        bids = trimmed(system, found.bids, np.where(backed < offered, backed, np.inf))
        near = guesses_from(markets, found.outcomes)
    return None
