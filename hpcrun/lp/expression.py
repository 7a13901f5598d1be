"""A linear function of a program's variables, kept apart from its objective."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Expression:
    """`coefficients @ x[columns] + constant`. A column may stand several times."""

    coefficients: np.ndarray
    columns: np.ndarray
    constant: float = 0.0

    def __add__(self, other: "Expression") -> "Expression":
        return Expression(
            coefficients=np.concatenate([self.coefficients, other.coefficients]),
            columns=np.concatenate([self.columns, other.columns]),
            constant=self.constant + other.constant,
        )

    def __rmul__(self, factor: float) -> "Expression":
        return Expression(factor * self.coefficients, self.columns, factor * self.constant)

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -1.0 * other

    def value(self, values: np.ndarray) -> float:
        return float(self.coefficients @ values[self.columns]) + self.constant


def total(coefficient: ArrayLike, columns: np.ndarray) -> Expression:
    """The sum of coefficient x variable, over all axes."""
    coefficients, columns = np.broadcast_arrays(np.asarray(coefficient, float), columns)
    return Expression(coefficients.ravel(), columns.ravel())


NOTHING = Expression(np.zeros(0), np.zeros(0, int))
