"""Turns a plan's sales into bids, and into a guess of how the markets clear them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, Curve, no_bids
from hpcrun.market.day_ahead import DayAhead, clear
from hpcrun.market.merit_order import MeritOrders, merit_orders
from hpcrun.market.outcome import ClearedReserves
from hpcrun.market.probe import Probe
from hpcrun.market.residual import Residual, residual_at_bus, residual_of_reserve, stacked
from hpcrun.methods.planner.auctions import Auction
from hpcrun.methods.planner.curves import CurveFit, competitive_price, curve_order
from hpcrun.methods.planner.plan import Planned
from hpcrun.position.any_price import within_reach
from hpcrun.position.capability import least_reserve
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import System
from hpcrun.settlement.effort import Guess
from hpcrun.settlement.prices import clearing_duals

# So many even steps of the sale are probed: in a network, and where rivals' rivers make each probe slow.
_PROBES = 12
_PROBES_WITH_RIVERS = 3


@dataclass(frozen=True, eq=False)
class Proposal:
    bids: Bids
    # The same volumes, each step at the price of a scenario, which may then take any part of it.
    at_ties: Bids
    rises: list[np.ndarray]  # by auction
    increments: list[np.ndarray]  # by auction
    miss: float  # the largest share of an auction's planned volume by which its curves miss it


def _is_probed(system: System, auction: Auction) -> bool:
    """Whether no merit order gives its residual demand."""
    return auction.market == DAY_AHEAD and (auction.has_lines or bool(len(system.rival_stations)))


def _usable_steps(system: System, auction: Auction) -> int:
    """Curves that are meant for any price keep a fifth of their steps for the prices beyond the scenarios'."""
    segments = auction.rules.segments
    return segments if system.any_price_scenario is None else segments - segments // 5


def wanted_prices(
    market: DayAhead, auctions: Sequence[Auction], planned: Planned, index: int, cleared: ClearedReserves
) -> dict[str, np.ndarray]:
    """By market, bidder and period: of the prices that clear one scenario's volumes, those that the plan aims at."""
    system = market.system
    products = {product.name: product for product in system.products}
    wanted = {name: cost[:, index].copy() for name, cost in planned.marginal_cost.items()}
    for auction in auctions:
        if auction.bus is None:
            residual = residual_of_reserve(market, products[auction.market], cleared.da_dispatch)
            dispatch = cleared.reserves[auction.market].dispatch
        elif _is_probed(system, auction):
            continue
        else:
            residual = residual_at_bus(market, auction.bus, cleared.da_dispatch)
            dispatch = cleared.da_dispatch
        prices = wanted[auction.market]
        sold = dispatch[auction.bidders].sum(0)[None]
        prices[auction.bidders] = competitive_price(
            auction, residual.between(0, np.inf), sold, prices[auction.bidders[0]]
        )
    return wanted


class Proposer:
    """The order of each curve's points is settled by the first plan that it sees."""

    def __init__(self, markets: Sequence[DayAhead], auctions: Sequence[Auction], solver: Solver) -> None:
        self.markets = markets
        self.system = markets[0].system
        self.auctions = [auction for auction in auctions if len(auction.bidders)]
        self.solver = solver
        self.orders: list[np.ndarray] = []
        self._probes: dict[int, Probe] = {}

    def _residual(self, auction: Auction, planned: Planned, sold: np.ndarray) -> Residual:
        """By scenario and period, if the producer's other buses sell what `sold` says."""
        if auction.bus is None or not _is_probed(self.system, auction):
            return auction.residual
        bus = auction.bus
        count = _PROBES_WITH_RIVERS if len(self.system.rival_stations) else _PROBES
        even = np.linspace(0, auction.most.sum(0), count + 1)[1:]

        def probed(index: int) -> Residual:
            if index not in self._probes:
                self._probes[index] = Probe(self.markets[index], self.solver)
            self._probes[index].hold_release(planned.release[index])
            return self._probes[index].residual(bus, sold[:, index], np.vstack([even, sold[bus, index]]))

        return stacked(self.solver.map(probed, range(len(self.markets))))

    def propose(self, planned: Planned, stiffness: float = 1.0) -> Proposal | None:
        """With more `stiffness`, the curves keep nearer to the planned volumes, at a worse price if need be."""
        system = self.system
        bids = no_bids(system)
        highest = {name: curve.price.copy() for name, curve in bids.curves.items()}
        sold = np.zeros((system.bus_count, *planned.sales[DAY_AHEAD].shape[1:]))
        np.add.at(sold, system.bus[system.own], planned.sales[DAY_AHEAD])
        rises = []
        increments = []
        miss = 0.0
        for index, auction in enumerate(self.auctions):
            residual = self._residual(auction, planned, sold)
            if index == len(self.orders):
                self.orders.append(curve_order(auction, residual, planned))
            fitted = CurveFit(auction, residual, self.orders[index], planned, system.probability).nearest(
                stiffness, _usable_steps(system, auction)
            )
            if fitted is None:
                return None
            bids.curves[auction.market].price[auction.bidders] = fitted.curve.price
            bids.curves[auction.market].volume[auction.bidders] = fitted.curve.volume
            highest[auction.market][auction.bidders] = fitted.highest_price
            rises.append(fitted.rises)
            increments.append(fitted.increments)
            miss = max(miss, fitted.miss)
            if auction.bus is not None:
                sold[auction.bus] = fitted.total
        for product in system.products:
            # The curves offer only what is sold, which may be less than the minimum offer.
            curve = bids.reserves[product.name]
            least = np.maximum(product.min_offer[:, None] * (curve.total > TIE), least_reserve(system, product))
            curve.volume[:, -1:] += np.maximum(least - curve.total, 0)[:, None]
        bids = within_reach(system, bids, self.solver)
        at_ties = Bids.of({name: Curve(highest[name], curve.volume) for name, curve in bids.curves.items()})
        return Proposal(bids, at_ties, rises, increments, miss)

    def guesses(self, bids: Bids, planned: Planned) -> list[Guess]:
        """The clearings of the bids at the planned releases."""
        return self.solver.map(lambda index: self._guess(index, bids, planned), range(len(self.markets)))

    def _guess(self, index: int, bids: Bids, planned: Planned) -> Guess:
        market = self.markets[index]
        system = self.system
        release = planned.release[index]
        values = clear(market, bids, release, self.solver).values
        if values is None:
            return Guess()
        x = values[: len(market.gain)]
        dispatch = market.seller_dispatch(x)
        lowest = merit_orders(system, market.scenario, bids, dispatch)
        highest = merit_orders(system, market.scenario, bids, dispatch, highest=True)
        wanted = wanted_prices(market, self.auctions, planned, index, highest)
        reserves = {
            name: replace(cleared, price=np.clip(wanted[name][0], lowest.reserves[name].price, cleared.price))
            for name, cleared in highest.reserves.items()
        }
        duals = clearing_duals(market, x, bids, self.solver, up_to=wanted[DAY_AHEAD])
        schedule = None if planned.schedules is None else planned.schedules[index]
        return Guess(release, duals, MeritOrders(dispatch, reserves), schedule)
