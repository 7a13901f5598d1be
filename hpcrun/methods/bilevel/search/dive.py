"""The best outcome of one scenario with the rivals' water prices held.

The relaxation is then exact once its modes are fine enough. Diving in it to one mode a period picks the prices of
all periods together, with the rivers' balances in view.
"""

from dataclasses import replace

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, no_bids, within_limits
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.bilevel.bound.modes import Modes, tighten, whole_periods
from hpcrun.methods.bilevel.bound.refinement import first_modes, refine
from hpcrun.methods.bilevel.bound.relaxation import Hint, Relaxation
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.position.outcome import Outcome
from hpcrun.settlement.effort import FULL
from hpcrun.settlement.volumes import best_volumes

_MOST_SOLVES = 120
_WORTHWHILE = 1e-3


def _cut_at_bids(ranges: Ranges, bids: Bids) -> Modes:
    system = ranges.market.system
    modes = whole_periods(ranges)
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
    system = market.system
    rules = market.system.day_ahead
    duals = np.zeros(len(market.rhs))
    duals[market.reservoir_balance] = water_price
    unpowered = np.concatenate([market.storage.ravel(), market.outflow[system.outlet_yield == 0].ravel()])
    margin = (market.gain - market.matrix.T @ duals) * market.is_market
    if (margin[unpowered][np.isinf(market.upper[unpowered])] > TIE).any():
        return None
    lower = market.lower.copy()
    upper = market.upper.copy()
    lower[unpowered], upper[unpowered] = (limit[unpowered] for limit in market.best_responses(duals))
    water = np.zeros((2, *market.storage.shape))
    water[:, system.rival_stations] = water_price
    price = np.array([np.full(market.shortage.shape, limit, float) for limit in (rules.floor, rules.cap)])
    return Ranges(replace(market, lower=lower, upper=upper), price, water)


def _keep_best_modes(relaxation: Relaxation, solver: Solver, effort: float) -> None:
    """Lets the MILP solver pick the modes. A period whose pick turns out to need splitting stays open."""
    program = relaxation.program
    columns = relaxation.live_columns()
    program.integer[columns] = 1
    answer = solver.solve(program, gap=5e-4, seconds=effort, nodes=2000)
    program.integer[columns] = 0
    if answer.values is not None:
        usage = relaxation.usage(answer)
        split, parts = refine(relaxation.ranges, usage, {}, answer.values, _WORTHWHILE)
        for column, period in np.delete(np.column_stack([usage.weight_column, usage.modes.period]), split, 0):
            relaxation.retire(np.setdiff1d(relaxation.live_columns(period), column))
        relaxation.retire(usage.weight_column[split])
        relaxation.add(parts)


def _dive(ranges: Ranges, bids: Bids | None, solver: Solver, rng: np.random.Generator, effort: float) -> Hint | None:
    """Refines the modes in use, then settles the undecided periods one by one."""
    relaxation = Relaxation(ranges, [], bids)
    relaxation.add(first_modes(ranges, whole_periods(ranges) if bids is None else _cut_at_bids(ranges, bids)))
    session = solver.load(relaxation.program)
    choices: list[tuple[int, np.ndarray]] = []
    for _ in range(_MOST_SOLVES):
        answer = solver.run(session)
        if answer.values is None:
            if not choices:
                return None
            # The mode that was picked last fits no schedule, so its period gets the others back instead.
            picked, others = choices.pop()
            relaxation.retire(others, undo=True)
            relaxation.retire(np.array([picked]))
        else:
            usage = relaxation.usage(answer)
            split, parts = refine(ranges, usage, {}, answer.values, _WORTHWHILE)
            undecided = usage.weight < 1 - 1e-5
            if len(split):
                relaxation.retire(usage.weight_column[split])
                relaxation.add(parts)
            elif not undecided.any():
                return relaxation.hint(answer.values, usage)
            elif effort > 0:
                _keep_best_modes(relaxation, solver, effort)
                effort = 0
            else:
                choice = np.argmax(undecided * usage.weight * rng.uniform(0.6, 1, len(undecided)))
                picked = usage.weight_column[choice]
                choices.append((picked, np.setdiff1d(relaxation.live_columns(usage.modes.period[choice]), picked)))
                relaxation.retire(choices[-1][1])
        session = solver.extend(session, relaxation.program)
    return None


def dive(
    market: DayAhead,
    water_price: np.ndarray,
    bids: Bids | None,
    solver: Solver,
    rng: np.random.Generator,
    effort: float,
) -> tuple[Bids, Outcome] | None:
    """A true clearing of `bids`. Without them, the producer bids the clearing prices and picks its volumes.

    A MILP solver gets `effort` seconds to do better than plain rounding.
    """
    system = market.system
    ranges = _with_water_prices(market, water_price)
    is_free = bids is None
    hint = None if ranges is None else _dive(ranges, bids, solver, rng, effort)
    if hint is None:
        return None
    duals = np.zeros(len(market.rhs))
    duals[market.bus_balance] = -hint.da_price
    duals[market.reservoir_balance] = water_price
    if bids is None:
        bids = no_bids(system)
        bids.da_price[:] = hint.da_price[system.bus[system.own], None]
        bids.fcr_price[:, :1] = hint.fcr_price
        bids = within_limits(system, bids)
    found = best_volumes([market], [duals], bids, solver, choose_offers=is_free, held=[hint])
    found = found or best_volumes(
        [market], [duals], bids, solver, choose_offers=is_free, effort=FULL._replace(seconds=0.3)
    )
    return None if found is None else (found[0], found[1][0])


def affordable_effort(solver: Solver, scenarios: int) -> float:
    seconds = min(solver.seconds_left / (8 * scenarios), 6.0)
    return seconds if seconds > 0.7 else 0.0
