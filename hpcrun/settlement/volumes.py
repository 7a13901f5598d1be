"""With the day-ahead prices held, the volumes that earn the producer most.

The duals of a clearing stay feasible whatever the producer sells or releases. So any schedule in which every
participant responds best to them is again a true clearing, and the best such schedule is a linear problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.reduced import Reduced
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import SOLVER, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import merit_order
from hpcrun.market.reserve_clearing import Held, ReserveClearing
from hpcrun.position.model import Offers, Producer, add_producer, fixed_offers, free_offers
from hpcrun.position.outcome import Outcome

_NODES = 200


@dataclass(frozen=True, eq=False)
class HeldScenario:
    """One scenario's part of the program."""

    market: DayAhead
    duals: np.ndarray
    weight: float
    columns: np.ndarray
    rows: np.ndarray
    producer: Producer
    reserve: ReserveClearing | None = None

    def outcome(self, answer: Answer) -> Outcome:
        assert answer.values is not None and answer.duals is not None
        market, system, values = self.market, self.market.system, answer.values
        x, producer = values[self.columns], self.producer
        clearing_dual, producer_dual = np.zeros((2, *market.storage.shape))
        clearing_dual[system.rival_stations] = self.duals[market.reservoir_balance]
        producer_dual[system.rival_stations] = answer.duals[self.rows[market.reservoir_balance]] / self.weight
        producer_dual[system.own_stations] = answer.duals[producer.reservoir_balance] / self.weight
        fcr_dispatch, (fcr_price, fcr_shortage) = np.zeros(market.dispatch.shape), np.zeros((2, system.periods))
        if self.reserve is not None:
            fcr_price, fcr_dispatch, fcr_shortage = self.reserve.outcome(values)
        return Outcome(
            da_price=-self.duals[market.bus_balance],
            da_dispatch=market.seller_dispatch(x),
            da_shortage=x[market.shortage],
            line_flow=x[market.line_flow],
            outflow=x[market.outflow],
            storage=x[market.storage],
            fcr_price=fcr_price,
            fcr_dispatch=fcr_dispatch,
            fcr_shortage=fcr_shortage,
            sell=values[producer.sell],
            buy=values[producer.buy],
            plant_output=values[producer.plant_output],
            plant_reserve=values[producer.plant_reserve],
            undeliverable=values[producer.undeliverable],
            unsold=values[producer.unsold],
            clearing_water_dual=clearing_dual,
            producer_water_dual=producer_dual,
            keeps_limits=bool(values[producer.breaches].max() <= TIE),
        )


def add_held_scenario(
    program: Program,
    market: DayAhead,
    duals: np.ndarray,
    bids: Bids,
    offers: Offers,
    weight: float = 1.0,
    lenient: bool = False,
) -> HeldScenario:
    """The day-ahead market's best responses to `duals`, and the producer's constraints and profit without FCR-N."""
    system = market.system
    columns, rows = market.embed(program)
    program.lower[columns], program.upper[columns] = market.best_responses(duals)
    sold, price = columns[market.sale], -duals[market.bus_balance[system.bus[system.own]]]
    if lenient:
        # Bids that were made for other days may sell more than this day's capacity.
        program.upper[sold] = np.maximum(program.upper[sold], bids.da_volume.sum(1))
    bid = bids.da_price.swapaxes(0, 1)
    below, within = bid < price - TIE, bid <= price + TIE
    # offered below the price <= sale <= offered at or below the price
    program.at_least("sale_below_price", sold.shape, 0, (1, sold), Sum(-1.0 * below, offers.da))
    program.at_most("sale_within_offer", sold.shape, 0, (1, sold), Sum(-1.0 * within, offers.da))
    program.upper[sold] = np.minimum((program.upper[offers.da] * within).sum(0), program.upper[sold])
    program.lower[sold] = np.minimum((program.lower[offers.da] * below).sum(0), program.upper[sold])
    program.reward(sold, weight * price)
    producer = add_producer(program, market, columns, offers, weight, lenient)
    return HeldScenario(market, duals, weight, columns, rows, producer)


