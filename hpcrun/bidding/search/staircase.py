"""The best stepped curve against residual-demand curves on a common volume grid, by dynamic programming.

A scenario ends at grid point j if price[j] >= bid(j) and price[j + 1] <= bid(j + 1), where bid(j) is the price of
the step that holds the point. It is paid min(price[j], bid(j + 1)), and picks its best point in a tie. As demand
falls and the curve rises, each scenario meets one step or one riser, so a curve's value is a sum over its steps.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Staircase:
    prices: np.ndarray  # ascending
    ends: np.ndarray  # the grid point at which each step ends
    value: float


def _step_values(
    volume: np.ndarray, price: np.ndarray, other: np.ndarray, probability: np.ndarray, level: float
) -> np.ndarray:
    """[first, last]: the expected value from the scenarios that meet a step at `level` between these points."""
    points = np.arange(len(volume))
    last_above, last_at = ((price > level).sum(1) - 1)[:, None], ((price >= level).sum(1) - 1)[:, None]
    earned = probability[:, None] * (level * volume + other)
    tied = (last_at > last_above)[:, 0]
    crossing = np.take_along_axis(earned, last_at, 1) * (points <= last_at)
    values = crossing[~tied].T @ (points > last_above[~tied])
    if tied.any():
        on_step = np.where((points >= last_above) & (points <= last_at), earned, -np.inf)[tied]
        best = np.maximum.accumulate(np.where(points >= points[:, None], on_step[:, None], -np.inf), axis=2)
        values += np.where(np.isfinite(best) & (points > last_above[tied])[:, None], best, 0).sum(0)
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
    steps = np.array([_step_values(volume, price, other, probability, level) for level in levels])
    reached = np.full(below.shape, -np.inf)  # [level, point]: the best value with which a step can start there
    reached[:, 0] = 0
    best = (float(on_riser[:, 0].sum() + total_value[0]), -1, 0, 0)
    history = []
    for segment in range(segments):
        extended = reached[:, :, None] + steps
        starts, ended = extended.argmax(1), extended.max(1) - up_to
        history.append((starts, ended))
        whole = ended + on_riser.sum(0) + total_value
        level, point = np.unravel_index(whole.argmax(), whole.shape)
        if whole[level, point] > best[0] + 1e-7:
            best = (float(whole[level, point]), segment, int(level), int(point))
        reached = np.vstack([np.full(len(volume), -np.inf), np.maximum.accumulate(ended)[:-1]]) + below
    value, last, level, point = best
    prices, ends = np.zeros(last + 1), np.zeros(last + 1, int)
    for segment in range(last, -1, -1):
        prices[segment], ends[segment] = levels[level], point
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
