"""The best stepped curve against residual-demand curves on a common volume grid, by dynamic programming.

A scenario ends at grid point j if price[j] >= bid(j) and price[j + 1] <= bid(j + 1), where bid(j) is the price of
the step that holds the point. It is paid min(price[j], bid(j + 1)), and picks its best point in a tie. As demand
falls and the curve rises, each scenario meets one step or one riser, so a curve's value is a sum over its steps.
"""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import SOLVER


@dataclass(frozen=True, eq=False)
class Staircase:
    prices: np.ndarray  # ascending
    ends: np.ndarray  # the grid point at which each step ends
    value: float


def _step_values(
    volume: np.ndarray, price: np.ndarray, other: np.ndarray, probability: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """[level, first, last]: the expected value from the scenarios that meet a step between these points."""
    points = np.arange(len(volume))
    level = levels[:, None, None]
    last_above = (price > level).sum(2) - 1  # level, scenario
    last_at = (price >= level).sum(2) - 1
    earned = probability[:, None] * (level * volume + other)
    is_tied = last_at > last_above

    # A demand that crosses the level does so at one point, and counts if first <= that point < last.
    at_crossing = np.take_along_axis(earned, last_above[:, :, None], 2) * ~is_tied[:, :, None]
    crossed_before = (at_crossing * (last_above[:, :, None] < points)).sum(1)
    values = crossed_before[:, None] - crossed_before[:, :, None]

    # A demand that runs along the level ends at the best point that it shares with the step.
    start = last_above[is_tied][:, None]
    end = last_at[is_tied][:, None]
    shared = np.where((points >= start) & (points <= end), earned[is_tied], -np.inf)
    best = np.maximum.accumulate(np.where(points >= points[:, None], shared[:, None], -np.inf), axis=2)
    best[(points > end)[:, :, None] | (points <= start)[:, None] | (points <= points[:, None])] = 0
    of_level = 1.0 * (np.nonzero(is_tied)[0] == np.arange(len(levels))[:, None])
    values += np.tensordot(of_level, best, 1)
    return np.where(points > points[:, None], values, -np.inf)


def best_staircase(
    volume: np.ndarray,
    price: np.ndarray,
    other: np.ndarray,
    probability: np.ndarray,
    levels: np.ndarray,
    segments: int,
    total_value: np.ndarray,
) -> Staircase:
    """Maximises the expected price x volume + `other` (both by scenario and point), plus `total_value` of its end.

    `price` must not rise along the grid and is infinite at the first point, whose volume is 0.
    """
    on_riser = probability[:, None] * (np.where(np.isfinite(price), price, 0) * volume + other)
    below = np.einsum("wj,kwj->kj", on_riser, price < levels[:, None, None])
    up_to = np.einsum("wj,kwj->kj", on_riser, price <= levels[:, None, None])
    steps = _step_values(volume, price, other, probability, levels)
    reached = np.full(below.shape, -np.inf)  # [level, point]: the best value with which a step can start there
    reached[:, 0] = 0
    best = (float(on_riser[:, 0].sum() + total_value[0]), -1, 0, 0)
    history = []
    for segment in range(segments):
        extended = reached[:, :, None] + steps
        starts = extended.argmax(1)
        ended = extended.max(1) - up_to
        history.append((starts, ended))
        whole = ended + on_riser.sum(0) + total_value
        level, point = np.unravel_index(whole.argmax(), whole.shape)
        if whole[level, point] > best[0] + SOLVER:
            best = (float(whole[level, point]), segment, int(level), int(point))
        reached = np.vstack([np.full(len(volume), -np.inf), np.maximum.accumulate(ended)[:-1]]) + below
    value, last, level, point = best
    prices = np.zeros(last + 1)
    ends = np.zeros(last + 1, int)
    for segment in range(last, -1, -1):
        prices[segment] = levels[level]
        ends[segment] = point
        point = history[segment][0][level, point]
        if segment:
            level = history[segment - 1][1][:level, point].argmax()
    return Staircase(prices, ends, value)


def meeting_points(curve: Staircase, volume: np.ndarray, price: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The grid point at which each scenario ends."""
    points = np.arange(len(volume) + 1)
    bid = np.append(curve.prices, np.inf)[np.searchsorted(curve.ends, points)]
    bid[0] = -np.inf
    following = np.column_stack([price[:, 1:], np.full(len(price), -np.inf)])
    paid = np.minimum(price, bid[1:])
    earned = np.where(np.isfinite(paid), paid, 0) * volume + other
    return np.where((price >= bid[:-1]) & (following <= bid[1:]), earned, -np.inf).argmax(1)
