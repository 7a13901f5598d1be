"""Of the schedules that deliver the same sales at the same cost, the one whose plants change their output least.

Plants behind one curve are often equally good in an LP, which then starts and stops them at random.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.lp.expression import total
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, SOLVER
from hpcrun.plant.model import Plant
from hpcrun.position.any_price import add_delivery
from hpcrun.position.extension import keep_as_in
from hpcrun.position.outcome import Outcome, Solution, profit
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.waterways import SPILLWAY
from hpcrun.settlement.schedules import solve_with_plants

# EUR for a change of 1 MW. It only has to outweigh the plants' own tie-break.
_FOR_A_CHANGE = 1e-2


def can_be_smoothed(system: System) -> bool:
    """A bidder's only plant follows its sale, and generators have their start costs."""
    shares_a_curve = np.bincount(system.plant_bidder)[system.plant_bidder] > 1
    has_turbines = shares_a_curve[system.turbine_plants].any()
    return bool(system.periods > 1 and has_turbines and not len(system.generators.with_head))


def smoothed(system: System, found: Solution, solver: Solver) -> Solution:
    """The bids, the clearings and the profit stay as they are."""
    if not can_be_smoothed(system):
        return found
    outcomes = solver.map(
        lambda pair: _smoothed(system, *pair, solver), zip(system.scenarios, found.outcomes, strict=True)
    )
    return replace(found, outcomes=tuple(outcomes))


def _smoothed(system: System, scenario: Scenario, outcome: Outcome, solver: Solver) -> Outcome:
    if not outcome.keeps_limits:
        return outcome
    program = Program()
    plant = _add_same_delivery(program, system, scenario, outcome)
    program.fix(plant.choices, plant.choices_in(outcome.schedule))
    keep_as_in(program, system, scenario.name, plant.schedule, outcome.schedule)
    program.maximise(plant.cost, -1)
    if not _keep_to_optima(program, solver):
        return outcome
    program.gain[:] = 0
    program.maximise(plant.tie_break, -1)
    _add_changes(program, system, scenario, plant.schedule.output)
    solve = partial(solve_with_plants, program, [plant], solver.solve_reduced, solver, [outcome.schedule])
    values = solve().values
    if values is None:
        # So many equations can leave no room for the solver's rounding errors.
        program.row_lower[:] -= SOLVER
        program.row_upper[:] += SOLVER
        values = solve().values
    if values is None:
        return outcome
    schedule = plant.schedule_at(values)
    smooth = replace(outcome, schedule=schedule, outflow=schedule.outflow, storage=schedule.storage)
    is_same = abs(profit(system, scenario, smooth) - profit(system, scenario, outcome)) <= CHECKED_EUR / 2
    return smooth if is_same else outcome


def _add_same_delivery(program: Program, system: System, scenario: Scenario, outcome: Outcome) -> Plant:
    """The plants give each bidder what they gave, the rivals get the same water, and no more is spilled."""
    before = outcome.schedule
    delivery = add_delivery(program, system, scenario, outcome.outflow)
    program.fix(np.array([delivery.sell, delivery.buy]), 0)
    for market, given in {DAY_AHEAD: before.output, **before.reserves}.items():
        program.row_lower[delivery.rows[market]] = system.by_bidder(given)
        program.row_upper[delivery.rows[market]] = system.by_bidder(given)
    columns = delivery.plant.schedule
    for product in system.products:
        if product.follows_day_ahead:
            program.lower[columns.reserves[product.name]] = scenario.plant_droop_minimum
    rivals = system.rival_stations
    program.fix(columns.storage[rivals], before.storage[rivals])
    for arc in system.waterways.between(system.own_stations, rivals):
        program.fix(columns.outflow[arc.source], before.outflow[arc.source])
    spill = np.s_[system.own_stations, SPILLWAY]
    program.at_most("no_more_spill", (), before.outflow[spill].sum(), Sum(1, columns.outflow[spill].ravel()))
    return delivery.plant


def _keep_to_optima(program: Program, solver: Solver) -> bool:
    """Fixes each column and row that has a price, which by complementary slackness leaves just the optima."""
    answer = solver.solve(program)
    if answer.values is None or answer.duals is None:
        return False
    matrix = program.matrix()
    columns = np.flatnonzero(np.abs(program.gain - answer.duals @ matrix) > SOLVER)
    program.fix(columns, answer.values[columns])
    rows = np.flatnonzero(np.abs(answer.duals) > SOLVER)
    activity = matrix @ answer.values
    program.row_lower[rows] = activity[rows]
    program.row_upper[rows] = activity[rows]
    return True


def _add_changes(program: Program, system: System, scenario: Scenario, output: np.ndarray) -> None:
    """output[t] - output[t-1] = rise - fall, from the discharge before the start where that is given"""
    prior = np.full(len(output), np.nan)
    prior[system.wet_plants] = (scenario.prior_discharge * system.outlet_yield.max(1))[system.own_stations]
    before = np.zeros(output.shape)
    before[:, 0] = np.nan_to_num(prior)
    rise, fall = program.variables("change", (2, *output.shape))
    rows = program.equal("change", output.shape, before, (1, output), (-1, rise), (1, fall))
    program.add(rows[:, 1:], output[:, :-1], -1)
    program.drop(rows[np.isnan(prior), 0])
    program.maximise(total(-_FOR_A_CHANGE, np.array([rise, fall])))
