"""Finds values that are probably wrong, and records them in a history. They are kept: only the user can know."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.files import HOUR, time_axis
from hpcrun.history.reserves import IMBALANCE, RESERVE_SERIES

ATTRIBUTE = "suspect"

# The harmonised limits of the European day-ahead, intraday and balancing markets, in EUR/MWh.
_PRICE_LIMITS = {"da_price": (-500.0, 5000.0), "id_price": (-9999.0, 9999.0), IMBALANCE: (-15000.0, 15000.0)}
# Spikes are ordinary in these, and make much of a year's revenue. A draw without them would be biased.
_SPIKY = {IMBALANCE, *RESERVE_SERIES} - {"fcr_price", "fcr_volume"}
_STUCK_HOURS = 48
_NEIGHBOURS = 7
_DAILY_OR_WEEKLY = ("reservoir_level", "inflow")


def find_suspects(series: str, values: np.ndarray, seconds: np.ndarray, percent: bool) -> dict[str, np.ndarray]:
    """Masks over `values`, which are in time order, by the cause of suspicion."""
    if not len(values):
        return {}
    low, high = _PRICE_LIMITS.get(series, (0.0, 100.0 if percent else np.inf))
    impossible = (values < low) | (values > high)
    checks = {"outside the possible range": impossible}
    around = pd.Series(values).rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    if series in ("load", "reservoir_level"):
        checks["exactly 0"] = values == 0
        checks["over 50% off the values around it"] = (values > 0) & (abs(values - around) > 0.5 * around)
    elif series not in _SPIKY:
        usual = np.quantile(abs(values), 0.9, method="lower")
        checks["over 10 times the usual size"] = (
            ~impossible & (abs(values) > 10 * np.maximum(usual, abs(around))) & (usual > 0)
        )
    if series in ("da_price", "id_price", "load"):
        run = np.cumsum(np.append(True, np.diff(values) != 0))
        run_hours = np.bincount(run, weights=np.where(seconds <= HOUR, seconds, 0))[run] / HOUR
        checks[f"unchanged for {_STUCK_HOURS} hours or more"] = run_hours >= _STUCK_HOURS
    return {cause: flagged for cause, flagged in checks.items() if flagged.any()}


def first_causes(suspects: dict[str, np.ndarray], size: int) -> np.ndarray:
    """For each value, the first cause that flags it, or an empty text."""
    causes = np.full(size, "", dtype=object)
    for cause, flagged in reversed(suspects.items()):
        causes[flagged] = cause
    return causes


def record_causes(causes: np.ndarray, starts: np.ndarray, step: int) -> str:
    """The attribute that stores a cause for each period: a JSON list of [start, end, cause], in UTC."""
    firsts = np.flatnonzero(np.append(True, causes[1:] != causes[:-1]))
    edges = np.append(starts[firsts], starts[-1] + step).astype("datetime64[s]").astype("datetime64[m]").astype(str)
    return json.dumps([[edges[run], edges[run + 1], cause] for run, cause in enumerate(causes[firsts]) if cause])


def causes_in(history: xr.Dataset, name: str) -> np.ndarray:
    """Why each period of a series is suspect, or an empty text: as the import recorded it, else by the same tests."""
    starts, step = time_axis(history)
    if ATTRIBUTE not in history[name].attrs:
        return _tested_causes(history[name], starts, step)
    causes = np.full(len(starts), "", dtype=object)
    try:
        for start, end, cause in json.loads(history[name].attrs[ATTRIBUTE]):
            first, stop = np.searchsorted(starts, np.array([start, end], "datetime64[s]").astype(np.int64))
            causes[first:stop] = str(cause)
    except (TypeError, ValueError) as error:
        raise InputError(f"history: the `{ATTRIBUTE}` attribute of {name} is no list of [start, end, cause]") from error
    causes[history[name].isnull().to_numpy()] = ""
    return causes


def _tested_causes(series: xr.DataArray, starts: np.ndarray, step: int) -> np.ndarray:
    """Tests a year at a time, as files come, and a value that is held over several periods as the one row it was."""
    name = "da_price" if series.name in ("id_da_price", "system_price") else str(series.name)
    values = series.to_numpy().astype(float)
    known = np.isfinite(values)
    causes = np.full(len(values), "", dtype=object)
    if len(np.unique(values[known])) < 2:
        return causes  # one value throughout is its author's assumption, not a stuck meter
    years = starts.astype("datetime64[s]").astype("datetime64[Y]")
    for year in np.unique(years[known]):
        periods = np.flatnonzero(known & (years == year))
        opens_row = np.append(True, np.diff(values[periods]) != 0)
        if name not in _DAILY_OR_WEEKLY:
            opens_row |= starts[periods] % HOUR == 0
        row = np.cumsum(opens_row) - 1
        percent = series.attrs.get("units") == "%"
        suspects = find_suspects(name, values[periods][opens_row], np.bincount(row) * step, percent)
        causes[periods] = first_causes(suspects, row[-1] + 1)[row]
    return causes
