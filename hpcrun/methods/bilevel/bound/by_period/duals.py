"""Estimates the duals of a linear program, some of whose columns are chosen by someone else."""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from hpcrun.lp.program import Program
from hpcrun.lp.tolerances import EQUAL, SOLVER

_ITERATIONS = 12


class Duals:
    """A proximal subgradient method on the prices of the `given` columns.

    Each step projects what was chosen onto the program's solutions, by ADMM. A column's price then moves by its
    distance from there, divided by its `give`. For the other columns, `give` only sets the pace of the projection.
    """

    def __init__(self, program: Program, given: np.ndarray, give: np.ndarray) -> None:
        matrix = program.matrix()
        # Each row gets a slack, so that all are equations.
        self.matrix = sparse.hstack([matrix, -sparse.eye_array(program.row_count)]).tocsr()
        self.transposed = self.matrix.T.tocsr()
        self.given = given
        self.lower = np.r_[program.lower, program.row_lower]
        self.upper = np.r_[program.upper, program.row_upper]
        self.values = np.zeros(program.row_count)
        self.columns = np.clip(0.0, self.lower, self.upper)
        self.give = np.r_[give, matrix.power(2) @ give / np.maximum((matrix != 0).sum(1), 1)]
        self.give[self.lower == self.upper] = 0
        normal = (self.matrix * self.give) @ self.transposed
        # Rows may depend on each other.
        normal += sparse.diags_array(SOLVER * normal.diagonal() + EQUAL * give.max(initial=1))
        self.factors = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def reduced(self, gain: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The gain by column and slack, at the duals + `offset`."""
        return np.r_[gain, np.zeros(len(self.values))] - self.transposed @ (self.values + offset)

    def move(self, reduced_gain: np.ndarray, chosen: np.ndarray, step: float) -> None:
        pull = self.give * reduced_gain / step
        columns = self.columns
        pull[self.given] = 0
        for _ in range(_ITERATIONS):
            wanted = np.clip(columns + pull, self.lower, self.upper)
            wanted[self.given] = chosen + pull[self.given]
            change = self.factors.solve(self.matrix @ wanted)
            back = self.give * (self.transposed @ change)
            columns = wanted - back
            pull = pull - back
            self.values += step * change
        columns[self.given] = chosen
        self.columns = columns
