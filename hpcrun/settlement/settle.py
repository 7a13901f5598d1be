"""The one way from bids to what they lead to."""

from collections.abc import Sequence
from typing import Literal

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, Solution, solution
from hpcrun.settlement.effort import FULL, Effort, Guess
from hpcrun.settlement.lost_ties import outcome_with_ties_lost
from hpcrun.settlement.won_ties import best_of_fixed_points, outcome_with_ties_won

Ties = Literal["producer", "against"]


def settle(
    markets: Sequence[DayAhead],
    bids: Bids,
    solver: Solver,
    *,
    ties: Ties = "producer",
    effort: Effort = FULL,
    near: Sequence[Guess] | None = None,
) -> Solution | None:
    """A true clearing in every scenario, or None if some scenario has none. Check `keeps_limits`: it may sell too much.

    With ties won, bids can have several true clearings: `near` picks those nearest to a guess for each scenario.
    With ties lost, a guess only says which generators to try first.
    """

    def outcome(index: int) -> Outcome | None:
        if ties == "against":
            return outcome_with_ties_lost(markets[index], bids, solver, None if near is None else near[index].schedule)
        if near is None:
            return best_of_fixed_points(markets[index], bids, solver, effort)
        return outcome_with_ties_won(markets[index], bids, solver, effort, near[index])

    outcomes = [found for found in solver.map(outcome, range(len(markets))) if found is not None]
    if len(outcomes) < len(markets):
        return None
    return solution(markets[0].system, bids, outcomes)
