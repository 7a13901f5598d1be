"""An upper limit on what one day-ahead curve earns, on a grid of price layers and volume cells.

It is a longest path. Unlike `search.staircase`, it covers every curve between the grid's points too.

A curve offers a volume in cell b up to one layer, and in cell c >= b up to the next. A scenario whose price is in that
next layer sells between the two, and so earns at most M = the largest of its values in the cells b to c. It earns the
largest M of all layers, which is at most the sum of the rises (M - M of the layer below)+. That sum is a path's length.
"""

from typing import NamedTuple

import numpy as np

from hpcrun.methods.bilevel.bound.by_period.compiled import compiled, inner

# A limit of more steps than this costs more time than it gains, and is left out.
_MOST_COUNTED_STEPS = 3


class _Scratch(NamedTuple):
    """For paths that enter a layer at one cell."""

    behind: np.ndarray  # scenario, cell: M in the layer below, if the path entered that at the cell
    ahead: np.ndarray  # scenario, cell: M in this layer, if the path leaves it at the cell
    gain: np.ndarray  # cell: the sum of `ahead`
    twice: np.ndarray  # cell: the sum of min(behind, ahead)
    best: np.ndarray  # steps, cell: the longest path so far, less `twice`
    origin: np.ndarray  # steps, cell: where that entered the layer below


def on_curve(curve: np.ndarray) -> tuple[np.ndarray, ...]:
    """The layers and the cells that a curve passes."""
    cells = np.arange(curve[-1] + 1)
    return np.nonzero((cells >= np.append(0, curve[:-1])[:, None]) & (cells <= curve[:, None]))


def longest_curve_path(
    values: np.ndarray, probability: np.ndarray, may_step: np.ndarray, steps: int
) -> tuple[float, np.ndarray]:
    """No curve's expected value exceeds the first result. The second is the best curve's cell in each layer.

    `values` are by scenario, layer and cell, and -inf where the scenario cannot clear. Cell 0 is a volume of 0.
    """
    scenarios, layers, cells = values.shape
    shifted = np.empty_like(values)
    first, last = np.empty((2, scenarios, layers), int)
    if (least := _shift(values, probability, shifted, first, last)) == -np.inf:
        return -np.inf, np.zeros(layers, int)

    # A state is the number of steps so far, and the cells at which the path enters and leaves a layer.
    counts = steps + 1 if steps <= _MOST_COUNTED_STEPS else 1
    length = np.full((2, cells, counts, cells), -np.inf)
    came_from = np.empty((layers, counts, cells, cells), np.int16)
    length[0, 0, 0, 0] = 0.0
    by_steps = np.empty((counts, cells)), np.empty((counts, cells), np.int16)
    scratch = _Scratch(*np.empty((2, scenarios, cells)), *np.empty((2, cells)), *by_steps)  # type: ignore[call-arg]
    _extend_paths(shifted, first, last, may_step, length, came_from, scratch)

    final = length[layers % 2]
    path = np.empty(layers, int)
    end, count, start = map(int, np.unravel_index(final.argmax(), final.shape))
    for layer in reversed(range(layers)):
        path[layer] = end
        earlier = int(came_from[layer, count, start, end])
        if counts > 1 and end > start:
            count -= 1
        end = start
        start = earlier
    return float(final.max() + least), path


@compiled
def _shift(values: np.ndarray, weight: np.ndarray, shifted: np.ndarray, first: np.ndarray, last: np.ndarray) -> float:
    """Weights each scenario's values above its least, and notes the first and the last possible cell of each layer.

    Returns the weighted sum of the least values, or -inf if a scenario cannot clear at all.
    """
    scenarios, layers, cells = values.shape
    total = 0.0
    for scenario in range(scenarios):
        least = np.inf
        for layer in range(layers):
            first[scenario, layer] = cells
            last[scenario, layer] = -1
            for cell in range(cells):
                if values[scenario, layer, cell] > -np.inf:
                    first[scenario, layer] = min(first[scenario, layer], cell)
                    last[scenario, layer] = cell
                    least = min(least, values[scenario, layer, cell])
        if least == np.inf:
            return -np.inf
        total += weight[scenario] * least
        for layer in range(layers):
            for cell in range(cells):
                shifted[scenario, layer, cell] = weight[scenario] * max(values[scenario, layer, cell] - least, 0.0)
    return total


