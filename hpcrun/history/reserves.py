"""The names of a history's reserve series, and what follows from them about each product's whole market."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

PRICE = "price"
VOLUME = "volume"
IMBALANCE = "imbalance_price"
# The products that the import recognises. A history made by other means may have any.
FCR_PRODUCTS = ("fcr_n", "fcr_d_up", "fcr_d_down")
KNOWN_PRODUCTS = (*FCR_PRODUCTS, "afrr_up", "afrr_down", "mfrr_up", "mfrr_down")
FCR_AUCTIONS = (1, 2)


class ReserveSeries(NamedTuple):
    product: str
    measure: str
    auction: int | None = None  # None for all auctions together

    @property
    def name(self) -> str:
        if self.auction is not None:
            return f"{self.product}_auction_{self.auction}_{self.measure}"
        # FCR-N was the only product when its series were named.
        return f"{'fcr' if self.product == 'fcr_n' else self.product}_{self.measure}"

    @property
    def is_fcr(self) -> bool:
        return self.product in FCR_PRODUCTS


def _imported_series() -> dict[str, ReserveSeries]:
    whole = [ReserveSeries(product, measure) for product in KNOWN_PRODUCTS for measure in (PRICE, VOLUME)]
    parts = [series._replace(auction=number) for number in FCR_AUCTIONS for series in whole if series.is_fcr]
    return {series.name: series for series in whole + parts}


RESERVE_SERIES = _imported_series()


def auction_series(name: str) -> ReserveSeries | None:
    """What a series of one auction is of, whatever the product."""
    match = re.fullmatch(rf"(\w+)_auction_(\d+)_({PRICE}|{VOLUME})", name)
    return ReserveSeries(match[1], match[3], int(match[2])) if match else None


def is_fcr(name: str, measure: str) -> bool:
    """Whether the series is a price, or a volume, of the FCR market that Sweden and DK2 share."""
    return name in RESERVE_SERIES and RESERVE_SERIES[name].is_fcr and RESERVE_SERIES[name].measure == measure


def with_whole_markets(history: xr.Dataset) -> xr.Dataset:
    """Fills what a product's own series imply: no price where nothing was bought, and the sum of its auctions."""
    auctions: dict[str, list[int]] = {}
    for name in map(str, list(history.data_vars)):
        volume = name.removesuffix(PRICE) + VOLUME
        if name.endswith(f"_{PRICE}") and name != "fcr_price" and volume in history:
            history = _filled(history, name, np.where(history[volume].to_numpy() == 0, 0.0, np.nan))
        if (part := auction_series(name)) and part.auction and part.measure == PRICE:
            auctions.setdefault(part.product, []).append(part.auction)
    for product, numbers in auctions.items():
        history = _with_sum(history, product, numbers)
    return history


def with_short_gaps_held(history: xr.Dataset, name: str) -> xr.Dataset:
    """Holds a value for up to an hour. Monthly downloads of eSett's prices each lack their last quarter."""
    if name not in history or history.sizes["time"] < 2:
        return history
    times = history.indexes["time"]
    periods = max(pd.Timedelta(hours=1) // (times[1] - times[0]), 1)
    return _filled(history, name, history[name].to_series().ffill(limit=periods).to_numpy())


def _with_sum(history: xr.Dataset, product: str, auctions: list[int]) -> xr.Dataset:
    """The price is the mean by volume. One auction alone gives a price, but not what the whole market buys."""
    prices = np.array([history[ReserveSeries(product, PRICE, number).name] for number in auctions])
    volume_names = [ReserveSeries(product, VOLUME, number).name for number in auctions]
    price = prices.mean(axis=0)
    if len(auctions) > 1 and all(name in history for name in volume_names):
        volumes = np.array([history[name] for name in volume_names])
        total = volumes.sum(axis=0)
        price = np.divide((prices * volumes).sum(axis=0), total, out=price, where=total > 0)
        history = _filled(history, ReserveSeries(product, VOLUME).name, total)
    return _filled(history, ReserveSeries(product, PRICE).name, price)


def _filled(history: xr.Dataset, name: str, values: np.ndarray) -> xr.Dataset:
    if name not in history:
        return history.assign({name: ("time", values)})
    own = history[name]
    return history.assign({name: own.copy(data=np.where(own.isnull(), values, own))})
