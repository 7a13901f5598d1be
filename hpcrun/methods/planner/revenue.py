"""The objective of a strategic producer: a concave function that lies above its revenue.

Where rivals have units, it uses the best prices that they can leave, with their output at its least. Where lines join
areas, revenue is the sum over the buses of price x (sale + net import), less the congestion rent. Each bus's price
and volume are a convex combination of the corners of its residual demand, and a line's rent is at least its capacity
times the difference in price.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hpcrun.lp.expression import NOTHING, Expression, total
from hpcrun.lp.program import Program, Sum
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.planner.auctions import Auction
from hpcrun.problem.products import DAY_AHEAD

# Coefficients and columns, whose last axes are the scenario and the period.
_Term = tuple[np.ndarray, np.ndarray]


def add_revenue(
    program: Program,
    markets: Sequence[DayAhead],
    auctions: Sequence[Auction],
    sales: Mapping[str, np.ndarray],
) -> list[Expression]:
    """Returns each scenario's. `sales` are by market, bidder, scenario and period."""
    terms = []
    for auction in auctions:
        if not auction.has_lines:
            terms.append(_add_hull(program, auction, sales[auction.market][auction.bidders]))
    if joined := [auction for auction in auctions if auction.has_lines]:
        terms += _add_network(program, markets, joined, sales[DAY_AHEAD])
    return [
        sum((total(price[..., index, :], columns[..., index, :]) for price, columns in terms), NOTHING)
        for index in range(len(markets))
    ]


def _add_hull(program: Program, auction: Auction, sold: np.ndarray) -> _Term:
    """what the bidders sell = the pieces of the hull"""
    slope, width = auction.residual.hull()
    pieces = program.variables("revenue_piece", slope.shape, 0, width)
    program.equal("sale_of_pieces", sold.shape[1:], 0, Sum(1, sold), Sum(-1, pieces))
    return slope, pieces


def _add_network(
    program: Program, markets: Sequence[DayAhead], auctions: Sequence[Auction], sold: np.ndarray
) -> list[_Term]:
    """revenue = sum over the buses of price x (sale + net import) - the lines' congestion rent"""
    system = markets[0].system
    shape = sold.shape[1:]
    terms = []
    price = {}
    balance = {}
    for auction in auctions:
        corner_volume, corner_price = _corners(auction)
        share = program.variables("corner", corner_price.shape)
        terms.append((corner_price * corner_volume, share))
        program.equal("one_corner", shape, 1, Sum(1, share))
        price[auction.bus] = program.variables("price", shape, -np.inf, np.inf)
        program.equal("price_of_corners", shape, 0, (-1, price[auction.bus]), Sum(corner_price, share))
        local = Sum(-1, sold[auction.bidders])
        balance[auction.bus] = program.equal("volume_of_corners", shape, 0, Sum(corner_volume, share), local)

    for line, (start, end) in enumerate(zip(system.line_from.tolist(), system.line_to.tolist(), strict=True)):
        if start not in price:
            continue
        least = np.array([market.scenario.line_min[line] for market in markets])
        most = np.array([market.scenario.line_max[line] for market in markets])
        flow = program.variables("line_flow", shape, least, most)
        program.add(balance[start], flow)
        program.add(balance[end], flow, -1)
        # A line is full if its ends' prices differ: rent >= either limit x the rise in price along it.
        rent = program.variables("congestion_rent", shape)
        terms.append((np.full(shape, -1.0), rent))
        for limit in (least, most):
            program.at_least("congestion_rent", shape, 0, (1, rent), (-limit, price[end]), (limit, price[start]))
    return terms


def _corners(auction: Auction) -> tuple[np.ndarray, np.ndarray]:
    """The volume and the price of each corner of the bus's residual demand, within its range of prices."""
    highest = auction.highest_price[None]
    lowest = auction.lowest_price[None]
    residual = auction.best.between(auction.best.least_at(highest), auction.best.most_at(lowest))
    price = np.clip(residual.price, lowest, highest)
    return np.repeat(residual.edges, 2, axis=0), np.concatenate([highest, np.repeat(price, 2, axis=0), lowest])
