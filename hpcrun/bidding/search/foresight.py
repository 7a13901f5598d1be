"""Solutions for a single scenario, whose bids are simply the clearing prices.

With the rivals' water prices held, the relaxation becomes exact once its modes are fine enough. Diving in it to one
mode a period then picks the prices of all periods together, with the rivers' balances in view.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from hpcrun.bidding.bound.modes import whole_periods
from hpcrun.bidding.bound.refinement import first_modes, refine
from hpcrun.bidding.bound.relaxation import Hint, Relaxation
from hpcrun.bidding.bound.spells import Ranges
from hpcrun.bidding.polish import polish
from hpcrun.bidding.price_taker import within_limits
from hpcrun.market.bids import TIE, no_bids
from hpcrun.market.day_ahead import DayAhead, build_day_ahead, clear
from hpcrun.market.outcome import Outcome, Solution, profit, solution
from hpcrun.market.prices import clearing_duals
from hpcrun.market.volumes import best_volumes
from hpcrun.optimize.solver import Solver
from hpcrun.problem.arrays import Day, System

_MOST_SOLVES = 150


def hinted_water_prices(market: DayAhead, hint: Hint, solver: Solver) -> Iterator[np.ndarray]:
    """Water prices by rival station and period: the hint's own, and those that its schedule clears at."""
    system = market.system
    if np.isfinite(hint.water_price[system.rival_stations]).all():
        yield hint.water_price[system.rival_stations]
        return
    # A schedule that sits where the price drops may lie on the wrong side of it, so it is also tried smaller.
    for share in (1 - 1e-6, 0.95):
        bids = no_bids(system)
        bids.da_price[:], bids.da_volume[:, 0] = system.day_ahead.floor, share * hint.sold
        release = np.maximum(share * hint.release, system.outlet_min[system.own_stations].sum(1))
        x = clear(market, bids, release, solver).values
        if x is not None and (duals := clearing_duals(market, x[: len(market.gain)], bids, solver)) is not None:
            yield duals[market.reservoir_balance]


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


def _dive(ranges: Ranges, solver: Solver, rng: np.random.Generator) -> Hint | None:
    """Refines the modes in use, then settles the undecided periods one by one."""
    relaxation = Relaxation(ranges, [])
    relaxation.add(first_modes(ranges, whole_periods(ranges)))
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


def best_at_water_prices(
    market: DayAhead, water_price: np.ndarray, solver: Solver, rng: np.random.Generator
) -> Solution | None:
    system, ranges = market.system, _with_water_prices(market, water_price)
    hint = None if ranges is None else _dive(ranges, solver, rng)
    if hint is None:
        return None
    duals, bids = np.zeros(len(market.rhs)), no_bids(system)
    duals[market.bus_balance], duals[market.reservoir_balance] = -hint.da_price, water_price
    bids.da_price[:], bids.fcr_price[:, :1] = hint.da_price[system.bus[system.own], None], hint.fcr_price
    bids = within_limits(system, bids)
    found = best_volumes([market], [duals], bids, solver, free_offers=True, held_fcr=[hint])
    found = found or best_volumes([market], [duals], bids, solver, free_offers=True, gap=2e-3, seconds=1.0)
    return None if found is None else polish([market], solution(system, *found), solver)


class Foresight:
    """The best solution found for one scenario if the producer knew that it would come."""

    def __init__(self, system: System, day: Day) -> None:
        alone = system.alone(day)
        self.market, self.rng = build_day_ahead(alone, alone.days[0]), np.random.default_rng(0)
        self.best: Solution | None = None
        self.hint: Hint | None = None

    @property
    def outcome(self) -> Outcome | None:
        return None if self.best is None else self.best.outcomes[0]

    def profit_beside(self, outcome: Outcome) -> float:
        """Foresight earns at least what the shared bids do."""
        shared = profit(self.market.system, self.market.day, outcome)
        return shared if self.best is None else max(self.best.profit, shared)

    def improve(self, shared: Outcome, solver: Solver) -> Solution | None:
        """Dives at the water prices of a new hint, and at those of the best solution known."""
        system, (hint, self.hint) = self.market.system, (self.hint, None)
        known = self.outcome if self.best and self.best.profit >= self.profit_beside(shared) else shared
        assert known is not None
        hinted = () if hint is None else hinted_water_prices(self.market, hint, solver)
        for water_price in chain(hinted, [known.water_price[system.rival_stations]]):
            found = best_at_water_prices(self.market, water_price, solver, self.rng)
            if found is not None and (self.best is None or found.profit > self.best.profit):
                self.best = found
        return self.best
