"""Draws days from a fit."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hpcrun.forecast.days import ForecastDays
from hpcrun.forecast.fit import Fit, parameters_of
from hpcrun.forecast.regression import Regression
from hpcrun.history.days import Values
from hpcrun.sampling.libraries import quietly_imported

STRATUM_DAYS = 20
# By series, the market's floor and cap.
Limits = Mapping[str, tuple[float, float]]


def predict(
    fit: Fit, draws: xr.Dataset, days: ForecastDays, limits: Limits, count: int, random: np.random.Generator
) -> Values:
    """The posterior predictive distribution, as draw x day x series x hour. A price beyond a limit clears at it."""
    picked = {dim: xr.Variable("picked", random.integers(draws.sizes[dim], size=count)) for dim in ("chain", "draw")}
    parameters = {str(name): values.values.astype(float) for name, values in parameters_of(draws).isel(picked).items()}
    if fit.source is None:
        prices = Regression(days).simulate(parameters, random)
    else:
        prices = quietly_imported("hpcrun.forecast.chains").simulate_own(fit.source, days, parameters, random)
    floor, cap = np.transpose([limits[name] for name in days.series])
    return np.clip(prices, floor[:, None], cap[:, None])


def stratified(prices: Values, count: int, random: np.random.Generator) -> Values:
    """Of one day's draws, `count` that span the mean price of the first series: one at random from each quantile band.

    Every draw is as likely to be taken as any other, so a few scenarios keep the distribution, with less noise.
    """
    strata = np.argsort(prices[:, 0].mean(axis=-1), kind="stable").reshape(count, -1)
    return prices[strata[np.arange(count), random.integers(strata.shape[1], size=count)]]
