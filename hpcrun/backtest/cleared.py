"""The prices at which a held-out day cleared, named as density.nc names its markets."""

from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.dataset import Records, add_records
from hpcrun.backtest.schema import CLEARED_PRICE, MARKET_FACTS
from hpcrun.problem.products import FCR_N
from hpcrun.problem.schema import Problem


def _label(product: str) -> str:
    return "fcr" if product == FCR_N else product


def _bus(problem: Problem) -> str:
    """That of the producer's first bidder."""
    return problem.units[next(iter(problem.bidders.values()))[0]].bus


def cleared_prices(problem: Problem, settled: xr.Dataset) -> dict[str, list[float]]:
    day = settled.isel(scenario=0)
    prices = {"da": day["da_price"].sel(bus=_bus(problem))}
    prices |= {_label(name): day["reserve_price"].sel(product=name) for name in problem.markets.products}
    return {market: values.values.tolist() for market, values in prices.items()}


def market_facts(problem: Problem) -> xr.Dataset:
    """Of one run."""
    markets = {"da": problem.markets.day_ahead}
    markets |= {_label(name): rules for name, rules in problem.markets.products.items()}
    facts: dict[str, Any] = {
        "price_floor": [[rules.price_floor for rules in markets.values()]],
        "price_cap": [[rules.price_cap for rules in markets.values()]],
        "bus": [_bus(problem)],
    }
    coords = {"market": list(markets), "period": np.arange(1, problem.periods + 1)}
    return xr.Dataset({name: MARKET_FACTS[name].holding(values) for name, values in facts.items()}, coords)


def add_cleared_prices(backtest: xr.Dataset, records: Records) -> None:
    by_market = {
        (*place, column): {"cleared_price": record["cleared_price"].get(market, ())}
        for place, record in records.items()
        for column, market in enumerate(backtest["market"].values)
    }
    add_records(backtest, {"cleared_price": CLEARED_PRICE}, by_market)
