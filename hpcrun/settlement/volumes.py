"""With the day-ahead prices held, the volumes that earn the producer most.

The duals of a clearing stay feasible whatever the producer sells or releases. So any schedule in which every
participant responds best to them is again a true clearing, and the best such schedule is a linear problem.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.reduced import Reduced
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, SOLVER, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import merit_orders
from hpcrun.market.outcome import ClearedReserves
from hpcrun.market.reserve_clearing import ReserveClearing
from hpcrun.plant.schedule import Schedule
from hpcrun.position.any_price import add_full_sale
from hpcrun.position.model import Position, add_position
from hpcrun.position.offers import Offers, fixed_offers, free_offers, has_many_curves
from hpcrun.position.outcome import Outcome
from hpcrun.position.own_terms import add_own_terms
from hpcrun.settlement.effort import FULL, Effort
from hpcrun.settlement.schedules import solve_with_plants

_NODES = 200


@dataclass(frozen=True, eq=False)
class HeldScenario:
    """One scenario's part of the program."""

    market: DayAhead
    duals: np.ndarray
    columns: np.ndarray
    rows: np.ndarray
    position: Position
    energy_revenue: Expression
    reserves: Mapping[str, ReserveClearing] = field(default_factory=dict)

    @property
    def revenue(self) -> Expression:
        return sum((clearing.revenue for clearing in self.reserves.values()), self.energy_revenue)

    @property
    def objective(self) -> Expression:
        return self.revenue + self.position.objective - self.position.plant.tie_break

    def outcome(self, answer: Answer, weight: float = 1.0) -> Outcome:
        """`weight` is that of this scenario in the objective."""
        assert answer.values is not None and answer.duals is not None
        market = self.market
        position = self.position
        values = answer.values
        system = market.system
        x = values[self.columns]
        clearing_dual, producer_dual = np.zeros((2, *market.storage.shape))
        clearing_dual[system.rival_stations] = self.duals[market.reservoir_balance]
        producer_dual[system.rival_stations] = answer.duals[self.rows[market.reservoir_balance]] / weight
        producer_dual[system.own_stations] = (
            answer.duals[position.plant.river.reservoir_balance[:, : system.periods]] / weight
        )
        schedule = position.plant.schedule_at(values)
        # A sale beyond the capacity breaks a limit even where intraday purchases cover it.
        oversold = x[market.sale] - market.scenario.capacity[system.own]
        breached = values[position.breaches] - position.allowed_breaches
        return Outcome(
            da_price=-self.duals[market.bus_balance],
            da_dispatch=market.seller_dispatch(x),
            da_shortage=x[market.shortage],
            line_flow=x[market.line_flow],
            outflow=schedule.outflow,
            storage=schedule.storage,
            clearing_water_dual=clearing_dual,
            reserves={product: clearing.outcome(values) for product, clearing in self.reserves.items()},
            schedule=schedule,
            sell=values[position.sell],
            buy=values[position.buy],
            undeliverable=values[position.undeliverable],
            unsold=values[position.unsold],
            producer_water_dual=producer_dual,
            keeps_limits=bool(breached.max() <= TIE and oversold.max() <= CHECKED_MW),
        )


def add_held_scenario(
    program: Program,
    market: DayAhead,
    duals: np.ndarray,
    bids: Bids,
    offers: Offers,
    lenient: bool = False,
) -> HeldScenario:
    """The day-ahead market's best responses to `duals`, and the producer's position. No reserve is cleared yet."""
    system = market.system
    columns, rows = market.embed(program)
    program.lower[columns], program.upper[columns] = market.best_responses(duals)
    sold = columns[market.sale]
    price = -duals[market.bus_balance[system.bus[system.own]]]
    if lenient:
        # Bids that were made for other days may sell more than this day's capacity.
        program.upper[sold] = np.maximum(program.upper[sold], bids.da_volume.sum(1))
    bid = bids.da_price.swapaxes(0, 1)
    below = bid < price - TIE
    within = bid <= price + TIE
    # offered below the price <= sale <= offered at or below the price
    program.at_least("sale_below_price", sold.shape, 0, (1, sold), Sum(-1.0 * below, offers.energy))
    program.at_most("sale_within_offer", sold.shape, 0, (1, sold), Sum(-1.0 * within, offers.energy))
    program.upper[sold] = np.minimum((program.upper[offers.energy] * within).sum(0), program.upper[sold])
    program.lower[sold] = np.minimum((program.lower[offers.energy] * below).sum(0), program.upper[sold])
    position = add_position(program, market, columns, offers, lenient)
    return HeldScenario(market, duals, columns, rows, position, total(price, sold))


