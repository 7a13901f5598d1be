"""Layers of the producer's price, which all scenarios share, and each scenario's modes within them."""

from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import EQUAL, JUST_BELOW, TIE
from hpcrun.methods.bilevel.bound.by_period.pieces import rival_segments
from hpcrun.methods.bilevel.bound.by_period.values import PeriodModes
from hpcrun.methods.bilevel.bound.modes import Modes, intersect, least_room, segment_costs, tighten, whole_periods
from hpcrun.methods.bilevel.bound.regimes import regime_limits
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges
from hpcrun.methods.bilevel.bound.turbines import flow_for
from hpcrun.problem.system import System

# So many times a mode is split where a rival's room for FCR-N peaks.
_ROOM_SPLITS = 2
# A range of costs this narrow, as a share of the cost, is worth a cut at its top.
_NEARLY_KNOWN = 0.1


class ModeBoxes(NamedTuple):
    """More about the modes of `PeriodModes`."""

    case: np.ndarray
    price: np.ndarray  # mode, bus, 2
    is_tied: np.ndarray  # mode, bus: whether it must have the producer's price
    least_power: np.ndarray  # mode, piece
    most_power: np.ndarray


def producers_bus(system: System) -> int:
    return int(system.bus[system.own[0]])


def known_costs(ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
    """By piece and period: its highest cost and its MW. A piece whose cost lies in a wide range has no MW here."""
    system = ranges.market.system
    scenario = ranges.market.scenario
    costs = [scenario.cost[system.is_priced]]
    sizes = [scenario.capacity[system.is_priced]]
    for station in system.rival_stations:
        low, high = segment_costs(ranges, station, np.arange(system.periods), ranges.water[:, station].T).T
        yields = system.outlet_yield[station]
        is_known = np.isfinite(high) & (high <= low + TIE + _NEARLY_KNOWN * np.abs(np.nan_to_num(low)))
        costs.append(np.where(is_known, high, 0.0))
        sizes.append(is_known * (yields[:, None] * scenario.outlet_max[station].clip(max=1e30))[yields > 0])
    return np.vstack(costs), np.vstack(sizes)


def layer_tops(all_ranges: list[Ranges], count: int) -> list[np.ndarray]:
    """By period: the highest price of each layer. They divide the rivals' MW evenly, so a large unit's cost is one."""
    system = all_ranges[0].market.system
    rules = system.day_ahead
    bus = producers_bus(system)
    costs = []
    sizes = []
    for ranges in all_ranges:
        cost, size = known_costs(ranges)
        can_be_marginal = (cost >= ranges.price[LOW, bus] - TIE) & (cost <= ranges.price[HIGH, bus] + TIE)
        costs.append(cost.clip(rules.floor, rules.cap))
        sizes.append(np.minimum(size, system.most_capacity.sum(0)) * can_be_marginal)
    tops = []
    for period, (cost, size) in enumerate(zip(np.vstack(costs).T, np.vstack(sizes).T, strict=True)):
        levels, level_of = np.unique(cost[size > 0], return_inverse=True)
        # The root keeps a cost that all scenarios share from using up the count.
        weight = np.sqrt(np.bincount(level_of, size[size > 0]))
        shares = np.linspace(0, weight.sum() - EQUAL, count + 1)[1 : 1 + count * bool(len(levels))]
        is_large = np.bincount(level_of, size[size > 0]) * count >= size.sum() / 2
        chosen = levels[np.searchsorted(weight.cumsum(), shares)]
        limits = rules.floor, rules.max_bid[:, period].max(), rules.cap
        tops.append(np.unique([*chosen, *levels[is_large], *limits]))
    return tops


def _in_regimes(ranges: Ranges, modes: Modes, station: int) -> Modes:
    """Each mode in each regime, with the station's price cut where it or a seller with a cost starts to run."""
    system = ranges.market.system
    limits = regime_limits(ranges, station)
    bus = system.bus[system.station_seller[station]]
    regime = np.tile(np.arange(len(limits)), len(modes))
    modes = modes.take(np.repeat(np.arange(len(modes)), len(limits)))
    modes.water[:, station] = water = intersect(modes.water[:, station], limits[regime])
    modes = modes.take(np.flatnonzero(water[:, HIGH] > water[:, LOW] + EQUAL))
    of_station = segment_costs(ranges, station, modes.period, modes.water[:, station]).reshape(len(modes), -1)
    costs = np.hstack([ranges.market.scenario.cost[system.is_priced].T[modes.period], of_station])
    for cut in range(costs.shape[1]):
        modes, parent = modes.split("price", bus, costs[:, cut])
        costs = costs[parent]
    return modes


def _modes_in_layers(ranges: Ranges, following: np.ndarray, tops: list[np.ndarray], followed: int | None) -> Modes:
    """Cuts the producer's price at the layers' tops and at each known cost."""
    system = ranges.market.system
    whole = whole_periods(ranges)
    bus = producers_bus(system)
    cost, size = known_costs(ranges)
    edges = []
    for period, (low, high) in enumerate(whole.price[:, bus]):
        cuts = np.unique([*tops[period], *cost[size[:, period] > 0, period]])
        edges.append(np.r_[low, cuts[(cuts > low + TIE) & (cuts < high - EQUAL)], high])
    modes = whole.take(np.repeat(whole.period, [len(cuts) - 1 for cuts in edges]))
    low = np.concatenate([cuts[:-1] for cuts in edges])
    high = np.concatenate([cuts[1:] for cuts in edges])
    # Every other bus has the producer's price, unless it cannot follow it that far.
    follows_up_to, follows_down_to = following.transpose(0, 2, 1)[:, modes.period]
    modes.price[..., LOW] = np.maximum(modes.price[..., LOW], np.minimum(low[:, None], follows_up_to - JUST_BELOW))
    modes.price[..., HIGH] = np.minimum(modes.price[..., HIGH], np.maximum(high[:, None], follows_down_to))
    modes.price[:, bus] = np.column_stack([low, high])
    modes = tighten(ranges, modes)
    if followed is not None:
        modes = tighten(ranges, _in_regimes(ranges, modes, followed))
    for _ in range(_ROOM_SPLITS * system.has_fcr):
        half = ranges.market.scenario.capacity.T[modes.period] / 2
        peak = np.minimum(half - modes.power[..., LOW], modes.power[..., HIGH] - half) * system.sells_reserve
        seller = peak.argmax(1)
        modes = tighten(ranges, modes.split("power", seller, half[np.arange(len(modes)), seller])[0])
    return modes


def _layers_of(modes: Modes, bus: int, tops: list[np.ndarray]) -> np.ndarray:
    layer = np.zeros(len(modes), int)
    for period, of_period in enumerate(tops):
        chosen = modes.period == period
        layer[chosen] = np.searchsorted(of_period, modes.price[chosen, bus, HIGH] - EQUAL)
    return layer


def _piece_boxes(ranges: Ranges, modes: Modes) -> np.ndarray:
    """MW by mode and piece, low and high."""
    market = ranges.market
    system = ranges.market.system
    boxes = []
    stations, outlets = rival_segments(system)
    for station in system.rival_stations:
        yields = system.outlet_yield[station, :-1]
        power = modes.power[:, system.station_seller[station]]
        least, most = (
            limit[station, :-1].T[modes.period] * yields
            for limit in (market.scenario.outlet_min, market.scenario.outlet_max)
        )
        at_least = np.maximum(least, power[:, [LOW]] - (most.sum(1, keepdims=True) - most))
        at_most = np.minimum(most, power[:, [HIGH]] - (least.sum(1, keepdims=True) - least))
        # At a positive price, the best segments are used first.
        best_first = (flow_for(market, station, modes.period[:, None], power) * yields).swapaxes(1, 2)
        is_positive = modes.price[:, system.bus[system.station_seller[station]], LOW] >= 0
        box = np.where(is_positive[:, None, None], best_first, np.stack([at_least, at_most], -1))
        boxes.append(box[:, outlets[stations == station]])
    return np.hstack([*boxes, modes.power[:, system.is_priced], modes.shortage.sum(1, keepdims=True)])


def _fcr_terms(ranges: Ranges, modes: Modes, least: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, ...]:
    """`room_slope`, `is_next`, `rank` and `fcr_left` of `PeriodModes`, for all pieces.

    Room is concave. It lies above its chord over each segment if they run in order, and else over the seller's box.
    """
    system = ranges.market.system
    scenario = ranges.market.scenario
    period = modes.period
    seller = np.r_[system.station_seller[rival_segments(system)[0]], np.flatnonzero(system.is_priced)]
    least = least[:, :-1]
    width = width[:, :-1]
    capacity = scenario.capacity.T[period]
    power = least @ (seller[:, None] == np.arange(len(system.role)))
    start, slope = least_room(ranges, modes)
    room = start + slope * (power - modes.power[..., LOW])
    slope = slope[:, seller]

    in_order = (modes.price[:, system.bus[seller], LOW] >= 0) & ~system.is_priced[seller]
    is_earlier = np.triu(seller[:, None] == seller, 1) * 1.0
    ends = power[:, seller] + width @ is_earlier + np.array([0 * width, width])
    rooms = np.minimum(ends, capacity[:, seller] - ends)
    slope = np.where(in_order, (rooms[HIGH] - rooms[LOW]) / np.maximum(width, EQUAL), slope)
    is_next = in_order & ((width > EQUAL) @ is_earlier > 0)

    minimum = scenario.droop_minimum.T[period] * system.sells_reserve
    order = np.argsort(np.where(system.sells_reserve, scenario.fcr_cost.T[period], np.inf), axis=1, kind="stable")
    beyond_minimum = np.take_along_axis(room * system.sells_reserve - minimum, order, 1)
    sold = np.column_stack([minimum.sum(1), beyond_minimum]).cumsum(1)
    of_pieces = slope * system.sells_reserve[seller], is_next, np.argsort(order, axis=1)[:, seller]
    return *(np.pad(part, ((0, 0), (0, 1))) for part in of_pieces), scenario.fcr_demand[period, None] - sold


def scenario_modes(
    first_case: int, ranges: Ranges, following: np.ndarray, tops: list[np.ndarray], followed: int | None
) -> list[tuple[PeriodModes, ModeBoxes]]:
    """By period: the modes of a scenario, whose cases are numbered from `first_case`."""
    system = ranges.market.system
    modes = _modes_in_layers(ranges, following, tops, followed)
    case = np.full(len(modes), first_case)
    if followed is not None:
        case += np.searchsorted(regime_limits(ranges, followed)[:, HIGH], modes.water[:, followed, HIGH])
    box = _piece_boxes(ranges, modes)
    sale = modes.power[:, system.own].sum(1)
    least = box[..., LOW]
    width = np.maximum(box[..., HIGH] - box[..., LOW], 0)
    unserved = ranges.market.scenario.demand.sum(0)[modes.period] - least.sum(1)
    slope, is_next, rank, fcr_left = _fcr_terms(ranges, modes, least, width)
    piece = np.argsort(width <= EQUAL, axis=1, kind="stable")
    everything = PeriodModes(
        case=case,
        layer=_layers_of(modes, producers_bus(system), tops),
        price=modes.price[:, producers_bus(system), ::-1],
        least_sale=np.maximum(sale[:, LOW], unserved - width.sum(1)),
        most_sale=np.minimum(sale[:, HIGH], unserved),
        unserved=unserved,
        free_count=(width > EQUAL).sum(1),
        piece=piece,
        width=np.take_along_axis(width, piece, 1),
        room_slope=np.take_along_axis(slope, piece, 1),
        is_next=np.take_along_axis(is_next, piece, 1),
        rank=np.take_along_axis(rank, piece, 1),
        fcr_left=fcr_left,
    )
    follows_up_to, follows_down_to = following.transpose(0, 2, 1)[:, modes.period]
    high, low = everything.price.T[:, :, None]
    is_tied = (follows_up_to >= high) & (follows_down_to <= np.maximum(low, system.day_ahead.floor))
    is_tied[:, producers_bus(system)] = True
    boxes = ModeBoxes(case, modes.price, is_tied, least, least + width)
    return [
        (PeriodModes(*(part[chosen] for part in everything)), ModeBoxes(*(part[chosen] for part in boxes)))
        for chosen in modes.period == np.arange(system.periods)[:, None]
    ]
