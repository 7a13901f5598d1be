"""Completes a result of an earlier format, which keeps its stamp."""

import json
from contextlib import suppress

import numpy as np
import xarray as xr

from hpcrun.results.schema import FORMAT_VERSION, VARIABLES

_NEEDED = ("da_dispatch", "intraday_sell", "intraday_buy", "da_shortage", "fcr_shortage")


def migrated(result: xr.Dataset) -> xr.Dataset:
    """Adds the variables that came later: what follows from the stored ones, and NaN for the rest."""
    version = result.attrs.get("format_version", 1)
    if version >= FORMAT_VERSION or any(name not in result for name in _NEEDED):
        return result
    # Format 1 has no offers from the rest of the market, and each strategic unit bids alone.
    traded = (result["intraday_sell"] - result["intraday_buy"]).rename(strategic_unit="unit")
    derived = {
        "output": result["da_dispatch"] + traded.reindex(unit=result["unit"], fill_value=0.0),
        "da_offers_accepted": 0 * result["da_shortage"],
        "fcr_offers_accepted": 0 * result["fcr_shortage"],
        "strategic": result["unit"].isin(result["strategic_unit"].values).astype(np.int8),
    }
    # A damaged problem is reported by whatever needs it.
    with suppress(KeyError, TypeError, ValueError):
        units = json.loads(result.attrs["problem"])["units"]
        capacity = xr.DataArray([float(units[name]["capacity_mw"]) for name in result["unit"].values], dims="unit")
        derived["capacity"] = xr.ones_like(result["da_dispatch"]) * capacity
    added = {}
    for name, variable in VARIABLES.items():
        if variable.since > version and name not in result:
            unknown = np.full([result.sizes[dim] for dim in variable.dims], np.nan)
            values = derived[name].transpose(*variable.dims).to_numpy() if name in derived else unknown
            added[name] = xr.Variable(variable.dims, values, {"units": variable.units, "long_name": variable.long_name})
    return result.assign(added)
