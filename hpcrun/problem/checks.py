"""Checks between the parts of a problem, but for its scenarios.

They also run on a problem whose bad values are REFUSED (NaN), so each is written to fire on a true comparison.
"""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import permutations
from typing import Any

import numpy as np

from hpcrun.config.faults import Fault, KeyPath, unknown
from hpcrun.config.validation import REFUSED
from hpcrun.problem.products import DAY_AHEAD, FCR_N
from hpcrun.problem.schema import BID_LIMITS, MAX_PERIODS, FcrMarket, Market, Problem, Unit

_STATION_KEYS = (
    *("reservoir", "downstream", "delay_h", "spill_to", "spill_delay_h", "future_mw_per_m3s"),
    *("min_spill_m3s", "max_spill_m3s", "min_release_m3s", "max_ramp_m3s_per_h"),
)
_BID_LIMIT_KEYS = (*BID_LIMITS[DAY_AHEAD], *BID_LIMITS[FCR_N])
_BINDING_AT_ZERO = ("max_ramp_m3s_per_h", *_BID_LIMIT_KEYS)
_STRATEGIC_KEYS = (
    "intraday_limit_mw",
    "intraday_limit_share",
    "min_fcr_offer_mw",
    "min_release_m3s",
    *_BINDING_AT_ZERO,
)

Faults = Iterator[Fault]


def system_faults(problem: Problem) -> Faults:
    """Faults in all but the scenarios."""
    yield from _markets(problem)
    yield from _network(problem)
    yield from _somebody_bids(problem)
    for name, unit in problem.units.items():
        path = ("units", name)
        yield from bus_exists(problem, (*path, "bus"), unit.bus)
        yield from _strategic_unit(problem, path, unit) if unit.strategic else _rival(problem, path, unit)
        yield from _station(problem, path, unit) if unit.is_station else _unit_without_water(path, unit)
    yield from _river_cycles(problem)
    yield from _shared_bid_limits(problem)


def _somebody_bids(problem: Problem) -> Faults:
    units = problem.units.values()
    if not units or problem.producer is REFUSED or any(unit.strategic or unit.kind is REFUSED for unit in units):
        return
    owners = sorted({unit.owner for unit in units if isinstance(unit.owner, str)})
    if problem.producer is None:
        advice = f"; set `producer` to one of {', '.join(owners)}" if owners else ""
        yield Fault(("units",), f"no unit has `strategic: true`, so there is nobody to bid{advice}")
    elif owners:
        yield Fault(("producer",), unknown("owner", problem.producer, owners))
    else:
        yield Fault(("producer",), "no unit names an `owner`")


def _shared_bid_limits(problem: Problem) -> Faults:
    """Units that share a curve must leave it some price."""
    for names in problem.bidders.values():
        for first, second in permutations(names, 2):
            for low_key, high_key in BID_LIMITS.values():
                low = getattr(problem.units[first], low_key)
                high = getattr(problem.units[second], high_key)
                if low is not None and high is not None:
                    limit_name = f"the {high_key} of {second}, whose curve it shares"
                    yield from not_above(("units", first, low_key), low, high, limit_name)


def series_length(problem: Problem, path: KeyPath, series: Any) -> Faults:
    if isinstance(series, tuple) and abs(len(series) - problem.periods) > 0:
        yield Fault(
            path, f"has {len(series)} values, but periods is {problem.periods}; give one number or one a period"
        )


def _first_above(high: Any, low: Any) -> tuple[float, float, str] | None:
    """The first pair in which `high` exceeds `low`, and words for its period."""
    if isinstance(high, tuple) and isinstance(low, tuple) and len(high) != len(low):
        return None
    highs, lows = np.broadcast_arrays(np.atleast_1d(high), np.atleast_1d(low))
    periods = np.flatnonzero(highs > lows)
    if not periods.size:
        return None
    return highs[periods[0]], lows[periods[0]], f" in period {periods[0] + 1}" if highs.size > 1 else ""


def not_above(path: KeyPath, value: Any, limit: Any, limit_name: str) -> Faults:
    if found := _first_above(value, limit):
        yield Fault(path, f"{found[0]:.10g} is above {limit_name} ({found[1]:.10g}){found[2]}")


def not_below(path: KeyPath, value: Any, limit: Any, limit_name: str) -> Faults:
    if found := _first_above(limit, value):
        yield Fault(path, f"{found[1]:.10g} is below {limit_name} ({found[0]:.10g}){found[2]}")


def each_market(problem: Problem) -> Iterator[tuple[str, KeyPath, Market]]:
    """Its name, its place in the file, and its rules."""
    markets = problem.markets
    yield DAY_AHEAD, ("markets", "day_ahead"), markets.day_ahead
    if markets.fcr is not None:
        yield FCR_N, ("markets", "fcr"), markets.fcr
    for name, product in markets.reserves.items():
        yield name, ("markets", "reserves", name), product


def _markets(problem: Problem) -> Faults:
    for _, path, market in each_market(problem):
        if market.price_floor >= market.price_cap:
            yield Fault(
                (*path, "price_floor"), f"{market.price_floor:g} must be below price_cap ({market.price_cap:g})"
            )
        if not isinstance(market, FcrMarket):
            continue
        yield from series_length(problem, (*path, "frequency_deviation_hz"), market.frequency_deviation_hz)
        spanned = (market.period_hours or problem.period_hours) / problem.period_hours
        if spanned < 0.5 or spanned > MAX_PERIODS or abs(spanned - np.round(spanned)) > 1e-3:
            cause = f"must be a whole number of the problem's periods of {problem.period_hours:g} h"
            yield Fault((*path, "period_hours"), cause)