def _with_reserve_clearings(
    program: Program, part: HeldScenario, bids: Bids, offers: Offers, held: ClearedReserves | None
) -> HeldScenario:
    reserves = {}
    for product in part.market.system.products:
        reserves[product.name] = ReserveClearing(
            program,
            part.market,
            part.columns,
            product,
            curve=bids.reserves[product.name],
            steps=offers.reserves[product.name],
            reserve=part.position.sales[product.name],
            held=held,
        )
    return replace(part, reserves=reserves)


def scenario_weight(market: DayAhead, count: int) -> float:
    """About 1 on average. A scenario without probability must still be cleared sensibly."""
    return max(market.scenario.probability * count, 1e-4) if count > 1 else 1.0


def _first_solution(
    reduced: Reduced, parts: Sequence[HeldScenario], bids: Bids, near: Sequence[ClearedReserves] | None, solver: Solver
) -> np.ndarray | None:
    """Values for the binaries: as in `near`, or as the merit order has them at the dispatch of the relaxation."""
    program = reduced.program
    if near is None:
        integer = program.integer.copy()
        program.integer[:] = 0
        values = reduced.expanded(solver.solve(program, presolve=False)).values
        program.integer[:] = integer
        if values is None:
            return None
        near = []
        for part in parts:
            dispatch = part.market.seller_dispatch(values[part.columns])
            near.append(merit_orders(part.market.system, part.market.scenario, bids, dispatch))
    start = np.full(len(reduced.fixed), np.nan)
    for part, cleared in zip(parts, near, strict=True):
        for clearing in part.reserves.values():
            clearing.write_start(start, cleared)
    return start[reduced.columns].clip(program.lower, program.upper)


def best_volumes(
    markets: Sequence[DayAhead],
    duals: Sequence[np.ndarray],
    bids: Bids,
    solver: Solver,
    *,
    choose_offers: bool = False,
    held: Sequence[ClearedReserves] | None = None,
    near: Sequence[ClearedReserves] | None = None,
    starts: Sequence[Schedule] | None = None,
    lenient: bool = False,
    effort: Effort = FULL,
) -> tuple[Bids, list[Outcome]] | None:
    """The best schedules at the held day-ahead prices, or None if there are none.

    With `choose_offers` the volumes of the bids are chosen too. Unless they are `held`, the reserve prices may change,
    and the search for them starts at `near`. The generators that run in `starts` are kept if they can be.
    """
    program = Program()
    offers = free_offers(program, markets[0].system) if choose_offers else fixed_offers(program, bids)
    if choose_offers:
        add_full_sale(program, markets[0].system, offers)
    weights = [scenario_weight(market, len(markets)) for market in markets]
    parts = []
    for index, market in enumerate(markets):
        part = add_held_scenario(program, market, duals[index], bids, offers, lenient)
        parts.append(_with_reserve_clearings(program, part, bids, offers, held[index] if held else None))
        program.maximise(parts[-1].objective, weights[index])
    positions = [part.position for part in parts]
    add_own_terms(program, markets, positions, [part.revenue for part in parts], offers, np.array(weights))

    def solve(program: Program) -> Answer:
        reduced = Reduced(program, SOLVER)
        if reduced.is_infeasible:
            return Answer("infeasible")
        start = None
        if (near or effort.seconds < np.inf) and reduced.program.integer.any():
            start = _first_solution(reduced, parts, bids, near, solver)
        answer = Answer("stopped")
        is_whole = start is not None and np.isfinite(start[reduced.program.integer > 0]).all()
        if effort.seconds == 0 and start is not None and is_whole and not choose_offers:
            answer = solver.solve_pinned(reduced.program, start)
        if answer.values is None:
            answer = solver.solve(
                reduced.program,
                interior=choose_offers and has_many_curves(markets[0].system),
                gap=effort.gap,
                nodes=_NODES,
                good_enough_after=effort.seconds,
                start=start,
            )
        return reduced.expanded(solver.with_duals(reduced.program, answer))

    answer = solve_with_plants(program, [part.position.plant for part in parts], solve, solver, starts)
    if answer.values is None:
        return None
    outcomes = [part.outcome(answer, weight) for part, weight in zip(parts, weights, strict=True)]
    return offers.bids_at(answer.values, bids), outcomes
