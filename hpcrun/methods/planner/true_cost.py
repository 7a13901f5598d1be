"""The objective of a competitive producer: what it saves the rest of the market, the area under the residual demand."""

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program, Sum
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import MarketOutcome
from hpcrun.market.rivers import rivals_release_cost
from hpcrun.position.model import Position
from hpcrun.problem.products import Product


def others_energy_cost(market: DayAhead, columns: np.ndarray) -> Expression:
    """Offers, fuel, the rivals' water and unmet demand, in a program in which the market has these columns."""
    system = market.system
    scenario = market.scenario
    return (
        total(scenario.cost, columns[market.dispatch])
        + total(system.day_ahead.cap, columns[market.shortage])
        + total(rivals_release_cost(system, scenario), columns[market.outflow])
    )


def add_others_cost(
    program: Program,
    market: DayAhead,
    columns: np.ndarray,
    position: Position,
    weight: float,
    rivals: MarketOutcome | None,
) -> dict[str, np.ndarray]:
    """Charges what everyone else spends in one scenario. Returns the rows of each product's balance.

    Without `rivals`, their units may leave room for reserve, which no day-ahead clearing does: a relaxation.
    """
    system = market.system
    scenario = market.scenario
    program.maximise(others_energy_cost(market, columns), -weight)
    balances = {}
    for product in system.products:
        others = scenario.reserves[product.name]
        sold = _add_others_reserve(program, market, columns, product, rivals)
        program.reward(sold, -weight * others.cost[system.reserve_rivals])
        shortage = program.variables("reserve_shortage", system.periods, gain=-weight * product.rules.cap)
        supply = Sum(1, sold), Sum(1, position.sales[product.name]), (1, shortage)
        balances[product.name] = program.equal("reserve_balance", system.periods, others.demand, *supply)
    return balances


def _add_others_reserve(
    program: Program, market: DayAhead, columns: np.ndarray, product: Product, rivals: MarketOutcome | None
) -> np.ndarray:
    sellers = market.system.reserve_rivals
    others = market.scenario.reserves[product.name]
    least = others.minimum[sellers]
    room = others.room(others.unit_capacity / 2 if rivals is None else rivals.da_dispatch)[sellers]
    sold = program.variables("rival_reserve", least.shape, least, np.maximum(room, least))
    if rivals is None:
        # reserve <= dispatch <= capacity - reserve
        is_unit = others.unit_capacity[sellers].any(1)
        capacity = others.unit_capacity[sellers[is_unit]]
        downward = program.at_most("rival_downward_room", capacity.shape, 0, (1, sold[is_unit]))
        upward = program.at_most("rival_upward_room", capacity.shape, capacity, (1, sold[is_unit]))
        market.add_dispatch(program, downward, columns, sellers[is_unit], -1)
        market.add_dispatch(program, upward, columns, sellers[is_unit])
    return sold
