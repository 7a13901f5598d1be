"""Collects the limits that given numbers break, as messages that name the place."""

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.lp.tolerances import CHECKED_MW, CHECKED_PRICE


class Violations:
    """Of one scenario, or of the bids. `names` has the labels of each axis."""

    def __init__(self, where: str, names: dict[str, list[str]]) -> None:
        self.where = where
        self.names = names
        self.messages: list[str] = []

    def add(self, what: str) -> None:
        self.messages.append(f"{self.where}: {what}")

    def within(
        self,
        value: np.ndarray,
        low: ArrayLike,
        high: ArrayLike,
        what: str,
        axis: str = "",
        tolerance: float = CHECKED_MW,
    ) -> None:
        """`axis` says what the first axis of `value` runs over; the last is the period. NaN is a fault."""
        holds = (value >= np.subtract(low, tolerance)) & (value <= np.add(high, tolerance))
        if not holds.all():
            first = np.argwhere(~holds)[0]
            name = f"{self.names[axis][first[0]]}, " if axis else ""
            self.add(f"{what} ({name}period {first[-1] + 1})")

    def responds(
        self, volume: np.ndarray, margin: np.ndarray, low: ArrayLike, high: ArrayLike, what: str, axis: str = ""
    ) -> None:
        """The volume is at `high` where the margin is positive, at `low` where it is negative, else between."""
        least = np.where(margin > CHECKED_PRICE, high, low)
        most = np.where(margin < -CHECKED_PRICE, low, high)
        self.within(volume, least, most, f"{what} is outside its limits or not the best at the price", axis)
