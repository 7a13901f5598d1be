"""All that needs PyMC: a chain of either kind of model, and days drawn from a user's own."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.forecast import model as built_in
from hpcrun.forecast.days import ForecastDays
from hpcrun.forecast.fit import Fit
from hpcrun.history.days import Values
from hpcrun.sampling.nuts import STATISTICS, Posterior, sample_chain
from hpcrun.sampling.pymc_posterior import PRICE, PymcPosterior, require_model_of
from hpcrun.sampling.whitened import Whitened
from hpcrun.storage.model_source import ModelSource

_compiled: dict[str, Posterior] = {}  # the latest, by its fit's key; the next chain is likely of the same fit


def draw_chain(fit: Fit, chain: int) -> xr.Dataset:
    days = fit.record.days(fit.dates, observed=True)
    if fit.source is not None:
        with fit.source.imported() as build:
            posterior = PymcPosterior(_own_model(build, days))
            posterior.require_possible_start(posterior.pymc.basic_RVs)
            return sample_chain(posterior, fit.settings, chain)
    if fit.key not in _compiled:
        _compiled.clear()
        _compiled[fit.key] = Whitened(PymcPosterior(built_in.build(days)))
    return sample_chain(_compiled[fit.key], fit.settings, chain)


def simulate_own(
    source: ModelSource, days: ForecastDays, parameters: Mapping[str, Values], random: np.random.Generator
) -> Values:
    """Prices by draw, day, series and hour: the model of these days, with its parameters set to each draw."""
    with source.imported() as build:
        model = _own_model(build, days)
        shapes = {variable.name: tuple(variable.shape.eval(mode="FAST_COMPILE")) for variable in model.free_RVs}
        if shapes != {name: values.shape[1:] for name, values in parameters.items()}:
            raise InputError("the parameters must be the same for any days; sum out those that belong to one day")
        draw = pm.pytensorf.compile(
            model.free_RVs,
            model[PRICE],
            random_seed=int(random.integers(2**31)),
            on_unused_input="ignore",
            mode="FAST_COMPILE",
        )
        by_variable = [parameters[variable.name].astype(variable.dtype) for variable in model.free_RVs]
        prices = np.array([draw(*map(np.asarray, values)) for values in zip(*by_variable, strict=True)])
        if np.isnan(prices).any():
            raise InputError(f"the model draws values of {PRICE!r} that are not numbers")
        return prices


def _own_model(build: Callable[..., Any], days: ForecastDays) -> pm.Model:
    model = build(deepcopy(days))
    require_model_of(model, days.prices, "days.prices", "day, series and hour", (*STATISTICS, "chain", "draw"))
    return model
