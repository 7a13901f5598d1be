"""What given bids lead to when every choice that the market has goes against the producer.

The market picks the lowest clearing prices, takes the least of a tied step, and leaves rivals the most room for
FCR-N. It makes these choices for a given release, since the producer's water is the producer's to run.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import merit_orders
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.plant.schedule import Schedule
from hpcrun.position.offers import fixed_offers
from hpcrun.position.outcome import Outcome, own_release
from hpcrun.settlement.clearing import Clearing
from hpcrun.settlement.schedules import solve_with_plants
from hpcrun.settlement.volumes import add_held_scenario
from hpcrun.settlement.won_ties import candidate_duals, fixed_point

_TURNS = 6
# A MW less of the producer's sale counts for more than any room that it takes from rivals.
_ROOM_WEIGHT = 1e-2


def _markets_choice(
    market: DayAhead, bids: Bids, duals: np.ndarray, release: np.ndarray, solver: Solver
) -> np.ndarray | None:
    """Of the clearings at these duals and this release, the worst for the producer."""
    system = market.system
    program = Program()
    columns, _ = market.embed(program)
    program.lower[:], program.upper[:] = market.best_responses(duals)
    program.fix(market.outflow[system.own_stations], release)
    price = -duals[market.bus_balance[system.bus[system.own]]]
    program.lower[market.sale], program.upper[market.sale] = bids.energy.accepted_range(price)
    program.reward(market.sale, -1.0)
    if system.has_fcr:
        # room <= dispatch, and room <= capacity - dispatch
        rivals = system.reserve_rivals
        capacity = market.scenario.capacity[rivals]
        room = program.variables("rival_room", capacity.shape, gain=_ROOM_WEIGHT)
        market.add_dispatch(program, program.at_most("downward_room", room.shape, 0, (1, room)), columns, rivals, -1)
        market.add_dispatch(program, program.at_most("upward_room", room.shape, capacity, (1, room)), columns, rivals)
    values = solver.solve_reduced(program).values
    return None if values is None else values[columns]


def _producers_answer(
    market: DayAhead,
    bids: Bids,
    duals: np.ndarray,
    solver: Solver,
    lenient: bool,
    start: Schedule | None,
    cleared: np.ndarray | None = None,
    hold_rivals: bool = False,
) -> Outcome | None:
    """The best way to deliver what was `cleared` in all markets; without that, the best schedule at these duals."""
    system = market.system
    program = Program()
    held = add_held_scenario(program, market, duals, bids, fixed_offers(program, bids), lenient)
    program.maximise(held.objective)
    reserves: Mapping[str, ReserveOutcome] = {}
    if cleared is not None:
        reserves = merit_orders(system, market.scenario, bids, market.seller_dispatch(cleared)).reserves
        for product, sold in reserves.items():
            program.fix(held.position.sales[product], sold.dispatch[system.own])
        rivals_turbines = market.outflow[system.rival_stations, :-1]
        for settled in (market.dispatch, rivals_turbines) if hold_rivals else (market.sale,):
            program.fix(held.columns[settled], cleared[settled])
    starts = None if start is None or lenient else [start]
    answer = solve_with_plants(program, [held.position.plant], solver.solve_reduced, solver, starts)
    return None if answer.values is None else replace(held.outcome(answer), reserves=reserves)


def _schedule_against(
    market: DayAhead, bids: Bids, solver: Solver, start: Schedule | None, duals: np.ndarray, lenient: bool
) -> Outcome | None:
    """The market and the producer answer each other in turn, until the release stays as it is."""
    system = market.system
    answer = partial(_producers_answer, market, bids, duals, solver, lenient)
    outcome = answer(start)
    for _ in range(_TURNS):
        if outcome is None:
            return None
        release = own_release(system, outcome)
        cleared = _markets_choice(market, bids, duals, release, solver)
        if cleared is None:
            return None
        if not system.feeds_rivals:
            return answer(outcome.schedule, cleared, hold_rivals=True)
        outcome = answer(outcome.schedule, cleared)
        if outcome is not None and np.allclose(own_release(system, outcome), release, atol=CHECKED_MW):
            held = partial(answer, outcome.schedule, hold_rivals=True)
            return held(cleared) or held(market.columns_of(outcome))
    return None if outcome is None else answer(outcome.schedule, market.columns_of(outcome), hold_rivals=True)


def outcome_with_ties_lost(
    market: DayAhead, bids: Bids, solver: Solver, start: Schedule | None = None
) -> Outcome | None:
    """A true clearing at the lowest clearing prices, with the producer last in every tie."""
    guesses = candidate_duals(Clearing(market), bids, solver, None, best=False)
    return fixed_point(guesses, partial(_schedule_against, market, bids, solver, start))
