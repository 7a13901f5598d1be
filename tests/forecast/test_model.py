"""The built-in model's likelihood is that of the days that it draws, and scores are those worked out by hand."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from hpcrun import InputError
from hpcrun.forecast import scores
from hpcrun.forecast.days import DailyRecord
from hpcrun.forecast.predict import stratified
from hpcrun.forecast.regression import BAND_OF_WAVE, LEAST_FREEDOM, LEAST_SCALE, Regression
from hpcrun.sampling.libraries import quietly_imported
from hpcrun.storage.model_source import read_model
from tests.forecast.support import made_up

DATES = [date(2019, 3, 1) + timedelta(later) for later in range(3)]


def record(history):
    return DailyRecord.cut(history, list(history), None, DATES, "Europe/Stockholm")


def noise_of(terms, prices, parameters):
    """By wave, series and day, and the scales by band. It follows the equations of regression.py, a wave at a time."""
    scale = LEAST_SCALE + np.exp(np.einsum("bsdp,bsp->bsd", terms.scale_predictors, parameters["scale_coefficient"]))
    noise = terms.changes(prices)
    for wave, band in enumerate(BAND_OF_WAVE):
        noise[wave] -= np.einsum("sdp,sp->sd", terms.predictors[wave], parameters["coefficient"][band])
        noise[wave] /= scale[band]
        noise[wave, 1] -= parameters["link"][band, 0] * noise[wave, 0]
    return noise, scale


@pytest.mark.usefixtures("uncompiled")
def test_the_likelihood_and_the_draws_are_of_one_multivariate_t():
    days = record(made_up()).days(DATES, observed=True)
    terms = Regression(days)
    model = quietly_imported("hpcrun.forecast.model").build(days)
    random = np.random.default_rng(0)
    point = {name: random.normal(0, 0.4, value.shape) for name, value in model.initial_point().items()}
    parameters = {name: value for name, value in point.items() if "log__" not in name}
    parameters["extra_freedom"] = np.exp(point["extra_freedom_log__"])
    freedom = LEAST_FREEDOM + parameters["extra_freedom"]

    noise, scale = noise_of(terms, days.prices, parameters)
    expected = -np.log(scale[BAND_OF_WAVE]).sum()
    for (band, series), value in np.ndenumerate(freedom):
        waves = noise[band == BAND_OF_WAVE, series].T
        expected += stats.multivariate_t(np.zeros(waves.shape[1]), df=value).logpdf(waves).sum()
    assert model.compile_logp(model["price"])(point) == pytest.approx(expected)

    drawn = terms.simulate({name: np.repeat(value[None], 200, axis=0) for name, value in parameters.items()}, random)
    squares = np.array([noise_of(terms, prices, parameters)[0] ** 2 for prices in drawn])
    for (band, series), value in np.ndenumerate(freedom):
        waves = squares[:, band == BAND_OF_WAVE, series]
        assert stats.kstest(waves.mean(axis=1).ravel(), stats.f(waves.shape[1], value).cdf).pvalue > 0.001


def test_the_guides_own_model_draws_each_day_from_its_eve_with_the_given_parameters(tmp_path):
    guide = (Path(__file__).parents[2] / "docs/forecasts.md").read_text()
    [code] = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    (tmp_path / "walk.py").write_text(code)
    days = record(made_up()).days(DATES, observed=False)
    simulate = quietly_imported("hpcrun.forecast.chains").simulate_own
    source = read_model("walk.py", [tmp_path])
    parameters = {"pull": np.array([0.0, 1.0]), "spread": np.full(2, 1e-6)}
    from_eve, usual = simulate(source, days, parameters, np.random.default_rng(0))
    assert from_eve == pytest.approx(days.earlier[:, :, 0], abs=1e-3)
    assert usual == pytest.approx(days.earlier.mean(axis=2), abs=1e-3)
    with pytest.raises(InputError, match="the parameters must be the same for any days"):
        simulate(source, days, parameters | {"pull": np.zeros((2, 35))}, np.random.default_rng(0))


def test_a_days_row_holds_only_its_past_and_a_gap_repeats_the_day_before():
    history = made_up()
    known = record(history).days(DATES, observed=False)
    history["da_price"].loc["2019-03-01T23":] = 999
    history["fcr_price"].loc["2019-02-26T12"] = np.nan
    later = record(history).days(DATES, observed=False)
    assert (later.prices[:2] == known.prices[:2]).all() and (later.earlier[:2, 0] == known.earlier[:2, 0]).all()
    assert later.earlier[2, 0, 0] == pytest.approx(999)
    assert (later.earlier[0, 1, 2] == known.earlier[0, 1, 3]).all()


def test_scores_by_hand():
    assert scores.crps(np.array([0.0, 2.0]), np.array(1.0)) == 1 - 0.5
    members = np.arange(1.0, 20)[:, None]
    assert scores.covers(members, np.array([0.5, 1.5, 18.5, 19.5])) == pytest.approx([0, 1, 1, 0])
    assert scores.covers(np.zeros(19), np.array(0.0)) == pytest.approx(0.9)


def test_the_regression_finds_a_weekly_pattern():
    weekdays = np.arange(100) % 7
    prices = 30 + np.outer(weekdays >= 5, np.arange(24.0))
    assert scores.regression(prices[:96], weekday=5) == pytest.approx(np.tile(prices[96], (60, 1)))


def test_stratified_scenarios_take_one_draw_from_each_band():
    prices = np.random.default_rng(0).permutation(100).reshape(100, 1, 1)
    assert (stratified(prices, 5, np.random.default_rng(0)).ravel() // 20).tolist() == [0, 1, 2, 3, 4]
