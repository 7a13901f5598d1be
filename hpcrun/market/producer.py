"""The producer's own constraints: its offers, its intraday trade and its water."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.rivers import add_reservoir_balance
from hpcrun.problem.arrays import System


@dataclass(frozen=True, eq=False)
class Offers:
    """Columns of step volumes, by segment, strategic unit and period."""

    da: np.ndarray
    fcr: np.ndarray


@dataclass(frozen=True, eq=False)
class Producer:
    """Columns by strategic unit and period, and the rows of the producer's reservoirs."""

    sell: np.ndarray
    buy: np.ndarray
    reserve: np.ndarray
    undeliverable: np.ndarray
    unsold: np.ndarray
    breaches: np.ndarray
    reservoir_balance: np.ndarray


def add_offers(program: Program, system: System, bids: Bids, free: bool) -> Offers:
    """Step volumes, as in `bids` unless `free`. A free FCR-N offer is 0 or at least the unit's minimum."""
    capacity = system.capacity[system.own, None]
    volumes = [volume.swapaxes(0, 1) for volume in (bids.da_volume, bids.fcr_volume)]
    if not free:
        return Offers(*(program.variables(volume.shape, volume, volume) for volume in volumes))
    offers = Offers(
        program.variables(volumes[0].shape, 0, capacity), program.variables(volumes[1].shape, 0, capacity / 2)
    )
    program.constrain(offers.da.shape[1:], 0, capacity, (1, offers.da))
    limited = system.min_fcr_offer > 0
    offering = program.binaries((int(limited.sum()), system.periods))
    total = (1, offers.fcr[:, limited])
    program.constrain(offering.shape, 0, np.inf, total, (-system.min_fcr_offer[limited, None], offering))
    program.constrain(offering.shape, -np.inf, 0, total, (-capacity[limited] / 2, offering))
    return offers


def penalty(system: System) -> float:
    """A price per MW at which breaking a promise never pays."""
    return 10 * (system.day_ahead.cap - min(system.day_ahead.floor, 0) + system.fcr.cap + 1)


def add_producer(
    program: Program, market: DayAhead, columns: np.ndarray, offers: Offers, weight: float = 1.0, lenient: bool = False
) -> Producer:
    """Adds one scenario's constraints, and all of its profit but the revenue from the two auctions.

    With `lenient`, bids that were made for other days may break the constraints, at a prohibitive price.
    """
    system, day = market.system, market.day
    own, sold = system.own, columns[market.dispatch[system.own]]
    shape, capacity, limit = sold.shape, system.capacity[own, None], system.intraday_limit[:, None]
    sell = program.variables(shape, 0, limit, weight * day.sell_price)
    buy = program.variables(shape, 0, limit, -weight * day.buy_price)
    reserve = program.variables(shape, 0, capacity / 2 * system.has_fcr)
    breaches = program.variables((5, *shape), 0, np.inf if lenient else 0, -weight * penalty(system))
    undeliverable, unsold, over, under, below_droop = breaches
    program.constrain(shape, system.droop_minimum[own], np.inf, (1, reserve), (1, below_droop))
    output = program.variables(shape, 0, capacity, -weight * system.cost[own, None])
    program.constrain(shape, 0, 0, (1, output), (-1, sold), (-1, sell), (1, buy), (1, undeliverable))

    # reserve <= output <= capacity - reserve, and reserve <= the day-ahead sale
    program.constrain(shape, 0, np.inf, (1, output), (-1, reserve), (1, undeliverable))
    program.constrain(shape, -np.inf, capacity, (1, output), (1, reserve))
    program.constrain(shape, 0, np.inf, (1, sold), (-1, reserve))
    # FCR-N offered <= day-ahead offered + intraday <= capacity - FCR-N offered
    offered = [(1, offers.da), (1, sell), (-1, buy)]
    program.constrain(shape, -np.inf, capacity, *offered, (1, offers.fcr), (-1, over))
    program.constrain(shape, 0, np.inf, *offered, (-1, offers.fcr), (1, under))

    shared = np.isfinite(system.intraday_share)
    for trade in (sell[shared], buy[shared]):
        program.constrain(trade.shape, -np.inf, 0, (1, trade), (-system.intraday_share[shared, None], sold[shared]))

    stations, outflow = system.own_stations, columns[market.outflow]
    wet = system.has_water[own]
    turbines = program.constrain(output[wet].shape, 0, 0, (-1, output[wet]), (-1, unsold[wet]))
    program.add(turbines[:, None], outflow[stations], system.outlet_yield[stations, :, None])
    reservoirs = add_reservoir_balance(program, system, day, stations, outflow, columns[market.storage], weight)
    program.offset -= weight * day.water_value[stations] @ day.inflow[stations].sum(1)
    return Producer(sell, buy, reserve, undeliverable, unsold, breaches, reservoirs)


def offers_of_sale(sold: np.ndarray) -> Offers:
    """For a scenario alone nothing need be offered beyond what is sold, so no limit on the offers binds."""
    return Offers(sold[None], sold[None][:0])
