"""The day-ahead market's aggregated curves in a history: where they cross, and how far a producer moves that price.

A history keeps one net curve for each period: what all others would sell, less what they would buy, at each price.
It rises, is linear between its points, and is 0 at the market's price.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hpcrun.errors import InputError
from hpcrun.history.days import MARKET_TIME_ZONE, Horizon, Values, rows_at

CROSSING = "system_price"
_DIMENSIONS = ("curve_time", "curve_point")


class NetCurve(NamedTuple):
    price: Values
    volume_mw: Values

    def price_at(self, volume_mw: ArrayLike) -> Values:
        """Past its ends the curve stays at the market's price limits."""
        return np.interp(np.asarray(volume_mw, float), self.volume_mw, self.price)

    @property
    def crossing(self) -> float:
        return float(self.price_at(0.0))


@dataclass(frozen=True)
class ResidualSupply:
    """The rest of the market as offers, cheapest first. Arrays are periods x steps, or by period.

    Against a demand of the producer's highest output, the offers fill what the producer does not sell. So the volumes
    of a period add up to the range of its output. A step that a period does not need has no volume.
    """

    price: Values
    volume_mw: Values
    # The curves' crossing, which is exactly the price of the step that holds the usual output.
    usual_price: Values
    # How far a step's price is from the real curve, at most, in EUR/MWh.
    price_error: Values

    @property
    def largest_price_error(self) -> float:
        return float(self.price_error.max())


def with_curves(history: xr.Dataset, curves: Mapping[int, NetCurve]) -> xr.Dataset:
    """Stores curves by their start, in seconds since 1970. As coordinates, they stay out of arithmetic on series."""
    starts = sorted(curves)
    points = np.full((2, len(starts), max(len(curve.price) for curve in curves.values())), np.nan, np.float32)
    for row, start in enumerate(starts):
        points[:, row, : len(curves[start].price)] = curves[start]
    return history.assign_coords(
        curve_time=("curve_time", np.array(starts, "datetime64[s]").astype("datetime64[ns]")),
        curve_price=(_DIMENSIONS, points[0], {"units": "EUR/MWh", "long_name": "price of a point on the net curve"}),
        curve_volume=(_DIMENSIONS, points[1], {"units": "MW", "long_name": "sales less purchases at that price"}),
    )


def stored_curves(history: xr.Dataset) -> dict[int, NetCurve]:
    return {int(start): _curve(history, row) for row, start in enumerate(_starts(history))}


def _starts(history: xr.Dataset) -> np.ndarray:
    times = history["curve_time"].to_numpy() if "curve_price" in history else np.array([])
    return times.astype("datetime64[s]").astype(np.int64)


def _curve(history: xr.Dataset, row: int) -> NetCurve:
    price, volume = (history[name].to_numpy()[row].astype(float) for name in ("curve_price", "curve_volume"))
    return NetCurve(price[~np.isnan(price)], volume[~np.isnan(price)])


def crossing_prices(history: xr.Dataset) -> pd.Series:
    """The price at which each period's curves cross, by its start in UTC."""
    curves = stored_curves(history)
    starts = pd.DatetimeIndex(np.array(list(curves), "datetime64[s]"), name="time")
    return pd.Series([curve.crossing for curve in curves.values()], starts, float, CROSSING)


def curve_days(history: xr.Dataset, time_zone: str = MARKET_TIME_ZONE) -> list[date]:
    """The local days that have curves from their start to their end."""
    days = pd.DatetimeIndex(_starts(history).astype("datetime64[s]"), tz="UTC").tz_convert(time_zone).date
    return [
        day for day in sorted(set(days)) if (_curve_rows(history, _rows_of_day(history, day, time_zone)) >= 0).all()
    ]


def _rows_of_day(history: xr.Dataset, day: date, time_zone: str) -> np.ndarray:
    """The history's row for each quarter of a local day, or -1."""
    start, end = (pd.Timestamp(day + pd.Timedelta(days=days), tz=time_zone) for days in (0, 1))
    return rows_at(history, pd.date_range(start, end, freq="15min", inclusive="left"))


def _curve_rows(history: xr.Dataset, rows: np.ndarray) -> np.ndarray:
    """The curve that holds in each of the history's rows, or -1."""
    if CROSSING not in history or "curve_price" not in history or not history.sizes["time"]:
        return np.full(len(rows), -1)
    seconds = history["time"].to_numpy()[rows].astype("datetime64[s]").astype(np.int64)
    has_curve = (rows >= 0) & ~np.isnan(history[CROSSING].to_numpy()[rows])
    return np.where(has_curve, np.searchsorted(_starts(history), seconds, side="right") - 1, -1)


def residual_supply(
    history: xr.Dataset,
    day: date,
    usual_mw: ArrayLike,
    lowest_mw: ArrayLike,
    highest_mw: ArrayLike,
    max_steps: int = 20,
    horizon: Horizon | None = None,
) -> ResidualSupply:
    """What a producer faces on a local day, if the real curves hold its usual output and it sells more or less.

    Outputs are one number, or one for each period. The periods are those of `horizon`, each with the curve at its
    middle; without one they are the hours of the day on the market's clock.
    """
    rows = _rows_of_day(history, day, MARKET_TIME_ZONE)[::4] if horizon is None else horizon.middle_rows(history, day)
    curve_rows = _curve_rows(history, rows)
    if (curve_rows < 0).any():
        raise InputError(
            f"history: no aggregated curves for all of {day}; `hpcrun history import` adds Nord Pool's workbook"
        )
    usual, lowest, highest = (np.broadcast_to(mw, len(rows)).astype(float) for mw in (usual_mw, lowest_mw, highest_mw))
    if max_steps < 1 or not ((lowest <= usual) & (usual <= highest) & np.isfinite(highest - lowest)).all():
        raise InputError("a residual supply curve needs one step or more, and a usual output within the range")
    curves = [_curve(history, row) for row in curve_rows]
    periods = [_steps(*period, max_steps) for period in zip(curves, usual - highest, usual - lowest, strict=True)]
    price, volume, error = (np.array(part) for part in zip(*periods, strict=True))
    used = volume.any(axis=0) if volume.any() else slice(1)
    return ResidualSupply(price[:, used], volume[:, used], np.array([curve.crossing for curve in curves]), error)


def _steps(curve: NetCurve, first_mw: float, last_mw: float, count: int) -> tuple[Values, Values, float]:
    """Prices, volumes and largest error of `count` steps over a part of the curve that holds its crossing.

    The prices are cut into bands of one height, of which one is centred on the crossing. No such steps on a
    continuous curve have a smaller largest error.
    """
    low, crossing, high = curve.price_at([first_mw, 0.0, last_mw])
    below = np.arange(count)
    half_height = np.maximum((crossing - low) / (2 * below + 1), (high - crossing) / (2 * below[::-1] + 1))
    centre = int(half_height.argmin())
    edges = np.clip(crossing + half_height[centre] * (2 * (np.arange(count + 1) - centre) - 1), low, high)
    price = (edges[:-1] + edges[1:]) / 2
    price[centre] = crossing
    ends_mw = np.interp(edges, curve.price, curve.volume_mw)
    ends_mw[: centre + 1] = np.where(edges <= low, first_mw, np.clip(ends_mw, first_mw, 0))[: centre + 1]
    ends_mw[centre + 1 :] = np.where(edges >= high, last_mw, np.clip(ends_mw, 0, last_mw))[centre + 1 :]
    ends_mw[[0, -1]] = first_mw, last_mw
    return price, np.diff(ends_mw), float(np.maximum(price - edges[:-1], edges[1:] - price).max())
