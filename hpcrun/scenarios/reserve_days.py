"""The prices and volumes of the reserve products on some days, and the imbalance price."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcrun.history.days import Values
from hpcrun.history.reserves import IMBALANCE, PRICE, VOLUME, ReserveSeries
from hpcrun.scenarios.case import Case

# By name, days x periods. A day that a series lacks is NaN.
DaySeries = Mapping[str, Values]


@dataclass(frozen=True)
class Auction:
    """One product's market, as days x periods. Values are constant through each delivery period."""

    price: Values
    volume: Values
    share: float  # of the product's whole market, as assumed
    days_split_by_share: int


def product_series(case: Case) -> list[str]:
    """Of each product's whole market. A day needs these."""
    return [ReserveSeries(name, measure).name for name in case.reserves.products for measure in (PRICE, VOLUME)]


def optional_series(case: Case) -> list[str]:
    """Those that a day can do without."""
    names = [IMBALANCE] if case.reserves.products else []
    for product in case.reserves.products:
        if gate := case.reserves.auction_of(product):
            names += [ReserveSeries(product, measure, gate.auction).name for measure in (PRICE, VOLUME)]
    return names


def auction_on(case: Case, name: str, series: DaySeries, days: int) -> Auction:
    """The auction's own series where there are any, else the whole market's, else the product's typical values."""
    product = case.reserves.products[name]
    gate = case.reserves.auction_of(name)
    share = gate.volume_share if gate else 1.0
    unknown = np.full((days, case.system.periods), np.nan)

    def known(measure: str, auction: int | None = None) -> Values:
        return series.get(ReserveSeries(name, measure, auction).name, unknown)

    price = _or_else(known(PRICE), product.typical_price)
    volume = share * known(VOLUME)
    days_split = 0
    if gate:
        price = _or_else(known(PRICE, gate.auction), price)
        volume = _or_else(known(VOLUME, gate.auction), volume)
        days_split = int(np.isnan(known(VOLUME, gate.auction)).any(axis=1).sum())
    # A price of 0 with no volume is no market.
    volume = _or_else(volume, np.where(abs(price) < 1e-9, 0.0, share * product.demand_mw))

    spanned = max(round(product.period_hours / case.system.period_hours), 1)
    starts = np.arange(0, case.system.periods, spanned)
    lengths = np.diff(starts, append=case.system.periods)
    mean_price = np.add.reduceat(price, starts, axis=1) / lengths
    lots = np.floor(np.minimum.reduceat(volume, starts, axis=1).clip(0) / product.volume_lot + 1e-6)
    return Auction(
        price=np.repeat(np.where(lots > 0, mean_price, 0.0), lengths, axis=1),
        volume=np.repeat(lots * product.volume_lot, lengths, axis=1),
        share=share,
        days_split_by_share=days_split,
    )


def reserve_features(case: Case, series: DaySeries, days: int) -> list[Values]:
    """What the markets pay in each direction. One feature for each product would drown the day-ahead price."""
    paid: dict[str, Values] = {}
    for name, product in case.reserves.products.items():
        auction = auction_on(case, name, series, days)
        paid[product.direction] = paid.get(product.direction, 0.0) + auction.price * auction.volume
    return list(paid.values())


def imbalance_prices(series: DaySeries, da_price: Values) -> tuple[Values | None, int]:
    """Also how many days lack one. These get the others' mean distance from the day-ahead price."""
    spread = series.get(IMBALANCE, np.nan) - da_price
    lacking = np.isnan(spread).any(axis=1)
    if lacking.all():
        return None, len(da_price)
    return da_price + _or_else(spread, spread[~lacking].mean(axis=0)), int(lacking.sum())


def _or_else(values: Values, fallback: Values | float) -> Values:
    return np.where(np.isnan(values), fallback, values)
