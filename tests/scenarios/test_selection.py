import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hpcrun.scenarios.selection import random_days, representative_days


def test_random_days_are_distinct_nested_and_seeded():
    few, many = (set(random_days(365, count, 1, 2019)[0]) for count in (5, 200))
    assert len(many) == 200
    assert few < many
    assert few != set(random_days(365, 5, 2, 2019)[0])
    assert few != set(random_days(365, 5, 1, 2018)[0])


def test_representatives_are_the_middles_of_clusters_weighted_by_size():
    days = np.array([[-1], [0], [1], [48], [49], [50], [51], [52], [200.0]])
    positions, weights = representative_days([days, np.ones((9, 1))], 3)
    assert positions.tolist() == [1, 5, 8]
    assert weights == pytest.approx([3 / 9, 5 / 9, 1 / 9])


@settings(max_examples=50, derandomize=True, deadline=None)
@given(arrays(float, (8, 2), elements=st.integers(0, 5)), st.integers(1, 8))
def test_no_swap_improves_the_representatives(days, count):
    def cost(chosen):
        return np.linalg.norm(days[:, None] - days[list(chosen)], axis=2).min(axis=1).sum()

    positions, weights = representative_days([days], count)
    assert len(set(positions)) == count
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)
    swaps = [{*positions, new} - {old} for old in positions for new in range(8) if new not in positions]
    assert all(cost(positions) <= cost(swap) + 1e-5 for swap in swaps)
