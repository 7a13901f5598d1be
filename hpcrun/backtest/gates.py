"""Plays one day's gates in their order. Each knows the past, and what the gates before it brought."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hpcrun import api
from hpcrun.backtest.plan import HistoryDay
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.merit_order import merit_order
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.gates import DELIVERY, Trading
from hpcrun.scenarios.study import BuiltProblem

# From the real day at a gate, and what is known there: the solve's result and its orders.
Bidder = Callable[[BuiltProblem, Trading], tuple[xr.Dataset, Bids]]


@dataclass
class Sales:
    """What the day's auctions have accepted so far."""

    mw: dict[str, np.ndarray] = field(default_factory=dict)  # by market: bidder, period
    eur: dict[str, float] = field(default_factory=dict)  # by market
    da_price: np.ndarray | None = None  # by period, as a mean over the bidders

    def add(self, market: str, mw: np.ndarray, price: np.ndarray, hours: float) -> None:
        self.mw[market] = self.mw.get(market, 0) + mw.clip(0).round(9)
        self.eur[market] = self.eur.get(market, 0.0) + hours * float((mw * price).sum())

    def accepted(self, bidders: list[str]) -> dict[str, dict[str, np.ndarray]]:
        return {market: dict(zip(bidders, mw, strict=True)) for market, mw in self.mw.items()}


class PlayedDay(NamedTuple):
    results: list[xr.Dataset]  # of the solves, by gate
    sales: Sales
    real: BuiltProblem  # with all sales as commitments
    delivered: xr.Dataset  # its settlement


def play_gates(day: HistoryDay, state: Any, bid: Bidder) -> PlayedDay:
    sales = Sales()
    results = []
    bidders: list[str] = []
    for gate, markets in day.study.gates.items():
        accepted = sales.accepted(bidders)
        real = day.real(state, Trading(gate, accepted))
        result, orders = bid(real, Trading(gate, accepted, sales.da_price))
        results.append(result)
        bidders = list(real.problem.bidders)
        _clear(real.problem, orders, markets, sales)
    real = day.real(state, Trading(DELIVERY, sales.accepted(bidders)))
    delivered = api.settle_bids(real.problem, no_bids(to_arrays(real.problem)), "against")
    return PlayedDay(results, sales, real, delivered)


def _clear(real: Problem, orders: Bids, markets: tuple[str, ...], sales: Sales) -> None:
    """With ties lost. The offers in later markets only valued those, and are not sent."""
    system = to_arrays(real)
    [scenario] = system.scenarios
    for product in (product for product in system.products if product.name in markets):
        no_dispatch = np.zeros_like(scenario.capacity)
        cleared = merit_order(system, scenario, product, orders.reserves[product.name], no_dispatch)
        sales.add(product.name, cleared.dispatch[system.own], cleared.price, system.hours)
    if DAY_AHEAD in markets:
        alone = real.model_copy(update={"closed": tuple(real.markets.products)})
        settled = api.settle_bids(alone, Bids(orders.energy, no_bids(system).reserves), "against").isel(scenario=0)
        plants = real.bidders.values()
        price = np.array([settled["da_price"].sel(bus=real.units[units[0]].bus) for units in plants])
        sold = np.array([settled["da_dispatch"].sel(unit=units).sum("unit") for units in plants])
        sales.add(DAY_AHEAD, sold, price, system.hours)
        sales.da_price = price.mean(0)
