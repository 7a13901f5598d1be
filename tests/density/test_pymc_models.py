"""The built-in models as PyMC models, and the hand-written gradients against PyMC's."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hpcrun import InputError
from hpcrun.density import price_sample, pymc_model
from hpcrun.density.files import load_draws
from hpcrun.density.models import MODELS
from hpcrun.sampling.libraries import quietly_imported
from tests.density.support import QUICK, capped_days, fitted

pytestmark = pytest.mark.usefixtures("uncompiled")


def awkward_sample():
    """Uneven weights, both limits reached, and a period with one price."""
    prices = capped_days(12, periods=4)
    prices[:, 1], prices[0, 0] = 41.5, 0
    return price_sample(prices, np.arange(1, 13), floor=0, cap=60)


SAMPLES = {
    "awkward": awkward_sample(),
    "one period without limits": price_sample(capped_days(5, periods=1, cap=np.inf)),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_the_fast_log_density_and_gradient_are_pymcs(name, kind):
    fast, model = MODELS[name](SAMPLES[kind]), pymc_model(SAMPLES[kind], name)
    pymc_density = model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars)

    def pymc_point(position):
        values = {key: array.values[0] for key, array in fast.parameters(position[None]).items()}
        return values if name == "mixture" else {"mean": values["mean"], "sd_log__": np.log(values["sd"])}

    def pymc_vector(position):
        return np.concatenate(list(pymc_point(position).values()))

    constants = []
    for position in np.random.default_rng(0).normal(size=(4, fast.size)):
        steps = 1e-4 * np.eye(fast.size)
        jacobian = np.array([pymc_vector(position + step) - pymc_vector(position - step) for step in steps]) / 2e-4
        logp, dlogp = pymc_density(pymc_point(position))
        # The normal's positions count a mean in standard errors, so the volume of a step grows with each sd.
        log_volume = np.linalg.slogdet(jacobian)[1]
        volume_slope = np.zeros(fast.size)
        if name == "normal":
            volume_slope = jacobian[:, fast.size // 2 :].sum(axis=1)
        value, gradient = fast.log_density(position)
        assert gradient == pytest.approx(jacobian @ dlogp + volume_slope, abs=1e-5)
        constants.append(logp + log_volume - value)
    assert np.ptp(constants) < 1e-5


@pytest.mark.parametrize(("name", "parameters"), [("mixture", {"coefficient"}), ("normal", {"mean", "sd"})])
def test_a_model_has_named_variables_and_a_prior_predictive(name, parameters):
    pm, sample = quietly_imported("pymc"), price_sample(capped_days(8, periods=3), floor=0, cap=60)
    model = pymc_model(sample, name)
    prior = pm.sample_prior_predictive(20, model=model, random_seed=0)

    assert {variable.name for variable in model.free_RVs} == parameters and not model.potentials
    assert prior.prior_predictive["price"].sizes == {"chain": 1, "draw": 20, "scenario": 8, "period": 3}
    assert prior.observed_data["price"].values == pytest.approx(sample.prices)
    if name == "mixture":
        assert prior.prior_predictive["price"].min() >= 0 and prior.prior_predictive["price"].max() <= 60
        assert prior.prior["weight"].sum("component").values == pytest.approx(1)


@pytest.mark.parametrize("name", MODELS)
def test_pymc_predicts_from_stored_draws_what_the_file_says(tmp_path, name):
    pm = quietly_imported("pymc")
    sample = price_sample(capped_days(40, periods=3), floor=0, cap=60)
    fit = fitted(sample, tmp_path, QUICK.model_copy(update={"model": name}))
    draws = load_draws(tmp_path, fit["draws_group"].item())["posterior"]
    trace = pm.sample_posterior_predictive(draws, model=pymc_model(fit, name), random_seed=0, progressbar=False)
    prices = trace.posterior_predictive["price"]

    levels = [0.1, 0.5, 0.9]
    predicted = prices.quantile(levels, ("chain", "draw", "scenario")).T
    assert predicted.values == pytest.approx(fit["price_quantile"].sel(quantile=levels).values, abs=0.7)
    at_cap = (prices == 60).mean(("chain", "draw", "scenario"))
    assert at_cap.values == pytest.approx(fit["mass"].sum("point_mass").values, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_pm_sample_finds_the_prices(name):
    pm = quietly_imported("pymc")
    prices = np.random.default_rng(0).normal(40, 5, (60, 1))
    with pymc_model(price_sample(prices), name):
        step = pm.NUTS(max_treedepth=4, early_max_treedepth=4)
        trace = pm.sample(
            60, tune=100, chains=1, step=step, random_seed=0, progressbar=False, compute_convergence_checks=False
        )
        predicted = pm.sample_posterior_predictive(trace, random_seed=0, progressbar=False).posterior_predictive
    assert stats.ks_2samp(predicted["price"].values.ravel(), prices.ravel()).statistic < 0.15


@pytest.mark.parametrize(
    ("sample", "name", "message"),
    [
        (SAMPLES["awkward"], "mixtur", "did you mean 'mixture'"),
        (capped_days(5), "normal", r"expected price_sample\(prices\)"),
        (price_sample(np.ones((5, 2))), "normal", "the price is 1 in every scenario"),
        (xr.Dataset(), "normal", "expected one fit of density.nc"),
        (xr.Dataset({"status": ("market", ["", ""]), "observed": 1}), "normal", "select one value of market"),
    ],
)
def test_bad_arguments_are_refused(sample, name, message):
    with pytest.raises(InputError, match=message):
        pymc_model(sample, name)
