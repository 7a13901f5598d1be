"""Checks between the parts of a problem.

They also run on a problem whose bad values are REFUSED (NaN), so each is written to fire on a true comparison.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcrun.config.faults import Fault, KeyPath, unknown
from hpcrun.config.validation import REFUSED
from hpcrun.problem.schema import Market, Problem, Scenario, Unit

MAX_SIZE = 50_000_000  # scenarios x periods x (buses + lines + units)
PROBABILITY_TOLERANCE = 1.001e-4

_STATION_KEYS = ("reservoir", "downstream", "delay_h", "future_mw_per_m3s", "min_spill_m3s", "max_spill_m3s")
_BID_LIMITS = {"day_ahead": ("min_da_bid_price", "max_da_bid_price"), "fcr": ("min_fcr_bid_price", "max_fcr_bid_price")}
_BID_LIMIT_KEYS = (*_BID_LIMITS["day_ahead"], *_BID_LIMITS["fcr"])
_STRATEGIC_KEYS = ("intraday_limit_mw", "intraday_limit_share", "min_fcr_offer_mw", *_BID_LIMIT_KEYS)
_SCENARIO_SERIES = ("demand_scale", "fcr_demand_mw", "intraday_sell_price", "intraday_buy_price")

Faults = Iterator[Fault]


def system_faults(problem: Problem) -> Faults:
    """Faults in all but the scenarios."""
    yield from _markets(problem)
    yield from _network(problem)
    if problem.units and not any(unit.strategic or unit.kind is REFUSED for unit in problem.units.values()):
        yield Fault(("units",), "no unit has `strategic: true`, so there is nobody to bid")
    for name, unit in problem.units.items():
        path = ("units", name)
        yield from _bus_exists(problem, (*path, "bus"), unit.bus)
        yield from _strategic_unit(problem, path, unit) if unit.strategic else _rival(problem, path, unit)
        yield from _unit_without_water(path, unit) if unit.turbine is None else _station(problem, path, unit)
    yield from _river_cycles(problem)


def scenario_faults(problem: Problem) -> Faults:
    """Faults in the scenarios."""
    size = len(problem.scenarios) * problem.periods * (len(problem.buses) + len(problem.lines) + len(problem.units))
    if size > MAX_SIZE:
        yield Fault((), f"scenarios x periods x (buses + lines + units) is {size:,}; the limit is {MAX_SIZE:,}")
        return
    yield from _probabilities(problem)
    for name, scenario in problem.scenarios.items():
        path = ("scenarios", name)
        yield from _scenario_series(problem, path, scenario)
        yield from _intraday_prices(path, scenario)
        yield from _initial_storage(problem, path, scenario)
        yield from _fcr_costs(problem, path, scenario)


def _length(problem: Problem, path: KeyPath, series: Any) -> Faults:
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


def _not_above(path: KeyPath, value: Any, limit: Any, limit_name: str) -> Faults:
    if found := _first_above(value, limit):
        yield Fault(path, f"{found[0]:.10g} is above {limit_name} ({found[1]:.10g}){found[2]}")


def _not_below(path: KeyPath, value: Any, limit: Any, limit_name: str) -> Faults:
    if found := _first_above(limit, value):
        yield Fault(path, f"{found[1]:.10g} is below {limit_name} ({found[0]:.10g}){found[2]}")


def _each_market(problem: Problem) -> Iterator[tuple[str, Market]]:
    yield "day_ahead", problem.markets.day_ahead
    if problem.markets.fcr is not None:
        yield "fcr", problem.markets.fcr


def _markets(problem: Problem) -> Faults:
    for name, market in _each_market(problem):
        if market.price_floor >= market.price_cap:
            cause = f"{market.price_floor:g} must be below price_cap ({market.price_cap:g})"
            yield Fault(("markets", name, "price_floor"), cause)
    if problem.markets.fcr is not None:
        path = ("markets", "fcr", "frequency_deviation_hz")
        yield from _length(problem, path, problem.markets.fcr.frequency_deviation_hz)


def _bus_exists(problem: Problem, path: KeyPath, bus: str) -> Faults:
    if problem.buses and bus is not REFUSED and bus not in problem.buses:
        yield Fault(path, unknown("bus", bus, problem.buses))


def _network(problem: Problem) -> Faults:
    for name, bus in problem.buses.items():
        yield from _length(problem, ("buses", name, "demand_mw"), bus.demand_mw)
    for name, line in problem.lines.items():
        yield from _bus_exists(problem, ("lines", name, "from_bus"), line.from_bus)
        yield from _bus_exists(problem, ("lines", name, "to_bus"), line.to_bus)
        if line.from_bus == line.to_bus:
            yield Fault(("lines", name, "to_bus"), f"the line starts and ends at {line.to_bus!r}")


def _strategic_unit(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    for key in _BID_LIMIT_KEYS:
        yield from _length(problem, (*path, key), getattr(unit, key))
    for name, market in _each_market(problem):
        low_key, high_key = _BID_LIMITS[name]
        limits = {key: getattr(unit, key) for key in (low_key, high_key) if getattr(unit, key) is not None}
        for key, limit in limits.items():
            yield from _not_below((*path, key), limit, market.price_floor, f"markets.{name}.price_floor")
            yield from _not_above((*path, key), limit, market.price_cap, f"markets.{name}.price_cap")
        if len(limits) == 2:
            yield from _not_above((*path, low_key), limits[low_key], limits[high_key], high_key)


def _rival(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    for key in _STRATEGIC_KEYS:
        value = getattr(unit, key)
        if value is not None and value is not REFUSED and (value != 0 or key in _BID_LIMIT_KEYS):
            yield Fault((*path, key), "applies only to a unit with `strategic: true`")
    if unit.turbine is None and unit.kind is not REFUSED:
        floor = problem.markets.day_ahead.price_floor
        yield from _not_below((*path, "cost"), unit.cost, floor, "markets.day_ahead.price_floor")


def _unit_without_water(path: KeyPath, unit: Unit) -> Faults:
    if given := [key for key in _STATION_KEYS if getattr(unit, key)]:
        yield Fault((*path, "turbine"), f"is missing, and a unit with {' and '.join(given)} needs one")


def _station(problem: Problem, path: KeyPath, unit: Unit) -> Faults:
    if unit.kind == "thermal":
        yield Fault((*path, "turbine"), "a thermal unit has no water; write `kind: hydro`")
    if abs(unit.cost) > 0:
        yield Fault((*path, "cost"), "a unit with a turbine has no cost; its water value follows from future_price")
    if unit.turbine == ():
        yield Fault((*path, "turbine"), "needs at least one segment")
    for index, segment in enumerate(unit.turbine if isinstance(unit.turbine, tuple) else ()):
        yield from _not_above((*path, "turbine", index, "min_m3s"), segment.min_m3s, segment.max_m3s, "max_m3s")
    if unit.reservoir is None:
        yield Fault((*path, "reservoir"), "is missing; for a run-of-river station write `reservoir: {max_hm3: 0}`")
    else:
        low, high = unit.reservoir.min_hm3, unit.reservoir.max_hm3
        yield from _not_above((*path, "reservoir", "min_hm3"), low, high, "max_hm3")
    if unit.max_spill_m3s is not None:
        yield from _not_above((*path, "min_spill_m3s"), unit.min_spill_m3s, unit.max_spill_m3s, "max_spill_m3s")
    if isinstance(unit.downstream, str):
        yield from station_exists(problem, (*path, "downstream"), unit.downstream)
    steps = unit.delay_h / problem.period_hours
    if math.isinf(steps) or abs(math.remainder(steps, 1)) > 1e-4 * max(steps, 1):
        cause = f"{unit.delay_h:g} h is no whole number of periods of {problem.period_hours:g} h"
        yield Fault((*path, "delay_h"), cause)


def unit_exists(problem: Problem, path: KeyPath, name: str) -> Faults:
    if problem.units and name not in problem.units:
        yield Fault(path, unknown("unit", name, problem.units))


def station_exists(problem: Problem, path: KeyPath, name: str) -> Faults:
    yield from unit_exists(problem, path, name)
    unit = problem.units.get(name)
    if unit and unit.turbine is None and unit.reservoir is None and unit.kind is not REFUSED:
        yield Fault(path, f"{name!r} is no station: it has no turbine")


def _river_cycles(problem: Problem) -> Faults:
    visited: set[str] = set()
    for source in problem.units:
        course: list[str] = []
        name: str | None = source
        while name is not None and name in problem.units and name not in visited:
            visited.add(name)
            course.append(name)
            name = problem.units[name].downstream
        if name is not None and name in course:
            cycle = " -> ".join([*course[course.index(name) :], name])
            yield Fault(("units", course[-1], "downstream"), f"the river runs in a cycle: {cycle}")


def _probabilities(problem: Problem) -> Faults:
    given = [scenario.probability for scenario in problem.scenarios.values() if scenario.probability is not None]
    count = len(problem.scenarios)
    total = sum(given) + (count - len(given)) / count if count else 1
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        omitted = f" (an omitted probability counts as 1/{count})" if len(given) < count else ""
        yield Fault(("scenarios",), f"the probabilities sum to {total:.6g}, not 1{omitted}; check each `probability`")


def _scenario_series(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for key in _SCENARIO_SERIES:
        yield from _length(problem, (*path, key), getattr(scenario, key))
    for key, exists in (("demand_mw", _bus_exists), ("fcr_cost", unit_exists), ("inflow_m3s", station_exists)):
        for name, series in getattr(scenario, key).items():
            yield from exists(problem, (*path, key, name), name)
            yield from _length(problem, (*path, key, name), series)


def _intraday_prices(path: KeyPath, scenario: Scenario) -> Faults:
    sell, buy = scenario.intraday_sell_price, scenario.intraday_buy_price
    yield from _not_above((*path, "intraday_sell_price"), sell, buy, "intraday_buy_price")


def _initial_storage(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for name in scenario.initial_hm3:
        yield from station_exists(problem, (*path, "initial_hm3", name), name)
    for name, unit in problem.units.items():
        if unit.turbine is None:
            continue
        place, stored, reservoir = (*path, "initial_hm3", name), scenario.initial_hm3.get(name), unit.reservoir
        if stored is None:
            yield Fault(place, "is missing; every station needs its initial storage")
        elif reservoir and (stored < reservoir.min_hm3 or stored > reservoir.max_hm3):
            limits = f"{reservoir.min_hm3:.10g} to {reservoir.max_hm3:.10g} hm3"
            yield Fault(place, f"{stored:.10g} is outside the reservoir ({limits})")


def _fcr_costs(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    if problem.markets.fcr is None:
        return
    floor = problem.markets.fcr.price_floor
    for name, unit in problem.units.items():
        place = (*path, "fcr_cost", name)
        if not unit.strategic and name in scenario.fcr_cost:
            yield from _not_below(place, scenario.fcr_cost[name], floor, "markets.fcr.price_floor")
        elif not unit.strategic and scenario.future_price < floor:
            default = f"its default, future_price ({scenario.future_price:g})"
            yield Fault(place, f"is missing, and {default}, is below markets.fcr.price_floor ({floor:g})")
