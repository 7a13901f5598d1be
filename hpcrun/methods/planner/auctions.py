"""What is known of the prices before planning. An *auction* is a market at a bus: its bidders face one price.

A *point* is a scenario and a period in which a curve meets a price. The periods of a block share one curve, so the
points of a block are those of all its periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import MarketOutcome
from hpcrun.market.probe import Probe
from hpcrun.market.residual import Residual, residual_at_bus, residual_of_reserve, stacked
from hpcrun.problem.products import DAY_AHEAD, Product, Rules
from hpcrun.problem.system import System


@dataclass(frozen=True, eq=False)
class Auction:
    """Arrays are by scenario and period. `best` has the rivals' units at their least, and `worst` at their most."""

    market: str
    rules: Rules
    bus: int | None  # None for a reserve, which is bought for all buses together
    bidders: np.ndarray
    most: np.ndarray  # bidder, period: what each can sell
    best: Residual
    worst: Residual
    highest_price: np.ndarray
    lowest_price: np.ndarray
    has_lines: bool = False
    takes_all_below_price: bool = True

    @property
    def residual(self) -> Residual:
        """At best, for an auction without lines."""
        return self.best.between(0, self.most.sum(0))

    def own_offer_sets(self, cheapest_other: np.ndarray) -> np.ndarray:
        """Whether a competitive producer that meets all demand is paid its own cost, and not the cheapest other offer.

        A river can often supply all that a reserve market buys, whose price is then the one that the problem gives.
        """
        return (cheapest_other >= self.rules.cap - TIE) | (self.market == DAY_AHEAD)

    @property
    def has_fixed_price(self) -> bool:
        """Whether some other seller's offer sets the price, whatever the producer does."""
        if self.has_lines:
            return not len(self.bidders) or bool((self.highest_price <= self.lowest_price + TIE).all())
        most = self.most.sum(0)
        last = self.worst.between(0, most).price[-1]
        sets_price = self.own_offer_sets(last) & (self.worst.edges[-1] < most - TIE)
        is_open = self.residual.edges[-1] > TIE
        return not (is_open & (sets_price | (self.residual.price[0] > last + TIE))).any()


def as_points(values: np.ndarray, rules: Rules) -> np.ndarray:
    """From scenario and period, the last two axes, to point and block. A short last block repeats its last period."""
    offsets = np.arange(np.bincount(rules.block).max())
    period = np.minimum(rules.block_starts + offsets[:, None], len(rules.block) - 1)
    return values[..., period].reshape(*values.shape[:-2], -1, len(rules.block_starts))


def islands(system: System) -> np.ndarray:
    """A label for each bus, which is the same for those that lines join."""
    links = np.ones(len(system.line_from)), (system.line_from, system.line_to)
    return connected_components(sparse.coo_array(links, shape=(system.bus_count,) * 2), directed=False)[1]


def auctions_of(
    markets: Sequence[DayAhead], solver: Solver, rivals: Sequence[MarketOutcome] | None = None
) -> list[Auction]:
    """One for each bus that lines join to the producer, and one for each product.

    With `rivals`, their units are taken to run as in these outcomes.
    """
    reserves = [_reserve_auction(markets, product, rivals) for product in markets[0].system.products]
    return [*_energy_auctions(markets, solver, rivals), *reserves]


def _bidders_in(system: System, rules: Rules) -> np.ndarray:
    return system.active_bidders[:0] if rules.is_closed else system.active_bidders


def _extremes(best: Residual, worst: Residual, most: np.ndarray, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest price of an auction without lines, if the producer sells anything."""
    highest = best.price_beyond(0 * best.edges[:1])[0]
    lowest = worst.price_beyond(most + 0 * worst.edges[:1])[0]
    return highest, np.where(worst.edges[-1] > most + TIE, lowest, rules.floor)


def _reserve_auction(markets: Sequence[DayAhead], product: Product, rivals: Sequence[MarketOutcome] | None) -> Auction:
    system = markets[0].system

    def residual(share: float) -> Residual:
        dispatch = [share * market.scenario.capacity for market in markets]
        if rivals is not None:
            dispatch = [outcome.da_dispatch for outcome in rivals]
        return stacked([residual_of_reserve(market, product, mw) for market, mw in zip(markets, dispatch, strict=True)])

    # A unit has no room when it stands still, and the most at half of its capacity.
    best = residual(0.0)
    worst = residual(0.5)
    bidders = _bidders_in(system, product.rules)
    most = product.share_of_range * system.most_capacity[bidders]
    highest, lowest = _extremes(best, worst, most.sum(0), product.rules)
    return Auction(
        market=product.name,
        rules=product.rules,
        bus=None,
        bidders=bidders,
        most=most,
        best=best,
        worst=worst,
        highest_price=highest,
        lowest_price=lowest,
        takes_all_below_price=not product.follows_day_ahead,
    )


def _energy_auctions(
    markets: Sequence[DayAhead], solver: Solver, rivals: Sequence[MarketOutcome] | None
) -> list[Auction]:
    system = markets[0].system
    least_flows = [market.lower[market.outflow] for market in markets]
    most_flows = [market.upper[market.outflow] for market in markets]
    if rivals is not None:
        least_flows = most_flows = [outcome.outflow for outcome in rivals]

    def residual(bus: int, flows: list[np.ndarray]) -> Residual:
        residuals = []
        for market, outflow in zip(markets, flows, strict=True):
            dispatch = np.zeros(market.dispatch.shape)
            dispatch[system.station_seller] = system.power(outflow)
            residuals.append(residual_at_bus(market, bus, dispatch))
        return stacked(residuals)

    def price_range(index: int) -> np.ndarray:
        """Prices fall at every bus as anybody sells more."""
        probe = Probe(markets[index], solver)
        sold = np.zeros(probe.injection.shape)
        probe.hold_rivals(least_flows[index])
        highest = probe.prices(sold)
        np.add.at(sold, system.bus[system.own], system.most_capacity * (not system.day_ahead.is_closed))
        probe.hold_rivals(most_flows[index])
        return np.clip([highest, probe.prices(sold, highest=False)], system.day_ahead.floor, system.day_ahead.cap)

    island = islands(system)
    ranges = np.array(solver.map(price_range, range(len(markets)))) if len(system.line_from) else None
    auctions = []
    for bus in np.flatnonzero(np.isin(island, island[system.bus[system.own]])).tolist():
        bidders = _bidders_in(system, system.day_ahead)
        bidders = bidders[system.bus[bidders] == bus]
        most = system.most_capacity[bidders]
        best = residual(bus, least_flows)
        worst = residual(bus, most_flows)
        has_lines = bool((island == island[bus]).sum() > 1)
        if ranges is not None and has_lines:
            highest, lowest = ranges[:, :, bus].swapaxes(0, 1)
        else:
            highest, lowest = _extremes(best, worst, most.sum(0), system.day_ahead)
        auctions.append(
            Auction(DAY_AHEAD, system.day_ahead, bus, bidders, most, best, worst, highest, lowest, has_lines)
        )
    return auctions
