"""Hands the clearings of earlier solutions on to bids that have some of their curves.

A refined solution's prices and FCR-N outcomes took long to find, and a new settlement seldom finds as good ones.
"""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, Solution, profit, solution
from hpcrun.settlement.volumes import best_volumes

_BY_PERIOD = ("da_price", "da_dispatch", "fcr_price", "fcr_dispatch")


def _same_periods(one: Bids, other: Bids) -> np.ndarray:
    parts = zip(astuple(one), astuple(other), strict=True)
    return np.all([(np.abs(mine - theirs) <= TIE).all((0, 1)) for mine, theirs in parts], axis=0)


def with_inherited_prices(
    markets: Sequence[DayAhead], found: Solution, parents: Sequence[Solution], solver: Solver
) -> Solution:
    """Tries each parent's prices in the periods with its curves, and the first parent's water prices throughout."""
    system, same = markets[0].system, [_same_periods(found.bids, parent.bids) for parent in parents]

    def inherit(index: int) -> Outcome:
        market, own = markets[index], found.outcomes[index]
        guess = replace(own, clearing_water_dual=parents[0].outcomes[index].clearing_water_dual)
        for parent, periods in zip(reversed(parents), reversed(same), strict=True):
            theirs = parent.outcomes[index]
            stitched: dict[str, Any] = {
                name: np.where(periods, getattr(theirs, name), getattr(guess, name)) for name in _BY_PERIOD
            }
            guess = replace(guess, **stitched)
        cleared = best_volumes([market], [market.duals_of(guess)], found.bids, solver, held_fcr=[guess])
        return own if cleared is None else max(own, cleared[1][0], key=partial(profit, system, market.scenario))

    return solution(system, found.bids, solver.map(inherit, range(len(markets)))) if np.any(same) else found
