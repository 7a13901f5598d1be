"""Saves and loads history files. docs/reference/history.md describes the format."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.reserves import IMBALANCE, PRICE, RESERVE_SERIES, ReserveSeries
from hpcrun.problem.products import market_label
from hpcrun.storage.netcdf import write_netcdf
from hpcrun.storage.stamped import StoredFormat
from hpcrun.tables.stamps import HOUR as HOUR

HISTORY_FILE = StoredFormat(
    "hpcrun history", 3, "a history file", advice="`hpcrun history import` makes a history", stamp_optional=True
)


class Quantity(NamedTuple):
    units: str
    long_name: str


def _reserve_quantity(series: ReserveSeries) -> Quantity:
    auction = f" in auction {series.auction}" if series.auction else ""
    if series.measure == PRICE:
        return Quantity("EUR/MW/h", f"{market_label(series.product)} price{auction}")
    return Quantity("MW", f"{market_label(series.product)} volume bought{auction}")


SERIES = {
    "da_price": Quantity("EUR/MWh", "day-ahead price"),
    "id_price": Quantity("EUR/MWh", "intraday price"),
    "id_da_price": Quantity("EUR/MWh", "day-ahead price in the area of the intraday price"),
    "system_price": Quantity("EUR/MWh", "price at which the aggregated curves cross"),
    IMBALANCE: Quantity("EUR/MWh", "imbalance price"),
    **{name: _reserve_quantity(series) for name, series in RESERVE_SERIES.items()},
    "load": Quantity("MW", "load"),
    "reservoir_level": Quantity("GWh", "reservoir content"),
    "inflow": Quantity("m3/s", "inflow"),
}


def time_axis(history: xr.Dataset) -> tuple[np.ndarray, int]:
    """The start of each period in seconds since 1970, and the seconds that a period lasts."""
    starts = history["time"].to_numpy().astype("datetime64[s]").astype(np.int64)
    return starts, int(np.diff(starts).min()) if len(starts) > 1 else HOUR


def save_history(history: xr.Dataset, path: str | Path) -> None:
    """Writes a history; an earlier file at `path` stays whole until the new one is complete."""
    history = _described(history, str(path)).assign_attrs(HISTORY_FILE.stamp)
    encoding = {name: {"zlib": True, "complevel": 1} for name in history.variables if name not in history.dims}
    write_netcdf(history.drop_encoding(), path, encoding)


def load_history(path: str | Path) -> xr.Dataset:
    """Reads a history into memory. A file made with plain xarray will do, if it has the same layout."""
    return _described(HISTORY_FILE.load(path), str(path))


def _described(history: xr.Dataset, source: str) -> xr.Dataset:
    """Checks the layout, and returns a copy with every attribute that the format promises."""
    present = [name for name in SERIES if name in history.data_vars]
    if "time" not in history.indexes or history["time"].dtype.kind != "M" or not present:
        raise InputError(
            f"{source}: not a history, which has a `time` axis and series such as da_price, fcr_price or load"
        )
    steps = np.unique(np.diff(history["time"].values))
    if len(steps) > 1 or (steps <= np.timedelta64(0, "ns")).any():
        raise InputError(f"{source}: `time` must rise in equal steps, with NaN for missing values")
    history = history.copy()
    for name in present:
        if history[name].dims != ("time",):
            raise InputError(f"{source}: {name} must have the one dimension `time`, not {history[name].dims}")
        history[name].attrs = SERIES[name]._asdict() | history[name].attrs
    history["time"].attrs.setdefault("long_name", "start of the interval, UTC")
    history.attrs = {"synthetic": 0, "format_version": 1} | history.attrs | {"format": HISTORY_FILE.name}
    return history
