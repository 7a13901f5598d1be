"""One market's sales as a chain: in each block of periods, the points in the order in which they lie on the curve.

Arrays are by point and block; see `price_taker.curves`. An offer curve rises, so along it neither price nor volume
falls, and each rise in volume takes one of its steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.methods.planner.residual import Residual
from hpcrun.problem.system import Rules


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where each point lies on its residual demand, and whether the curve has a step just before it."""

    volume: np.ndarray
    price: np.ndarray
    least: np.ndarray
    most: np.ndarray
    rises: np.ndarray


def pays_more(high: Residual, low: Residual) -> np.ndarray:
    """Whether the first pays more than the second at every volume that the second takes."""
    overlap = np.minimum(high.end[:, None], low.end) - np.maximum(high.start[:, None], low.start)
    is_no_better = (overlap > TIE / 2) & (high.price[:, None] <= low.price + TIE)
    return ~is_no_better.any((0, 1)) & (high.end[-1] >= low.end[-1] - TIE)


def best_pattern(rules: Rules, residual: Residual, candidates: np.ndarray, value: np.ndarray) -> Pattern | None:
    """The chain of most `value` through the `candidates`, volumes by candidate and block, by dynamic programming.

    `value` is by candidate, point and block. None if some block has no chain.
    """
    count, blocks = value.shape[1:]
    lowest, highest = (limit[0, rules.block_starts] for limit in (rules.min_bid, rules.max_bid))
    volume = np.broadcast_to(candidates[:, None], value.shape)
    step = residual.step_of(volume)
    price = np.take_along_axis(residual.price, step, 0)
    is_possible = (volume <= residual.end[-1] + TIE) & ((price >= lowest - TIE) | (volume <= TIE))
    value = np.where(is_possible, value, -np.inf)
    is_larger = candidates > candidates[:, None] + TIE  # before, now, block

    # By steps used, candidate and block: the most that the points so far can be worth.
    best = np.full((rules.segments + 1, *candidates.shape), -np.inf)
    best[0], best[1:] = np.where(candidates <= TIE, value[:, 0], -np.inf), value[:, 0]
    came_from = []
    for point in range(1, count):
        before = price[:, point - 1, None]
        can_step = is_larger & (before <= np.minimum(price[:, point], highest) + TIE)
        stepped = np.where(can_step, best[:-1, :, None], -np.inf)
        by_step = np.concatenate([np.full_like(best[:1], -np.inf), stepped.max(1)])
        origin = np.concatenate([np.zeros_like(best[:1], int), stepped.argmax(1)])
        came_from.append(np.where(by_step > best, origin, -1))
        best = np.maximum(best, by_step) + value[:, point]
    if not np.isfinite(best[-1].max(0)).all():
        return None

    block, steps_left = np.arange(blocks), np.full(blocks, rules.segments)
    chosen, rises = np.zeros((count, blocks), int), np.zeros((count, blocks), bool)
    chosen[-1] = best[-1].argmax(0)
    for point in range(count - 1, 0, -1):
        origin = came_from[point - 1][steps_left, chosen[point], block]
        rises[point] = origin >= 0
        chosen[point - 1], steps_left = np.where(rises[point], origin, chosen[point]), steps_left - rises[point]
    rises[0] = candidates[chosen[0], block] > TIE
    step = np.take_along_axis(step, chosen[None], 0)
    price, least, most = (
        np.take_along_axis(part, step, 0)[0] for part in (residual.price, residual.start, residual.end)
    )
    return _with_spare_steps(rules, Pattern(candidates[chosen, block], price, least, most, rises), lowest, highest)


def _with_spare_steps(rules: Rules, pattern: Pattern, lowest: np.ndarray, highest: np.ndarray) -> Pattern:
    """Steps that are left over go where prices lie furthest apart, and let the program do better still."""
    below = np.vstack([np.full_like(lowest, -np.inf), np.maximum.accumulate(pattern.price)[:-1]])
    above = np.minimum.accumulate(pattern.price[::-1])[::-1]
    fits = (below <= np.minimum(above, highest) + TIE) & (above >= lowest - TIE)
    merit = np.where(pattern.rises, np.inf, np.where(fits, np.minimum(above - below, rules.cap - rules.floor), -np.inf))
    rank = np.argsort(np.argsort(-merit, axis=0, kind="stable"), axis=0)
    return replace(pattern, rises=(rank < rules.segments) & (merit > -np.inf))


def curve_of(rules: Rules, pattern: Pattern, sold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prices and volumes by bidder, segment and period. A step asks the lowest price at which it is to sell."""
    volume = np.diff(sold, axis=0, prepend=0)
    volume = np.where(volume > TIE, volume, 0.0)
    highest = rules.max_bid[0, rules.block_starts]
    price = np.where(volume > 0, np.minimum(np.minimum.accumulate(pattern.price[::-1])[::-1], highest), highest)
    spare = ((0, max(rules.segments - len(volume), 0)), (0, 0))
    price, volume = np.vstack([price, np.tile(highest, (spare[0][1], 1))]), np.pad(volume, spare)
    order = np.argsort(volume <= 0, axis=0, kind="stable")[: rules.segments]
    price, volume = (np.take_along_axis(part, order, 0)[None, :, rules.block] for part in (price, volume))
    return price, volume
