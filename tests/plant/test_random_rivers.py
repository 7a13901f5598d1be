from unittest import mock

import numpy as np
import pytest

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.methods.planner import commitment
from hpcrun.results.dataset import stored_bids
from tests.plant.lakes import solved
from tests.plant.random_rivers import river_data, whole_milp_profit


def seeds(quick, all_of_them):
    return [pytest.param(seed, marks=() if seed < quick else pytest.mark.slow) for seed in range(all_of_them)]


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_a_small_river_earns_what_the_whole_milp_does(seed):
    data = river_data(seed)
    best = whole_milp_profit(data)
    result = solved(data)
    assert result.expected_profit == pytest.approx(best, abs=0.05)
    assert result.profit_bound >= best - 0.05


@pytest.mark.parametrize("seed", seeds(0, 4))
def test_scenario_by_scenario_comes_near_and_its_bound_holds(seed):
    data = river_data(seed, scenarios=3)
    best = whole_milp_profit(data)
    with mock.patch.object(commitment, "FEW_INTEGERS", 0):
        result = solved(data)
    assert 0.9 * best <= result.expected_profit <= best + 0.05
    assert result.profit_bound >= best - 0.05


@pytest.mark.parametrize("seed", seeds(0, 3))
def test_bids_made_with_head_can_be_settled_afresh(seed):
    data = river_data(seed, has_head=True)
    result = solved(data)
    assert result.expected_profit > 0
    assert np.isnan(result.profit_bound)
    settled = settle_bids(hpcrun.parse_problem(data), stored_bids(result))
    assert float(settled.undeliverable.sum() + settled.unsold.sum()) < 0.05
    assert settled.expected_profit == pytest.approx(float(result.expected_profit), rel=0.02)
