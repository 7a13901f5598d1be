import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_softmax

from hpcrun.density.components import KERNELS, find_masses, place_components
from hpcrun.density.mixture import MixtureModel
from hpcrun.density.normal import NormalModel
from hpcrun.density.sample import price_sample, reason_not_to_fit, within_day_correlation
from hpcrun.density.summary import LEVELS, POINTS
from tests.density.support import capped_days


@st.composite
def samples(draw):
    """Prices of any scale, with spikes, ties, limits and uneven weights."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(3, 30)), draw(st.sampled_from([1, 2, 5, 24]))
    scale = draw(st.sampled_from([0.001, 1, 20, 1000]))
    prices = scale * random.standard_t(draw(st.sampled_from([1, 3, 50])), shape)
    if draw(st.booleans()):
        prices = (prices / scale).round() * scale
    prices += draw(st.sampled_from([-50, 0, 30]))
    floor, cap = draw(st.sampled_from([(-np.inf, np.inf), (0, 100), (-500, 3000), (0, np.inf)]))
    return price_sample(prices, random.dirichlet(np.full(shape[0], 3)), floor, cap)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(samples().filter(lambda sample: not reason_not_to_fit(sample)), st.sampled_from([MixtureModel, NormalModel]))
def test_any_draw_is_a_distribution_that_adds_up_to_one(sample, model_class):
    model = model_class(sample)
    draws = model.parameters(np.random.default_rng(0).normal(size=(3, model.size)))
    by_period = model.distribution(draws, model.constants()).averaged()
    grid = by_period.grid(POINTS)

    assert (np.diff(grid) > 0).all()
    assert by_period.cdf(np.array([-np.inf, np.inf])) == pytest.approx(np.tile([0, 1], (sample.periods, 1)))
    area = np.trapezoid(by_period.density(grid), grid)
    assert area + by_period.mass.sum(axis=1) == pytest.approx(1, abs=0.005)
    quantiles = by_period.quantiles(LEVELS, grid)
    assert (np.diff(quantiles) >= 0).all()
    if model_class is MixtureModel:
        assert sample.floor <= quantiles.min() and quantiles.max() <= sample.cap


@pytest.mark.parametrize("model_class", [MixtureModel, NormalModel])
def test_the_gradient_is_that_of_the_log_density(model_class):
    model = model_class(price_sample(capped_days(20), floor=0, cap=60))
    position = np.random.default_rng(1).normal(size=model.size)
    steps = 1e-5 * np.eye(model.size)
    slopes = [(model.log_density(position + step)[0] - model.log_density(position - step)[0]) / 2e-5 for step in steps]
    assert model.log_density(position)[1] == pytest.approx(slopes, abs=1e-5)


def test_the_mixture_posterior_is_a_multinomial_likelihood_with_normal_priors():
    model = MixtureModel(price_sample(capped_days(20), floor=0, cap=60))

    def declared(coefficient):
        logit = np.einsum("d,td,dk->tk", coefficient, model.period_pattern, model.price_pattern)
        prior = stats.norm.logpdf(coefficient, scale=model.prior_sd).sum()
        return (model.counts * log_softmax(logit, axis=1)).sum() + prior

    one, other = np.random.default_rng(2).normal(size=(2, model.size))
    assert model.log_posterior(one)[0] - model.log_posterior(other)[0] == pytest.approx(declared(one) - declared(other))


def test_point_masses_are_the_limits_and_the_prices_that_recur_between_scenarios():
    prices = np.random.default_rng(3).uniform(10, 50, (20, 24))
    prices[0] = 33.3  # one day's water value
    prices[1:6, :4] = 45 + 1e-8 * np.arange(4)  # a rival's cost, with a solver's noise
    prices[6:12, 7] = 21.5  # an offer price of one period
    prices[19, 0] = 100 - 1e-7
    assert find_masses(price_sample(prices, floor=0, cap=100)).tolist() == [21.5, 45, 100]


def test_a_spike_leaves_most_kernels_where_the_prices_are():
    prices = np.random.default_rng(4).normal(30, 3, (20, 24))
    prices[0, 0] = 2500
    centre = place_components(price_sample(prices, floor=-500, cap=3000)).centre
    assert (np.abs(centre - 30) < 10).sum() > KERNELS / 2


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_correlation_within_a_day_is_recovered(correlation):
    sample = price_sample(capped_days(500, correlation=correlation, cap=np.inf))
    assert within_day_correlation(sample) == pytest.approx(correlation, abs=0.06)
