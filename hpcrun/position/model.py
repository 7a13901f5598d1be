"""The producer's own constraints: its offers, its intraday trade, its plants and its water."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.rivers import add_min_release, add_ramp_limits, add_reservoir_balance
from hpcrun.problem.system import Rules, System


@dataclass(frozen=True, eq=False)
class Offers:
    """Columns of step volumes, by segment, bidder and period."""

    da: np.ndarray
    fcr: np.ndarray


@dataclass(frozen=True, eq=False)
class Producer:
    """Columns by bidder or plant, and period; and rows by station and period."""

    sell: np.ndarray
    buy: np.ndarray
    reserve: np.ndarray
    plant_output: np.ndarray
    plant_reserve: np.ndarray
    undeliverable: np.ndarray
    unsold: np.ndarray
    breaches: np.ndarray  # all columns that break a limit, these two among them
    reservoir_balance: np.ndarray
    min_release: tuple[np.ndarray, np.ndarray]  # stations, and their rows
    ramp: tuple[np.ndarray, np.ndarray]


def offer_variables(
    program: Program, name: str, rules: Rules, lower: np.ndarray, upper: np.ndarray, gain: float = 0.0
) -> np.ndarray:
    """Columns with the period last, in the shape of `upper`. The periods of a block share one column."""
    lower = rules.over_blocks(np.maximum, np.broadcast_to(lower, upper.shape))[..., rules.block_starts]
    upper = rules.over_blocks(np.minimum, upper)[..., rules.block_starts]
    return program.variables(name, upper.shape, lower, upper, gain)[..., rules.block]


def fixed_offers(program: Program, bids: Bids) -> Offers:
    da, fcr = bids.da_volume.swapaxes(0, 1), bids.fcr_volume.swapaxes(0, 1)
    return Offers(program.variables("da_offer", da.shape, da, da), program.variables("fcr_offer", fcr.shape, fcr, fcr))


def free_offers(program: Program, system: System, steps: tuple[int, int] | None = None) -> Offers:
    """Volumes to be chosen, for as many steps as the markets allow unless other numbers are given."""
    da_steps, fcr_steps = steps or (system.day_ahead.segments, system.fcr.segments)
    capacity, half = system.most_capacity, system.least_capacity / 2
    da = offer_variables(program, "da_offer", system.day_ahead, np.zeros(1), np.tile(capacity, (da_steps, 1, 1)))
    fcr = offer_variables(program, "fcr_offer", system.fcr, np.zeros(1), np.tile(half, (fcr_steps, 1, 1)))
    # day-ahead offered <= capacity
    program.at_most("offer_within_capacity", capacity.shape, capacity, Sum(1, da))

    # FCR-N offered = 0, or minimum offer <= FCR-N offered
    limited = system.min_fcr_offer > 0
    offering = program.binaries("offers_fcr", half[limited].shape)
    offered = Sum(1, fcr[:, limited])
    program.at_least("min_fcr_offer", offering.shape, 0, offered, (-system.min_fcr_offer[limited, None], offering))
    program.at_most("no_fcr_offer", offering.shape, 0, offered, (-half[limited], offering))
    return Offers(da, fcr)


def offers_of_sale(sold: np.ndarray) -> Offers:
    """For a scenario alone nothing need be offered beyond what is sold, so no limit on the offers binds."""
    return Offers(sold[None], sold[None][:0])


def penalty(system: System) -> float:
    """A price per MW at which breaking a promise never pays."""
    return 10 * (system.day_ahead.cap - min(system.day_ahead.floor, 0) + system.fcr.cap + 1)


def add_producer(
    program: Program, market: DayAhead, columns: np.ndarray, offers: Offers, weight: float = 1.0, lenient: bool = False
) -> Producer:
    """Adds one scenario's constraints, and all of its profit but the revenue from the two auctions.

    With `lenient`, bids that were made for other days may break the constraints, at a prohibitive price.
    """
    system, scenario = market.system, market.scenario
    sold, outflow, capacity = columns[market.sale], columns[market.outflow], scenario.capacity[system.own]
    shape = sold.shape
    sell, buy = _add_intraday(program, market, sold, weight)
    most_reserve = (np.inf if lenient else capacity / 2) if system.has_fcr else 0
    reserve = program.variables("reserve", shape, 0, most_reserve)
    breaches = program.variables("breach", (6, *shape), 0, np.inf if lenient else 0, -weight * penalty(system))
    undeliverable, unsold, offered_too_much, offered_too_little, below_droop, unbacked_reserve = breaches
    plant_output, plant_reserve = _add_plants(program, market, outflow, weight)

    # the plants' output = day-ahead sale + intraday sale - intraday purchase
    delivery = program.equal("delivery", shape, 0, (-1, sold), (-1, sell), (1, buy), (1, undeliverable), (-1, unsold))
    program.add(delivery[system.plant_bidder], plant_output)
    # the plants' reserve = FCR-N sold <= day-ahead sale
    backing = program.equal("reserve_backing", shape, 0, (-1, reserve), (1, unbacked_reserve))
    program.add(backing[system.plant_bidder], plant_reserve)
    program.at_most("reserve_within_sale", shape, 0, (1, reserve), (-1, sold))
    # a plant's reserve >= its droop minimum
    drooping = scenario.plant_droop_minimum.any(1)
    droop, excused = scenario.plant_droop_minimum[drooping], below_droop[system.plant_bidder[drooping]]
    program.at_least("droop_minimum", droop.shape, droop, (1, plant_reserve[drooping]), (1, excused))

    # FCR-N offered <= day-ahead offered + intraday sale - intraday purchase <= capacity - FCR-N offered
    offered = Sum(1, offers.da), (1, sell), (-1, buy)
    program.at_most("offered_headroom", shape, capacity, *offered, Sum(1, offers.fcr), (-1, offered_too_much))
    program.at_least("offered_footroom", shape, 0, *offered, Sum(-1, offers.fcr), (1, offered_too_little))

    storage, stations = columns[market.storage], system.own_stations
    reservoirs = add_reservoir_balance(program, "own_reservoir_balance", system, scenario, stations, outflow, storage)
    program.reward(outflow, -weight * scenario.own_release_cost[:, :, None])
    return Producer(
        *(sell, buy, reserve, plant_output, plant_reserve, undeliverable, unsold, breaches, reservoirs),
        add_min_release(program, system, outflow),
        add_ramp_limits(program, system, scenario, outflow),
    )


def _add_intraday(program: Program, market: DayAhead, sold: np.ndarray, weight: float) -> list[np.ndarray]:
    """sale, purchase <= limit, and <= base + share x day-ahead sale"""
    system, scenario, trades = market.system, market.scenario, []
    shared = np.isfinite(system.intraday_share)
    base, share = system.intraday_base[shared, None], system.intraday_share[shared, None]
    for name, price in (("intraday_sell", scenario.sell_price), ("intraday_buy", -scenario.buy_price)):
        trades.append(program.variables(name, sold.shape, 0, system.intraday_limit[:, None], weight * price))
        program.at_most(f"{name}_share", sold[shared].shape, base, (1, trades[-1][shared]), (-share, sold[shared]))
    return trades


def _add_plants(
    program: Program, market: DayAhead, outflow: np.ndarray, weight: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each plant's output and reserve."""
    system, scenario = market.system, market.scenario
    capacity, stations = scenario.plant_capacity, system.own_stations
    output = program.variables("output", capacity.shape, 0, capacity, -weight * scenario.plant_cost)
    reserve = program.variables("plant_reserve", capacity.shape, 0, capacity / 2 * system.has_fcr)
    # output = sum over turbine segments of yield x discharge
    turbines = program.equal("turbine_power", output[system.wet_plants].shape, 0, (-1, output[system.wet_plants]))
    program.add_sum(turbines, outflow[stations], system.outlet_yield[stations, :, None], axis=1)
    if system.has_fcr:
        # reserve <= output <= capacity - reserve
        program.at_least("downward_headroom", capacity.shape, 0, (1, output), (-1, reserve))
        program.at_most("upward_headroom", capacity.shape, capacity, (1, output), (1, reserve))
    return output, reserve
