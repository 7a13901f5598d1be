"""Turns one fit's draws into its densities, quantiles and convergence diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.density.chains import Fit
from hpcrun.density.distribution import Distribution, constant_distribution
from hpcrun.density.models import MODELS
from hpcrun.density.sample import reason_not_to_fit, within_day_correlation
from hpcrun.density.simulated import SIMULATED, SimulatedPrices
from hpcrun.sampling.diagnostics import diagnose, doubts

POINTS = 400
LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
# Each draw of the normal model is a kernel of its own, and so costs far more to add up than one of the mixture.
PREDICTIVE_DRAWS = {"mixture": 2000, "normal": 400}


def summarise(fit: Fit, groups: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """The fit's cell of density.nc. `groups` holds its chains, if any have finished."""
    cell = {"model": fit.settings.model, "engine": fit.settings.engine, "bus": fit.bus, "synthetic": int(fit.synthetic)}
    sample = fit.sample
    if sample is None:
        return cell | {"status": "no_prices", "note": fit.note}
    cell |= {
        "observed": sample.prices,
        "probability": sample.probability,
        "scenario_count": len(sample.prices),
        "period_count": sample.periods,
        "price_floor": sample.floor,
        "price_cap": sample.cap,
    }
    if reason := reason_not_to_fit(sample):
        status, note = reason
        cell |= _curves(constant_distribution(sample)) if status == "constant" else {}
    elif not groups:
        status, note = "failed", "no chain has finished; run the same command again"
    else:
        cell |= diagnose(groups) | _curves(predictive(fit.settings.model, groups))
        if simulated := simulated_prices(groups):  # these are exact, where the curves are smoothed
            cell["price_quantile"] = simulated.quantiles(LEVELS, by_period=True)
            cell["year_price_quantile"] = simulated.quantiles(LEVELS, by_period=False)
        cell["within_day_correlation"] = within_day_correlation(sample)
        note = _doubts(cell, groups["posterior"].sizes["chain"], fit.settings.chains)
        status = "not_converged" if note else "converged"
    return cell | {"status": status, "note": "; ".join(filter(None, (note, fit.note)))}


def simulated_prices(groups: Mapping[str, xr.Dataset]) -> SimulatedPrices | None:
    """What the chains of an own model simulated. The built-in models have formulas instead."""
    if "predictions" not in groups:
        return None
    return SimulatedPrices(np.concatenate(groups["predictions"][SIMULATED].values))


def draw_distributions(model: str, groups: Mapping[str, xr.Dataset], most: int) -> Distribution:
    """The distribution of each period under up to `most` draws, taken evenly from all chains."""
    posterior = groups["posterior"]
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    chain, draw = np.divmod(np.linspace(0, total - 1, min(most, total)).astype(int), posterior.sizes["draw"])
    chosen = xr.Dataset({name: (values.dims[1:], values.values[chain, draw]) for name, values in posterior.items()})
    return MODELS[model].distribution(chosen, groups["constant_data"])


def predictive(model: str, groups: Mapping[str, xr.Dataset]) -> Distribution:
    """The posterior predictive distribution of each period."""
    if simulated := simulated_prices(groups):
        return simulated.averaged()
    return draw_distributions(model, groups, PREDICTIVE_DRAWS[model]).averaged()


def _doubts(cell: Mapping[str, Any], finished: int, chains: int) -> str:
    if finished < chains:
        return f"only {finished} of {chains} chains have finished; run the same command again"
    return doubts(cell, "sampler")


def _curves(by_period: Distribution) -> dict[str, Any]:
    grid = by_period.grid(POINTS) if by_period.centre.size else np.zeros(0)
    curves = {"price": grid, "mass_price": by_period.mass_price}
    for prefix, distribution in (("", by_period), ("year_", by_period.averaged())):
        curves[f"{prefix}density"] = distribution.density(grid)
        curves[f"{prefix}mass"] = distribution.mass
        curves[f"{prefix}price_quantile"] = distribution.quantiles(LEVELS, grid)
    return curves
