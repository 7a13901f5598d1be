"""What given bids lead to in one scenario.

The producer's release follows the volume that is accepted, and that volume follows the release, which rivals
below receive. So a settlement is a fixed point: clear at a guessed release, and correct the guess until a
schedule exists at the prices found.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import TIE, Bids
from hpcrun.market.day_ahead import DayAhead, clear
from hpcrun.market.outcome import Outcome, profit
from hpcrun.market.prices import clearing_duals
from hpcrun.market.producer import add_offers, add_producer, penalty
from hpcrun.market.reserve import merit_order
from hpcrun.market.volumes import add_held_day, best_volumes
from hpcrun.problem.arrays import System

_GUESSES = 10
_ASCENTS = 4


def release_for(market: DayAhead, bids: Bids, sold: np.ndarray, solver: Solver) -> np.ndarray | None:
    """The producer's best release if it has to deliver `sold`, with the rivals' rivers kept within their limits."""
    system, program = market.system, Program()
    columns, rows = market.embed(program)
    program.row_lower[rows[market.bus_balance]], program.row_upper[rows[market.bus_balance]] = -np.inf, np.inf
    program.fix(columns[market.dispatch[system.own]], sold)
    add_producer(program, market, columns, add_offers(program, system, bids, free=False), lenient=True)
    values = solver.solve(program).values
    return None if values is None else values[columns[market.outflow[system.own_stations]]].sum(1)


def _candidate_duals(
    market: DayAhead, bids: Bids, solver: Solver, release: np.ndarray | None, best: bool
) -> Iterator[np.ndarray]:
    """The duals of clearings at releases that approach the fixed point, in ever smaller steps."""
    system = market.system
    if release is None:
        release = release_for(market, bids, np.zeros_like(market.dispatch[system.own]), solver)
    for guess in range(_GUESSES if system.feeds_rivals else 1):
        x = None if release is None else clear(market, bids, release, solver).values
        if x is None or release is None:
            return
        x = x[: len(market.gain)]
        if (duals := clearing_duals(market, x, bids, solver, best)) is not None:
            yield duals
        wanted = release_for(market, bids, x[market.dispatch[system.own]], solver)
        if wanted is None or np.allclose(wanted, release, atol=1e-3):
            return
        release = release + (wanted - release) * 2 / (guess + 2)


def _fixed_point(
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
    patience: float = np.inf,
) -> Outcome | None:
    """A true clearing with ties going the producer's way. Check `keeps_limits`: it may have sold too much.

    `release` and `duals` are first guesses; the duals must be feasible ones.
    """
    system, day = market.system, market.day

    def schedule(duals: np.ndarray, lenient: bool) -> Outcome | None:
        found = best_volumes([market], [duals], bids, solver, lenient=lenient, gap=gap, patience=patience)
        return None if found is None else found[1][0]

    guesses = _candidate_duals(market, bids, solver, release, best=True)
    outcome = _fixed_point(chain([] if duals is None else [duals], guesses), schedule)
    if outcome is not None and not outcome.keeps_limits and system.feeds_rivals:
        # The guesses can circle a fixed point. The schedule that misses by least lies right beside it.
        nearby = islice(_candidate_duals(market, bids, solver, own_release(system, outcome), best=True), 2)
        outcome = next(filter(None, (schedule(duals, False) for duals in nearby)), outcome)
    for _ in range(_ASCENTS):
        if outcome is None:
            break
        duals = clearing_duals(market, market.columns_of(outcome), bids, solver)
        if duals is None or np.allclose(duals, market.duals_of(outcome), atol=TIE):
            break
        better = schedule(duals, not outcome.keeps_limits)
        if better is None or profit(system, day, better) <= profit(system, day, outcome):
            break
        outcome = better
    return outcome


def settle_afresh(market: DayAhead, bids: Bids, solver: Solver) -> Outcome | None:
    """Like `settle_for` without a guess. A river into a rival's can have several fixed points, so it tries several."""
    system, offered = market.system, bids.da_volume.sum(1)
    releases = [
        release_for(market, bids, share * offered, solver) for share in ((0, 0.5, 1) if system.feeds_rivals else (0,))
    ]
    found = [outcome for release in releases if (outcome := settle_for(market, bids, solver, release)) is not None]
    return max(found, key=lambda outcome: (outcome.keeps_limits, profit(system, market.day, outcome)), default=None)


def own_release(system: System, outcome: Outcome) -> np.ndarray:
    return outcome.outflow[system.own_stations].sum(1)


def _schedule_against(market: DayAhead, bids: Bids, solver: Solver, duals: np.ndarray, lenient: bool) -> Outcome | None:
    """The market takes the least of a tied step and leaves rivals the most room; then the producer does its best."""
    system, program = market.system, Program()
    offers = add_offers(program, system, bids, free=False)
    held = add_held_day(program, market, duals, bids, offers, lenient=lenient)
    own_gain, producer = program.gain.copy(), held.producer
    program.gain[own_gain > -penalty(system)] = 0
    program.reward(held.columns[market.dispatch[system.own]], -1.0)
    if system.has_fcr:
        _reward_rival_room(program, market, held.columns)
    values = solver.solve(program).values
    if values is None:
        return None
    price, dispatch, shortage = merit_order(system, market.day, bids, market.unit_dispatch(values[held.columns]))
    settled = np.concatenate([market.dispatch.ravel(), market.outflow[system.rival_stations, :-1].ravel()])
    program.fix(held.columns[settled], values[held.columns[settled]])
    program.fix(producer.reserve, dispatch[system.own])
    program.gain[:] = np.pad(own_gain, (0, program.column_count - len(own_gain)))
    answer = solver.solve(program)
    if answer.values is None:
        return None
    return replace(held.outcome(answer), fcr_price=price, fcr_dispatch=dispatch, fcr_shortage=shortage)


def _reward_rival_room(program: Program, market: DayAhead, columns: np.ndarray) -> None:
    system = market.system
    rivals, stations = system.rivals, system.rival_stations
    spare = program.variables(market.dispatch[rivals].shape, gain=1e-2)
    for sign, limit in ((-1, 0), (1, system.capacity[rivals, None])):
        rows = program.constrain(spare.shape, -np.inf, limit, (1, spare), (sign, columns[market.dispatch[rivals]]))
        yields = sign * system.outlet_yield[stations, :, None]
        program.add(rows[system.has_water[rivals], None], columns[market.outflow[stations]], yields)


def settle_against(market: DayAhead, bids: Bids, solver: Solver) -> Outcome | None:
    """A true clearing at the lowest clearing prices, with the producer last in every tie."""
    guesses = _candidate_duals(market, bids, solver, None, best=False)
    return _fixed_point(guesses, partial(_schedule_against, market, bids, solver))


def first_clearing(market: DayAhead, bids: Bids, solver: Solver) -> tuple[np.ndarray, np.ndarray] | None:
    """Dispatch and prices if the producer released what its whole offer needs: an estimate, not a settlement."""
    release = release_for(market, bids, bids.da_volume.sum(1), solver)
    cleared = None if release is None else clear(market, bids, release, solver)
    if cleared is None or cleared.values is None or cleared.duals is None:
        return None
    rules = market.system.day_ahead
    return market.unit_dispatch(cleared.values), np.clip(-cleared.duals[market.bus_balance], rules.floor, rules.cap)