def bus_exists(problem: Problem, path: KeyPath, bus: str) -> Faults:
    if problem.buses and bus is not REFUSED and bus not in problem.buses:
        yield Fault(path, unknown("bus", bus, problem.buses))


def _network(problem: Problem) -> Faults:
    for name, bus in problem.buses.items():
        yield from series_length(problem, ("buses", name, "demand_mw"), bus.demand_mw)
    for name, line in problem.lines.items():
        yield from bus_exists(problem, ("lines", name, "from_bus"), line.from_bus)
        yield from bus_exists(problem, ("lines", name, "to_bus"), line.to_bus)
        if line.from_bus == line.to_bus:
            yield Fault(("lines", name, "to_bus"), f"the line starts and ends at {line.to_bus!r}")


def _strategic_unit(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    for key in _BID_LIMIT_KEYS:
        yield from series_length(problem, (*path, key), getattr(unit, key))
    for name, market_path, market in each_market(problem):
        if name not in BID_LIMITS:
            continue
        low_key, high_key = BID_LIMITS[name]
        place = ".".join(map(str, market_path))
        limits = {key: getattr(unit, key) for key in (low_key, high_key) if getattr(unit, key) is not None}
        for key, limit in limits.items():
            yield from not_below((*path, key), limit, market.price_floor, f"{place}.price_floor")
            yield from not_above((*path, key), limit, market.price_cap, f"{place}.price_cap")
        if len(limits) == 2:
            yield from not_above((*path, low_key), limits[low_key], limits[high_key], high_key)


def _rival(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    # With `producer`, any owner may take its turn, so all may have these keys.
    for key in _STRATEGIC_KEYS if problem.producer is None else ():
        value = getattr(unit, key)
        if value is not None and value is not REFUSED and (np.any(value) or key in _BINDING_AT_ZERO):
            yield Fault((*path, key), "applies only to a unit with `strategic: true`")
    if not unit.is_station and unit.kind is not REFUSED:
        floor = problem.markets.day_ahead.price_floor
        yield from not_below((*path, "cost"), unit.cost, floor, "markets.day_ahead.price_floor")


def _unit_without_water(path: KeyPath, unit: Unit) -> Faults:
    if given := [key for key in _STATION_KEYS if getattr(unit, key)]:
        lake = "; a lake without one has `capacity_mw: 0`" if unit.reservoir else ""
        yield Fault((*path, "turbine"), f"is missing, and a unit with {' and '.join(given)} needs one{lake}")


def _station(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    if unit.kind == "thermal":
        yield Fault((*path, "turbine"), "a thermal unit has no water; write `kind: hydro`")
    if abs(unit.cost) > 0:
        yield Fault((*path, "cost"), "a unit with a turbine has no cost; its water value follows from future_price")
    if unit.turbine == ():
        yield Fault((*path, "turbine"), "needs at least one segment")
    for index, segment in enumerate(unit.turbine if isinstance(unit.turbine, tuple) else ()):
        yield from not_above((*path, "turbine", index, "min_m3s"), segment.min_m3s, segment.max_m3s, "max_m3s")
    if unit.reservoir is None:
        yield Fault((*path, "reservoir"), "is missing; for a run-of-river station write `reservoir: {max_hm3: 0}`")
    else:
        low = unit.reservoir.min_hm3
        high = unit.reservoir.max_hm3
        yield from not_above((*path, "reservoir", "min_hm3"), low, high, "max_hm3")
    if unit.max_spill_m3s is not None:
        yield from not_above((*path, "min_spill_m3s"), unit.min_spill_m3s, unit.max_spill_m3s, "max_spill_m3s")
    for key, target in _targets(unit).items():
        yield from station_exists(problem, (*path, key), target)
    yield from series_length(problem, (*path, "min_release_m3s"), unit.min_release_m3s)


def _targets(unit: Unit) -> dict[str, str]:
    """The stations that a unit's water goes to, by the key that names them."""
    named = {"downstream": unit.downstream, "spill_to": unit.spill_to}
    return {key: target for key, target in named.items() if isinstance(target, str) and target}


def unit_exists(problem: Problem, path: KeyPath, name: str) -> Faults:
    if problem.units and name not in problem.units:
        yield Fault(path, unknown("unit", name, problem.units))


def station_exists(problem: Problem, path: KeyPath, name: str) -> Faults:
    yield from unit_exists(problem, path, name)
    unit = problem.units.get(name)
    if unit and not unit.is_station and unit.reservoir is None and unit.kind is not REFUSED:
        yield Fault(path, f"{name!r} is no station: it has no turbine")


def _river_cycles(problem: Problem) -> Faults:
    course: TopologicalSorter[str] = TopologicalSorter({name: () for name in problem.units})
    for name, unit in problem.units.items():
        for target in _targets(unit).values():
            course.add(target, name)
    try:
        course.prepare()
    except CycleError as error:
        cycle = error.args[1]
        key = "downstream" if problem.units[cycle[-2]].downstream == cycle[-1] else "spill_to"
        yield Fault(("units", cycle[-2], key), f"the river runs in a cycle: {' -> '.join(cycle)}")
