"""The `paper` and `exact` methods."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from hpcrun.bidding.bound.ranges import proven_ranges, widest_ranges
from hpcrun.bidding.kkt.model import Breakpoints, KktModel, build
from hpcrun.bidding.polish import polish
from hpcrun.bidding.record import Record
from hpcrun.lp.answer import Answer
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.feasibility import no_valid_bids
from hpcrun.market.outcome import Solution, solution
from hpcrun.market.settlement import settle_for
from hpcrun.problem.arrays import System


def _settled(markets: Sequence[DayAhead], model: KktModel, values: np.ndarray, solver: Solver) -> Solution | None:
    """What the bids of a MILP solution earn in a true clearing."""
    pinned = solver.solve_pinned(model.program, values).values
    values = values if pinned is None else pinned
    system, bids, outcomes = markets[0].system, model.bids_in(values), []
    for market, schedule, duals in zip(markets, model.schedules, model.duals, strict=True):
        release = values[schedule[market.outflow[system.own_stations]]].sum(1)
        outcome = settle_for(market, bids, solver, release, None if pinned is None else values[duals], gap=1e-7)
        if outcome is None or not outcome.keeps_limits:
            return None
        outcomes.append(outcome)
    return solution(system, bids, outcomes)


def _search(
    system: System, model: KktModel, record: Record, solver: Solver, on_solution: Callable[[np.ndarray], None]
) -> Answer:
    # Presolve has been seen to cut off the optimum of big-M models, so an answer that looks wrong gets a second try.
    for presolve in (True, False):
        answer = solver.solve(
            model.program,
            gap=record.wanted_gap / 2,
            presolve=presolve,
            on_solution=on_solution,
            on_bound=lambda bound: record.offer_bound(bound) if np.isfinite(bound) else None,
        )
        if answer.status != "infeasible" and not record.refutes(answer.bound):
            record.offer_bound(answer.bound)
            return answer
    if answer.status == "infeasible" and record.best is None:
        raise no_valid_bids(system)
    return answer


def solve_paper(markets: Sequence[DayAhead], record: Record, solver: Solver) -> None:
    """Solves the paper's MILP, and reports what the bids of its best solution really earn."""
    model = build([widest_ranges(market) for market in markets], solver.check_time, breakpoints=None)

    def keep(values: np.ndarray) -> None:
        # Each solution replaces the one before, even if it earns less: the MILP does not know.
        with contextlib.suppress(OutOfTime):
            if (found := _settled(markets, model, values, solver)) is not None:
                record.figures["model_objective"] = model.program.gain @ values + model.program.offset
                record.replace(found)

    answer = _search(markets[0].system, model, record, solver, keep)
    if answer.values is not None:
        keep(answer.values)
    if answer.status == "stopped":
        raise OutOfTime


def _likely_water_prices(market: DayAhead, row: int) -> list[float]:
    """The water's value in store, and at the prices that thermal units and the cap set."""
    system, day = market.system, market.day
    station = system.rival_stations[np.argwhere(market.reservoir_balance == row)[0, 0]]
    below = system.downstream[station]
    passed_on = day.water_value[below] if below in system.rival_stations else 0.0
    prices = {system.day_ahead.cap, *system.cost[~system.is_own & ~system.has_water]}
    yields = system.outlet_yield[station, system.outlet_yield[station] > 0]
    likely = [price * rate + passed_on for price in prices for rate in yields]
    return [day.water_value[station], *(likely if len(likely) <= 6 else [])]


def solve_exact(markets: Sequence[DayAhead], record: Record, solver: Solver) -> None:
    """Solves the relaxation, and adds breakpoints where its solution lies until it is exact there."""
    ranges = [proven_ranges(market, solver) for market in markets]
    breakpoints: list[Breakpoints] = [
        {row: (_likely_water_prices(market, row), []) for row in market.reservoir_balance.ravel()} for market in markets
    ]
    while not record.is_closed:
        model = build(ranges, solver.check_time, breakpoints)

        def keep(values: np.ndarray, model: KktModel = model) -> None:
            with contextlib.suppress(OutOfTime):
                if (found := _settled(markets, model, values, solver)) is not None:
                    record.offer(found)
                    record.offer(polish(markets, found, solver))

        answer = _search(markets[0].system, model, record, solver, keep)
        if answer.values is not None:
            keep(answer.values)
        solver.check_time()
        if answer.values is None or not _refine(breakpoints, model, answer.values):
            return


def _refine(breakpoints: Sequence[Breakpoints], model: KktModel, values: np.ndarray) -> bool:
    """Makes the solution's factors breakpoints, wherever neither of a pair is one yet."""
    added = False
    for of_day, factors in zip(breakpoints, model.factors, strict=True):
        for row, columns in factors.items():
            limits = zip(of_day[row], model.program.lower[columns], model.program.upper[columns], strict=True)
            known = [np.array([*points, low, high]) for points, low, high in limits]
            if all(np.abs(points - value).min() > 1e-6 for points, value in zip(known, values[columns], strict=True)):
                for points, value in zip(of_day[row], values[columns], strict=True):
                    points.append(value)
                added = True
    return added
