"""Looks for other regimes of the rivers: clearings of the same bids at other prices, and bids made for them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.methods.bilevel.search.dive import affordable_effort, dive
from hpcrun.methods.bilevel.search.moves import Search
from hpcrun.methods.bilevel.search.starts import all_at, blended
from hpcrun.position.outcome import Outcome, Solution, profit, solution
from hpcrun.settlement.effort import FULL, quick_for
from hpcrun.settlement.polish import polish, with_best_reserve_prices
from hpcrun.settlement.settle import settle

# Shares of the way to other bids.
_LEANING = 0.05, 0.2
# Of the profit: bids that fall short by less may only lack a better clearing.
_NEAR_MISS = 0.03


def _with_better_clearings(
    search: Search, start: Solution, solver: Solver, others: Sequence[Sequence[Outcome | None]]
) -> Solution:
    system = search.system
    outcomes = []
    for market, *found in zip(search.markets, start.outcomes, *others, strict=True):
        true_clearings = [outcome for outcome in found if outcome is not None and outcome.keeps_limits]
        outcomes.append(max(true_clearings, key=partial(profit, system, market.scenario)))
    return search.refine(search.keep(solution(system, start.bids, outcomes)), solver)


def settle_again(search: Search, solver: Solver, from_other_guesses: bool) -> None:
    """Settles the best bids as a backtest does: with full effort on FCR-N, and perhaps from other first guesses."""
    if search.best is None:
        return
    best = search.keep(with_best_reserve_prices(search.markets, search.best, solver, FULL))
    best = search.keep(polish(search.markets, best, solver))
    if from_other_guesses and search.system.feeds_rivals:
        afresh = settle(search.markets, best.bids, solver, effort=quick_for(search.system))
        _with_better_clearings(search, best, solver, [(afresh or best).outcomes])


def deepen(search: Search, start: Solution, solver: Solver, *others: Sequence[Outcome | None]) -> Solution:
    """Dives in each scenario for a better clearing of the same bids, at its water prices and at the others'."""
    system = search.system
    markets = search.markets
    seeds = search.rng.integers(2**32, size=len(markets))
    effort = affordable_effort(solver, 2 * len(markets))

    def best_dive(index: int) -> Outcome | None:
        market = markets[index]
        rng = np.random.default_rng(seeds[index])
        found = []
        tried: list[np.ndarray] = []
        for outcome in filter(None, (start.outcomes[index], *(other[index] for other in others))):
            water_dual = outcome.clearing_water_dual[system.rival_stations]
            if not any(np.allclose(water_dual, before) for before in tried):
                tried.append(water_dual)
                if dived := dive(market, water_dual, start.bids, solver, rng, effort):
                    found.append(dived[1])
        return max(found, key=partial(profit, system, market.scenario), default=None)

    return _with_better_clearings(search, start, solver, [solver.map(best_dive, range(len(markets)))])


def take_up(search: Search, foresight: Sequence[Outcome], solver: Solver) -> None:
    """Tries the regimes that foresight found, first with the same bids and then with bids made for them."""
    assert search.best is not None
    system = search.system
    best = deepen(search, search.best, solver, foresight)
    prices = [outcome.da_price[system.bus[system.own]] for outcome in foresight]
    usual = np.quantile(prices, search.rng.uniform(0.3, 0.8), 0, method="higher")
    for found in (
        search.step(solver, best, foresight, search.rng.random()),
        search.try_bids(all_at(system, usual), solver, foresight),
    ):
        if found is not None:
            deepen(search, found, solver, foresight, search.best.outcomes)


def lean_towards(search: Search, other: Bids, solver: Solver) -> None:
    """Goes a part of the way to bids made for another regime, so that only the scenarios that suit it change over."""
    assert search.best is not None
    best = search.best
    share = search.rng.uniform(*_LEANING)
    found = search.try_bids(blended(search.system, best.bids, other, share), solver, best.outcomes)
    if found is not None and found.profit > best.profit - _NEAR_MISS * abs(best.profit):
        deepen(search, found, solver, best.outcomes)
