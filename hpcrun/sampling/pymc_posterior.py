"""Gives a PyMC model the form that the samplers take."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.blocking import DictToArrayBijection, RaveledVars

from hpcrun.errors import InputError

PRICE = "price"
# The samplers start up to 2 from the origin. PyMC's own start up to 1 from the initial point.
_STEP = 0.5


def require_model_of(model: Any, prices: np.ndarray, called: str, axes: str, taken_names: Collection[str]) -> None:
    """Raises InputError unless a user's function has returned a model of these prices that NUTS can sample."""
    if not isinstance(model, pm.Model):
        raise InputError(f"the function must return a pymc.Model, not {type(model).__name__}")
    if PRICE not in [variable.name for variable in model.observed_RVs]:
        raise InputError(f"the model needs a variable named {PRICE!r} with observed={called}")
    observed = model.rvs_to_values[model[PRICE]].eval(mode="FAST_COMPILE")
    if observed.shape != prices.shape or not np.allclose(observed, prices):
        raise InputError(f"{PRICE!r} must observe {called} as they are, by {axes}")
    if not model.free_RVs:
        raise InputError("the model has no parameter to sample")
    for variable in model.free_RVs:
        if not variable.dtype.startswith("float"):
            raise InputError(f"{variable.name!r} is discrete, which NUTS cannot sample; sum it out, as pm.Mixture does")
        if variable.name in taken_names or "/" in variable.name:
            raise InputError(f"the name {variable.name!r} is taken or not allowed in a stored fit; choose another")


class PymcPosterior:
    """A position holds the model's unconstrained values side by side, counted from PyMC's initial point."""

    def __init__(self, model: pm.Model) -> None:
        self.pymc = model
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

    def _values(self, position: np.ndarray) -> RaveledVars:
        return RaveledVars((self._origin.data + _STEP * position).astype(self._origin.data.dtype), self._origin[1])


def _storable(labels: Sequence[Any]) -> np.ndarray:
    return np.array(labels if all(isinstance(label, Real) for label in labels) else list(map(str, labels)))
