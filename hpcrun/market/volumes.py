"""With the day-ahead prices held, the volumes that earn the producer most.

The duals of a clearing stay feasible whatever the producer sells or releases. So any schedule in which every
participant responds best to them is again a true clearing, and the best such schedule is a linear problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import TIE, Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Outcome
from hpcrun.market.producer import Offers, Producer, add_offers, add_producer
from hpcrun.market.reserve import Held, Reserve, add_reserve_clearing

_NODES = 200


@dataclass(frozen=True, eq=False)
class HeldDay:
    """One scenario's part of the program."""

    market: DayAhead
    duals: np.ndarray
    weight: float
    columns: np.ndarray
    rows: np.ndarray
    producer: Producer
    reserve: Reserve | None = None

    def outcome(self, answer: Answer) -> Outcome:
        assert answer.values is not None and answer.duals is not None
        market, system, values = self.market, self.market.system, answer.values
        x, producer = values[self.columns], self.producer
        water_price, water_worth = np.zeros((2, *market.storage.shape))
        water_price[system.rival_stations] = self.duals[market.reservoir_balance]
        water_worth[system.rival_stations] = answer.duals[self.rows[market.reservoir_balance]] / self.weight
        water_worth[system.own_stations] = answer.duals[producer.reservoir_balance] / self.weight
        fcr_dispatch, (fcr_price, fcr_shortage) = np.zeros(market.dispatch.shape), np.zeros((2, system.periods))
        if self.reserve is not None:
            fcr_dispatch[system.own] = values[producer.reserve]
            fcr_dispatch[system.rivals] = values[self.reserve.rival_dispatch]
            fcr_price = (self.reserve.levels * np.round(values[self.reserve.chosen])).sum(0)
            fcr_shortage = values[self.reserve.shortage]
        return Outcome(
            da_price=-self.duals[market.bus_balance],
            da_dispatch=market.unit_dispatch(x),
            da_shortage=x[market.shortage],
            line_flow=x[market.line_flow],
            outflow=x[market.outflow],
            storage=x[market.storage],
            fcr_price=fcr_price,
            fcr_dispatch=fcr_dispatch,
            fcr_shortage=fcr_shortage,
            sell=values[producer.sell],
            buy=values[producer.buy],
            undeliverable=values[producer.undeliverable],
            unsold=values[producer.unsold],
            water_price=water_price,
            water_worth=water_worth,
            keeps_limits=bool(values[producer.breaches].max() <= TIE),
        )


def add_held_day(
    program: Program,
    market: DayAhead,
    duals: np.ndarray,
    bids: Bids,
    offers: Offers,
    weight: float = 1.0,
    lenient: bool = False,
) -> HeldDay:
    """The day-ahead market's best responses to `duals`, and the producer's constraints and profit without FCR-N."""
    system = market.system
    columns, rows = market.embed(program)
    program.lower[columns], program.upper[columns] = market.best_responses(duals)
    sold, price = columns[market.dispatch[system.own]], -duals[market.bus_balance[system.bus[system.own]]]
    bid = bids.da_price.swapaxes(0, 1)
    below, within = bid < price - TIE, bid <= price + TIE
    program.constrain(sold.shape, 0, np.inf, (1, sold), (-1.0 * below, offers.da))
    program.constrain(sold.shape, -np.inf, 0, (1, sold), (-1.0 * within, offers.da))
    program.lower[sold] = np.minimum((program.lower[offers.da] * below).sum(0), program.upper[sold])
    program.reward(sold, weight * price)
    producer = add_producer(program, market, columns, offers, weight, lenient)
    return HeldDay(market, duals, weight, columns, rows, producer)


def best_volumes(
    markets: Sequence[DayAhead],
    duals: Sequence[np.ndarray],
    bids: Bids,
    solver: Solver,
    *,
    free_offers: bool = False,
    held_fcr: Sequence[Held] | None = None,
    lenient: bool = False,
    gap: float = 1e-4,
    patience: float = np.inf,
) -> tuple[Bids, list[Outcome]] | None:
    """The best schedules at the held prices, or None if there are none.

    With `free_offers` the volumes of the bids are chosen too. Without `held_fcr` the FCR-N prices may change,
    and the search for them ends after `patience` seconds if it has found any.
    """
    program, system = Program(), markets[0].system
    offers = add_offers(program, system, bids, free_offers)
    days = []
    for index, market in enumerate(markets):
        # A scenario without weight must still be cleared sensibly.
        weight = max(market.day.probability * len(markets), 1e-4) if len(markets) > 1 else 1.0
        held = add_held_day(program, market, duals[index], bids, offers, weight, lenient)
        if system.has_fcr:
            kept = held_fcr[index] if held_fcr else None
            reserve = add_reserve_clearing(
                program, market, held.columns, bids, offers, held.producer.reserve, weight, kept
            )
            held = replace(held, reserve=reserve)
        days.append(held)
    answer = solver.solve(program, gap=gap, nodes=_NODES, patience=patience)
    if answer.values is not None and answer.duals is None:
        answer = solver.solve_pinned(program, answer.values)
    if answer.values is None:
        return None
    da, fcr = (np.maximum(answer.values[steps], 0).swapaxes(0, 1) for steps in (offers.da, offers.fcr))
    return replace(bids, da_volume=da, fcr_volume=fcr), [day.outcome(answer) for day in days]
