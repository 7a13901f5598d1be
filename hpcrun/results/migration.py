"""Completes a result of an earlier format, which keeps its stamp."""

import json
from contextlib import suppress

import numpy as np
import xarray as xr

from hpcrun.problem.products import FCR_N
from hpcrun.results.schema import FCR_VIEWS, FORMAT, FORMAT_VERSION, SETTLEMENT, VARIABLES

# What `settle` stamped its datasets with before they were results.
EARLIER_SETTLEMENT = "hpcrun settlement"
_NEEDED = ("da_dispatch", "intraday_sell", "intraday_buy", "da_shortage", "fcr_shortage", "fcr_demand")


def migrated(result: xr.Dataset) -> xr.Dataset:
    """Adds the variables that came later: what follows from the stored ones, and NaN for the rest."""
    version = result.attrs.get("format_version", 1)
    if version >= FORMAT_VERSION or any(name not in result for name in _NEEDED):
        return result
    if result.attrs.get("format") == EARLIER_SETTLEMENT:
        result = _settlement_as_result(result)
    if version < 2:
        result = _completed(result, 2, _derived_for_format_2(result))
    if "product" not in result.coords:
        products = np.array([FCR_N] if result["fcr_demand"].notnull().any() else [], dtype=str)
        result = result.assign_coords(product=("product", products, {"units": "1", "long_name": "product"}))
    for dim, labels in (("later_period", np.zeros(0, int)), ("generator", np.zeros(0, str))):
        if dim not in result.coords:
            result = result.assign_coords({dim: (dim, labels, {"units": "1", "long_name": dim.replace("_", " ")})})
    return _completed(result, 3, _derived_for_format_3(result))


def _completed(result: xr.Dataset, version: int, derived: dict[str, xr.DataArray]) -> xr.Dataset:
    """With the variables that this version added. A dimension that is new has no entries."""
    added = {}
    for name, variable in VARIABLES.items():
        if variable.since == version and name not in result:
            if name in derived:
                values = derived[name].transpose(*variable.dims).to_numpy()
            else:
                values = np.full([result.sizes.get(dim, 0) for dim in variable.dims], float(variable.earlier))
            added[name] = xr.Variable(variable.dims, values, {"units": variable.units, "long_name": variable.long_name})
    return result.assign(added) if added else result


def _derived_for_format_2(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Format 1 has no offers from the rest of the market, and each strategic unit bids alone."""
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
    return derived


def _derived_for_format_3(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Format 2 knows one product, and each unit holds what it has sold of it."""
    sources = FCR_VIEWS | {"reserve_held": "fcr_dispatch"}
    derived = {
        name: result[source].expand_dims(product=result.sizes["product"]).copy()
        for name, source in sources.items()
        if name not in result and source in result
    }
    with suppress(KeyError):
        derived["objective"] = result["expected_profit"]
        derived["objective_bound"] = result["profit_bound"]
    with suppress(KeyError):
        hourly = result["probability"] * result["competitive_reserve"] * result["competitive_fcr_price"]
        derived["price_taker_profit_fcr"] = result.attrs["period_hours"] * hourly.sum(skipna=False)
    return derived


def _settlement_as_result(settlement: xr.Dataset) -> xr.Dataset:
    """It was never verified, and does not say whether it keeps the limits."""
    known = {
        "status": settlement["status"].copy(data=np.array("feasible")),
        "verified": settlement["verified"].copy(data=np.array(0, np.int8)),
    }
    derived = {"keeps_limits": xr.full_like(settlement["probability"], np.nan)}
    with suppress(KeyError, TypeError, ValueError):
        derived["unsold"] = _unsold(settlement)
    for name, values in derived.items():
        known[name] = values.assign_attrs(units=VARIABLES[name].units, long_name=VARIABLES[name].long_name)
    return settlement.assign(known).assign_attrs(format=FORMAT, method=SETTLEMENT)


def _unsold(settlement: xr.Dataset) -> xr.DataArray:
    """What each bidder's units make beyond what it delivers."""
    problem = json.loads(settlement.attrs["problem"])
    surplus = settlement["output"] - settlement["da_dispatch"]
    bidders = settlement["strategic_unit"].values.tolist()
    own = settlement["unit"].values[settlement["strategic"].values == 1].tolist()
    unsold = settlement["undeliverable"] - settlement["intraday_sell"] + settlement["intraday_buy"]
    for unit in own:
        bidder = unit if set(own) == set(bidders) else problem["units"][unit]["bus"]
        unsold.loc[{"strategic_unit": bidder}] += surplus.sel(unit=unit, drop=True)
    return unsold.clip(min=0)
