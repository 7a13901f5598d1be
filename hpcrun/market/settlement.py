"""What given bids lead to in one scenario, with ties going the producer's way.

The producer's release follows the volume that is accepted, and that volume follows the release, which rivals
below receive. So a settlement is a fixed point: clear at a guessed release, and correct the guess until a
schedule exists at the prices found.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_WATER, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead, clear
from hpcrun.market.outcome import Outcome, own_release, profit
from hpcrun.market.prices import clearing_duals
from hpcrun.market.producer import add_producer, fixed_offers
from hpcrun.market.volumes import best_volumes

_GUESSES = 10
_ASCENTS = 4


def release_for(
    market: DayAhead, bids: Bids, sold: np.ndarray, solver: Solver, cleared: np.ndarray | None = None
) -> np.ndarray | None:
    """The producer's best release if it has to deliver `sold`, with the rivals' rivers kept within their limits.

    Rivals above the producer release what they do in the schedule `cleared`, if that leaves it any way.
    """
    system, program = market.system, Program()
    if not system.feeds_rivals:
        # The clearing does not depend on it.
        return market.scenario.outlet_min[system.own_stations]
    columns, rows = market.embed(program)
    program.drop(rows[market.bus_balance])
    program.fix(columns[market.sale], sold)
    add_producer(program, market, columns, fixed_offers(program, bids), lenient=True)
    above = [arc.source for arc in system.waterways.between(system.rival_stations, system.own_stations)]
    if cleared is not None:
        program.fix(columns[market.outflow[above]], cleared[market.outflow[above]])
    values = solver.solve(program).values
    if values is None and cleared is not None:
        return release_for(market, bids, sold, solver)
    return None if values is None else values[columns[market.outflow[system.own_stations]]]


def candidate_duals(
    market: DayAhead, bids: Bids, solver: Solver, release: np.ndarray | None, best: bool
) -> Iterator[np.ndarray]:
    """The duals of clearings at releases that approach the fixed point, in ever smaller steps."""
    if release is None:
        release = release_for(market, bids, np.zeros(market.sale.shape), solver)
    for guess in range(_GUESSES if market.system.feeds_rivals else 1):
        x = None if release is None else clear(market, bids, release, solver).values
        if x is None or release is None:
            return
        x = x[: len(market.gain)]
        if (duals := clearing_duals(market, x, bids, solver, best)) is not None:
            yield duals
        wanted = release_for(market, bids, x[market.sale], solver, x)
        if wanted is None or np.allclose(wanted, release, atol=CHECKED_WATER):
            return
        release = release + (wanted - release) * 2 / (guess + 2)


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
    gap: float = 1e-4,
    good_enough_after: float = np.inf,
    raise_prices: bool = True,
) -> Outcome | None:
    """A true clearing. Check `keeps_limits`: it may have sold too much.

    `release` and `duals` are first guesses; the duals must be feasible ones. Unless `raise_prices`, the first
    prices that clear are kept, even if higher ones would clear the same volumes.
    """
    system, scenario = market.system, market.scenario

    def schedule(duals: np.ndarray, lenient: bool) -> Outcome | None:
        found = best_volumes(
            [market], [duals], bids, solver, lenient=lenient, gap=gap, good_enough_after=good_enough_after
        )
        return None if found is None else found[1][0]

    guesses = candidate_duals(market, bids, solver, release, best=True)
    outcome = fixed_point(chain([] if duals is None else [duals], guesses), schedule)
    if outcome is not None and not outcome.keeps_limits and system.feeds_rivals:
        # The guesses can circle a fixed point. The schedule that misses by least lies right beside it.
        nearby = islice(candidate_duals(market, bids, solver, own_release(system, outcome), best=True), 2)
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


def settle_afresh(market: DayAhead, bids: Bids, solver: Solver) -> Outcome | None:
    """Like `settle_for` without a guess. A river into a rival's can have several fixed points, so it tries several."""
    system, offered = market.system, bids.da_volume.sum(1)
    shares = (0, 0.5, 1) if system.feeds_rivals else (0,)
    releases = [release_for(market, bids, share * offered, solver) for share in shares]
    found = [outcome for release in releases if (outcome := settle_for(market, bids, solver, release)) is not None]
    return max(found, key=lambda one: (one.keeps_limits, profit(system, market.scenario, one)), default=None)


def first_clearing(market: DayAhead, bids: Bids, solver: Solver) -> tuple[np.ndarray, np.ndarray] | None:
    """Dispatch and prices if the producer released what its whole offer needs: an estimate, not a settlement."""
    release = release_for(market, bids, bids.da_volume.sum(1), solver)
    cleared = None if release is None else clear(market, bids, release, solver)
    if cleared is None or cleared.values is None or cleared.duals is None:
        return None
    rules = market.system.day_ahead
    return market.seller_dispatch(cleared.values), np.clip(-cleared.duals[market.bus_balance], rules.floor, rules.cap)