@compiled
def _extend_paths(
    values: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    may_step: np.ndarray,
    lengths: np.ndarray,
    came_from: np.ndarray,
    scratch: _Scratch,
) -> None:
    """`lengths` holds the layers by turns, each by end cell, steps and start cell. One count means any number."""
    layers, counts, cells, _ = came_from.shape
    for layer in range(layers):
        before = lengths[layer % 2]
        length = lengths[1 - layer % 2]
        for start in range(cells):
            in_both, low, high = _running_maxima(values, first, last, layer, start, scratch)
            _best_arrivals(before[start], in_both, low, start, high, scratch)
            for total in range(counts):
                length[start, total, start] = scratch.best[total, start] + scratch.gain[start]
                came_from[layer, total, start, start] = scratch.origin[total, start]
                count = total - 1 if counts > 1 else 0
                for end in range(start + 1, cells):
                    if count >= 0 and may_step[layer]:
                        length[end, total, start] = scratch.best[count, min(end, high)] + scratch.gain[end]
                        came_from[layer, total, start, end] = scratch.origin[count, min(end, high)]
                    else:
                        length[end, total, start] = -np.inf


@inner
def _running_maxima(
    values: np.ndarray, first: np.ndarray, last: np.ndarray, layer: int, start: int, scratch: _Scratch
) -> tuple[int, int, int]:
    """Fills `gain`, and `behind` and `ahead` for the scenarios with values in both layers.

    Returns how many those are, and the cells below and above which their maxima no longer change.
    """
    cells = values.shape[2]
    in_both = 0
    low = start
    high = start
    for cell in range(start, cells):
        scratch.gain[cell] = 0.0
    for scenario in range(len(values)):
        if last[scenario, layer] < start:
            continue
        largest = 0.0
        last_rise = start
        for cell in range(max(start, first[scenario, layer]), cells):
            if values[scenario, layer, cell] > largest:
                largest = values[scenario, layer, cell]
                last_rise = cell
            scratch.ahead[in_both, cell] = largest
            scratch.gain[cell] += largest
        if layer > 0 and first[scenario, layer - 1] <= start:
            for cell in range(start, first[scenario, layer]):
                scratch.ahead[in_both, cell] = 0.0
            largest = 0.0
            for cell in range(start, -1, -1):
                if values[scenario, layer - 1, cell] > largest:
                    largest = values[scenario, layer - 1, cell]
                    low = min(low, cell)
                scratch.behind[in_both, cell] = largest
            high = max(high, last_rise)
            in_both = in_both + 1
    return in_both, low, high


@inner
def _best_arrivals(length: np.ndarray, in_both: int, low: int, start: int, high: int, scratch: _Scratch) -> None:
    """Fills `best` and `origin`, from the `length` of the paths that leave the layer below at `start`."""
    for count in range(len(length)):
        for end in range(start, high + 1):
            scratch.best[count, end] = -np.inf
            scratch.origin[count, end] = 0
    for earlier in range(start + 1):
        if earlier == 0 or earlier > low:
            for end in range(start, high + 1):
                scratch.twice[end] = 0.0
            for scenario in range(in_both):
                behind = scratch.behind[scenario, earlier]
                for end in range(start, high + 1):
                    scratch.twice[end] += min(behind, scratch.ahead[scenario, end])
        for count in range(len(length)):
            so_far = length[count, earlier]
            for end in range(start, high + 1 if so_far > -np.inf else 0):
                if so_far - scratch.twice[end] > scratch.best[count, end]:
                    scratch.best[count, end] = so_far - scratch.twice[end]
                    scratch.origin[count, end] = earlier
