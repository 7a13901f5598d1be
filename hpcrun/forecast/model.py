"""The built-in forecast model, in PyMC. regression.py has its terms."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hpcrun.forecast.days import ForecastDays
from hpcrun.forecast.regression import BAND_OF_WAVE, BANDS, LEAST_FREEDOM, LEAST_SCALE, Regression

_IN_BAND = np.eye(len(BANDS))[BAND_OF_WAVE]  # wave x band


def build(days: ForecastDays) -> pm.Model:
    """A model of `price` by day, series and hour."""
    terms = Regression(days)
    series = len(days.series)
    later, before = np.tril_indices(series, -1)
    waves = _IN_BAND.sum(axis=0)[:, None]

    def log_likelihood(price: Any, _: Any, coefficient: Any, scale_coefficient: Any, extra: Any, link: Any) -> Any:
        """Of the waves. That of the prices differs from it by a constant."""
        mean = _weighted(terms.predictors, _mixed(_IN_BAND, coefficient))
        scale = LEAST_SCALE + pt.exp(_weighted(terms.scale_predictors, scale_coefficient))
        noise = (terms.changes(price) - mean) * _mixed(_IN_BAND, 1 / scale)
        if series > 1:
            links = pt.zeros((len(BANDS), series, series))[:, later, before].set(link)
            noise = _mixed(_IN_BAND, np.eye(series) - links) @ noise
        # The multivariate t, with what all days share worked out once.
        freedom = LEAST_FREEDOM + extra
        shared = pt.gammaln((freedom + waves) / 2) - pt.gammaln(freedom / 2) - waves / 2 * pt.log(np.pi * freedom)
        distance = pt.log1p(_mixed(_IN_BAND.T, noise**2) / freedom[..., None]).sum(axis=-1)
        return (len(days.dates) * shared - (freedom + waves) / 2 * distance - waves * pt.log(scale).sum(axis=-1)).sum()

    def draw(_: Any, *values: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        names = ("coefficient", "scale_coefficient", "extra_freedom", "link")
        return terms.simulate({name: value[None] for name, value in zip(names, values, strict=True)}, rng)[0]

    coords = {
        "band": list(BANDS),
        "series": days.series,
        "predictor": terms.predictor_names,
        "scale_predictor": terms.scale_predictor_names,
        "pair": [f"{days.series[one]} on {days.series[other]}" for one, other in zip(later, before, strict=True)],
    }
    with pm.Model(coords={dim: labels for dim, labels in coords.items() if labels}) as model:
        pm.CustomDist(
            "price",
            days.prices,  # only for the shape
            pm.Normal("coefficient", 0, 0.5, dims=("band", "series", "predictor")),
            pm.Normal("scale_coefficient", 0, 1, dims=("band", "series", "scale_predictor")),
            pm.LogNormal("extra_freedom", 1, 0.7, dims=("band", "series")),
            pm.Normal("link", 0, 0.5, dims=("band", "pair")) if series > 1 else np.zeros((len(BANDS), 0)),
            logp=log_likelihood,
            random=draw,
            signature="(d,s,h),(b,s,p),(b,s,q),(b,s),(b,l)->(d,s,h)",
            observed=days.prices,
        )
    return model


def _weighted(predictors: np.ndarray, coefficient: Any) -> Any:
    return (coefficient[:, :, None, :] @ np.ascontiguousarray(predictors.swapaxes(-1, -2)))[:, :, 0]


def _mixed(weights: np.ndarray, tensor: Any) -> Any:
    """A product along the tensor's first axis. It is many times faster than indexing, whose gradient loops."""
    return pt.tensordot(weights, tensor, axes=1)
