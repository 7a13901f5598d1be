"""Checks a user's own PyMC model, and gives it the form that the samplers take."""

import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.blocking import DictToArrayBijection, RaveledVars

from hpcrun.density.nuts import STATISTICS, sample_chain
from hpcrun.density.pymc_models import PRICE, weigh_scenarios
from hpcrun.density.sample import PriceSample
from hpcrun.density.settings import SamplerSettings
from hpcrun.density.simulated import DAYS_PER_DRAW, DRAWS_PER_CHAIN, SIMULATED
from hpcrun.errors import InputError
from hpcrun.storage.model_source import ModelSource

# The samplers start up to 2 from the origin. PyMC's own start up to 1 from the initial point.
_STEP = 0.5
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
    if not isinstance(model, pm.Model):
        raise InputError(f"the function must return a pymc.Model, not {type(model).__name__}")
    if PRICE not in [variable.name for variable in model.observed_RVs]:
        raise InputError(f"the model needs a variable named {PRICE!r} with observed=sample.prices")
    observed = model.rvs_to_values[model[PRICE]].eval(mode="FAST_COMPILE")
    if observed.shape != sample.prices.shape or not np.allclose(observed, sample.prices):
        raise InputError(f"{PRICE!r} must observe sample.prices as they are, by scenario and period")
    if not model.free_RVs:
        raise InputError("the model has no parameter to sample")
    for variable in model.free_RVs:
        if not variable.dtype.startswith("float"):
            raise InputError(f"{variable.name!r} is discrete, which NUTS cannot sample; sum it out, as pm.Mixture does")
        if variable.name in _TAKEN_NAMES or "/" in variable.name:
            raise InputError(f"the name {variable.name!r} is taken or not allowed in density.nc; choose another")
    if len(model.coords.get("period") or sample.prices.T) != sample.periods:
        raise InputError(f"the dimension 'period' must have the sample's {sample.periods} periods")
    return weigh_scenarios(model, sample)


class OwnModel:
    """A position holds the model's unconstrained values side by side, counted from PyMC's initial point."""

    def __init__(self, model: pm.Model, sample: PriceSample) -> None:
        self.pymc, self._sample = model, sample
        self._initial_point = model.initial_point(random_seed=0)
        self._origin = DictToArrayBijection.map({v.name: self._initial_point[v.name] for v in model.value_vars})
        self._logp_and_gradient = model.logp_dlogp_function(ravel_inputs=True, initial_point=self._initial_point)
        self._logp_and_gradient.set_extra_values({})

    @property
    def size(self) -> int:
        return int(self._origin.data.size)

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._logp_and_gradient(self._values(position))
        return float(value), _STEP * np.asarray(gradient, dtype=float)

    def require_possible_start(self, variables: list[Any]) -> None:
        terms = self.pymc.compile_fn(
            self.pymc.logp(variables, sum=False),
            inputs=self.pymc.value_vars,
            on_unused_input="ignore",
            mode="FAST_COMPILE",
        )(self._initial_point)
        names = [repr(v.name) for v, term in zip(variables, terms, strict=True) if not np.isfinite(term).all()]
        if names:
            raise InputError(
                f"the log probability of {', '.join(names)} is not finite at the model's initial point; "
                "a value lies outside its distribution's range, or a parameter is not valid"
            )

    def parameters(self, positions: np.ndarray) -> xr.Dataset:
        model = self.pymc
        constrained = model.compile_fn(
            model.replace_rvs_by_values(model.free_RVs), inputs=model.value_vars, on_unused_input="ignore"
        )
        draws = [constrained(DictToArrayBijection.rmap(self._values(position))) for position in positions]
        parameters = xr.Dataset()
        for variable, values in zip(model.free_RVs, zip(*draws, strict=True), strict=True):
            named = model.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
            dims = [f"fit_{dim or f'{variable.name}_{axis}'}" for axis, dim in enumerate(named)]
            parameters[variable.name] = (("draw", *dims), np.array(values))
        labelled = {f"fit_{dim}": labels for dim, labels in model.coords.items() if labels and dim != "scenario"}
        return parameters.assign_coords({dim: _storable(labelled[dim]) for dim in labelled if dim in parameters.dims})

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

    def _values(self, position: np.ndarray) -> RaveledVars:
        return RaveledVars((self._origin.data + _STEP * position).astype(self._origin.data.dtype), self._origin[1])


def _storable(labels: Sequence[Any]) -> np.ndarray:
    return np.array(labels if all(isinstance(label, Real) for label in labels) else list(map(str, labels)))
