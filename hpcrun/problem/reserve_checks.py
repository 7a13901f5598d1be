"""Checks of reserve products and commitments. As in `checks`, a refused value is NaN here."""

import numpy as np

from hpcrun.config.faults import Fault, KeyPath, unknown
from hpcrun.problem.checks import Faults, series_length
from hpcrun.problem.products import DAY_AHEAD, FCR_N
from hpcrun.problem.scenario_checks import offer_faults
from hpcrun.problem.schema import Problem, ReserveAuction, ReserveProduct, Series

# The other parts of a profit, which go by name beside the products'.
_TAKEN_NAMES = (DAY_AHEAD, "intraday", "imbalance", "fuel", "water", "starts", "look_ahead")


def reserve_faults(problem: Problem) -> Faults:
    products = problem.markets.reserves
    for name, product in products.items():
        yield from _product(problem, name, product)
    for name, unit in problem.units.items():
        yield from limit_faults(problem, ("units", name, "max_reserve_mw"), unit.max_reserve_mw)
    for scenario_name, scenario in problem.scenarios.items():
        path = ("scenarios", scenario_name)
        yield from series_length(problem, (*path, "imbalance_price"), scenario.imbalance_price)
        for name, auction in scenario.reserves.items():
            place = (*path, "reserves", name)
            if name in products:
                yield from _auction(problem, place, name, auction)
            else:
                yield Fault(place, unknown("product", name, products) if products else "markets.reserves is empty")
    yield from _commitments(problem)


def limit_faults(problem: Problem, path: KeyPath, limits: dict[str, float]) -> Faults:
    """A case keeps its limits on FCR-N when that market is left out."""
    products = list(dict.fromkeys([FCR_N, *problem.markets.reserves]))
    for product in limits:
        if product not in products:
            yield Fault((*path, product), unknown("product", product, products))


def _product(problem: Problem, name: str, product: ReserveProduct) -> Faults:
    path = ("markets", "reserves", name)
    if name in _TAKEN_NAMES:
        yield Fault(path, "is the name of another part of the profit; choose another")
    if name == FCR_N and problem.markets.fcr is not None:
        yield Fault(path, "is markets.fcr too; give it in one place")
    if product.frequency_deviation_hz is not None:
        yield Fault((*path, "frequency_deviation_hz"), "droop minimums apply only to markets.fcr")
    if product.at_rest is True and product.direction in ("down", "both"):
        yield Fault((*path, "at_rest"), "a stopped generator cannot lower its output; only `direction: up` allows it")


def _auction(problem: Problem, path: KeyPath, name: str, auction: ReserveAuction) -> Faults:
    product = problem.markets.reserves[name]
    yield from series_length(problem, (*path, "demand_mw"), auction.demand_mw)
    yield from offer_faults(problem, (*path, "offers"), auction.offers, product, f"reserves.{name}")
    yield from _constant_in_blocks(problem, (*path, "demand_mw"), auction.demand_mw, product)
    for index, step in enumerate(auction.offers if isinstance(auction.offers, tuple) else ()):
        yield from _constant_in_blocks(problem, (*path, "offers", index, "price"), step.price, product)
        yield from _constant_in_blocks(problem, (*path, "offers", index, "volume_mw"), step.volume_mw, product)


def _constant_in_blocks(problem: Problem, path: KeyPath, series: Series, product: ReserveProduct) -> Faults:
    spanned = (product.period_hours or 0) / problem.period_hours
    if not isinstance(series, tuple) or not 1.5 < spanned < np.inf:
        return
    changes = 1 + np.flatnonzero(np.abs(np.diff(series)) > 0)
    if len(within := changes[changes % round(spanned) > 0]):
        cause = f"changes in period {within[0] + 1}, within the product's period of {product.period_hours:g} h"
        yield Fault(path, cause)


def _commitments(problem: Problem) -> Faults:
    markets = [DAY_AHEAD, *problem.markets.products]
    for index, market in enumerate(problem.closed if isinstance(problem.closed, tuple) else ()):
        if isinstance(market, str) and market not in markets:
            yield Fault(("closed", index), unknown("market", market, markets))
    for market, by_bidder in problem.committed.items():
        if market not in markets:
            yield Fault(("committed", market), unknown("market", market, markets))
        for bidder, series in by_bidder.items() if isinstance(by_bidder, dict) else ():
            path = ("committed", market, bidder)
            yield from series_length(problem, path, series)
            if problem.bidders and bidder not in problem.bidders:
                yield Fault(path, unknown("bidder", bidder, problem.bidders))
