"""Modes: boxes of prices and dispatch that together cover all that can happen in a period.

In a box, the rivals' best responses are known in part: a unit that is cheaper than all its prices runs in full.
Splitting a box keeps the cover and tells more. Price ranges are open below and closed above.

A rival that is cheaper than phi sells all its room, which is concave in g and so at least its chord over the box:

    r <= FCR-N demand - the chords of the cheaper rivals - the droop minimums of the others
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hpcrun.lp.tolerances import EQUAL, JUST_BELOW, SOLVER
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges


@dataclass(frozen=True, eq=False)
class Modes:
    """The first axis is the mode; the last, where there are more, is low and high."""

    period: np.ndarray
    price: np.ndarray  # mode, bus, 2
    fcr_price: np.ndarray  # mode, 1, 2
    water: np.ndarray  # mode, station, 2
    power: np.ndarray  # mode, unit, 2
    flow: np.ndarray  # mode, line, 2
    shortage: np.ndarray  # mode, bus, 2

    def __len__(self) -> int:
        return len(self.period)

    def take(self, index: np.ndarray) -> "Modes":
        return Modes(*(getattr(self, field.name)[index] for field in fields(self)))

    def split(self, field: str, item: np.ndarray | int, value: np.ndarray | float) -> tuple["Modes", np.ndarray]:
        """Cuts each mode's range of `item` at `value`, if that lies inside. Also returns each new mode's parent."""
        modes = np.arange(len(self))
        item = np.broadcast_to(item, modes.shape)
        value = np.broadcast_to(value, modes.shape)
        low, high = getattr(self, field)[modes, item].T
        cut = np.flatnonzero((value > low + JUST_BELOW / 10) & (value < high - JUST_BELOW / 10))
        parent = np.concatenate([modes, cut])
        children = self.take(parent)
        getattr(children, field)[cut, item[cut], HIGH] = value[cut]
        getattr(children, field)[len(modes) + np.arange(len(cut)), item[cut], LOW] = value[cut]
        return children, parent


def joined(parts: list[Modes]) -> Modes:
    return Modes(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Modes)))


def whole_periods(ranges: Ranges) -> Modes:
    """One mode for each period."""
    market = ranges.market
    system = ranges.market.system
    opened = np.array([-JUST_BELOW, 0])

    def box(columns: np.ndarray) -> np.ndarray:
        return np.stack([market.lower[columns].T, market.upper[columns].T], axis=-1)

    return Modes(
        period=np.arange(system.periods),
        price=ranges.price.transpose(2, 1, 0) + opened,
        fcr_price=np.tile(np.array([system.fcr.floor, system.fcr.cap]) + opened, (system.periods, 1, 1)),
        water=ranges.water.transpose(2, 1, 0) + opened,
        power=np.stack([market.seller_dispatch(market.lower).T, market.seller_dispatch(market.upper).T], axis=-1),
        flow=box(market.line_flow),
        shortage=box(market.shortage),
    )


def segment_costs(ranges: Ranges, station: int, period: np.ndarray, water: np.ndarray) -> np.ndarray:
    """The range of each turbine segment's marginal cost, given ranges of the water price: ..., segment, 2."""
    yields = ranges.market.system.outlet_yield[station]
    below = np.stack([ranges.below(HIGH)[station, 0, period], ranges.below(LOW)[station, 0, period]], axis=-1)
    return (water - below)[..., None, :] / yields[yields > 0, None]


def station_power(ranges: Ranges, station: int, period: np.ndarray, price: np.ndarray, water: np.ndarray) -> np.ndarray:
    """The range of a rival station's power, given ranges of its price and of its water price."""
    system = ranges.market.system
    scenario = ranges.market.scenario
    yields = system.outlet_yield[station]
    cost = segment_costs(ranges, station, period, water)
    least, most = (
        np.moveaxis(limit[station, yields > 0][:, period], 0, -1)
        for limit in (scenario.outlet_min, scenario.outlet_max)
    )
    full = cost[..., HIGH] <= price[..., LOW, None] + EQUAL
    off = cost[..., LOW] >= price[..., HIGH, None] - EQUAL
    return np.stack([np.where(full, most, least), np.where(off, least, most)], axis=-2) @ yields[yields > 0]


