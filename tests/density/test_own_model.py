"""Fits of a user's own PyMC model, made in this process."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hpcrun import InputError
from hpcrun.density import price_probability, price_sample
from hpcrun.density.chains import draw_chain
from hpcrun.density.files import load_draws
from hpcrun.density.questions import credible_interval
from hpcrun.density.settings import sampler_settings
from hpcrun.density.simulated import SimulatedPrices
from hpcrun.density.summary import POINTS
from hpcrun.density.trial import try_on_fits
from hpcrun.results import plots
from hpcrun.sampling.libraries import quietly_imported
from tests.density.support import a_fit, capped_days, fitted, guide_block, total_probability, write_files

pytestmark = pytest.mark.usefixtures("uncompiled")

LOGISTIC = guide_block("import numpy as np\nimport pymc as pm\n\n\ndef build")
MEAN = "mean = pm.Normal('mean', 40, 20)"
PRICE = "pm.Normal('price', mean, 10, observed=sample.prices)"


def own(folder, text, **settings):
    return sampler_settings({"model": "own.py", "chains": 2, **settings}, [write_files(folder, {"own.py": text})])


def model_of(*lines):
    body = "".join(f"        {line}\n" for line in lines)
    return f"import pymc as pm\ndef build(sample):\n    with pm.Model() as model:\n{body}    return model"


@pytest.mark.slow
def test_the_guides_model_is_summarised_asked_and_plotted(tmp_path):
    truth = stats.logistic(np.array([[35], [55]]), 5)
    # Evenly spaced quantiles stand for the truth far better than as many random prices.
    prices = np.random.default_rng(0).permuted(truth.ppf((np.arange(60) + 0.5) / 60), axis=1).T
    fit = fitted(price_sample(prices, floor=0, cap=60.1), tmp_path, own(tmp_path, LOGISTIC, draws=60, tune=40))
    (tmp_path / "own.py").unlink()

    assert fit["model"] == "own.py" and fit["r_hat"] < 1.1 and fit["divergences"] == 0
    levels = [0.1, 0.5, 0.9]
    expected = truth.ppf(levels).clip(max=60.1)
    assert fit["price_quantile"].sel(quantile=levels).values == pytest.approx(expected, abs=1.5)
    assert total_probability(fit) == pytest.approx(1, abs=2e-3)
    assert total_probability(fit, "year_") == pytest.approx(1, abs=2e-3)

    def ask(**question):
        return price_probability(tmp_path, **question, where={"market": "fcr"}).squeeze()

    above, true_above = ask(above=45), truth.sf(45)[:, 0]
    assert (above["lower"] < true_above).all() and (true_above < above["upper"]).all()
    assert (above["upper"] - above["lower"] < 0.2).all()
    at_cap = fit["mass"].values[:, fit["mass_price"].values == 60.1][:, 0]
    assert ask(between=(60.1, 60.1))["probability"].values == pytest.approx(at_cap)
    assert at_cap == pytest.approx(truth.sf(60.1)[:, 0], abs=0.04)
    assert (ask(above=60.1)["upper"] == 0).all()

    posterior = xr.open_datatree(tmp_path / "density.nc")[fit["draws_group"].item()]["posterior"]
    assert posterior["centre"].dims == ("chain", "draw", "fit_period")
    assert posterior["spread"].mean() == pytest.approx(5, abs=0.5)
    for plot in (plots.density_by_period, plots.density_by_year):
        assert "Posterior predictive density" in [line.get_label() for line in plot(fit).axes[0].lines]


@pytest.mark.slow
def test_scenarios_count_by_probability_in_the_fit_and_in_the_simulated_days(tmp_path):
    text = model_of(
        "model.add_coord('kind', ['wet', 'dry'])",
        "mean = pm.Normal('mean', 40, 50)",
        "shift = pm.Normal('shift', [-1, 1], 0.1, dims='kind')",
        "is_dear = (sample.prices[:, :1] > 40).astype(int)",
        "pm.Normal('price', mean + shift[is_dear], 10, observed=sample.prices)",
    )
    sample = price_sample(np.repeat([[20.0], [60.0]], 50, axis=0), np.repeat([0.9, 0.1], 50))
    fit = fitted(sample, tmp_path, own(tmp_path, text, engine="pymc", draws=60, tune=60))
    groups = load_draws(tmp_path, fit["draws_group"].item())
    assert groups["predictions"]["simulated_price"].mean() == pytest.approx(24, abs=0.6)
    assert groups["posterior"]["fit_kind"].values.tolist() == ["wet", "dry"]


def test_a_model_may_extend_a_built_in_one_without_counting_its_weights_twice(tmp_path):
    text = (
        "import pymc as pm\nfrom hpcrun.density import pymc_model\n"
        "def build(sample):\n    with pymc_model(sample, 'normal') as model:\n"
        "        pm.Potential('smooth', -((model['mean'][0] - model['mean'][1]) ** 2))\n    return model"
    )
    sample = price_sample(capped_days(6, periods=2), np.arange(1, 7))
    with own(tmp_path, text).source.imported() as build:
        model = quietly_imported("hpcrun.density.own_model")._built(build, sample)
    assert [potential.name for potential in model.potentials] == ["scenario_weights", "smooth"]


@pytest.mark.parametrize("limits", [(0, 60), (-np.inf, np.inf)])
def test_weights_give_the_exact_likelihood_of_a_derived_distribution(tmp_path, limits):
    """PyMC rewrites a censored variable's graph, and may copy its parameters as it does."""
    own_model = quietly_imported("hpcrun.density.own_model")
    sample = price_sample(capped_days(6, periods=2), np.arange(1, 7), *limits)
    with own(tmp_path, LOGISTIC).source.imported() as build:
        model = own_model._built(build, sample)
    found = model.compile_fn(model.datalogp, inputs=model.value_vars)({"centre": [40, 50], "spread_log__": 2.0})

    price = stats.logistic([40, 50], np.exp(2))
    each = np.where(sample.prices == limits[1], price.logsf(sample.prices), price.logpdf(sample.prices))
    assert found == pytest.approx(sample.effective_scenarios * sample.probability @ each.sum(axis=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def build(sample): pass", "must return a pymc.Model, not NoneType"),
        ("def build(): pass", "takes 0 positional arguments"),
        (model_of(MEAN, PRICE.replace("'price'", "'y'")), "needs a variable named 'price'"),
        (model_of(MEAN, PRICE.replace("prices", "prices.T")), "must observe sample.prices as they are"),
        (model_of(MEAN, "sample.prices[:] -= 40", PRICE), "must observe sample.prices as they are"),
        (model_of("mean = 40", PRICE), "no parameter"),
        (model_of("mean = pm.Poisson('mean', 40)", PRICE), "'mean' is discrete"),
        (model_of("mean = pm.Normal('energy')", PRICE), "the name 'energy'"),
        (model_of("mean = pm.Normal('market')", PRICE), "the name 'market'"),
        (model_of("model.add_coord('period', [1])", MEAN, PRICE), "the sample's 6 periods"),
        (model_of("mean = pm.Normal('mean', 40, -1)", PRICE), "log probability of 'mean' is not finite"),
        (model_of(MEAN, PRICE.replace("10", "-1")), "ValueError: scale < 0$"),
        (model_of(MEAN, PRICE.replace("Normal", "Normall")), "own.py, line 5: AttributeError"),
        (
            model_of(MEAN, "pm.CustomDist('price', mean, logp=lambda x, m: -(x - m) ** 2, observed=sample.prices)"),
            "not been provided",
        ),
    ],
    ids=range(14),
)
def test_a_broken_model_is_refused_by_the_trial(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^sampler.model: {tmp_path}.*{message}"):
        try_on_fits([a_fit(price_sample(capped_days(5)), own(tmp_path, text))])


def test_prices_that_the_model_rules_out_fail_the_chain_with_the_cause(tmp_path):
    settings = own(tmp_path, model_of(MEAN, PRICE.replace("Normal", "LogNormal")))
    with pytest.raises(InputError, match=r"own\.py: the log probability of 'price' is not finite"):
        draw_chain(price_sample([[-1], [2], [3]]), settings, 0)


@pytest.mark.parametrize("kind", ["heavy tails", "far apart", "whole numbers", "one period constant", "constant"])
def test_any_simulated_days_give_a_distribution(kind):
    random, shape = np.random.default_rng(0), (50, 100, 3)
    days = {
        "heavy tails": 30 + random.standard_t(2, shape),
        "far apart": random.normal([0, 100, 2000], [0.1, 1, 300], shape),
        "whole numbers": random.poisson(30, shape),
        "one period constant": random.normal(30, [0, 1, 2], shape),
        "constant": np.full(shape, 7.1),
    }[kind].astype("f4")
    by_period = SimulatedPrices(days).averaged()
    prices = np.quantile(days, [0.15, 0.5, 0.85]) + 0.001
    assert by_period.cdf(prices) == pytest.approx((days[..., None] <= prices).mean(axis=(0, 1)), abs=0.03)
    grid = by_period.grid(POINTS) if by_period.centre.size else np.zeros(0)
    assert np.trapezoid(by_period.density(grid), grid) + by_period.mass.sum(axis=1) == pytest.approx(1, abs=0.01)


def test_the_noise_of_counting_days_does_not_widen_an_interval():
    random = np.random.default_rng(0)
    exact = random.beta(30, 70, (2000, 1))
    counted = random.binomial(100, exact) / 100
    interval = credible_interval(counted, np.zeros(1), 0.9, noise=0.21 / 100)
    assert interval == pytest.approx(credible_interval(exact, np.zeros(1), 0.9), abs=0.005)
