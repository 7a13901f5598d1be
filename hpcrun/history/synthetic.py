"""A seeded, made-up history for 2016-2020, for runs without market files."""

from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hpcrun.history import typical
from hpcrun.history.reserves import IMBALANCE, PRICE, VOLUME, ReserveSeries

SEED = 2310_17799

# Statistics of the real years: SE2 mean price, FCR-N mean and standard deviation, SE2 mean load.
YEARS = {
    2016: (28.953, 25.4, 18.4, 1895.8),
    2017: (30.841, 23.3, 13.8, 1918.4),
    2018: (44.228, 36.9, 26.8, 1873.8),
    2019: (37.942, 30.3, 16.7, 1867.7),
    2020: (14.386, 17.0, 8.2, 1788.1),
}
FCR_REQUIREMENT_MW = 230
MEAN_INFLOW_M3S = 68
# Mean price and volume, of the size that they had in 2025: in Sweden and DK2 for FCR-D, and in SE1 for the others.
OTHER_RESERVES = {
    "fcr_d_up": (6, 570),
    "fcr_d_down": (6, 570),
    "afrr_up": (15, 9),
    "afrr_down": (20, 24),
    "mfrr_up": (20, 180),
    "mfrr_down": (35, 280),
}
IMBALANCE_SD = 15  # EUR/MWh, around the day-ahead price

_UNITS = {
    "da_price": "EUR/MWh",
    "id_price": "EUR/MWh",
    "fcr_price": "EUR/MW/h",
    "fcr_volume": "MW",
    "load": "MW",
    "reservoir_level": "%",
    "inflow": "m3/s",
    IMBALANCE: "EUR/MWh",
    **{ReserveSeries(product, PRICE).name: "EUR/MW/h" for product in OTHER_RESERVES},
    **{ReserveSeries(product, VOLUME).name: "MW" for product in OTHER_RESERVES},
}

Values = NDArray[np.float64]


@cache
def synthetic_history() -> xr.Dataset:
    """Hourly series for the Swedish calendar years 2016-2020, the same on every call."""
    local = pd.date_range("2016-01-01", "2021-01-01", freq="h", tz="Europe/Stockholm", inclusive="left")
    series = _shapes(local, np.random.RandomState(SEED))  # RandomState's stream is fixed across NumPy versions
    for year, (price, fcr_mean, fcr_sd, load) in YEARS.items():
        hours = np.asarray(local.year == year)
        series["da_price"][hours] *= price / series["da_price"][hours].mean()
        series["load"][hours] *= load / series["load"][hours].mean()
        series["fcr_price"][hours] = _with_moments(series["fcr_price"][hours], fcr_mean, fcr_sd)
    series["id_price"] += typical.INTRADAY_SLOPE * series["da_price"] + typical.INTRADAY_INTERCEPT
    series["inflow"] *= MEAN_INFLOW_M3S / series["inflow"].mean()
    series |= _balancing(series["da_price"], np.random.RandomState(SEED + 1))
    return xr.Dataset(
        {name: ("time", series[name].round(2), {"units": units}) for name, units in _UNITS.items()},
        coords={"time": local.tz_convert("UTC").tz_localize(None)},
        attrs={"format": "hpcrun history", "format_version": 1, "synthetic": 1},
    )


def _shapes(local: pd.DatetimeIndex, random: np.random.RandomState) -> dict[str, Values]:
    """Each series before calibration. Cold spells raise load and price; wet spells lower the price."""
    spell = partial(_spell, random, len(local))

    def by_season(monthly: ArrayLike) -> Values:
        return np.interp(local.day_of_year, (np.arange(12) + 0.5) * 365.25 / 12, np.asarray(monthly), period=365.25)

    cold, wet = spell(100), spell(500)
    winter = np.cos(2 * np.pi * (np.asarray(local.day_of_year) - 20) / 365.25)
    daily = np.asarray(typical.LOAD_SHARE)[local.hour] / np.mean(typical.LOAD_SHARE)
    activity = daily * np.where(local.day_of_week >= 5, 0.95, 1.0)
    flood = by_season(typical.INFLOW_BY_MONTH)
    price_noise = 0.05 * cold - 0.12 * wet + 0.10 * spell(30) + 0.05 * spell(3)
    fcr_noise = 0.3 * spell(200) + 0.15 * spell(6) + 0.1 * wet
    return {
        "load": activity * (1 + 0.24 * winter) * np.exp(0.06 * cold + 0.015 * spell(3)),
        "da_price": activity**1.6 * (1 + 0.08 * winter) * np.exp(price_noise),
        "id_price": 5.1 * spell(3),
        "fcr_price": np.asarray(typical.FCR_PRICE)[local.hour] * flood**0.25 * np.exp(fcr_noise),
        "fcr_volume": FCR_REQUIREMENT_MW * (1 + 0.03 * spell(50)),
        "reservoir_level": np.clip(100 * by_season(typical.FILL_BY_MONTH) + 4 * wet, 5, 98),
        "inflow": flood * np.exp(0.25 * wet),
    }


def _spell(random: np.random.RandomState, length: int, hours: float) -> Values:
    """Noise of unit variance that lasts about this many hours."""
    kernel = np.exp(-np.arange(6 * hours) / hours)
    noise = random.standard_normal(length + len(kernel) - 1)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), mode="valid")


def _balancing(da_price: Values, random: np.random.RandomState) -> dict[str, Values]:
    """The reserves other than FCR-N, and imbalance. Room to raise output is dear when energy is, and the reverse."""
    spell = partial(_spell, random, len(da_price))
    series = {IMBALANCE: da_price + IMBALANCE_SD * spell(2)}
    for product, (mean_price, mean_volume) in OTHER_RESERVES.items():
        price = da_price ** (0.5 if product.endswith("up") else -0.5) * np.exp(0.4 * spell(40) + 0.3 * spell(4))
        spread = 0.03 if product.startswith("fcr") else 0.4
        volume = np.maximum(np.round(mean_volume * (1 + spread * spell(12))), 0)
        series[ReserveSeries(product, PRICE).name] = np.where(volume > 0, price * mean_price / price.mean(), 0)
        series[ReserveSeries(product, VOLUME).name] = volume
    return series


def _with_moments(values: Values, mean: float, sd: float) -> Values:
    """A power of positive `values`, scaled to this mean and standard deviation."""
    power = 1.0
    for _ in range(20):
        powered = values**power
        power *= np.sqrt(sd / mean * powered.mean() / powered.std())
    return values**power * mean / np.mean(values**power)
