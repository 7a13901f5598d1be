"""What takes the place of the expected profit in a program: aversion to risk, and a user's extension."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.expression import Expression
from hpcrun.lp.program import Program, Sum
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.extension import Quantities, add_rows
from hpcrun.position.model import Position
from hpcrun.position.offers import Offers
from hpcrun.problem.risk import Risk
from hpcrun.problem.system import System

# What each scenario's profit counts at least, so that those that the objective ignores are still run sensibly.
_TIE_BREAK = 1e-4


def add_own_terms(
    program: Program,
    markets: Sequence[DayAhead],
    positions: Sequence[Position],
    revenues: Sequence[Expression] | None,
    offers: Offers,
    weights: np.ndarray,
    overstates: bool = False,
) -> None:
    """The program maximises the weighted hourly profits so far, unless the system has no objective of its own.

    If it `overstates` the revenues, it stays a relaxation. They may be left out if nothing depends on a profit.
    """
    system = markets[0].system
    probability = np.array([market.scenario.probability for market in markets])
    # For some of the scenarios, the expected profit stands in. No objective with risk exceeds it.
    has_risk = system.risk is not None and len(markets) > 1 and np.isclose(probability.sum(), 1)
    if not has_risk and system.extension is None:
        return
    profit = program.variables("profit", len(markets), -np.inf, np.inf)
    for index, revenue in enumerate(revenues or ()):
        hourly = revenue + positions[index].profit_before_auctions
        # profit = hours x the hourly profit
        limit = system.hours * hourly.constant
        row = program.constrain("profit", (), -np.inf if overstates else limit, limit, (1, profit[index]))
        program.add_sum(row, hourly.columns, -system.hours * hourly.coefficients)
        if system.has_own_objective:
            program.maximise(hourly, -weights[index])
    if system.has_own_objective and not _sets_objective(system):
        program.reward(profit, weights / system.hours)
    if has_risk and system.risk is not None:
        _add_cvar(program, system.risk, profit, weights / system.hours)
    _add_extension(program, markets, positions, profit, offers, weights / system.hours)
    if _sets_objective(system) and not overstates:
        program.reward(profit, _TIE_BREAK * weights / system.hours)


def _sets_objective(system: System) -> bool:
    return system.extension is not None and system.extension.sets_objective


def _add_cvar(program: Program, risk: Risk, profit: np.ndarray, weights: np.ndarray) -> None:
    """CVaR = the most of: threshold - expected shortfall of the profit below it / share (Rockafellar and Uryasev)"""
    # A smaller weight gives no smaller objective, so a bound stays one.
    weight = min(risk.cvar_weight, 1 - _TIE_BREAK)
    program.reward(profit, -weight * weights)
    threshold = program.variables("value_at_risk", (), -np.inf, np.inf, weight * weights.sum())
    shortfall = program.variables("below_value_at_risk", profit.shape, gain=-weight * weights / risk.cvar_share)
    program.at_least("below_value_at_risk", profit.shape, 0, (1, shortfall), (1, profit), (-1, threshold))


def _add_extension(
    program: Program,
    markets: Sequence[DayAhead],
    positions: Sequence[Position],
    profit: np.ndarray,
    offers: Offers,
    weights: np.ndarray,
) -> None:
    system = markets[0].system
    if (extension := system.extension) is None:
        return
    offered = program.variables("offered", (len(system.markets), *system.most_capacity.shape))
    for total, market in zip(offered, system.markets, strict=True):
        program.equal("offered", total.shape, 0, (-1, total), Sum(1, offers.steps[market]))
    scenarios = [
        Quantities(column, position.plant.schedule, position.sales, position.sell, position.buy).flat(system)
        for column, position in zip(profit, positions, strict=True)
    ]
    for rows, members in extension.parts([market.scenario.name for market in markets]):
        quantities = np.concatenate([offered.ravel(), *(scenarios[index] for index in members)])
        columns = add_rows(program, rows, quantities)
        if extension.sets_objective:
            program.maximise(Expression(rows.gain, columns, rows.offset), weights[members].sum())
