"""A program without its fixed columns, and without the rows that cannot bind.

With prices held, nine in ten columns of a market are fixed. A solver's presolve finds that too, but takes longer
than the solve, and is of no use to a series of warm starts.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program

_HUGE = 1e30


def _activity_range(matrix: sparse.csc_array, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each row can add up to."""
    row = matrix.indices
    value = matrix.data
    counts = np.diff(matrix.indptr)
    at_lower, at_upper = (value * np.repeat(limit.clip(-_HUGE, _HUGE), counts) for limit in (lower, upper))
    least = np.minimum(at_lower, at_upper)
    most = np.maximum(at_lower, at_upper)
    return np.bincount(row, least, matrix.shape[0]), np.bincount(row, most, matrix.shape[0])


class Reduced:
    """`program` is the small one, and `columns` and `rows` are those of the whole that it keeps."""

    def __init__(self, whole: Program, tolerance: float) -> None:
        """A row of fixed columns may miss its limits by `tolerance`."""
        is_free = whole.lower != whole.upper
        # A solver takes a program without columns for solved, whatever its rows say.
        is_free[:1] = True
        self.columns = np.flatnonzero(is_free)
        self.row_count = whole.row_count
        self.fixed = np.where(is_free, 0.0, whole.lower)
        matrix = whole.matrix()
        settled = matrix @ self.fixed
        matrix = matrix[:, self.columns]
        lower = whole.lower[self.columns]
        upper = whole.upper[self.columns]
        row_lower = whole.row_lower - settled
        row_upper = whole.row_upper - settled
        least, most = _activity_range(matrix, lower, upper)
        slack = tolerance * (least == most)
        self.rows = np.flatnonzero((least < row_lower - slack) | (most > row_upper + slack))
        self.is_infeasible = bool(((most < row_lower - tolerance) | (least > row_upper + tolerance)).any())

        self.program = small = Program()
        small.is_degenerate = whole.is_degenerate
        small.offset = whole.offset + float(whole.gain @ self.fixed)
        gain = whole.gain[self.columns]
        integer = whole.integer[self.columns]
        columns = small.variables("free", len(self.columns), lower, upper, gain, integer)
        rows = small.constrain("can_bind", len(self.rows), row_lower[self.rows], row_upper[self.rows])
        small.add_matrix(rows, columns, matrix[self.rows])

    def expanded(self, answer: Answer) -> Answer:
        """The answer in the numbers of the whole program."""
        if answer.values is None:
            return answer
        values = self.fixed.copy()
        duals = None
        values[self.columns] = answer.values
        if answer.duals is not None:
            duals = np.zeros(self.row_count)
            duals[self.rows] = answer.duals
        return replace(answer, values=values, duals=duals)
