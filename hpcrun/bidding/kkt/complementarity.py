"""Complementary slackness through binaries, with every big-M taken from a proven limit."""

from itertools import pairwise
from typing import Any

import pyomo.environ as pyo


class Conditions:
    """Adds variables and constraints to a Pyomo block."""

    def __init__(self, block: Any) -> None:
        self.block = block
        block.auxiliaries = pyo.VarList()
        block.binaries = pyo.VarList(domain=pyo.Binary)
        block.conditions = pyo.ConstraintList()

    def require(self, *relations: Any) -> None:
        for relation in relations:
            if relation is not True:
                self.block.conditions.add(pyo.Constraint.Infeasible if relation is False else relation)

    def variable(self, lower: float | None, upper: float | None) -> Any:
        member = self.block.auxiliaries.add()
        member.bounds = tuple(None if limit is None else float(limit) for limit in (lower, upper))
        return member

    def binary(self) -> Any:
        return self.block.binaries.add()

    def one_of(self, count: int) -> list[Any]:
        chosen = [self.binary() for _ in range(count)]
        self.require(sum(chosen) == 1)
        return chosen

    def multiplier(self, largest: float, slack: Any, largest_slack: float) -> Any:
        """A multiplier in [0, largest] that is 0 unless `slack`, which lies in [0, largest_slack], is."""
        if largest <= 1e-9:
            return 0.0
        multiplier, binds = self.variable(0, largest), self.binary()
        self.require(multiplier <= float(largest) * binds, slack <= float(largest_slack) * (1 - binds))
        return multiplier

    def accept_steps(self, prices: Any, volumes: Any, price: Any, spread: float, capacity: float) -> Any:
        """Steps below `price` are taken whole and steps above it not at all. Returns the volume taken."""
        taken = [self.variable(0, capacity) for _ in prices]
        for bid, volume, part in zip(prices, volumes, taken, strict=True):
            surplus = self.multiplier(spread, volume - part, capacity)
            loss = self.multiplier(spread, part, capacity)
            self.require(part <= volume, price - bid == surplus - loss)
        return sum(taken)

    def product_below(self, x: Any, y: Any, x_range: tuple[float, float], y_range: tuple[float, float]) -> Any:
        """The two lower McCormick envelopes of x * y."""
        product = self.variable(None, None)
        for a, b in zip(map(float, x_range), map(float, y_range), strict=True):
            self.require(product >= a * y + b * x - a * b)
        return product

    def product_in_pieces(self, x: Any, y: Any, breakpoints: list[float], y_range: tuple[float, float]) -> Any:
        """A lower estimate of x * y: McCormick's on each piece of x's range, and so exact at every breakpoint."""
        if len(breakpoints) <= 2:
            return self.product_below(x, y, (breakpoints[0], breakpoints[-1]), y_range)
        pieces = []
        for x_range, chosen in zip(pairwise(breakpoints), self.one_of(len(breakpoints) - 1), strict=True):
            x_part, y_part, product = (self.variable(None, None) for _ in range(3))
            for part, (low, high) in ((x_part, x_range), (y_part, y_range)):
                self.require(part >= low * chosen, part <= high * chosen)
            for a, b in zip(x_range, y_range, strict=True):
                self.require(product >= a * y_part + b * x_part - a * b * chosen)
            pieces.append((x_part, y_part, product))
        x_parts, y_parts, products = zip(*pieces, strict=True)
        self.require(sum(x_parts) == x, sum(y_parts) == y)
        return sum(products)
