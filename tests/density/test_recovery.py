import numpy as np
import pytest
from scipy import stats

from hpcrun.density.mixture import MixtureModel
from hpcrun.density.questions import PriceRange, credible_interval
from hpcrun.density.sample import price_sample, within_day_correlation
from hpcrun.density.settings import SamplerSettings
from tests.density.support import QUICK, capped_days, capped_means, fitted, total_probability


@pytest.mark.parametrize("engine", ["nutpie", pytest.param("pymc", marks=pytest.mark.slow)])
def test_a_mass_at_the_cap_is_recovered(tmp_path, engine):
    settings = SamplerSettings(engine=engine, chains=2, draws=300)
    fit = fitted(price_sample(capped_days(600), floor=0, cap=60), tmp_path, settings)
    truth = stats.norm(capped_means(6)[:, None], 10)

    assert fit["r_hat"] <= 1.05 and fit["divergences"] == 0
    assert fit["mass_price"].dropna("point_mass").values.tolist() == [60]
    assert fit["mass"][:, 0].values == pytest.approx(truth.sf(60)[:, 0], abs=0.04)
    levels = [0.1, 0.5, 0.9]
    assert fit["price_quantile"].sel(quantile=levels).values == pytest.approx(truth.ppf(levels).clip(max=60), abs=1.5)
    assert fit["price_quantile"].sel(period=6, quantile=0.75) == 60
    assert fit["price"].min() >= 0 and fit["price"].max() <= 60
    assert total_probability(fit) == pytest.approx(1, abs=1e-3)
    assert total_probability(fit, "year_") == pytest.approx(1, abs=1e-3)


def test_two_modes_are_recovered_with_the_gap_between_them(tmp_path):
    random = np.random.default_rng(1)
    prices = random.normal(np.where(random.random((300, 4)) < 0.3, 70, 20), 3)
    fit = fitted(price_sample(prices, floor=0, cap=100), tmp_path)
    truth = 0.3 * stats.norm.pdf(fit["price"], 70, 3) + 0.7 * stats.norm.pdf(fit["price"], 20, 3)

    assert np.trapezoid(np.abs(fit["year_density"] - truth), fit["price"]) / 2 < 0.1
    assert np.trapezoid(fit["year_density"] * (abs(fit["price"] - 45) < 10), fit["price"]) < 0.01


@pytest.mark.slow
def test_the_normal_model_recovers_mean_and_sd(tmp_path):
    fit = fitted(price_sample(capped_days(800, cap=np.inf)), tmp_path, SamplerSettings(model="normal"))
    levels = [0.1, 0.5, 0.9]
    truth = stats.norm(capped_means(6)[:, None], 10).ppf(levels)

    assert fit["status"] == "converged"
    assert fit["price_quantile"].sel(quantile=levels).values == pytest.approx(truth, abs=1.5)
    assert total_probability(fit) == pytest.approx(1, abs=1e-3)
    assert total_probability(fit, "year_") == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("model", ["mixture", "normal"])
def test_scenario_weights_count(tmp_path, model):
    prices = np.random.default_rng(2).normal(np.repeat([20, 60], 100)[:, None], 2, (200, 3))
    sample = price_sample(prices, np.repeat([0.9, 0.1], 100))
    fit = fitted(sample, tmp_path, QUICK.model_copy(update={"model": model}))
    assert np.trapezoid(fit["year_density"] * fit["price"], fit["price"]) == pytest.approx(24, abs=0.7)


def test_prices_that_are_all_on_a_few_levels_leave_the_kernels_almost_empty(tmp_path):
    prices = np.random.default_rng(3).choice([15, 48, 200], (40, 6), p=[0.5, 0.3, 0.2])
    fit = fitted(price_sample(prices, floor=0, cap=200), tmp_path)
    shares = [(prices == level).mean() for level in (15, 48, 200)]
    assert fit["year_mass"][:3].values == pytest.approx(shares, abs=0.02)


def approximate_draws(sample, event):
    """From the normal approximation at the mode, which is quick enough to repeat on many samples."""
    model = MixtureModel(sample)
    draws = model.parameters(np.random.default_rng(0).normal(size=(100, model.size)))
    return event.probability(model.distribution(draws, model.constants()))


def test_pooling_beats_each_period_on_its_own():
    pooled, alone = [], []
    for seed in range(5):
        prices = capped_days(20, periods=24, seed=seed)
        truth = stats.norm.sf(45, capped_means(24), 10)
        draws = approximate_draws(price_sample(prices, floor=0, cap=60), PriceRange.asked(45, None, None))
        pooled.append(draws.mean(axis=0) - truth)
        alone.append((prices > 45).mean(axis=0) - truth)
    assert np.mean(np.square(pooled)) < 0.5 * np.mean(np.square(alone))


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.85])
def test_credible_intervals_cover_the_true_probability(correlation):
    truth = stats.norm.sf(45, capped_means(12), 10)
    covered = []
    for seed in range(40):
        sample = price_sample(capped_days(20, 12, correlation, seed=seed), floor=0, cap=60)
        draws = approximate_draws(sample, PriceRange.asked(45, None, None))
        lower, upper = credible_interval(draws, within_day_correlation(sample) / 20, 0.9)
        covered.append((lower <= truth) & (truth <= upper))
    assert 0.85 <= np.mean(covered) <= 0.99
