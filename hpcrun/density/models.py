"""The built-in price models."""

from typing import TYPE_CHECKING

import xarray as xr

from hpcrun.config.faults import unknown
from hpcrun.density.mixture import MixtureModel
from hpcrun.density.normal import NormalModel
from hpcrun.density.sample import PriceSample, price_sample, reason_not_to_fit
from hpcrun.errors import InputError
from hpcrun.sampling.libraries import quietly_imported

if TYPE_CHECKING:
    import pymc


MODELS: dict[str, type[MixtureModel] | type[NormalModel]] = {"mixture": MixtureModel, "normal": NormalModel}


def pymc_model(sample: PriceSample | xr.Dataset, model: str = "mixture") -> "pymc.Model":
    """The price model `mixture` or `normal` as a PyMC model, with the posterior that hpcrun's chains sample.

    `sample` comes from `price_sample`, or is one fit of density.nc. The model observes `price` by scenario and period.
    """
    if model not in MODELS:
        raise InputError(unknown("model", model, MODELS))
    if isinstance(sample, xr.Dataset):
        sample = stored_sample(sample)
    if not isinstance(sample, PriceSample):
        raise InputError(f"expected price_sample(prices) or one fit of density.nc, not {type(sample).__name__}")
    if reason := reason_not_to_fit(sample):
        raise InputError(f"there is nothing to fit: {reason[1]}")
    return getattr(quietly_imported("hpcrun.density.pymc_models"), model)(sample)


def stored_sample(fit: xr.Dataset) -> PriceSample:
    """The prices that one fit of density.nc was fitted to."""
    if "observed" not in fit or "status" not in fit:
        raise InputError("expected one fit of density.nc, but this dataset has no `observed` prices")
    if swept := [str(dim) for dim, size in fit["status"].sizes.items() if size > 1]:
        raise InputError(f"this is more than one fit: select one value of {', '.join(swept)} first")
    fit = fit.squeeze(fit["status"].dims)
    if not fit["period_count"] > 0:
        raise InputError(f"this fit has no prices ({fit['note'].item() or 'no such market or run'})")
    observed = fit["observed"].values[:, : int(fit["period_count"])]
    return price_sample(observed, fit["probability"].values, float(fit["price_floor"]), float(fit["price_cap"]))
