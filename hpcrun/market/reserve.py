"""The FCR-N clearing, which follows the day-ahead clearing and depends on its dispatch."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.market.bids import TIE, Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.producer import Offers
from hpcrun.problem.arrays import Day, System


def room(capacity: np.ndarray, dispatch: np.ndarray) -> np.ndarray:
    """How far a unit can regulate both up and down."""
    return np.maximum(np.minimum(dispatch, capacity - dispatch), 0.0)


def merit_order(system: System, day: Day, bids: Bids, da_dispatch: np.ndarray) -> tuple[np.ndarray, ...]:
    """Clears FCR-N at the lowest clearing price, with the producer last in a tie.

    Returns the price, the dispatch and the shortage.
    """
    own, rivals, rules = system.own, system.rivals, system.fcr
    dispatch = np.where(system.is_own[:, None], 0.0, system.droop_minimum)
    reach = np.minimum(bids.fcr_volume.cumsum(1), da_dispatch[own, None])
    rival_volume = room(system.capacity[rivals, None], da_dispatch[rivals]) - dispatch[rivals]
    volume = np.vstack([rival_volume, np.diff(reach, axis=1, prepend=0).reshape(-1, system.periods)])
    cost = np.vstack([day.fcr_cost[rivals], bids.fcr_price.reshape(-1, system.periods)])
    volume = np.where(cost <= rules.cap, np.maximum(volume, 0), 0.0)
    order = np.argsort(cost, axis=0, kind="stable")
    volume, cost = np.take_along_axis(volume, order, 0), np.take_along_axis(cost, order, 0)
    wanted = day.fcr_demand - dispatch.sum(0)
    taken = np.clip(wanted - (volume.cumsum(0) - volume), 0, volume)
    seller = np.concatenate([rivals, np.repeat(own, rules.segments)])
    np.add.at(dispatch, (seller[order], np.arange(system.periods)), taken)
    shortage = np.maximum(wanted - taken.sum(0), 0)
    last_cost = np.where(taken > TIE, cost, rules.floor).max(0, initial=rules.floor)
    return np.where(shortage > TIE, rules.cap, last_cost), dispatch, shortage


class Held(Protocol):
    """The part of an outcome that says which limits bind in the FCR-N clearing."""

    @property
    def fcr_price(self) -> np.ndarray: ...
    @property
    def fcr_dispatch(self) -> np.ndarray: ...
    @property
    def da_dispatch(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Reserve:
    levels: np.ndarray  # candidate prices, by level and period
    chosen: np.ndarray  # columns: 1 at the clearing price
    rival_dispatch: np.ndarray
    shortage: np.ndarray


def price_levels(system: System, *prices: np.ndarray) -> np.ndarray:
    """The distinct prices in each period and the cap, ascending, padded with NaN."""
    rules = system.fcr
    rows = [np.full((1, system.periods), rules.cap), *(price.reshape(-1, system.periods) for price in prices)]
    levels = np.sort(np.clip(np.vstack(rows), rules.floor, rules.cap), axis=0)
    levels[:-1][np.diff(levels, axis=0) <= TIE] = np.nan
    levels = np.sort(levels, axis=0)
    return levels[np.isfinite(levels).any(1)]


def _add_rival_dispatch(program: Program, market: DayAhead, columns: np.ndarray) -> np.ndarray:
    """One column for each rival's day-ahead dispatch, with the bounds that the held prices leave it."""
    system, stations = market.system, market.system.rival_stations
    low, high = (market.unit_dispatch(bound[columns])[system.rivals] for bound in (program.lower, program.upper))
    energy = program.variables(low.shape, low, high)
    rows = program.constrain(low.shape, 0, 0, (-1, energy), (1, columns[market.dispatch[system.rivals]]))
    outlets = columns[market.outflow[stations]]
    program.add(rows[system.has_water[system.rivals], None], outlets, system.outlet_yield[stations, :, None])
    return energy


