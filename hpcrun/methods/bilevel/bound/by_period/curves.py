"""Bids from the relaxed solutions of all periods. They are candidates for the search, and prove nothing."""

import numpy as np

from hpcrun.market.bids import Bids, enter_curve, no_bids, within_limits
from hpcrun.methods.bilevel.bound.by_period.period import Node, Subproblem
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW
from hpcrun.position.capability import largest_output, trimmed
from hpcrun.problem.system import System


def suggested_bids(system: System, periods: list[Subproblem], nodes: list[Node]) -> Bids:
    """Assumes one bidder."""
    bids = no_bids(system)
    for index, (period, node) in enumerate(zip(periods, nodes, strict=True)):
        box = node.box
        sales = node.sales
        energy = np.minimum((node.edges[node.curve] + node.edges[node.curve + 1]) / 2, sales.sale.max())
        enter_curve(period.tops, energy, bids.da_price[0, :, index], bids.da_volume[0, :, index])
        sold = (sales.reserve * (sales.fcr_price <= box.prices[:, None])).max(1)
        sold[-1] = sales.reserve.max()
        room = period.producer.capacity.min() - energy[-1] + period.producer.leeway
        reserve = np.minimum(np.clip(sold, box.reserve[LOW], box.reserve[HIGH]), room)
        enter_curve(box.prices, reserve, bids.fcr_price[0, :, index], bids.fcr_volume[0, :, index])
    return trimmed(system, within_limits(system, bids), largest_output(system))
