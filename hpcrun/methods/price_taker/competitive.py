"""The prices of one scenario if the producer, like its rivals, sold at its true costs."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.model import Producer, add_producer, offers_of_sale

# EUR/MWh by which the producer's sale is preferred in a tie, as the model's ties go its way.
_FIRST_IN_A_TIE = 1e-7


@dataclass(frozen=True, eq=False)
class Competitive:
    duals: np.ndarray  # of the day-ahead clearing
    fcr_price: np.ndarray  # period
    sale: np.ndarray  # bidder, period
    reserve: np.ndarray  # bidder, period
    release: np.ndarray  # own station, outlet, period
    rival_sets_price: np.ndarray  # bidder, period: whether some other seller at its price could give way
    rivals_have_reserve: np.ndarray  # period: whether they have FCR-N to offer beyond their droop minimums


def _least_cost_program(market: DayAhead) -> tuple[Program, Producer]:
    """The clearing with the producer's plants and rivers in it. Its columns and rows come first."""
    system, program = market.system, Program()
    columns, _ = market.embed(program)
    producer = add_producer(program, market, columns, offers_of_sale(market.sale))
    # Each side counts only its own value of what it releases, and not what the other gains by it.
    program.gain[market.outflow[system.rival_stations]] = 0
    for arc in system.waterways.between(system.own_stations, system.rival_stations):
        sent = market.outflow[arc.source, arc.outlets, arc.sent(system.periods)]
        program.reward(sent, -arc.share * market.scenario.rivals_terminal_value[arc.target])
    program.reward(columns, market.gain)
    program.reward(market.sale, _FIRST_IN_A_TIE)
    return program, producer


def _add_reserve_balance(program: Program, market: DayAhead, producer: Producer, dispatch: np.ndarray) -> np.ndarray:
    """FCR-N clears after day-ahead, so rivals offer the room that this dispatch leaves them."""
    system, scenario, rivals = market.system, market.scenario, market.system.reserve_rivals
    least = scenario.droop_minimum[rivals]
    room = np.maximum(scenario.reserve_room(dispatch)[rivals], least)
    sold = program.variables("rival_reserve", room.shape, least, room, -scenario.fcr_cost[rivals])
    shortage = program.variables("fcr_shortage", system.periods, gain=-system.fcr.cap)
    supply = Sum(1, sold), Sum(1, producer.reserve), (1, shortage)
    return program.equal("fcr_balance", system.periods, scenario.fcr_demand, *supply)


def rivals_water_duals(market: DayAhead, price: np.ndarray, release: np.ndarray, solver: Solver) -> np.ndarray | None:
    """What the rivals' water is worth to them alone, at these prices and releases of the producer."""
    program = Program()
    columns, _ = market.embed(program)
    program.reward(columns, market.gain + market.matrix[market.bus_balance.ravel()].T @ price.ravel())
    program.drop(market.bus_balance)
    program.fix(market.outflow[market.system.own_stations], release)
    duals = solver.solve(program).duals
    return None if duals is None else duals[market.reservoir_balance]


def competitive_clearing(market: DayAhead, solver: Solver) -> Competitive | None:
    """The producer's reserve costs it what it gives up in energy and water. None if the scenario is infeasible."""
    system, rules = market.system, market.system.day_ahead
    program, producer = _least_cost_program(market)
    session = solver.load(program)
    answer, fcr_price = solver.run(session), np.zeros(system.periods)
    if system.has_fcr and answer.values is not None:
        balance = _add_reserve_balance(program, market, producer, market.seller_dispatch(answer.values))
        answer = solver.run(solver.extend(session, program))
        if answer.duals is not None:
            fcr_price = np.clip(-answer.duals[balance], system.fcr.floor, system.fcr.cap)
    if answer.values is None or answer.duals is None:
        return None
    release, duals = answer.values[market.outflow[system.own_stations]], answer.duals[: len(market.rhs)].copy()
    # Rounding takes the tie-break out again, and lets scenarios with the same price share a step.
    price = np.clip(-duals[market.bus_balance], rules.floor, rules.cap)
    price = np.where(np.abs(price - price.round(5)) < 2 * _FIRST_IN_A_TIE, price.round(5), price)
    duals[market.bus_balance] = -price
    if len(system.rival_stations) and (water := rivals_water_duals(market, price, release, solver)) is not None:
        duals[market.reservoir_balance] = water
    x, scenario = answer.values[: len(market.gain)], market.scenario
    dispatch = market.seller_dispatch(x)
    could_give_way = (dispatch > market.seller_dispatch(market.best_responses(duals)[0]) + CHECKED_MW) & ~system.is_own[
        :, None
    ]
    at_same_price = np.abs(price[system.bus[system.own], None] - price[system.bus]) <= TIE
    spare = (scenario.reserve_room(dispatch) - scenario.droop_minimum) * (scenario.fcr_cost < system.fcr.cap)
    return Competitive(
        *(duals, fcr_price, x[market.sale], answer.values[producer.reserve], release),
        rival_sets_price=(at_same_price & could_give_way).any(1),
        rivals_have_reserve=(spare[system.reserve_rivals] > CHECKED_MW).any(0),
    )
