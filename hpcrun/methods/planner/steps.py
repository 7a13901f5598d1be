"""The best stepped curve through points that are in the order of their prices, by dynamic programming."""

from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import TIE


class Choices(NamedTuple):
    """What each point could sell. Arrays are by candidate, point and block."""

    volume: np.ndarray  # the same for every point
    value: np.ndarray  # -inf where the market would not take it
    highest_price: np.ndarray  # that a step may ask and still sell this volume
    lowest_price: np.ndarray  # that the next step must ask, if this volume is to be all


def best_volumes_along(choices: Choices, steps: int) -> np.ndarray | None:
    """By point and block: the volumes of most value that rise at most `steps` times. None if some block has none."""
    candidates = choices.volume[:, 0]
    points, blocks = choices.value.shape[1:]
    is_larger = candidates > candidates[:, None] + TIE  # before, now, block

    # By steps used, candidate and block: the most that the points so far can be worth.
    best = np.repeat(choices.value[None, :, 0], steps + 1, axis=0)
    best[0][candidates > TIE] = -np.inf
    came_from = []
    for point in range(1, points):
        can_step = is_larger & (choices.lowest_price[:, point - 1, None] <= choices.highest_price[:, point] + TIE)
        stepped = np.where(can_step, best[:-1, :, None], -np.inf)
        origin = stepped.argmax(1)
        by_step = np.take_along_axis(stepped, origin[:, None], 1)[:, 0]
        came_from.append(np.full(best.shape, -1, np.int16))
        came_from[-1][1:] = np.where(by_step > best[1:], origin, -1)
        best[1:] = np.maximum(best[1:], by_step)
        best += choices.value[:, point]
    if not np.isfinite(best[-1].max(0)).all():
        return None

    block = np.arange(blocks)
    steps_left = np.full(blocks, steps)
    chosen = np.zeros((points, blocks), int)
    chosen[-1] = best[-1].argmax(0)
    for point in range(points - 1, 0, -1):
        origin = came_from[point - 1][steps_left, chosen[point], block]
        chosen[point - 1] = np.where(origin >= 0, origin, chosen[point])
        steps_left = steps_left - (origin >= 0)
    return candidates[chosen, block]
