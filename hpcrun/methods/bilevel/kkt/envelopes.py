"""Linear estimates from below of the product of two bounded variables."""

import numpy as np

from hpcrun.lp.program import Sum
from hpcrun.methods.bilevel.kkt.cells import Cells

_CORNERS = ("low", "high")


def _limits(cells: Cells, columns: np.ndarray) -> np.ndarray:
    return np.where(cells.where, [cells.program.lower[columns], cells.program.upper[columns]], 0.0)


def add_envelopes(cells: Cells, name: str, product: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """McCormick's: product >= a y + b x - a b, where (a, b) are both lower limits, and both upper limits."""
    for corner, a, b in zip(_CORNERS, _limits(cells, x), _limits(cells, y), strict=True):
        cells.at_least(f"{name}_envelope_{corner}", -a * b, (1, product), (-a, y), (-b, x))


def add_envelopes_in_pieces(
    cells: Cells, name: str, product: np.ndarray, x: np.ndarray, y: np.ndarray, breakpoints: np.ndarray
) -> None:
    """McCormick's on each piece of x's range, and so exact at every breakpoint.

    The first axis of `breakpoints` ascends from x's lower to its upper limit, and is padded with NaN.
    """
    cells = cells.only(np.isfinite(breakpoints).sum(0) > 2)
    pieces = cells.each("piece", len(breakpoints) - 1).only(np.isfinite(breakpoints[1:]))
    chosen = pieces.binaries(f"{name}_piece")
    # x lies in one piece
    cells.equal(f"{name}_one_piece", 1, Sum(1, chosen))
    x_range = (breakpoints[:-1], breakpoints[1:])
    y_range = _limits(cells, y)
    parts = []
    for factor, whole, (low, high) in (("x", x, x_range), ("y", y, y_range)):
        part = pieces.variables(f"{name}_{factor}_part", -np.inf, np.inf)
        # factor = sum of its parts, and low x chosen <= part <= high x chosen
        cells.equal(f"{name}_{factor}_of_parts", 0, (1, whole), Sum(-1, part))
        pieces.at_least(f"{name}_{factor}_part_low", 0, (1, part), (-low, chosen))
        pieces.at_most(f"{name}_{factor}_part_high", 0, (1, part), (-high, chosen))
        parts.append(part)
    for corner, a, b in zip(_CORNERS, x_range, y_range, strict=True):
        # product >= sum over pieces of a y_part + b x_part - a b chosen
        terms = Sum(-a, parts[1]), Sum(-b, parts[0]), Sum(a * b, chosen)
        cells.at_least(f"{name}_envelope_{corner}", 0, (1, product), *terms)
