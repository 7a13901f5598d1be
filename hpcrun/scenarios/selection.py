"""Chooses days: at random, or as weighted representatives of all."""

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

Choice = tuple[NDArray[np.intp], NDArray[np.float64]]


def random_days(available: int, count: int, seed: int, year: int, barred: Collection[int] = ()) -> Choice:
    """Positions and equal weights of distinct days. With one seed, a larger draw contains a smaller one.

    Barred positions are passed over, so they change only the draws that would have held them.
    """
    order = np.random.RandomState([*divmod(seed, 2**32), year]).permutation(available)
    order = order[~np.isin(order, list(barred))]
    return np.sort(order[:count]), np.full(count, 1 / count)


def representative_days(series: Iterable[NDArray[np.float64]], count: int) -> Choice:
    """Positions of `count` medoids, each weighted by the share of days that are nearest to it.

    Each series is days x periods. Forward selection gives the start, and swaps improve it until none helps.
    """
    distance = _distances(series)
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(_best_addition(distance, chosen))
    improved = True
    while improved:
        improved = False
        for place in range(count):
            others = chosen[:place] + chosen[place + 1 :]
            swapped = [*others[:place], _best_addition(distance, others), *others[place:]]
            if _total_distance(distance, swapped) < _total_distance(distance, chosen) - 1e-9:
                chosen, improved = swapped, True
    medoids = np.sort(chosen)
    nearest = distance[medoids].argmin(axis=0)
    nearest[medoids] = np.arange(count)  # a medoid with an identical twin still stands for itself
    return medoids, np.bincount(nearest) / len(distance)


def _distances(series: Iterable[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Euclidean distances between days, with each series in units of its own standard deviation."""
    days = np.hstack([(values - values.mean()) / max(values.std(), 1e-6) for values in series])
    return np.array([np.linalg.norm(days - day, axis=1) for day in days])


def _best_addition(distance: NDArray[np.float64], chosen: list[int]) -> int:
    total = np.minimum(distance, distance[chosen].min(axis=0, initial=np.inf)).sum(axis=1)
    total[chosen] = np.inf
    return int(total.round(6).argmin())  # rounded, so that ties fall the same way on every machine


def _total_distance(distance: NDArray[np.float64], chosen: list[int]) -> float:
    return float(distance[chosen].min(axis=0).sum())
