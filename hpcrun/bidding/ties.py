"""Bids that are ready for an exchange, judged by what they earn when every tie is lost."""

from collections.abc import Sequence

import numpy as np

from hpcrun.bidding.rounding import Rounding, rounded, short_of_price_drops
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.lost_ties import settle_against
from hpcrun.market.outcome import Outcome, Solution, solution


def with_ties_lost(markets: Sequence[DayAhead], bids: Bids, solver: Solver) -> Solution | None:
    outcomes = [one for one in solver.map(lambda market: settle_against(market, bids, solver), markets) if one]
    return solution(markets[0].system, bids, outcomes) if len(outcomes) == len(markets) else None


def made_ready(
    markets: Sequence[DayAhead], bids: Bids, won: Sequence[Outcome], rounding: Rounding, solver: Solver
) -> Solution | None:
    """The rounded bids with ties lost. Steps give up a lot to keep the price, if that pays."""
    system = markets[0].system
    plain = with_ties_lost(markets, rounded(system, bids, won, rounding), solver)
    if plain is None:
        return None
    shorter = short_of_price_drops(system, plain.bids, won, plain.outcomes, rounding)
    if all(np.array_equal(getattr(shorter, name), getattr(plain.bids, name)) for name in ("da_volume", "fcr_volume")):
        return plain
    other = with_ties_lost(markets, shorter, solver)
    return other if other is not None and other.profit > plain.profit else plain
