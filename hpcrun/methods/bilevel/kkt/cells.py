"""Families of variables and rows that have a member only in some cells of an array, and know their axes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.lp.program import Program, Sum, Term

# Stands for a variable that does not exist. In a row it counts as 0.
ABSENT = -1


class Place(NamedTuple):
    """The names of a family's axes, and the cells that have a member."""

    axes: tuple[str, ...]
    where: np.ndarray


@dataclass(frozen=True, eq=False)
class Cells:
    """Limits, coefficients and columns are given for the whole array. `places` collects each family's place."""

    program: Program
    places: dict[str, Place]
    place: Place = Place((), np.array(True))  # noqa: RUF009

    @property
    def where(self) -> np.ndarray:
        return self.place.where

    def over(self, axes: str, shape: tuple[int, ...]) -> "Cells":
        """All cells of another array. Spaces separate the names of its axes."""
        return replace(self, place=Place(tuple(axes.split()), np.ones(shape, bool)))

    def only(self, wanted: ArrayLike) -> "Cells":
        return replace(self, place=Place(self.place.axes, self.where & np.broadcast_to(wanted, self.where.shape)))

    def each(self, axis: str, count: int) -> "Cells":
        """These cells, `count` times along a new first axis."""
        where = np.broadcast_to(self.where, (count, *self.where.shape))
        return replace(self, place=Place((axis, *self.place.axes), where))

    def _members(self, values: ArrayLike, summed: tuple[int, ...] = ()) -> np.ndarray:
        return np.broadcast_to(values, (*summed, *self.where.shape))[..., self.where]

    def variables(self, name: str, lower: ArrayLike, upper: ArrayLike, integer: bool = False) -> np.ndarray:
        self.places[name] = self.place
        columns = np.full(self.where.shape, ABSENT)
        limits = self._members(lower), self._members(upper)
        columns[self.where] = self.program.variables(name, int(self.where.sum()), *limits, integer=integer)
        return columns

    def binaries(self, name: str) -> np.ndarray:
        return self.variables(name, 0, 1, integer=True)

    def constrain(self, name: str, lower: ArrayLike, upper: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        """Returns the rows of the members only."""
        self.places[name] = self.place
        members = []
        for term in terms:
            summed = term[1].shape[: term.axes] if isinstance(term, Sum) else ()
            coefficient = self._members(term[0], summed)
            columns = self._members(term[1], summed)
            members.append(Sum(np.where(columns == ABSENT, 0.0, coefficient), columns, len(summed)))
        return self.program.constrain(name, int(self.where.sum()), self._members(lower), self._members(upper), *members)

    def at_most(self, name: str, limit: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        return self.constrain(name, -np.inf, limit, *terms)

    def at_least(self, name: str, limit: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        return self.constrain(name, limit, np.inf, *terms)

    def equal(self, name: str, value: ArrayLike, *terms: Term | Sum) -> np.ndarray:
        return self.constrain(name, value, value, *terms)


def total(coefficient: ArrayLike, columns: np.ndarray) -> Sum:
    """A term that is summed over all of its axes."""
    return Sum(coefficient, columns, columns.ndim)