def intersect(box: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.stack([np.maximum(box[..., LOW], other[..., LOW]), np.minimum(box[..., HIGH], other[..., HIGH])], axis=-1)


def is_empty(box: np.ndarray) -> np.ndarray:
    return box[..., LOW] > box[..., HIGH] + SOLVER


def _apply_best_responses(ranges: Ranges, modes: Modes) -> None:
    market = ranges.market
    system = ranges.market.system
    local = modes.price[:, system.bus]
    period = modes.period
    for station in system.rival_stations:
        unit = system.station_seller[station]
        power = station_power(ranges, station, period, local[:, unit], modes.water[:, station])
        modes.power[:, unit] = intersect(modes.power[:, unit], power)

    def respond(box: np.ndarray, columns: np.ndarray, pays: np.ndarray, loses: np.ndarray) -> None:
        low = market.lower[columns].T[period]
        high = market.upper[columns].T[period]
        box[..., LOW] = np.where(pays, np.maximum(box[..., LOW], high), box[..., LOW])
        box[..., HIGH] = np.where(loses, np.minimum(box[..., HIGH], low), box[..., HIGH])

    priced = system.is_priced
    asked = market.scenario.cost.T[period]
    asked[:, system.own] = system.day_ahead.min_bid.T[period]
    pays = asked <= local[..., LOW] + EQUAL
    loses = asked > local[..., HIGH] + EQUAL
    respond(modes.power, market.dispatch, pays & priced, loses & (priced | system.is_own))
    start = modes.price[:, system.line_from]
    end = modes.price[:, system.line_to]
    respond(
        modes.flow,
        market.line_flow,
        end[..., LOW] >= start[..., HIGH] - EQUAL,
        start[..., LOW] >= end[..., HIGH] - EQUAL,
    )
    modes.shortage[modes.price[..., HIGH] < system.day_ahead.cap - EQUAL] = 0


def _apply_balances(ranges: Ranges, modes: Modes) -> None:
    """Each term of a balance lies within what the other terms leave."""
    system = ranges.market.system
    demand = ranges.market.scenario.demand.T[modes.period]
    buses = np.arange(system.bus_count)
    terms = [
        (modes.power, system.bus, 1),
        (modes.shortage, buses, 1),
        (modes.flow, system.line_to, 1),
        (modes.flow, system.line_from, -1),
    ]
    for _ in range(3 if len(system.line_to) else 1):
        signed = [sign * box[..., ::sign] for box, _, sign in terms]
        total: Any = sum(
            np.einsum("mik,ib->mbk", box, 1.0 * (at[:, None] == buses))
            for box, (_, at, _) in zip(signed, terms, strict=True)
        )
        for own, (box, at, sign) in zip(signed, terms, strict=True):
            left = demand[:, at, None] - (total[:, at] - own)[..., ::-1]
            box[:] = intersect(box, sign * left[..., ::sign])


def rooms_at_ends(ranges: Ranges, modes: Modes) -> np.ndarray:
    """By mode and seller: the room for FCR-N at both ends of its power."""
    scenario = ranges.market.scenario
    capacity, standing = (part.T[modes.period, :, None] for part in (scenario.capacity, scenario.fcr.standing))
    return np.minimum(modes.power, capacity - modes.power) + standing


def least_room(ranges: Ranges, modes: Modes) -> tuple[np.ndarray, np.ndarray]:
    """A unit's room for FCR-N is concave in its power, so it lies above the chord: its start and its slope."""
    ends = rooms_at_ends(ranges, modes)
    width = np.diff(modes.power)[..., 0]
    return ends[..., LOW], np.diff(ends)[..., 0] / np.where(width > EQUAL, width, np.inf)


def sells_all_room(ranges: Ranges, modes: Modes) -> np.ndarray:
    """By mode and unit: the rivals whose FCR-N costs less than every price of the mode."""
    market = ranges.market
    return (market.scenario.fcr_cost.T[modes.period] <= modes.fcr_price[..., LOW] + EQUAL) & market.system.sells_reserve


def tighten(ranges: Ranges, modes: Modes) -> Modes:
    """Narrows the boxes and drops the impossible ones."""
    _apply_best_responses(ranges, modes)
    _apply_balances(ranges, modes)
    possible = ~np.hstack([is_empty(box) for box in (modes.power, modes.flow, modes.shortage)]).any(1)
    room = rooms_at_ends(ranges, modes).min(-1)
    possible &= (room * sells_all_room(ranges, modes)).sum(1) <= ranges.market.scenario.fcr_demand[
        modes.period
    ] + JUST_BELOW
    for box in (modes.power, modes.flow, modes.shortage):
        box.sort(axis=-1)
    return modes.take(np.flatnonzero(possible))