def add_reserve_clearing(
    program: Program,
    market: DayAhead,
    columns: np.ndarray,
    bids: Bids,
    offers: Offers,
    reserve: np.ndarray,
    weight: float = 1.0,
    held: Held | None = None,
) -> Reserve:
    """Makes `reserve` the result of a least-cost clearing, and rewards its revenue.

    The price is one of a few levels, so revenue is linear in the volume sold at each. With `held`, the price
    and each unit's binding limit stay as in that outcome, which leaves no binaries.
    """
    system, day = market.system, market.day
    rivals, demand = system.rivals, day.fcr_demand
    levels = price_levels(system, day.fcr_cost[rivals], bids.fcr_price) if held is None else held.fcr_price[None]
    exists, levels = np.isfinite(levels), np.nan_to_num(levels, nan=system.fcr.cap)
    energy = _add_rival_dispatch(program, market, columns)
    low, high = program.lower[energy], program.upper[energy]
    capacity, minimum = system.capacity[rivals, None], system.droop_minimum[rivals]
    least_room = np.minimum(room(capacity, low), room(capacity, high))
    most_room = room(capacity, np.clip(capacity / 2, low, high))

    cost = day.fcr_cost[rivals]
    pays, covers = levels[:, None] > cost + TIE, levels[:, None] >= cost - TIE  # level, rival, period
    left_over = demand - np.where(pays, least_room, minimum).sum(1)
    chosen = program.binaries(levels.shape, held is not None, exists & (left_over > -TIE * 10) | (held is not None))
    program.constrain(system.periods, 1, 1, (1, chosen))
    at_level = chosen[:, None]

    # A rival sells its minimum below its cost, and all of its room, the lesser of two limits, above it.
    sells = program.variables(low.shape, minimum, np.maximum(most_room, minimum))
    program.constrain(low.shape, -np.inf, 0, (1, sells), (-1, energy))
    program.constrain(low.shape, -np.inf, capacity, (1, sells), (1, energy))
    program.constrain(low.shape, -np.inf, minimum, (1, sells), (-(most_room - minimum) * covers, at_level))
    if held is None:
        upper_half = program.binaries(low.shape, low >= capacity / 2, (high > capacity / 2) | (low >= capacity / 2))
    else:
        side = held.da_dispatch[rivals] > capacity / 2
        upper_half = program.binaries(low.shape, side, side)
    up, down = np.maximum(2 * high - capacity, 0), np.maximum(capacity - 2 * low, 0)
    excused = (most_room * ~pays, at_level)
    program.constrain(low.shape, 0, np.inf, (1, sells), (-1, energy), (up, upper_half), excused)
    program.constrain(low.shape, capacity - down, np.inf, (1, sells), (1, energy), (-down, upper_half), excused)
    program.constrain(low.shape, 0, np.inf, (1, sells), (-least_room * pays, at_level))

    shortage = program.variables(system.periods, 0, demand)
    program.constrain(system.periods, -np.inf, 0, (1, shortage), (-demand * (levels >= system.fcr.cap - TIE), chosen))
    program.constrain(system.periods, demand, demand, (1, sells), (1, reserve), (1, shortage))

    accepted = program.variables((len(levels), *reserve.shape), 0, np.inf, weight * levels[:, None])
    program.constrain(reserve.shape, 0, 0, (-1, reserve), (1, accepted))
    program.constrain(levels.shape, -np.inf, 0, (1, accepted.swapaxes(0, 1)), (-np.maximum(left_over, 0), chosen))
    _add_own_acceptance(program, market, columns, bids, offers, reserve, levels, chosen, accepted, held)
    return Reserve(levels, chosen, sells, shortage)


def _add_own_acceptance(
    program: Program,
    market: DayAhead,
    columns: np.ndarray,
    bids: Bids,
    offers: Offers,
    reserve: np.ndarray,
    levels: np.ndarray,
    chosen: np.ndarray,
    accepted: np.ndarray,
    held: Held | None,
) -> None:
    """min(offered below the price, day-ahead sale) <= reserve <= offered at or below the price."""
    system = market.system
    half, sold = system.capacity[system.own, None] / 2, columns[market.dispatch[system.own]]
    bid, level, steps = bids.fcr_price.swapaxes(0, 1)[:, None], levels[:, None], offers.fcr[:, None]
    below, within = bid < level - TIE, bid <= level + TIE  # segment, level, unit, period
    program.constrain(accepted.shape, -np.inf, 0, (1, accepted), (-1.0 * within, steps))
    most = np.minimum((program.upper[steps] * within).sum(0), half)
    program.constrain(accepted.shape, -np.inf, 0, (1, accepted), (-most, chosen[:, None]))

    forced = (program.upper[steps] * below).sum(0)
    if held is None:
        sale_binds = program.binaries(reserve.shape, 0, forced.max(0) > program.lower[sold])
    else:
        offered_below = (bids.fcr_volume.swapaxes(0, 1)[:, None] * below).sum((0, 1))
        binds = held.fcr_dispatch[system.own] < offered_below - TIE
        sale_binds = program.binaries(reserve.shape, binds, binds)
    program.constrain(
        accepted.shape,
        -forced,
        np.inf,
        (1, accepted),
        (-1.0 * below, steps),
        (-forced, chosen[:, None]),
        (forced, sale_binds),
    )
    program.constrain(reserve.shape, -2 * half, np.inf, (1, reserve), (-1, sold), (-2 * half, sale_binds))
