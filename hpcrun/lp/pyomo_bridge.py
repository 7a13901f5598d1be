"""Copies a `Program` into a Pyomo model, one named and indexed component for each family."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hpcrun.lp.program import Family, Program

# A label, or a tuple of labels, for each member of a family. None if the family is a single number.
Index = Sequence[Hashable] | None


def _limit(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _numbers(family: Family, index: Index) -> dict[Hashable, int]:
    return dict(zip([None] if index is None else index, family.numbers.ravel().tolist(), strict=True))


class PyomoCopy:
    """`members` holds the Pyomo variable of each column. Add a family of variables before the rows that use it."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.matrix = program.matrix().tocsr()
        self.members: list[Any] = [None] * program.column_count

    def add_variables(self, block: Any, family: Family, index: Index) -> None:
        variable = pyo.Var() if index is None else pyo.Var(index)
        program = self.program
        block.add_component(family.name, variable)
        for label, column in _numbers(family, index).items():
            member = self.members[column] = variable[label]
            member.domain = pyo.Integers if program.integer[column] else pyo.Reals
            member.bounds = _limit(program.lower[column]), _limit(program.upper[column])

    def add_rows(self, block: Any, family: Family, index: Index) -> None:
        constraint = pyo.Constraint() if index is None else pyo.Constraint(index)
        block.add_component(family.name, constraint)
        for label, row in _numbers(family, index).items():
            constraint[label] = self._relation(row)

    def _relation(self, row: int) -> Any:
        entries = slice(self.matrix.indptr[row], self.matrix.indptr[row + 1])
        low = self.program.row_lower[row]
        high = self.program.row_upper[row]
        if not self.matrix.data[entries].any() or (np.isinf(low) and np.isinf(high)):
            return pyo.Constraint.Skip if low <= 0 <= high else pyo.Constraint.Infeasible
        body = self.weighted_sum(self.matrix.data[entries], self.matrix.indices[entries])
        return body == float(low) if low == high else (_limit(low), body, _limit(high))

    def weighted_sum(self, coefficients: np.ndarray, columns: np.ndarray) -> Any:
        terms = zip(coefficients.tolist(), columns.tolist(), strict=True)
        return pyo.quicksum(factor * self.members[column] for factor, column in terms if factor)

    def objective(self) -> Any:
        return self.weighted_sum(self.program.gain, np.arange(len(self.members))) + self.program.offset

    def values(self) -> np.ndarray | None:
        """None before a solve. A variable that a solver left out, as no row uses it, gets its value nearest to 0."""
        values = np.array([member.value for member in self.members], float)
        if np.isnan(values[self.program.gain != 0]).all():
            return None
        return np.where(np.isnan(values), np.clip(0, self.program.lower, self.program.upper), values)
