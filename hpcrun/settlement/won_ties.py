"""What given bids lead to in one scenario, with ties going the producer's way.

The producer's release follows the volume that is accepted, and that volume follows the release, which rivals
below receive. So a settlement is a fixed point: clear at a guessed release, and correct the guess until a
schedule exists at the prices found.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_WATER, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.outcome import Outcome, own_release, profit
from hpcrun.settlement.clearing import Clearing
from hpcrun.settlement.prices import clearing_duals
from hpcrun.settlement.volumes import best_volumes

_GUESSES = 10
_ASCENTS = 4
_GAP = 1e-4
# A quick settlement chooses its FCR-N prices to within this gap, or for these seconds in 24 periods.
QUICK_GAP, QUICK_SECONDS = 3e-3, 0.25


def fcr_effort(periods: int, quick: bool) -> tuple[float, float]:
    """The gap, and the seconds after which any solution will do."""
    return (QUICK_GAP, QUICK_SECONDS * max(periods / 24, 1)) if quick else (_GAP, np.inf)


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


def settle_for(
    market: DayAhead,
    bids: Bids,
    solver: Solver,
    release: np.ndarray | None = None,
    duals: np.ndarray | None = None,
    gap: float = _GAP,
    good_enough_after: float = np.inf,
    raise_prices: bool = True,
) -> Outcome | None:
    """A true clearing. Check `keeps_limits`: it may have sold too much.

    `release` and `duals` are first guesses; the duals must be feasible ones. Unless `raise_prices`, the first
    prices that clear are kept, even if higher ones would clear the same volumes.
    """
    system, scenario, clearing = market.system, market.scenario, Clearing(market)

    def schedule(duals: np.ndarray, lenient: bool) -> Outcome | None:
        found = best_volumes(
            [market], [duals], bids, solver, lenient=lenient, gap=gap, good_enough_after=good_enough_after
        )
        return None if found is None else found[1][0]

    guesses = candidate_duals(clearing, bids, solver, release, best=True)
    outcome = fixed_point(chain([] if duals is None else [duals], guesses), schedule)
    if outcome is not None and not outcome.keeps_limits and system.feeds_rivals:
        # The guesses can circle a fixed point. The schedule that misses by least lies right beside it.
        nearby = islice(candidate_duals(clearing, bids, solver, own_release(system, outcome), best=True), 2)
        outcome = next(filter(None, (schedule(duals, False) for duals in nearby)), outcome)
    for _ in range(_ASCENTS if raise_prices else 0):
        if outcome is None:
            break
        duals = clearing_duals(market, market.columns_of(outcome), bids, solver)
        if duals is None or np.allclose(duals, market.duals_of(outcome), atol=TIE):
            break
        better = schedule(duals, not outcome.keeps_limits)
        if better is None or profit(system, scenario, better) <= profit(system, scenario, outcome):
            break
        outcome = better
    return outcome


def settle_afresh(market: DayAhead, bids: Bids, solver: Solver, quick: bool = False) -> Outcome | None:
    """Like `settle_for` without a guess. A river into a rival's can have several fixed points, so it tries several."""
    system, offered, clearing = market.system, bids.da_volume.sum(1), Clearing(market)
    shares = (0, 0.5, 1) if system.feeds_rivals else (0,)
    releases = [clearing.release_for(bids, share * offered, solver) for share in shares]
    gap, seconds = fcr_effort(system.periods, quick)
    found = filter(None, (settle_for(market, bids, solver, release, None, gap, seconds) for release in releases))
    return max(found, key=lambda one: (one.keeps_limits, profit(system, market.scenario, one)), default=None)


def first_clearing(market: DayAhead, bids: Bids, solver: Solver) -> tuple[np.ndarray, np.ndarray] | None:
    """Dispatch and prices if the producer released what its whole offer needs: an estimate, not a settlement."""
    clearing = Clearing(market)
    release = clearing.release_for(bids, bids.da_volume.sum(1), solver)
    cleared = None if release is None else clearing.clear(bids, release, solver)
    if cleared is None or cleared.values is None or cleared.duals is None:
        return None
    rules = market.system.day_ahead
    return market.seller_dispatch(cleared.values), np.clip(-cleared.duals[market.bus_balance], rules.floor, rules.cap)
