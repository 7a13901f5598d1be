"""Complementary slackness through binaries, with every big-M taken from a proven limit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.lp.program import Sum, Term
from hpcrun.lp.tolerances import EQUAL
from hpcrun.methods.bilevel.kkt.cells import Cells


class MultiplierColumns(NamedTuple):
    value: np.ndarray
    binds: np.ndarray


class CurveColumns(NamedTuple):
    """Columns by segment, bidder and period."""

    price: np.ndarray
    volume: np.ndarray


def add_multiplier(
    cells: Cells, name: str, largest: ArrayLike, largest_slack: np.ndarray, constant: ArrayLike, *terms: Term
) -> MultiplierColumns:
    """The multiplier of `slack = constant + terms >= 0`. One of the two is 0."""
    cells = cells.only(np.greater(largest, EQUAL))
    largest = np.asarray(largest)
    value = cells.variables(f"{name}_dual", 0, largest)
    binds = cells.binaries(f"{name}_binds")
    # multiplier <= largest x binds
    cells.at_most(f"{name}_dual_if_binding", 0, (1, value), (-largest, binds))
    # slack <= largest slack x (1 - binds)
    cells.at_most(f"{name}_slack_if_free", largest_slack - constant, *terms, (largest_slack, binds))
    return MultiplierColumns(value, binds)


def accept_steps(
    cells: Cells, market: str, curves: CurveColumns, sale: np.ndarray, price: Sequence[Term], price_range: np.ndarray
) -> None:
    """Steps below the price, a sum of terms, are accepted whole, and steps above it not at all.

    Steps at the price are filled in their order, which loses no sale.
    """
    program = cells.program
    steps = cells.each("segment", len(curves.price))
    largest = program.upper[curves.volume]
    accepted = steps.variables(f"{market}_accepted", 0, largest)
    begun = steps.binaries(f"{market}_step_begun")
    whole = steps.binaries(f"{market}_step_whole")
    # sale = sum of what is accepted
    cells.equal(f"{market}_sale_of_steps", 0, (1, sale), Sum(-1, accepted))
    # accepted <= volume
    steps.at_most(f"{market}_within_step", 0, (1, accepted), (-1, curves.volume))
    # accepted <= largest x begun
    steps.at_most(f"{market}_none_unless_begun", 0, (1, accepted), (-largest, begun))
    # volume - accepted <= largest x (1 - whole)
    steps.at_most(f"{market}_all_if_whole", largest, (1, curves.volume), (-1, accepted), (largest, whole))
    # price - bid <= largest surplus x whole
    surplus = np.maximum(price_range[1] - program.lower[curves.price], 0)
    steps.at_most(f"{market}_whole_below_price", 0, *price, (-1, curves.price), (-surplus, whole))
    # bid - price <= largest loss x (1 - begun)
    loss = np.maximum(program.upper[curves.price] - price_range[0], 0)
    steps.at_least(f"{market}_not_begun_above_price", -loss, *price, (-1, curves.price), (-loss, begun))
    # begun[next step] <= whole <= begun
    steps.at_most(f"{market}_whole_is_begun", 0, (1, whole), (-1, begun))
    cells.each("segment", len(begun) - 1).at_most(f"{market}_steps_in_order", 0, (1, begun[1:]), (-1, whole[:-1]))
