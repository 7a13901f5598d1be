"""Carries linear models between Pyomo and `Program`.

Pyomo models are solved through `Program`, so that all methods share one solver interface, one deadline and one way
to stop, and a model too large for its time limit is given up while it is being built.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from hpcrun.lp.program import Program


def _limit(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def variables(block: Any, name: str, shape: tuple[int, ...], lower: Any = 0.0, upper: Any = 1.0, **options: Any) -> Any:
    """Adds a Pyomo variable to `block`, and returns its members as an array of that shape."""
    low, high = (np.broadcast_to(limit, shape).ravel() for limit in (lower, upper))
    variable = pyo.Var(range(len(low)), bounds=lambda _, index: (_limit(low[index]), _limit(high[index])), **options)
    block.add_component(name, variable)
    members = np.empty(len(low), object)
    for index, member in variable.items():
        members[index] = member
    return members.reshape(shape)


def weighted_sum(coefficients: Any, members: Any) -> Any:
    return pyo.quicksum(float(factor) * member for factor, member in zip(coefficients, members, strict=True) if factor)


def add_program(block: Any, program: Program, check_time: Callable[[], None]) -> tuple[Any, Any]:
    """Copies a program's variables and rows into a Pyomo block. Returns the variables and the objective."""
    x = variables(block, "x", (program.column_count,), program.lower, program.upper)
    for column in np.flatnonzero(program.integer):
        x[column].domain = pyo.Integers
    block.rows = pyo.ConstraintList()
    matrix = program.matrix().tocsr()
    for row, limits in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        check_time()
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if matrix.data[entries].any() and np.isfinite(limits).any():
            body = weighted_sum(matrix.data[entries], x[matrix.indices[entries]])
            block.rows.add((_limit(limits[0]), body, _limit(limits[1])))
    return x, weighted_sum(program.gain, x) + program.offset


def to_program(model: Any, check_time: Callable[[], None]) -> tuple[Program, Callable[[Any], np.ndarray]]:
    """The model, which maximises, and a function that gives the column numbers of an array of its variables."""
    program, members = Program(), list(model.component_data_objects(pyo.Var))
    column_of = {id(member): column for column, member in enumerate(members)}
    lower = [-np.inf if member.lb is None else member.lb for member in members]
    upper = [np.inf if member.ub is None else member.ub for member in members]
    program.variables("x", len(members), lower, upper, integer=[member.is_integer() for member in members])
    rows: list[int] = []
    columns: list[int] = []
    coefficients: list[float] = []
    limits = []
    for row, constraint in enumerate(model.component_data_objects(pyo.Constraint, active=True)):
        check_time()
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        assert terms.is_linear()
        rows += [row] * len(terms.linear_vars)
        columns += [column_of[id(member)] for member in terms.linear_vars]
        coefficients += terms.linear_coefs
        limits.append(
            (-np.inf if low is None else low - terms.constant, np.inf if high is None else high - terms.constant)
        )
    program.constrain("row", len(limits), *np.array(limits).T)
    program.add(rows, columns, coefficients)

    def columns_of(chosen: Any) -> np.ndarray:
        return np.array([column_of[id(member)] for member in np.ravel(chosen)], int).reshape(np.shape(chosen))

    objective = generate_standard_repn(next(model.component_data_objects(pyo.Objective)).expr, quadratic=False)
    program.reward(np.array([column_of[id(member)] for member in objective.linear_vars], int), objective.linear_coefs)
    program.offset = float(objective.constant)
    return program, columns_of
