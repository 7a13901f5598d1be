"""Splits the modes that a relaxed solution uses to do what no true clearing would."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import CHECKED_MW, JUST_BELOW
from hpcrun.methods.bilevel.bound.modes import Modes, least_room, segment_costs, sells_all_room, tighten
from hpcrun.methods.bilevel.bound.regimes import Regimes
from hpcrun.methods.bilevel.bound.relaxation import Usage
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges
from hpcrun.methods.bilevel.bound.turbines import segment_ends

# Less than this is not worth a cut.
_NOTICEABLE_MW = 10 * CHECKED_MW
_FIRST_COLUMNS = 40_000


@dataclass(frozen=True, eq=False)
class Cut:
    """By mode: where to split it, and roughly how many EUR an hour the mode gains by not being split."""

    field: str
    item: np.ndarray
    value: np.ndarray
    gain: np.ndarray


def first_modes(ranges: Ranges, modes: Modes) -> Modes:
    """The splits that nearly every problem needs, as far as the LP stays small."""
    system = ranges.market.system
    scenario = ranges.market.scenario
    budget = _FIRST_COLUMNS // (2 * system.bus_count + len(system.line_from) + len(system.role))
    thermal = np.flatnonzero(system.is_priced)
    levels = np.unique(scenario.cost[thermal], axis=0)
    buses = dict.fromkeys([*system.bus[system.own], *system.bus[~system.is_own]])
    cuts = [("price", bus, level) for bus in buses for level in levels]
    if system.has_fcr and len(system.reserve_rivals):
        costs = scenario.fcr_cost[system.reserve_rivals]
        cuts.append(("fcr_price", 0, np.where(costs < system.fcr.cap, costs, -np.inf).max(0)))
    modes = tighten(ranges, modes)
    for field, item, values in cuts:
        finer = tighten(ranges, modes.split(field, item, values[modes.period])[0])
        modes = finer if len(finer) <= budget else modes
    return modes


def _inside(box: np.ndarray, value: np.ndarray) -> np.ndarray:
    return (value > box[..., LOW] + JUST_BELOW / 10) & (value < box[..., HIGH] - JUST_BELOW / 10)


def _best(field: str, items: np.ndarray, values: np.ndarray, gains: np.ndarray) -> list[Cut]:
    """Of several candidates (mode, candidate), the one that gains most."""
    if not gains.shape[1]:
        return []
    best = gains.argmax(1)[:, None]
    item, value, gain = (
        np.take_along_axis(np.broadcast_to(a, gains.shape), best, 1)[:, 0] for a in (items, values, gains)
    )
    return [Cut(field, item, value, gain)]


def _price_cuts(ranges: Ranges, usage: Usage, water: np.ndarray) -> list[Cut]:
    """A unit that is not at full power caps the price at its cost, which may lie below the mode's highest price."""
    modes = usage.modes
    system = ranges.market.system
    power = usage.power
    thermal = np.flatnonzero(system.is_priced)
    # Not the mode's own limit on power: a mode that keeps a unit below full power must keep the price down too.
    full = ranges.market.upper[ranges.market.dispatch[thermal]].T[modes.period]
    units = [thermal]
    costs = [ranges.market.scenario.cost[thermal].T[modes.period]]
    idle = [full - power[:, thermal]]
    for station in system.rival_stations:
        unit = system.station_seller[station]
        costs.append(segment_costs(ranges, station, modes.period, water[:, station])[..., HIGH])
        units.append(np.full(costs[-1].shape[1], unit))
        idle.append(segment_ends(ranges.market, station, modes.period) - power[:, unit, None])
    bus = system.bus[np.concatenate(units)]
    cost = np.hstack(costs)
    held_back = np.maximum(np.hstack(idle), 0)
    box = modes.price[:, bus]
    sold = power[:, system.own].sum(1, keepdims=True)
    width = np.diff(box)[..., 0]
    # Holding back pays through FCR-N, and even without that market through the water that it saves.
    cost = np.clip(cost, box[..., LOW], box[..., HIGH])
    at_stake = (box[..., HIGH] - cost) * (sold + held_back * np.maximum(system.fcr.cap / width, 0.1))
    # Cuts near the middle of a range say most.
    central = np.sqrt(np.clip((cost - box[..., LOW]) / width, 0, 1))
    return _best(
        "price", bus, cost, np.where(_inside(box, cost) & (held_back > _NOTICEABLE_MW), at_stake * central + 1e-2, 0)
    )


