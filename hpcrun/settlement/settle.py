"""From bids to a solution: settles them in every scenario, and mends what the producer could not deliver."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.capability import deliverable, trimmed
from hpcrun.position.outcome import Outcome, Solution, own_release, profit, solution
from hpcrun.settlement.volumes import best_volumes
from hpcrun.settlement.won_ties import QUICK_GAP, QUICK_SECONDS, fcr_effort, settle_for

_REPAIRS = 4


class Guess(NamedTuple):
    """Bids can have several true clearings. The settlement finds the one nearest to this."""

    release: np.ndarray | None = None
    duals: np.ndarray | None = None


def guesses_from(markets: Sequence[DayAhead], outcomes: Sequence[Outcome]) -> list[Guess]:
    pairs = zip(markets, outcomes, strict=True)
    return [Guess(own_release(market.system, outcome), market.duals_of(outcome)) for market, outcome in pairs]


def keeps_limits(outcomes: Sequence[Outcome]) -> bool:
    return all(outcome.keeps_limits for outcome in outcomes)


def settle_all(
    markets: Sequence[DayAhead],
    bids: Bids,
    near: Sequence[Guess] | None,
    solver: Solver,
    raise_prices: bool = True,
    fcr_seconds: float = QUICK_SECONDS,
) -> list[Outcome] | None:
    def settle(index: int) -> Outcome | None:
        release, duals = Guess() if near is None else near[index]
        return settle_for(markets[index], bids, solver, release, duals, QUICK_GAP, fcr_seconds, raise_prices)

    outcomes = [outcome for outcome in solver.map(settle, range(len(markets))) if outcome is not None]
    return outcomes if len(outcomes) == len(markets) else None


def with_best_fcr_prices(markets: Sequence[DayAhead], found: Solution, solver: Solver, quick: bool = True) -> Solution:
    """The same bids and day-ahead prices, with each scenario's FCR-N prices chosen anew."""
    system, (gap, seconds) = markets[0].system, fcr_effort(markets[0].system.periods, quick)

    def choose(index: int) -> Outcome:
        market, before = markets[index], found.outcomes[index]
        duals = [market.duals_of(before)]
        anew = best_volumes([market], duals, found.bids, solver, near_fcr=[before], gap=gap, good_enough_after=seconds)
        return max(before, *(anew[1] if anew else [before]), key=partial(profit, system, market.scenario))

    return solution(system, found.bids, solver.map(choose, range(len(markets)))) if system.has_fcr else found


def realise(
    markets: Sequence[DayAhead],
    bids: Bids,
    near: Sequence[Guess] | None,
    solver: Solver,
    raise_prices: bool = True,
    fcr_seconds: float = QUICK_SECONDS,
) -> tuple[Bids, list[Outcome]] | None:
    """The mended bids and their clearings. Check `keeps_limits`: the mending may have failed.

    Each scenario may spend `fcr_seconds` on FCR-N prices that are better than those of the merit order.
    """
    system, found = markets[0].system, None
    for _ in range(_REPAIRS):
        outcomes = settle_all(markets, bids, near, solver, raise_prices, fcr_seconds)
        if outcomes is None:
            break
        found = bids, outcomes
        if not keeps_limits(outcomes):
            duals = [market.duals_of(outcome) for market, outcome in zip(markets, outcomes, strict=True)]
            found = (
                best_volumes(markets, duals, bids, solver, choose_offers=True, held_fcr=outcomes, lenient=True) or found
            )
        bids, outcomes = found
        if keeps_limits(outcomes):
            break
        offered = bids.da_volume.sum(1)
        backed = deliverable(system, offered, outcomes)
        bids, near = trimmed(system, bids, np.where(backed < offered, backed, np.inf)), guesses_from(markets, outcomes)
    return found
