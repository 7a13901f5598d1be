"""What given bids lead to in one scenario, with ties going the producer's way.

The producer's release follows the volume that is accepted, and that volume follows the release, which rivals
below receive. So a settlement is a fixed point: clear at a guessed release, and correct the guess until a
schedule exists at the prices found.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_WATER, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, objective, own_release
from hpcrun.settlement.clearing import Clearing
from hpcrun.settlement.effort import Effort, Guess
from hpcrun.settlement.prices import clearing_duals
from hpcrun.settlement.volumes import best_volumes

_GUESSES = 10
_ASCENTS = 4


def candidate_duals(
    clearing: Clearing, bids: Bids, solver: Solver, release: np.ndarray | None, best: bool
) -> Iterator[np.ndarray]:
    """The duals of clearings at releases that approach the fixed point.

    The first steps go all the way, which is quickest where the release matters little; later ones are ever smaller.
    """
    market = clearing.market
    if release is None:
        release = clearing.release_for(bids, np.zeros(market.sale.shape), solver)
    for guess in range(_GUESSES if market.system.feeds_rivals else 1):
        x = None if release is None else clearing.clear(bids, release, solver).values
        if x is None or release is None:
            return
        x = x[: len(market.gain)]
        if (duals := clearing_duals(market, x, bids, solver, best)) is not None:
            yield duals
        wanted = clearing.release_for(bids, x[market.sale], solver, x)
        if wanted is None or np.allclose(wanted, release, atol=CHECKED_WATER):
            return
        release = release + (wanted - release) * 2 / max(guess + 1, 2)


def fixed_point(
    candidates: Iterable[np.ndarray], schedule: Callable[[np.ndarray, bool], Outcome | None]
) -> Outcome | None:
    """The first schedule that keeps the producer's limits, or else the one that misses them by least."""
    tried: list[np.ndarray] = []
    for duals in candidates:
        if not any(np.allclose(duals, other, atol=TIE) for other in tried):
            tried.append(duals)
            if (outcome := schedule(duals, False)) is not None:
                return outcome
    broken = [outcome for duals in tried[-3:] if (outcome := schedule(duals, True)) is not None]
    return min(broken, key=lambda outcome: outcome.undeliverable.sum(), default=None)


def outcome_with_ties_won(market: DayAhead, bids: Bids, solver: Solver, effort: Effort, guess: Guess) -> Outcome | None:
    """The true clearing that is nearest to the guess."""
    system = market.system
    scenario = market.scenario
    clearing = Clearing(market)

    def schedule(duals: np.ndarray, lenient: bool) -> Outcome | None:
        # Held generators would break a limit at any price, where others need not.
        starts = None if guess.schedule is None or lenient else [guess.schedule]
        volumes = partial(best_volumes, [market], [duals], bids, solver, starts=starts, lenient=lenient, effort=effort)
        found = None
        if guess.reserves is not None and duals is guess.duals:
            found = volumes(held=[guess.reserves])
        found = found or volumes()
        return None if found is None else found[1][0]

    candidates = candidate_duals(clearing, bids, solver, guess.release, best=True)
    outcome = fixed_point(candidates if guess.duals is None else chain([guess.duals], candidates), schedule)
    if outcome is not None and not outcome.keeps_limits and system.feeds_rivals:
        # The guesses can circle a fixed point. The schedule that misses by least lies right beside it.
        nearby = islice(candidate_duals(clearing, bids, solver, own_release(system, outcome), best=True), 2)
        outcome = next(filter(None, (schedule(duals, False) for duals in nearby)), outcome)
    for _ in range(_ASCENTS if effort.raises_prices else 0):
        if outcome is None:
            break
        duals = clearing_duals(market, market.columns_of(outcome), bids, solver)
        if duals is None or np.allclose(duals, market.duals_of(outcome), atol=TIE):
            break
        better = schedule(duals, not outcome.keeps_limits)
        if better is None or objective(system, scenario, better) <= objective(system, scenario, outcome):
            break
        outcome = better
    return outcome


def best_of_fixed_points(market: DayAhead, bids: Bids, solver: Solver, effort: Effort) -> Outcome | None:
    """A river into a rival's can have several fixed points, so it starts from several releases."""
    system = market.system
    clearing = Clearing(market)
    shares = (0, 0.5, 1) if system.feeds_rivals else (0,)
    guesses = [Guess(clearing.release_for(bids, share * bids.energy.total, solver)) for share in shares]
    found = filter(None, (outcome_with_ties_won(market, bids, solver, effort, guess) for guess in guesses))
    return max(found, key=lambda one: (one.keeps_limits, objective(system, market.scenario, one)), default=None)


def first_clearing(market: DayAhead, bids: Bids, solver: Solver) -> tuple[np.ndarray, np.ndarray] | None:
    """Dispatch and prices if the producer released what its whole offer needs: an estimate, not a settlement."""
    clearing = Clearing(market)
    release = clearing.release_for(bids, bids.da_volume.sum(1), solver)
    cleared = None if release is None else clearing.clear(bids, release, solver)
    if cleared is None or cleared.values is None or cleared.duals is None:
        return None
    rules = market.system.day_ahead
    return market.seller_dispatch(cleared.values), np.clip(-cleared.duals[market.bus_balance], rules.floor, rules.cap)