def _line_cuts(ranges: Ranges, usage: Usage) -> list[Cut]:
    """A line with room towards a bus keeps the price there from exceeding the price at its other end."""
    modes = usage.modes
    system = ranges.market.system
    scenario = ranges.market.scenario
    flow = usage.flow
    sold = usage.power[:, system.own].sum(1)
    start = np.r_[system.line_from, system.line_to]
    end = np.r_[system.line_to, system.line_from]
    has_room = (
        np.hstack([flow, -flow]) < np.vstack([scenario.line_max, -scenario.line_min]).T[modes.period] - _NOTICEABLE_MW
    )
    at_start = modes.price[:, start]
    at_end = modes.price[:, end]
    cuts = []
    for bus, box, other, side in ((end, at_end, at_start, HIGH), (start, at_start, at_end, LOW)):
        gain = np.abs(box - other)[..., side] * (sold[:, None] + 1)
        cuts += _best("price", bus, other[..., side], np.where(has_room & _inside(box, other[..., side]), gain, 0))
    return cuts


def _reserve_cuts(ranges: Ranges, usage: Usage) -> list[Cut]:
    """Cheaper rivals sell all of their true room, which may be more than the mode makes them."""
    modes = usage.modes
    system = ranges.market.system
    scenario = ranges.market.scenario
    power = usage.power
    sold = usage.reserve
    cost = scenario.fcr_cost.T[modes.period]
    box = modes.fcr_price
    capacity = scenario.capacity.T[modes.period]
    room = np.maximum(np.minimum(power, capacity - power), 0) + scenario.fcr.standing.T[modes.period]
    true_room = room * ((cost < box[..., HIGH] - JUST_BELOW / 10) & system.sells_reserve)
    excess = np.clip(true_room.sum(1) + sold - scenario.fcr_demand[modes.period], 0, None)[:, None]
    start, slope = least_room(ranges, modes)
    missed = (true_room - start - slope * (power - modes.power[..., LOW])) * sells_all_room(ranges, modes)
    units = np.arange(len(system.role))
    by_level = np.minimum(np.minimum(true_room, excess) * box[..., HIGH], (box[..., HIGH] - cost) * sold[:, None])
    return [
        *_best("fcr_price", 0 * units, cost, by_level * _inside(box, cost)),
        *_best("power", units, capacity / 2, np.minimum(missed, excess) * box[..., HIGH] * (missed > _NOTICEABLE_MW)),
    ]


def _water_cuts(ranges: Ranges, usage: Usage, station: int, regimes: Regimes, weight: np.ndarray) -> list[Cut]:
    """Where the producer feeds a rival, it matters which of its releases meet which regime."""
    modes = usage.modes
    system = ranges.market.system
    unit = system.station_seller[station]
    edges = regimes.limits[1:, LOW]
    above = weight[::-1].cumsum(0)[::-1][1:].T[modes.period]
    stake = modes.price[:, system.bus[unit], HIGH, None] / 4
    mixed = np.minimum(above, 1 - above) * _inside(modes.water[:, station, None], edges)
    ends = segment_ends(ranges.market, station, modes.period)
    power = usage.power[:, unit, None]
    box = modes.power[:, unit, None]
    yields = system.outlet_yield[station][system.outlet_yield[station] > 0]
    between = np.minimum(power - box[..., LOW], box[..., HIGH] - power) * _inside(box, ends)
    return [
        *_best(
            "water",
            np.full(len(edges), station),
            edges,
            mixed * stake * ranges.market.scenario.capacity[unit, modes.period, None],
        ),
        *_best("power", np.full(len(yields), unit), ends, between * (1 - yields.min() / yields.max()) * stake),
    ]


def refine(
    ranges: Ranges, usage: Usage, regimes: Mapping[int, Regimes], values: np.ndarray, worthwhile: float
) -> tuple[np.ndarray, Modes]:
    """Applies to each mode in use the two cuts that gain most, if they gain more than `worthwhile`.

    Returns which of the modes were split, and their parts.
    """
    modes = usage.modes
    water = usage.modes.water.copy()
    # A wide range of prices lets a river claim more than it earns, and spend that on holding back elsewhere.
    middle = (usage.price + modes.price.mean(-1)) / 2
    cuts = _best("price", np.arange(middle.shape[1]), middle, usage.overclaimed * _inside(modes.price, middle))
    for station, of_station in regimes.items():
        weight = values[of_station.weight]
        cuts += _water_cuts(ranges, usage, station, of_station, weight)
        top = of_station.limits[weight.argmax(0), HIGH][modes.period]
        water[:, station, HIGH] = np.where(_inside(water[:, station], top), top, water[:, station, HIGH])
    cuts += [*_price_cuts(ranges, usage, water), *_line_cuts(ranges, usage), *_reserve_cuts(ranges, usage)]
    gains = np.array([cut.gain for cut in cuts])
    chosen = (np.argsort(np.argsort(-gains, axis=0), axis=0) < 2) & (gains > worthwhile)
    split = np.flatnonzero(chosen.any(0))
    parts = modes.take(split)
    origin = split
    for cut, wanted in zip(cuts, chosen, strict=True):
        parts, parent = parts.split(cut.field, cut.item[origin], np.where(wanted, cut.value, np.nan)[origin])
        origin = origin[parent]
    return split, tighten(ranges, parts)
