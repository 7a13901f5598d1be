from itertools import combinations

import numpy as np
import pytest

from hpcrun.methods.bilevel.search.staircase import Staircase, best_staircase, meeting_points


def value_of(curve, volume, price, other, probability):
    points, scenarios = meeting_points(curve, volume, price, other), np.arange(len(price))
    next_bid = np.append(curve.prices, np.inf)[np.searchsorted(curve.ends, points + 1)]
    paid = np.where(points > 0, np.minimum(price[scenarios, points], next_bid), 0)
    return probability @ (paid * volume[points] + other[scenarios, points])


@pytest.mark.parametrize("seed", range(15))
def test_the_dynamic_programme_finds_the_best_of_all_curves(seed):
    rng, volume, levels = np.random.default_rng(seed), np.arange(6.0), np.array([1.0, 3, 5, 7])
    price = -np.sort(-rng.integers(0, 9, (4, 6)), axis=1).astype(float)
    price[:, 0] = np.inf
    other, probability = rng.normal(0, 4, (4, 6)) - 2 * volume, rng.dirichlet(np.ones(4))
    curves = [
        Staircase(np.array(prices), np.array(ends, int), 0)
        for steps in range(3)
        for prices in combinations(levels, steps)
        for ends in combinations(range(1, 6), steps)
    ]
    best = best_staircase(volume, price, other, probability, levels, 2, np.zeros(6))
    assert best.value == pytest.approx(max(value_of(curve, volume, price, other, probability) for curve in curves))
    assert best.value == pytest.approx(value_of(best, volume, price, other, probability))
