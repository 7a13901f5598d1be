"""Checks a user's own PyMC model, and simulates days from its draws."""

import warnings
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from hpcrun.density.pymc_models import weigh_scenarios
from hpcrun.density.sample import PriceSample
from hpcrun.density.settings import SamplerSettings
from hpcrun.density.simulated import DAYS_PER_DRAW, DRAWS_PER_CHAIN, SIMULATED
from hpcrun.errors import InputError
from hpcrun.sampling.nuts import STATISTICS, sample_chain
from hpcrun.sampling.pymc_posterior import PRICE, PymcPosterior, require_model_of
from hpcrun.storage.model_source import ModelSource

# In a tree of groups, the coordinates at the root of density.nc would hide variables of their names.
_TAKEN_NAMES = (*STATISTICS, SIMULATED, "chain", "draw", "case", "year", "market", "period", "quantile")


def draw_own_chain(source: ModelSource, sample: PriceSample, settings: SamplerSettings, chain: int) -> xr.Dataset:
    """The chain's draws, and the days that it simulated."""
    with source.imported() as build:
        model = OwnModel(_built(build, sample), sample)
        model.require_possible_start(model.pymc.basic_RVs)
        draws = sample_chain(model, settings, chain)
        return draws.assign({SIMULATED: model.simulate(draws, np.random.default_rng([settings.seed, chain, 1]))})


def try_model(source: ModelSource, sample: PriceSample) -> None:
    """Evaluates once, without compiling, all that a chain needs. Raises InputError with what went wrong.

    The prices may be made up, so a model is not faulted for finding them impossible.
    """
    uncompiled = pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
    with source.imported() as build, uncompiled, warnings.catch_warnings(action="ignore"):
        model = OwnModel(_built(build, sample), sample)
        model.require_possible_start(model.pymc.free_RVs)
        model.log_density(np.zeros(model.size))
        model.simulate(model.parameters(np.zeros((1, model.size))), np.random.default_rng(0))


def _built(build: Callable[..., Any], sample: PriceSample) -> pm.Model:
    """Calls the user's function, and raises InputError unless its model is one of these prices that NUTS can sample."""
    model = build(deepcopy(sample))
    require_model_of(model, sample.prices, "sample.prices", "scenario and period", _TAKEN_NAMES)
    if len(model.coords.get("period") or sample.prices.T) != sample.periods:
        raise InputError(f"the dimension 'period' must have the sample's {sample.periods} periods")
    return weigh_scenarios(model, sample)


class OwnModel(PymcPosterior):
    def __init__(self, model: pm.Model, sample: PriceSample) -> None:
        super().__init__(model)
        self._sample = sample

    def simulate(self, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
        """Days of prices from some of the draws. Each day is that of a scenario picked by its probability."""
        model, sample = self.pymc, self._sample
        draw_prices = pm.pytensorf.compile(
            model.free_RVs, model[PRICE], random_seed=int(random.integers(2**31)), on_unused_input="ignore"
        )
        days = []
        for draw in np.linspace(0, draws.sizes["draw"] - 1, min(draws.sizes["draw"], DRAWS_PER_CHAIN)).astype(int):
            values = [np.asarray(draws[variable.name].values[draw], variable.dtype) for variable in model.free_RVs]
            wanted = random.multinomial(DAYS_PER_DRAW, sample.probability)
            days.append(np.concatenate([draw_prices(*values)[wanted > done] for done in range(wanted.max())]))
        prices = np.array(days, dtype=np.float32)
        if not np.isfinite(prices).all():
            raise InputError(f"the model draws values of {PRICE!r} that are not finite")
        return xr.DataArray(prices, dims=("simulated_draw", "simulated_day", "fit_period"))
