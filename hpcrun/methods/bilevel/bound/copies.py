"""Each mode's own copy of the period's variables, scaled by the mode's weight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import EQUAL, NARROW
from hpcrun.methods.bilevel.bound.modes import Modes
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW


@dataclass(frozen=True, eq=False)
class Copies:
    """Quantities by mode and item: the low end of the box times the mode's weight, plus a column (-1: none)."""

    box: np.ndarray
    weight: np.ndarray
    extra: np.ndarray

    def of(self, items: np.ndarray | int) -> "Copies":
        return Copies(self.box[:, items], self.weight, self.extra[:, items])

    def add_to(self, program: Program, rows: np.ndarray, factor: ArrayLike = 1.0) -> None:
        weight = self.weight.reshape(-1, *[1] * (self.extra.ndim - 1))
        program.add(rows, weight, np.multiply(factor, self.box[..., LOW]))
        program.add(rows, self.extra, np.multiply(factor, self.extra >= 0))

    def per_weight(self, values: np.ndarray) -> np.ndarray:
        extra = np.where(self.extra >= 0, values[self.extra], 0)
        return self.box[..., LOW] + extra / np.maximum(values[self.weight], EQUAL)[:, None]


def add_copies(program: Program, box: np.ndarray, weight: np.ndarray) -> Copies:
    width = box[..., HIGH] - box[..., LOW]
    free = width > NARROW
    box = np.where(free[..., None], box, box[..., HIGH, None])
    extra = np.full(free.shape, -1)
    extra[free] = program.variables("above_low_end", int(free.sum()), 0, width[free])
    # above the low end <= width x weight
    program.at_most("within_box", int(free.sum()), 0, (1, extra[free]), (-width[free], weight[np.nonzero(free)[0]]))
    return Copies(box, weight, extra)


@dataclass(frozen=True, eq=False)
class Batch:
    """Modes that entered the program together, and their columns."""

    modes: Modes
    weight: np.ndarray
    price: Copies
    power: Copies
    flow: Copies
    reserve: np.ndarray  # mode, strategic unit
    output: np.ndarray  # mode, strategic unit
    is_live: np.ndarray  # False once a mode has been replaced by its parts, or ruled out

    def add_sales(self, program: Program, bus: int, units: np.ndarray) -> "Sales":
        """The upper McCormick envelope of the bus's price x the units' power, in each mode."""
        price = self.price.of(bus)
        power = self.power.of(units)
        price_width = np.diff(price.box)[:, 0]
        power_width = np.diff(power.box).sum((1, 2))
        both_vary = (price.extra >= 0) & (power.extra >= 0).any(1)
        product = np.full(len(both_vary), -1)
        product[both_vary] = program.variables(
            "price_x_power", int(both_vary.sum()), 0, (price_width * power_width)[both_vary]
        )
        shape = product[both_vary].shape
        varying = power.extra[both_vary]
        below = (-1, product[both_vary])
        # product <= price width x extra power, and <= power width x extra price
        program.at_least(
            "envelope_by_power", shape, 0, below, Sum((varying >= 0).T * price_width[both_vary], varying.T)
        )
        program.at_least("envelope_by_price", shape, 0, below, (power_width[both_vary], price.extra[both_vary]))
        low_price = price.box[:, LOW]
        low_power = power.box[..., LOW].sum(1)
        columns = np.vstack([self.weight, price.extra, product, power.extra.T])
        factors = np.vstack([low_price * low_power, low_power, both_vary, np.tile(low_price, (len(units), 1))])
        return Sales(columns, factors * (columns >= 0), product, price.extra, power.extra)


@dataclass(frozen=True, eq=False)
class Sales:
    """By mode, the sum over the first axis of factors x columns. `product` stands for extra price x extra power."""

    columns: np.ndarray
    factors: np.ndarray
    product: np.ndarray
    price: np.ndarray
    power: np.ndarray

    def error(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """By how much the envelope exceeds the product, as if each mode's weight were 1."""
        product, price, power = (
            np.where(part >= 0, values[part], 0) for part in (self.product, self.price, self.power)
        )
        return product / weight - price * power.sum(1) / weight**2
