"""Hands the clearings of earlier solutions on to bids that have some of their curves.

A refined solution's prices and FCR-N outcomes took long to find, and a new settlement seldom finds as good ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, Solution, profit, solution
from hpcrun.settlement.volumes import best_volumes


def _same_periods(one: Bids, other: Bids) -> np.ndarray:
    distances = one.map(lambda mine, theirs: np.abs(mine - theirs), other).curves.values()
    return np.all([(np.maximum(curve.price, curve.volume) <= TIE).all((0, 1)) for curve in distances], axis=0)


def _stitched(periods: np.ndarray, new: Outcome, old: Outcome) -> Outcome:
    """The prices and the dispatch of `new` in the periods that are marked, and otherwise `old`."""
    reserves = {
        name: replace(
            cleared,
            price=np.where(periods, new.reserves[name].price, cleared.price),
            dispatch=np.where(periods, new.reserves[name].dispatch, cleared.dispatch),
        )
        for name, cleared in old.reserves.items()
    }
    da_price = np.where(periods, new.da_price, old.da_price)
    da_dispatch = np.where(periods, new.da_dispatch, old.da_dispatch)
    return replace(old, da_price=da_price, da_dispatch=da_dispatch, reserves=reserves)


def with_inherited_prices(
    markets: Sequence[DayAhead], found: Solution, parents: Sequence[Solution], solver: Solver
) -> Solution:
    """Tries each parent's prices in the periods with its curves, and the first parent's water prices throughout."""
    system = markets[0].system
    same = [_same_periods(found.bids, parent.bids) for parent in parents]

    def inherit(index: int) -> Outcome:
        market = markets[index]
        own = found.outcomes[index]
        guess = replace(own, clearing_water_dual=parents[0].outcomes[index].clearing_water_dual)
        for parent, periods in zip(reversed(parents), reversed(same), strict=True):
            guess = _stitched(periods, parent.outcomes[index], guess)
        cleared = best_volumes([market], [market.duals_of(guess)], found.bids, solver, held=[guess])
        return own if cleared is None else max(own, cleared[1][0], key=partial(profit, system, market.scenario))

    return solution(system, found.bids, solver.map(inherit, range(len(markets)))) if np.any(same) else found
