import numpy as np
import pytest
from scipy import stats

from hpcrun.backtest.statistics import cvar, mean, mean_of_blocks


def test_cvar_is_the_mean_of_the_worst_share_with_the_edge_day_in_part():
    profits = np.array([30.0, 10, 50, 20, 40])
    assert cvar(profits, 0.4).value == pytest.approx(15)
    assert cvar(profits, 0.3).value == pytest.approx((10 + 20 / 2) / 1.5)
    assert cvar(profits, 1) == pytest.approx(mean(profits))


def test_too_few_days_give_no_interval():
    assert np.isnan([mean(np.array([3.0])).low, cvar(np.arange(19.0), 0.1).low, cvar(np.array([]), 0.1).value]).all()


def test_intervals_cover_the_truth_about_as_often_as_the_docs_say():
    samples = np.random.default_rng(1).normal(size=(1000, 30))
    true_cvar = -stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1
    assert 0.93 <= np.mean([found.low <= 0 <= found.high for found in map(mean, samples)]) <= 0.97
    estimates = [cvar(sample, 0.1) for sample in samples]
    assert 0.87 <= np.mean([found.low <= true_cvar <= found.high for found in estimates]) <= 0.97


def test_the_interval_of_blocks_holds_for_days_that_move_together():
    random, blocks = np.random.default_rng(1), np.repeat(np.arange(8), 7)
    samples = [random.normal(size=8)[blocks] + 0.5 * random.normal(size=56) for _ in range(400)]
    estimates = [mean_of_blocks(sample, blocks) for sample in samples]
    assert np.mean([low < 0 < high for _, low, high in estimates]) == pytest.approx(0.95, abs=0.03)
    assert estimates[0] == pytest.approx(mean(samples[0].reshape(8, 7).mean(1)))
