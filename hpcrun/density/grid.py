"""Gives the fits of a file on one grid of prices. In the file, each has the grid that suits it best."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from hpcrun.density.distribution import Distribution, constant_distribution
from hpcrun.density.files import load_draws, open_density
from hpcrun.density.models import stored_sample
from hpcrun.density.questions import answerable, positions_of
from hpcrun.density.summary import POINTS, predictive
from hpcrun.errors import InputError

_CURVES = {
    "density": ("MWh/EUR", "posterior predictive density, without the point masses"),
    "cdf": ("1", "probability of a price at or below this one, with the point masses"),
}


def price_density(
    path: str | Path, prices: Sequence[float] | np.ndarray | None = None, *, where: Mapping[str, object] | None = None
) -> xr.Dataset:
    """The `density` and `cdf` of every fit at the same `prices`, by period, and with `year_` over all periods.

    `path` and `where` are as for `price_probability`. By default the prices span the central 98% of every fit.
    """
    with open_density(path) as whole:
        fits = whole.isel(positions_of(whole, where or {}))
        grid = _spanning(fits) if prices is None else _checked(prices)
        result = fits[["status", "note", "synthetic", "bus", "period"]].load()
        dims = result["status"].dims
        tables = {
            name: np.full((*result["status"].shape, fits.sizes["period"] + 1, len(grid)), np.nan) for name in _CURVES
        }
        for index in answerable(fits):
            by_period = _distribution(path, fits.isel(dict(zip(dims, index, strict=True))))
            for name, table in tables.items():
                curves = getattr(by_period, name)(grid)
                table[index][: len(curves)] = curves
                table[index][-1] = curves.mean(axis=0)
    for name, (units, long_name) in _CURVES.items():
        result[name] = (*dims, "period", "price"), tables[name][..., :-1, :], {"units": units, "long_name": long_name}
        attrs = {"units": units, "long_name": f"{long_name}, over all periods"}
        result[f"year_{name}"] = (*dims, "price"), tables[name][..., -1, :], attrs
    return result.assign_coords(price=("price", grid, {"units": "EUR/MWh", "long_name": "price"})).drop_attrs(
        deep=False
    )


def _spanning(fits: xr.Dataset) -> np.ndarray:
    quantiles = fits["year_price_quantile"].values
    if np.isnan(quantiles).all():
        raise InputError("none of these fits has a distribution; see their `status`")
    return np.unique(np.linspace(np.nanmin(quantiles), np.nanmax(quantiles), POINTS))


def _checked(prices: Sequence[float] | np.ndarray) -> np.ndarray:
    try:
        grid = np.asarray(prices, dtype=float)
    except (TypeError, ValueError):
        grid = np.zeros(0)
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all() or (np.diff(grid) <= 0).any():
        raise InputError("prices: must be a list of finite numbers that rise")
    return grid


def _distribution(path: str | Path, fit: xr.Dataset) -> Distribution:
    if fit["status"] == "constant":
        return constant_distribution(stored_sample(fit))
    return predictive(fit["model"].item(), load_draws(path, fit["draws_group"].item()))
