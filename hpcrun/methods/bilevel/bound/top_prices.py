"""The simplest bound: the producer is paid the highest possible prices for whatever it chooses to sell.

It also limits the producer's spill, which could otherwise flood a lake below and bring its water price to 0. Let U be
these bounds by scenario, and L somewhat less than a known profit. Bids that earn L earn at least U - (sum of P U - L)
/ P in each scenario, and an LP gives the most spill that this allows. Every later bound B holds for such bids only,
so max(B, L) is reported.
"""

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.methods.bilevel.bound.spells import HIGH, Ranges
from hpcrun.position.model import add_position
from hpcrun.position.offers import offers_of_sale
from hpcrun.problem.products import FCR_N


def _at_top_prices(ranges: Ranges) -> tuple[Program, np.ndarray]:
    """Also returns the columns of the producer's spill."""
    market = ranges.market
    system = ranges.market.system
    program = Program()
    columns, _ = market.embed(program)
    sold = columns[market.sale]
    position = add_position(program, market, columns, offers_of_sale(sold))
    program.maximise(position.objective)
    program.reward(sold, ranges.price[HIGH, system.bus[system.own]])
    if system.has_fcr:
        reserve = position.sales[FCR_N]
        program.reward(reserve, system.fcr.cap)
        # the producer's reserve <= FCR-N demand
        program.at_most("reserve_within_demand", system.periods, market.scenario.fcr_demand, Sum(1, reserve))
    return program, columns[market.outflow[system.own_stations, -1]]


def bound_at_top_prices(ranges: Ranges, solver: Solver) -> float:
    answer = solver.solve(_at_top_prices(ranges)[0])
    return ranges.market.system.hours * answer.bound if answer.status == "optimal" else np.inf


def most_own_spill(ranges: Ranges, least_profit: float, solver: Solver) -> float:
    """The most that the producer can spill in all, if it is to earn `least_profit` in this scenario."""
    program, spill = _at_top_prices(ranges)
    # profit at top prices >= least profit
    profit = Sum(program.gain.copy(), np.arange(program.column_count))
    program.at_least("earns_enough", (), least_profit / ranges.market.system.hours, profit)
    program.gain[:] = 0
    program.reward(spill, 1)
    answer = solver.solve(program)
    return answer.bound if answer.status == "optimal" else np.inf
