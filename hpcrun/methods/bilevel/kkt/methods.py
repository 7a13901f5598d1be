"""The `paper` and `exact` methods."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.lp.tolerances import SOLVER, TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.rivers import rivals_value_below
from hpcrun.methods.bilevel.bound.ranges import proven_ranges, widest_ranges
from hpcrun.methods.bilevel.kkt.day_ahead import Breakpoints
from hpcrun.methods.bilevel.kkt.model import KktModel, build
from hpcrun.methods.record import Record
from hpcrun.position.feasibility import no_valid_bids
from hpcrun.position.outcome import Solution
from hpcrun.problem.system import System
from hpcrun.settlement.effort import FULL, Guess
from hpcrun.settlement.polish import polish
from hpcrun.settlement.settle import settle

_UNPROVEN = (
    "the MILP gives no bound here: no limit on the rivals' water prices is proven for a river of theirs that has both "
    "forced flows and flow times between periods, so its big-Ms are assumed"
)


def settled(model: KktModel, values: np.ndarray, solver: Solver, trust_duals: bool = True) -> Solution | None:
    """What the bids of a MILP solution earn in a true clearing. The MILP's releases and duals are first guesses."""
    markets = [clearing.market for clearing in model.clearings]
    guesses = []
    for clearing in model.clearings:
        release = values[clearing.schedule[clearing.market.outflow[clearing.market.system.own_stations]]]
        guesses.append(Guess(release, clearing.duals_in(values) if trust_duals else None))
    # This also runs inside the MILP solver's callbacks, so it keeps to their thread.
    solver = replace(solver, threads=1)
    found = settle(markets, model.bids_in(values), solver, effort=FULL._replace(gap=SOLVER), near=guesses)
    return found if found is not None and found.keeps_limits else None


def pinned_and_settled(model: KktModel, values: np.ndarray, solver: Solver) -> Solution | None:
    """First removes what the big-M rows let leak through."""
    pinned = solver.solve_pinned(model.program, values).values
    return settled(model, values, solver, trust_duals=False) if pinned is None else settled(model, pinned, solver)


def _search(
    system: System, model: KktModel, record: Record, solver: Solver, on_solution: Callable[[np.ndarray], None]
) -> Answer:
    def offer_bound(bound: float) -> None:
        if model.is_proven and np.isfinite(bound):
            record.offer_bound(bound)

    if not model.is_proven and _UNPROVEN not in record.warnings:
        record.warnings.append(_UNPROVEN)
    # With bids in hand, the solver's sub-MILP heuristics take half of the time and add little. This turns them off.
    good_enough_after = np.inf if record.best is None else solver.seconds_left
    # Presolve has been seen to cut off the optimum of big-M models, so an answer that looks wrong gets a second try.
    for presolve in (True, False):
        answer = solver.solve(
            model.program,
            gap=record.wanted_gap / 2,
            presolve=presolve,
            good_enough_after=good_enough_after,
            on_solution=on_solution,
            on_bound=offer_bound,
        )
        offer_bound(answer.bound)
        if answer.status != "infeasible" and not record.refutes(answer.bound):
            return answer
    if answer.status == "infeasible" and record.best is None:
        raise no_valid_bids(system)
    if answer.status == "infeasible" and model.is_proven:
        record.offer_bound(-np.inf)
    return answer


def solve_paper(markets: Sequence[DayAhead], record: Record, solver: Solver) -> None:
    """Solves the paper's MILP, and reports what the bids of its best solution really earn."""
    model = build([widest_ranges(market) for market in markets], solver.check_time, breakpoints=None)

    def keep(values: np.ndarray) -> None:
        # Each solution replaces the one before, even if it earns less: the MILP does not know.
        with contextlib.suppress(OutOfTime):
            if (found := pinned_and_settled(model, values, solver)) is not None:
                record.figures["model_objective"] = model.program.gain @ values + model.program.offset
                record.replace(found)

    answer = _search(markets[0].system, model, record, solver, keep)
    if answer.values is not None:
        keep(answer.values)
    if answer.status == "stopped":
        raise OutOfTime


def _likely_water_prices(market: DayAhead, row: int) -> list[float]:
    """The water's value in store, and at the prices that thermal units and the cap set."""
    system = market.system
    scenario = market.scenario
    station = system.rival_stations[np.argwhere(market.reservoir_balance == row)[0, 0]]
    terminal = np.repeat(scenario.rivals_terminal_value[:, None], system.periods, 1)
    passed_on = rivals_value_below(system, scenario, terminal)[station, 0, 0]
    prices = {system.day_ahead.cap, *scenario.cost[system.is_priced].ravel()}
    yields = system.outlet_yield[station, system.outlet_yield[station] > 0]
    likely = [price * rate + passed_on for price in prices for rate in yields]
    return [scenario.rivals_terminal_value[station], *(likely if len(likely) <= 6 else [])]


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
                if (found := pinned_and_settled(model, values, solver)) is not None:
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
    for of_scenario, clearing in zip(breakpoints, model.clearings, strict=True):
        for row, columns in clearing.factors.items():
            limits = zip(of_scenario[row], model.program.lower[columns], model.program.upper[columns], strict=True)
            known = [np.array([*points, low, high]) for points, low, high in limits]
            if all(np.abs(points - value).min() > TIE for points, value in zip(known, values[columns], strict=True)):
                for points, value in zip(of_scenario[row], values[columns], strict=True):
                    points.append(value)
                added = True
    return added
