"""Tells whether the chains of a fit have converged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.sampling.libraries import quietly_imported

MAX_R_HAT = 1.01
MIN_ESS = 400


def diagnose(groups: Mapping[str, xr.Dataset]) -> dict[str, float]:
    """The worst of each diagnostic over all parameters; NaN if any parameter has none."""
    arviz = quietly_imported("arviz")
    posterior = groups["posterior"].astype(float)

    def each(diagnostic: xr.Dataset) -> np.ndarray:
        return np.concatenate([values.values.ravel() for values in diagnostic.values()])

    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "r_hat": each(arviz.rhat(posterior)).max() if posterior.sizes["chain"] > 1 else np.nan,
            "ess": each(arviz.ess(posterior, method="bulk")).min(),
            "divergences": float(groups["sample_stats"]["diverging"].sum()),
        }


def doubts(diagnostics: Mapping[str, Any], group: str) -> str:
    """What speaks against convergence, with the key of the config `group` that helps. Empty if nothing does."""
    found = []
    if not diagnostics["r_hat"] <= MAX_R_HAT:
        found.append(f"r_hat {diagnostics['r_hat']:.3f} is above {MAX_R_HAT}, so raise {group}.draws")
    if not diagnostics["ess"] >= MIN_ESS:
        found.append(f"ess {diagnostics['ess']:.0f} is below {MIN_ESS}, so raise {group}.draws")
    if diagnostics["divergences"]:
        found.append(f"{diagnostics['divergences']:.0f} divergences, so raise {group}.target_accept")
    return "; ".join(found)
