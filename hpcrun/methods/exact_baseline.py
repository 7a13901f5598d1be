"""The least true cost of a small problem, from the KKT model. It also finds what only ties in a clearing allow."""

from collections.abc import Sequence

from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.bilevel.bound.ranges import widest_ranges
from hpcrun.methods.bilevel.kkt.cells import ABSENT
from hpcrun.methods.bilevel.kkt.model import KktModel, build
from hpcrun.methods.planner.method import Tally
from hpcrun.methods.planner.plan import Goal, Plan
from hpcrun.methods.planner.proposal import wanted_prices
from hpcrun.methods.planner.true_cost import others_energy_cost
from hpcrun.position.outcome import solution
from hpcrun.settlement.prices import best_prices


def _aim_at_true_cost(model: KktModel) -> None:
    """In place of the revenue, which is only a transfer, the producer is charged what the others spend."""
    program = model.program
    for index, clearing in enumerate(model.clearings):
        market = clearing.market
        system = market.system
        scenario = market.scenario
        weight = system.hours * scenario.probability
        program.gain[clearing.revenue] = 0
        program.maximise(others_energy_cost(market, clearing.schedule), -weight)
        if system.has_fcr:
            program.gain[model.columns(index, "fcr_revenue")] = 0
            sold = model.columns(index, "rival_reserve")
            program.reward(sold[sold != ABSENT], -weight * scenario.fcr_cost[sold != ABSENT])
            program.reward(model.columns(index, "fcr_shortage"), -weight * system.fcr.cap)


def solve_least_true_cost(markets: Sequence[DayAhead], tally: Tally, solver: Solver) -> None:
    """The MILP decides the volumes. Of the prices that clear them, it takes the nearest to the marginal costs."""
    model = build([widest_ranges(market) for market in markets], solver.check_time, breakpoints=None)
    _aim_at_true_cost(model)
    answer = solver.solve(model.program, gap=0)
    if answer.values is None:
        return
    if model.is_proven:
        tally.offer_bound(answer.bound)
    values = solver.solve_pinned(model.program, answer.values).values
    plan = Plan(markets, Goal.TRUE_COST, solver)
    if tally.is_closed or values is None or (planned := plan.solve(solver)) is None:
        return
    found = model.solution_in(values)
    wanted = [
        wanted_prices(markets[index], plan.bidding, planned, index, outcome)
        for index, outcome in enumerate(found.outcomes)
    ]
    if (repriced := best_prices(markets, found.outcomes, found.bids, solver, up_to=wanted)) is not None:
        tally.offer(solution(markets[0].system, *repriced))
