"""What every rising curve obeys, whatever its steps: rows that tie the scenarios together and keep the plan a bound.

Take two points, and let the *margin* at a bus be the least by which the first one's residual demand exceeds the
second one's at any price that both can have. If no margin is negative, the producer sells at least as much in all at
the first. A single bidder can sell less there only if its price is no higher, and then the total is larger by the
margin at its bus.

Proof, for points w and v with the same line limits: let U be the buses whose price at w is no higher than at v.
Outside U, every rising curve sells at least as much at w. The lines bring no more into U at w than at v, so the
producer sells more there by at least the sum of their margins. Hence:

    total sale at w >= total sale at v
    a bidder's sale at v - its sale at w <= its capacity x (total at w - total at v) / the margin at its bus

The paper's FCR-N gets no such rows, since the day-ahead sale limits it too.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_MW, JUST_BELOW, TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.planner.auctions import Auction, islands


def margin(auction: Auction, dearer: np.ndarray, cheaper: np.ndarray) -> np.ndarray:
    """In MW, for scenarios given by pair and period. Infinite where the first one's price is always the higher."""
    first = auction.worst.map(lambda values: np.take_along_axis(values, dearer, 0))
    second = auction.best.map(lambda values: np.take_along_axis(values, cheaper, 0))
    lowest = np.take_along_axis(auction.lowest_price, dearer, 0)
    highest = np.take_along_axis(auction.highest_price, cheaper, 0)
    prices = np.clip(np.concatenate([first.price, second.price, lowest[None]]), lowest, highest)
    least = (first.least_at(prices) - second.most_at(prices)).min(0)
    return np.where(lowest > highest + JUST_BELOW, np.inf, least)


def _by_price(group: Sequence[Auction]) -> np.ndarray:
    """In each period, the scenarios from the cheapest to the dearest."""
    middle = sum(one.highest_price + one.lowest_price for one in group)
    level = group[0].residual.mean_price if len(group) == 1 else middle
    return np.argsort(level, axis=0, kind="stable")


def proven_pairs(auction: Auction) -> tuple[np.ndarray, np.ndarray]:
    """Without lines: the scenarios by price, and whether each one's total sale is proven to be at most the next's."""
    order = _by_price([auction])
    return order, margin(auction, order[1:], order[:-1]) >= -TIE


def add_proven_order(
    program: Program, markets: Sequence[DayAhead], auctions: Sequence[Auction], sales: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Returns, by market and in the shape of its sales, which of them are proven to be at most another."""
    island = islands(markets[0].system)
    is_below = {market: np.zeros(sold.shape, bool) for market, sold in sales.items()}

    def joined_by(auction: Auction) -> tuple[str, int]:
        return auction.market, 0 if auction.bus is None else island[auction.bus]

    ordered = sorted((one for one in auctions if one.takes_all_below_price and not one.rules.is_closed), key=joined_by)
    for (market, _), members in groupby(ordered, joined_by) if len(markets) > 1 else ():
        group = list(members)
        _order_totals(program, markets, group, sales[market], is_below[market])
        if sum(len(auction.bidders) for auction in group) > 1 or len(group) > 1:
            for auction in group:
                _order_by_price_ranges(program, auction, sales[market], is_below[market])
    return is_below


def _order_totals(
    program: Program, markets: Sequence[DayAhead], group: Sequence[Auction], sold: np.ndarray, is_below: np.ndarray
) -> None:
    """Between each scenario and the next dearer one."""
    order = _by_price(group)
    cheaper = order[:-1]
    dearer = order[1:]
    period = np.broadcast_to(np.arange(order.shape[1]), dearer.shape)
    margins = [margin(auction, dearer, cheaper) for auction in group]
    holds = np.min(margins, axis=0) >= -TIE
    if len(group) > 1:
        limits = np.array([[market.scenario.line_min, market.scenario.line_max] for market in markets])
        holds &= (limits[dearer, :, :, period] == limits[cheaper, :, :, period]).all((2, 3))
    more = sold[:, dearer[holds], period[holds]]
    less = sold[:, cheaper[holds], period[holds]]
    bidders = np.concatenate([auction.bidders for auction in group])
    # total at the dearer point - total at the cheaper one >= 0
    rise = Sum(1, more[bidders]), Sum(-1, less[bidders])
    if len(bidders) == 1:
        program.at_least("total_rises", more.shape[1:], 0, *rise)
        is_below[bidders[0], cheaper[holds], period[holds]] = True
        return
    total_rise = program.variables("total_rise", more.shape[1:])
    program.equal("total_rises", total_rise.shape, 0, (-1, total_rise), *rise)
    for auction, of_bus in zip(group, margins, strict=True):
        # a bidder's fall <= its capacity x the total's rise / margin
        apart = (of_bus[holds] > CHECKED_MW) & np.isfinite(of_bus[holds])
        leeway = auction.most[:, period[holds][apart]] / of_bus[holds][apart]
        own_rise = (1, more[auction.bidders][:, apart]), (-1, less[auction.bidders][:, apart])
        program.at_least("bidder_rises", leeway.shape, 0, *own_rise, (leeway, total_rise[apart]))


def _order_by_price_ranges(program: Program, auction: Auction, sold: np.ndarray, is_below: np.ndarray) -> None:
    """Each bidder sells no more than at the nearest point whose price is always higher."""
    is_higher = auction.lowest_price > auction.highest_price[:, None] + JUST_BELOW
    nearest = np.where(is_higher, auction.lowest_price, np.inf).argmin(1)
    scenario, period = np.nonzero(is_higher.any(1))
    more = sold[auction.bidders][:, nearest[scenario, period], period]
    less = sold[auction.bidders][:, scenario, period]
    program.at_least("bidder_rises", more.shape, 0, (1, more), (-1, less))
    is_below[auction.bidders[:, None], scenario, period] = True
