"""A user's extension in a program, and what it makes of a solution."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, CHECKED_MW, TIE
from hpcrun.plant.schedule import Schedule
from hpcrun.problem.extension import Extension, Rows
from hpcrun.problem.system import System


class Quantities(NamedTuple):
    """Of one scenario: columns, or their values. `sales` are by market."""

    profit: np.ndarray
    schedule: Schedule
    sales: Mapping[str, np.ndarray]
    sell: np.ndarray
    buy: np.ndarray

    def flat(self, system: System) -> np.ndarray:
        sales = [self.sales[market] for market in system.markets]
        parts = [self.profit, of_plants(system, self.schedule), *sales, self.sell, self.buy]
        return np.concatenate([np.ravel(part) for part in parts])


def of_plants(system: System, schedule: Schedule) -> np.ndarray:
    """The quantities that follow the profit."""
    reserves = [schedule.reserves[product.name] for product in system.products]
    return np.concatenate([part.ravel() for part in (schedule.output, schedule.outflow, schedule.storage, *reserves)])


def add_rows(program: Program, rows: Rows, quantities: np.ndarray) -> np.ndarray:
    """Returns all their columns."""
    own = program.variables("extension", len(rows.lower), rows.lower, rows.upper, integer=rows.integer)
    columns = np.append(quantities, own)
    added = program.constrain("extension", len(rows.names), rows.row_lower, rows.row_upper)
    program.add_matrix(added, columns, rows.matrix)
    return columns


def keep_as_in(program: Program, system: System, scenario: str, columns: Schedule, before: Schedule) -> None:
    """Fixes all of a schedule that the extension uses, so that its rows and its objective stay as they are."""
    if system.extension is not None:
        values = of_plants(system, before)
        is_used = system.extension.used_in(scenario)[1 : 1 + len(values)]
        program.fix(of_plants(system, columns)[is_used], values[is_used])


class Verdict(NamedTuple):
    objective: float  # -inf if a row is broken
    broken: str | None = None  # its name


def judged(system: System, extension: Extension, offered: np.ndarray, scenarios: Sequence[np.ndarray]) -> Verdict:
    """For the values of the quantities. The user's own variables are chosen anew."""
    objective = 0.0
    slack = np.full(len(scenarios[0]), CHECKED_MW / 10)
    slack[0] = CHECKED_EUR
    for rows, members in extension.parts([scenario.name for scenario in system.scenarios]):
        values = np.concatenate([offered, *(scenarios[index] for index in members)])
        slacks = np.append(np.full(len(offered), CHECKED_MW / 10), np.tile(slack, len(members)))
        verdict = _judged(rows, values, slacks)
        if verdict.broken:
            return verdict
        objective += system.probability[members].sum() * verdict.objective
    return Verdict(objective)


def _judged(rows: Rows, values: np.ndarray, slacks: np.ndarray) -> Verdict:
    """Each quantity may be off by its slack."""
    count = len(values)
    given = rows.matrix[:, :count]
    tolerance = TIE + abs(given) @ slacks
    lower = rows.row_lower - given @ values
    upper = rows.row_upper - given @ values
    is_open = np.diff(rows.matrix[:, count:].indptr) > 0
    is_broken = ~is_open & ~((lower <= tolerance) & (upper >= -tolerance))
    if is_broken.any():
        return Verdict(-np.inf, str(rows.names[is_broken.argmax()]))
    known = float(rows.gain[:count] @ values) + rows.offset
    if not len(rows.lower):
        return Verdict(known)

    program = Program()
    own = program.variables("own", len(rows.lower), rows.lower, rows.upper, rows.gain[count:], rows.integer)
    added = program.constrain("rule", int(is_open.sum()), lower[is_open], upper[is_open])
    program.add_matrix(added, own, rows.matrix[np.flatnonzero(is_open)][:, count:])
    answer = Solver().solve(program)
    if answer.values is None:
        program.row_lower[:] -= tolerance[is_open]
        program.row_upper[:] += tolerance[is_open]
        answer = Solver().solve(program)
    if answer.values is not None:
        return Verdict(known + answer.objective)

    program.gain[:] = 0
    above, below = program.variables("off", (2, len(added)), gain=-1)
    program.add(added, above, -1)
    program.add(added, below)
    nearest = Solver().solve(program).values
    worst = 0 if nearest is None else (nearest[above] + nearest[below]).argmax()
    return Verdict(-np.inf, str(rows.names[is_open][worst]))
