"""A mixed-integer linear program that is written a whole array of variables or rows at a time."""

import math

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

Shape = int | tuple[int, ...]
Term = tuple[ArrayLike, np.ndarray]


def _room_for(table: np.ndarray, count: int) -> np.ndarray:
    if count <= table.shape[1]:
        return table
    return np.concatenate([table, np.zeros((len(table), count))], axis=1)


class Program:
    """Maximise `gain @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    def __init__(self) -> None:
        self.column_count = 0
        self.row_count = 0
        self.offset = 0.0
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
    def row_lower(self) -> np.ndarray:
        return self._rows[0, : self.row_count]

    @property
    def row_upper(self) -> np.ndarray:
        return self._rows[1, : self.row_count]

    def variables(
        self,
        shape: Shape,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        gain: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> np.ndarray:
        """Adds variables and returns their column numbers, in the given shape."""
        columns = self._number(self.column_count, shape)
        self.column_count += columns.size
        self._columns = _room_for(self._columns, self.column_count)
        for table, values in zip(self._columns, (lower, upper, gain, integer), strict=True):
            table[columns] = values
        return columns

    def binaries(self, shape: Shape, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> np.ndarray:
        return self.variables(shape, lower, upper, integer=True)

    def rows(self, shape: Shape, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        """Adds empty rows, to be filled with `add`, and returns their numbers."""
        rows = self._number(self.row_count, shape)
        self.row_count += rows.size
        self._rows = _room_for(self._rows, self.row_count)
        self._rows[0, rows], self._rows[1, rows] = lower, upper
        return rows

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike = 1.0) -> None:
        """Adds terms to rows. The three arguments broadcast, and terms that meet in one row are summed."""
        row, column, value = np.broadcast_arrays(rows, columns, np.asarray(coefficient, float))
        used = np.abs(value) > 1e-10
        self._entries.append((row[used], column[used], value[used]))

    def constrain(self, shape: Shape, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> np.ndarray:
        """Adds `lower <= sum of coefficient * variable <= upper`; a term's extra leading axes are summed."""
        rows = self.rows(shape, lower, upper)
        for coefficient, columns in terms:
            self.add(rows, columns, coefficient)
        return rows

    def add_matrix(self, rows: np.ndarray, columns: np.ndarray, matrix: sparse.sparray) -> None:
        entries = matrix.tocoo()
        self.add(rows.ravel()[entries.row], columns.ravel()[entries.col], entries.data)

    def reward(self, columns: np.ndarray, gain: ArrayLike) -> None:
        """Adds to the objective."""
        column, value = np.broadcast_arrays(columns, np.asarray(gain, float))
        np.add.at(self.gain, column, value)

    def fix(self, columns: np.ndarray, values: ArrayLike) -> None:
        self.lower[columns] = values
        self.upper[columns] = values

    def matrix(self) -> sparse.csc_array:
        shape = (self.row_count, self.column_count)
        if not self._entries:
            return sparse.csc_array(shape)
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        self._entries = [(row, column, value)]
        return sparse.csc_array((value, (row, column)), shape=shape)

    @staticmethod
    def _number(first: int, shape: Shape) -> np.ndarray:
        size = math.prod(shape) if isinstance(shape, tuple) else shape
        return np.arange(first, first + size).reshape(shape)
