"""The best outcome of one scenario with the rivals' water prices held.

The relaxation is then exact once its modes are fine enough. Diving in it to one mode a period picks the prices of
all periods together, with the rivers' balances in view.
"""

from dataclasses import replace

import numpy as np

from hpcrun.bidding.bound.modes import Modes, tighten, whole_periods
from hpcrun.bidding.bound.refinement import first_modes, refine
from hpcrun.bidding.bound.relaxation import Hint, Relaxation
from hpcrun.bidding.bound.spells import Ranges
from hpcrun.bidding.price_taker import within_limits
from hpcrun.market.bids import TIE, Bids, no_bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Outcome
from hpcrun.market.volumes import best_volumes
from hpcrun.optimize.solver import Solver

_MOST_SOLVES = 120


def _cut_at_bids(ranges: Ranges, bids: Bids) -> Modes:
    system, modes = ranges.market.system, whole_periods(ranges)
    for index, unit in enumerate(system.own):
        curves = (
            ("price", system.bus[unit], bids.da_price, bids.da_volume),
            ("fcr_price", 0, bids.fcr_price, bids.fcr_volume),
        )
        for field, item, price, volume in curves:
            for step in np.where(volume[index] > TIE, price[index], np.nan):
                modes = tighten(ranges, modes.split(field, item, step[modes.period])[0])
    return modes


def _with_water_prices(market: DayAhead, water_price: np.ndarray) -> Ranges | None:
    """Storage and spill respond to the water prices alone. None if no clearing can have these."""
    system, rules = market.system, market.system.day_ahead
    duals = np.zeros(len(market.rhs))
    duals[market.reservoir_balance] = water_price
    unpowered = np.concatenate([market.storage.ravel(), market.outflow[system.outlet_yield == 0].ravel()])
    margin = (market.gain - market.matrix.T @ duals) * market.is_market
    if (margin[unpowered][np.isinf(market.upper[unpowered])] > TIE).any():
        return None
    lower, upper = market.lower.copy(), market.upper.copy()
    lower[unpowered], upper[unpowered] = (limit[unpowered] for limit in market.best_responses(duals))
    water = np.zeros((2, *market.storage.shape))
    water[:, system.rival_stations] = water_price
    price = np.array([np.full(market.shortage.shape, limit, float) for limit in (rules.floor, rules.cap)])
    return Ranges(replace(market, lower=lower, upper=upper), price, water)


def _dive(ranges: Ranges, bids: Bids | None, solver: Solver, rng: np.random.Generator) -> Hint | None:
    """Refines the modes in use, then settles the undecided periods one by one."""
    relaxation = Relaxation(ranges, [], bids)
    relaxation.add(first_modes(ranges, whole_periods(ranges) if bids is None else _cut_at_bids(ranges, bids)))
    program = relaxation.program
    session, last_choice = solver.load(program), None
    for _ in range(_MOST_SOLVES):
        answer = solver.run(session)
        if answer.values is None:
            if last_choice is None:
                return None
            # The mode that was picked fits no schedule, so the period gets its others back instead.
            (picked, others), last_choice = last_choice, None
            program.upper[others], program.upper[picked] = 1, 0
        else:
            usage = relaxation.usage(answer)
            split, parts = refine(ranges, usage, {}, answer.values, worthwhile=1e-3)
            undecided = usage.weight < 1 - 1e-5
            if len(split):
                relaxation.retire(usage.weight_column[split])
                relaxation.add(parts)
            elif undecided.any():
                choice = np.argmax(undecided * usage.weight * rng.uniform(0.6, 1, len(undecided)))
                picked = usage.weight_column[choice]
                others = np.setdiff1d(relaxation.live_columns(usage.modes.period[choice]), picked)
                relaxation.retire(others)
                last_choice = picked, others
            else:
                return relaxation.hint(answer.values, usage)
        session = solver.extend(session, program)
    return None


def dive(
    market: DayAhead, water_price: np.ndarray, bids: Bids | None, solver: Solver, rng: np.random.Generator
) -> tuple[Bids, Outcome] | None:
    """A true clearing of `bids`. Without them, the producer bids the clearing prices and picks its volumes."""
    system, ranges, is_free = market.system, _with_water_prices(market, water_price), bids is None
    hint = None if ranges is None else _dive(ranges, bids, solver, rng)
    if hint is None:
        return None
    duals = np.zeros(len(market.rhs))
    duals[market.bus_balance], duals[market.reservoir_balance] = -hint.da_price, water_price
    if bids is None:
        bids = no_bids(system)
        bids.da_price[:], bids.fcr_price[:, :1] = hint.da_price[system.bus[system.own], None], hint.fcr_price
        bids = within_limits(system, bids)
    found = best_volumes([market], [duals], bids, solver, free_offers=is_free, held_fcr=[hint])
    found = found or best_volumes([market], [duals], bids, solver, free_offers=is_free, patience=0.3)
    return None if found is None else (found[0], found[1][0])
