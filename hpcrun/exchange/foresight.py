"""What the producer earns at given prices if it knows them beforehand."""

from dataclasses import replace

import numpy as np

from hpcrun.errors import SolverError
from hpcrun.lp.expression import total
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.position.model import add_position
from hpcrun.position.offers import offers_of_sale
from hpcrun.position.outcome import Outcome, own_prices, own_sales
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import System
from hpcrun.settlement.schedules import solve_with_plants


def foresight_profit(system: System, settled: Outcome, solver: Solver, keep_reserves: bool = True) -> float:
    """The most that any sales earn at the prices of `settled`, in the system's one scenario.

    Reserves are sold before the day-ahead price is known, so by default they stay as they are in `settled`.
    """
    (scenario,) = system.scenarios
    market = build_day_ahead(replace(system, must_back_offers=False), scenario)
    program = Program()
    columns, _ = market.embed(program)
    if system.waterways.between(system.rival_stations, system.own_stations):
        # The water that comes from rivals is not the producer's to choose.
        rivals = system.rival_stations
        program.fix(columns[market.outflow[rivals]], settled.outflow[rivals])
    position = add_position(program, market, columns, offers_of_sale(columns[market.sale]), not settled.keeps_limits)
    prices = own_prices(system, settled)
    profit = position.profit_before_auctions + total(prices[DAY_AHEAD], position.sales[DAY_AHEAD])
    for product in system.products:
        sold = position.sales[product.name]
        profit += total(prices[product.name], sold)
        if keep_reserves:
            held = system.by_bidder(settled.schedule.reserves[product.name])
            program.fix(sold, np.minimum(held, own_sales(system, settled)[product.name]).clip(0))
        else:
            demand = scenario.reserves[product.name].demand
            program.at_most(product.family("within_demand"), demand.shape, demand, Sum(1, sold))
    program.maximise(profit - position.penalty)
    values = solve_with_plants(program, [position.plant], solver.solve_reduced, solver).values
    if values is None:
        raise SolverError("no schedule with foresight was found")
    return system.hours * profit.value(values)
