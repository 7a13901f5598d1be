"""A mixed-integer linear program that is written one named family of variables or rows at a time.

A family is an array of column or row numbers. Terms must fit the shape of their rows: an axis that is to be summed
has to be declared, with `Sum` or `add_sum`, so a stray one is an error.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from hpcrun.lp.expression import Expression
from hpcrun.lp.tolerances import NEGLIGIBLE

Shape = int | tuple[int, ...]
Term = tuple[ArrayLike, np.ndarray]


class Sum(NamedTuple):
    """A term whose `axes` leading axes are summed."""

    coefficient: ArrayLike
    columns: np.ndarray
    axes: int = 1


class Family(NamedTuple):
    name: str
    numbers: np.ndarray


def _room_for(table: np.ndarray, count: int) -> np.ndarray:
    if count <= table.shape[1]:
        return table
    return np.concatenate([table, np.zeros((len(table), count))], axis=1)


def _numbered(first: int, shape: Shape) -> np.ndarray:
    size = math.prod(shape) if isinstance(shape, tuple) else shape
    return np.arange(first, first + size).reshape(shape)


def distinct_names(families: list[Family]) -> list[str]:
    """A name that several families share, as those of different scenarios do, is numbered from 0."""
    total = Counter(family.name for family in families)
    seen = Counter[str]()
    names = []
    for name, _ in families:
        names.append(f"{name}_{seen[name]}" if total[name] > 1 else name)
        seen[name] += 1
    return names


class Program:
    """Maximise `gain @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    def __init__(self) -> None:
        self.column_count = 0
        self.row_count = 0
        self.offset = 0.0
        # If so, and it is large, an interior-point method finds its first basis several times faster than the simplex.
        self.is_degenerate = False
        self.column_families: list[Family] = []
        self.row_families: list[Family] = []
        self._columns = np.zeros((4, 256))
        self._rows = np.zeros((2, 256))
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    @property
    def lower(self) -> np.ndarray:
        return self._columns[0, : self.column_count]

    @property
    def upper(self) -> np.ndarray:
        return self._columns[1, : self.column_count]

    @property
    def gain(self) -> np.ndarray:
        return self._columns[2, : self.column_count]

    @property
    def integer(self) -> np.ndarray:
        return self._columns[3, : self.column_count]

    @property
    def free_integers(self) -> np.ndarray:
        """By column. Without any, the program is an LP."""
        return (self.integer > 0) & (self.lower < self.upper)

    @property
    def row_lower(self) -> np.ndarray:
        return self._rows[0, : self.row_count]

    @property
    def row_upper(self) -> np.ndarray:
        return self._rows[1, : self.row_count]

    def variables(
        self,
        name: str,
        shape: Shape,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        gain: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> np.ndarray:
        """Adds variables and returns their column numbers, in the given shape."""
        columns = _numbered(self.column_count, shape)
        self.column_count += columns.size
        self.column_families.append(Family(name, columns))
        self._columns = _room_for(self._columns, self.column_count)
        for table, values in zip(self._columns, (lower, upper, gain, integer), strict=True):
            table[columns] = values
        return columns

    def binaries(self, name: str, shape: Shape, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> np.ndarray:
        return self.variables(name, shape, lower, upper, integer=True)

    def constrain(self, name: str, shape: Shape, lower: ArrayLike, upper: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        """Adds rows `lower <= sum of coefficient * variable <= upper`, and returns their numbers."""
        rows = _numbered(self.row_count, shape)
        self.row_count += rows.size
        self.row_families.append(Family(name, rows))
        self._rows = _room_for(self._rows, self.row_count)
        self._rows[0, rows] = lower
        self._rows[1, rows] = upper
        for term in terms:
            self._add(rows, term[1], term[0], term.axes if isinstance(term, Sum) else 0)
        return rows

    def at_most(self, name: str, shape: Shape, limit: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        return self.constrain(name, shape, -np.inf, limit, *terms)

    def at_least(self, name: str, shape: Shape, limit: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        return self.constrain(name, shape, limit, np.inf, *terms)

    def equal(self, name: str, shape: Shape, value: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        return self.constrain(name, shape, value, value, *terms)

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike = 1.0) -> None:
        """Adds one term to each entry of `rows`, in which a row may stand several times."""
        self._add(np.asarray(rows), columns, coefficient, 0)

    def add_sum(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike = 1.0, axis: int = 0) -> None:
        """Adds terms that have one axis more than `rows`, and are summed over it."""
        row = np.expand_dims(rows, axis)
        shape = list(row.shape)
        shape[axis] = np.broadcast_shapes(row.shape, np.shape(columns), np.shape(coefficient))[axis]
        self._add(np.broadcast_to(row, shape), columns, coefficient, 0)

    def _add(self, rows: np.ndarray, columns: ArrayLike, coefficient: ArrayLike, summed_axes: int) -> None:
        row, column, value = np.broadcast_arrays(rows, columns, np.asarray(coefficient, float))
        if row.shape[summed_axes:] != rows.shape:
            raise ValueError(f"terms of shape {row.shape} do not fit {self._family_of(rows)}, of shape {rows.shape}")
        used = np.abs(value) > NEGLIGIBLE
        self._entries.append((row[used], column[used], value[used]))

    def _family_of(self, rows: np.ndarray) -> str:
        return next((name for name, numbers in self.row_families if np.isin(rows, numbers).any()), "the rows")

    def add_matrix(self, rows: np.ndarray, columns: np.ndarray, matrix: sparse.sparray) -> None:
        entries = matrix.tocoo()
        self.add(rows.ravel()[entries.row], columns.ravel()[entries.col], entries.data)

    def include(self, other: "Program") -> tuple[np.ndarray, np.ndarray]:
        """Copies another program's variables and rows, without its objective. Returns their new numbers."""
        columns = _numbered(self.column_count, other.column_count)
        rows = _numbered(self.row_count, other.row_count)
        self.column_count += len(columns)
        self.row_count += len(rows)
        self._columns = _room_for(self._columns, self.column_count)
        self._rows = _room_for(self._rows, self.row_count)
        self.lower[columns] = other.lower
        self.upper[columns] = other.upper
        self.integer[columns] = other.integer
        self.row_lower[rows] = other.row_lower
        self.row_upper[rows] = other.row_upper
        self.column_families += [Family(name, columns[numbers]) for name, numbers in other.column_families]
        self.row_families += [Family(name, rows[numbers]) for name, numbers in other.row_families]
        self._entries += [(rows[row], columns[column], value) for row, column, value in other._entries]
        return columns, rows

    def reward(self, columns: np.ndarray, gain: ArrayLike) -> None:
        """Adds gain x variable to the objective."""
        column, value = np.broadcast_arrays(columns, np.asarray(gain, float))
        np.add.at(self.gain, column, value)

    def maximise(self, expression: Expression, weight: float = 1.0) -> None:
        """Adds to the objective."""
        self.reward(expression.columns, weight * expression.coefficients)
        self.offset += weight * expression.constant

    def fix(self, columns: np.ndarray, values: ArrayLike) -> None:
        self.lower[columns] = values
        self.upper[columns] = values

    @contextmanager
    def fixed(self, columns: np.ndarray, values: ArrayLike) -> Iterator[None]:
        """For a while. A value beyond a column's limits is taken to be at the limit."""
        lower = self.lower[columns]
        upper = self.upper[columns]
        self.fix(columns, np.clip(values, lower, upper))
        try:
            yield
        finally:
            self.lower[columns] = lower
            self.upper[columns] = upper

    def drop(self, rows: np.ndarray) -> None:
        self.row_lower[rows] = -np.inf
        self.row_upper[rows] = np.inf

    def matrix(self) -> sparse.csc_array:
        shape = (self.row_count, self.column_count)
        if not self._entries:
            return sparse.csc_array(shape)
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        self._entries = [(row, column, value)]
        return sparse.csc_array((value, (row, column)), shape=shape)