def scenario_weight(market: DayAhead, count: int) -> float:
    """About 1 on average. A scenario without probability must still be cleared sensibly."""
    return max(market.scenario.probability * count, 1e-4) if count > 1 else 1.0


class _MeritOrder(NamedTuple):
    fcr_price: np.ndarray
    fcr_dispatch: np.ndarray
    da_dispatch: np.ndarray


def _by_merit_order(market: DayAhead, bids: Bids, x: np.ndarray) -> _MeritOrder:
    da_dispatch = market.seller_dispatch(x)
    price, dispatch, _ = merit_order(market.system, market.scenario, bids, da_dispatch)
    return _MeritOrder(price, dispatch, da_dispatch)


def _first_solution(
    reduced: Reduced, parts: Sequence[HeldScenario], bids: Bids, near: Sequence[Held] | None, solver: Solver
) -> np.ndarray | None:
    """Values for the binaries: as in `near`, or as the merit order has them at the dispatch of the relaxation."""
    program = reduced.program
    if near is None:
        integer, program.integer[:] = program.integer.copy(), 0
        values = reduced.expanded(solver.solve(program, presolve=False)).values
        program.integer[:] = integer
        if values is None:
            return None
        near = [_by_merit_order(part.market, bids, values[part.columns]) for part in parts]
    start = np.full(len(reduced.fixed), np.nan)
    for part, held in zip(parts, near, strict=True):
        if part.reserve is not None:
            part.reserve.write_start(start, held)
    return start[reduced.columns].clip(program.lower, program.upper)


def best_volumes(
    markets: Sequence[DayAhead],
    duals: Sequence[np.ndarray],
    bids: Bids,
    solver: Solver,
    *,
    choose_offers: bool = False,
    held_fcr: Sequence[Held] | None = None,
    near_fcr: Sequence[Held] | None = None,
    lenient: bool = False,
    gap: float = 1e-4,
    good_enough_after: float = np.inf,
) -> tuple[Bids, list[Outcome]] | None:
    """The best schedules at the held prices, or None if there are none.

    With `choose_offers` the volumes of the bids are chosen too. Without `held_fcr` the FCR-N prices may change,
    and the search for them ends after `good_enough_after` seconds if it has found any. It starts at `near_fcr`.
    """
    program, system = Program(), markets[0].system
    offers = free_offers(program, system) if choose_offers else fixed_offers(program, bids)
    parts = []
    for index, market in enumerate(markets):
        weight = scenario_weight(market, len(markets))
        part = add_held_scenario(program, market, duals[index], bids, offers, weight, lenient)
        if system.has_fcr:
            held = held_fcr[index] if held_fcr else None
            reserve = ReserveClearing(program, market, part.columns, bids, offers, part.producer.reserve, weight, held)
            part = replace(part, reserve=reserve)
        parts.append(part)
    reduced, start = Reduced(program, SOLVER), None
    if reduced.is_infeasible:
        return None
    if (near_fcr or good_enough_after < np.inf) and reduced.program.integer.any():
        start = _first_solution(reduced, parts, bids, near_fcr, solver)
    answer = Answer("stopped")
    if good_enough_after == 0 and start is not None and not choose_offers:
        answer = solver.solve_pinned(reduced.program, start)
    if answer.values is None:
        answer = solver.solve(reduced.program, gap=gap, nodes=_NODES, good_enough_after=good_enough_after, start=start)
    if answer.values is not None and answer.duals is None:
        answer = solver.solve_pinned(reduced.program, answer.values)
    answer = reduced.expanded(answer)
    if answer.values is None:
        return None
    da, fcr = (np.maximum(answer.values[steps], 0).swapaxes(0, 1) for steps in (offers.da, offers.fcr))
    return replace(bids, da_volume=da, fcr_volume=fcr), [part.outcome(answer) for part in parts]
