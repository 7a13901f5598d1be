"""Checks a problem's scenarios against the rest of it. As in `checks`, a refused value is NaN here."""

import math

from hpcrun.config.faults import Fault, KeyPath, unknown
from hpcrun.problem.checks import Faults, bus_exists, not_above, not_below, series_length, station_exists, unit_exists
from hpcrun.problem.schema import LEVEL_TOLERANCE, Market, OfferStep, Problem, Reservoir, Scenario

MAX_SIZE = 50_000_000  # scenarios x periods x (buses + lines + units + offer steps)
PROBABILITY_TOLERANCE = 1.001e-4

_SCENARIO_SERIES = ("demand_scale", "fcr_demand_mw", "intraday_sell_price", "intraday_buy_price")
_LIMITS_BY_PERIOD = ("min_hm3", "max_hm3", "min_spill_m3s", "min_release_m3s")


def scenario_faults(problem: Problem) -> Faults:
    """Faults in the scenarios."""
    items = len(problem.buses) + len(problem.lines) + len(problem.units) + _offer_steps(problem)
    size = len(problem.scenarios) * problem.periods * items
    if size > MAX_SIZE:
        yield Fault(
            (), f"scenarios x periods x (buses + lines + units + offers) is {size:,}; the limit is {MAX_SIZE:,}"
        )
        return
    yield from _probabilities(problem)
    for name, scenario in problem.scenarios.items():
        path = ("scenarios", name)
        yield from _scenario_series(problem, path, scenario)
        yield from _intraday_prices(path, scenario)
        yield from _initial_storage(problem, path, scenario)
        yield from _final_storage(problem, path, scenario)
        yield from _own_water(problem, path, scenario)
        yield from _costs(problem, path, scenario)
        yield from _fcr_costs(problem, path, scenario)
        yield from _offers(problem, path, scenario)


def _offer_steps(problem: Problem) -> int:
    def count(scenario: Scenario) -> int:
        curves = (
            *scenario.da_offers.values(),
            scenario.fcr_offers,
            *(one.offers for one in scenario.reserves.values()),
        )
        return sum(len(steps) for steps in curves if isinstance(steps, tuple))

    return max(map(count, problem.scenarios.values()), default=0)


def _probabilities(problem: Problem) -> Faults:
    given = [scenario.probability for scenario in problem.scenarios.values() if scenario.probability is not None]
    count = len(problem.scenarios)
    total = sum(given) + (count - len(given)) / count if count else 1
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        omitted = f" (an omitted probability counts as 1/{count})" if len(given) < count else ""
        yield Fault(("scenarios",), f"the probabilities sum to {total:.6g}, not 1{omitted}; check each `probability`")


def _line_exists(problem: Problem, path: KeyPath, name: str) -> Faults:
    if name not in problem.lines:
        yield Fault(path, unknown("line", name, problem.lines) if problem.lines else "the problem has no lines")


def _scenario_series(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for key in _SCENARIO_SERIES:
        yield from series_length(problem, (*path, key), getattr(scenario, key))
    keyed_by = {
        "demand_mw": bus_exists,
        **dict.fromkeys(("fcr_cost", "capacity_mw", "cost"), unit_exists),
        **dict.fromkeys(("inflow_m3s", "prior_discharge_m3s", "min_final_hm3"), station_exists),
        **dict.fromkeys(("line_capacity_mw", "line_reverse_capacity_mw"), _line_exists),
    }
    for key, exists in keyed_by.items():
        for name, series in getattr(scenario, key).items():
            yield from exists(problem, (*path, key, name), name)
            yield from series_length(problem, (*path, key, name), series)


def _intraday_prices(path: KeyPath, scenario: Scenario) -> Faults:
    sell = scenario.intraday_sell_price
    buy = scenario.intraday_buy_price
    yield from not_above((*path, "intraday_sell_price"), sell, buy, "intraday_buy_price")


def _is_far_outside(level: float, reservoir: Reservoir) -> bool:
    tolerance = LEVEL_TOLERANCE * (reservoir.max_hm3 - reservoir.min_hm3)
    return level < reservoir.min_hm3 - tolerance or level > reservoir.max_hm3 + tolerance


def _own_station(problem: Problem, path: KeyPath, name: str) -> Faults:
    yield from station_exists(problem, path, name)
    # With `producer`, any owner may take its turn, so all may have these keys.
    if name in problem.units and not problem.units[name].strategic and problem.producer is None:
        yield Fault(path, "applies only to a unit with `strategic: true`")


def _own_water(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for key in ("water_value", *_LIMITS_BY_PERIOD):
        for name, value in getattr(scenario, key).items():
            yield from _own_station(problem, (*path, key, name), name)
            yield from series_length(problem, (*path, key, name), value)
    for name, level in scenario.min_hm3.items():
        if (unit := problem.units.get(name)) and unit.reservoir:
            yield from not_above((*path, "min_hm3", name), level, unit.reservoir.max_hm3, "its max_hm3")
            yield from not_above((*path, "min_hm3", name), level, scenario.max_hm3.get(name, math.inf), "max_hm3")
    for name, level in scenario.max_hm3.items():
        if (unit := problem.units.get(name)) and unit.reservoir:
            yield from not_below((*path, "max_hm3", name), level, unit.reservoir.min_hm3, "its min_hm3")
    for name, flow in scenario.min_spill_m3s.items():
        if (unit := problem.units.get(name)) and unit.max_spill_m3s is not None:
            yield from not_above((*path, "min_spill_m3s", name), flow, unit.max_spill_m3s, "its max_spill_m3s")
    for index, cut in enumerate(scenario.water_cuts if isinstance(scenario.water_cuts, tuple) else ()):
        for key in ("eur_per_hm3", "at_hm3"):
            for name in getattr(cut, key) if isinstance(getattr(cut, key), dict) else ():
                place = (*path, "water_cuts", index, key, name)
                yield from _own_station(problem, place, name)
                if name in scenario.water_value:
                    yield Fault(place, "has a water_value too; give one or the other")
    prices = scenario.look_ahead_price
    if isinstance(prices, tuple) and problem.look_ahead_hours / problem.period_hours > len(prices) + 1e-9:
        cause = f"has {len(prices)} values, but look_ahead_hours spans {problem.look_ahead_periods} periods"
        yield Fault((*path, "look_ahead_price"), cause)


def _initial_storage(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for name in scenario.initial_hm3:
        yield from station_exists(problem, (*path, "initial_hm3", name), name)
    for name, unit in problem.units.items():
        if not unit.is_station:
            continue
        place = (*path, "initial_hm3", name)
        stored = scenario.initial_hm3.get(name)
        reservoir = unit.reservoir
        if stored is None:
            yield Fault(place, "is missing; every station needs its initial storage")
        elif reservoir and _is_far_outside(stored, reservoir):
            limits = f"{reservoir.min_hm3:.10g} to {reservoir.max_hm3:.10g} hm3"
            yield Fault(place, f"{stored:.10g} is outside the reservoir ({limits})")


def _final_storage(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for name, level in scenario.min_final_hm3.items():
        if (unit := problem.units.get(name)) and unit.reservoir:
            yield from not_above((*path, "min_final_hm3", name), level, unit.reservoir.max_hm3, "its max_hm3")


def _costs(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    floor = problem.markets.day_ahead.price_floor
    for name, cost in scenario.cost.items():
        place = (*path, "cost", name)
        unit = problem.units.get(name)
        if unit and unit.is_station:
            yield Fault(place, "a unit with a turbine has no cost; its water value follows from future_price")
        elif unit and not unit.strategic:
            yield from not_below(place, cost, floor, "markets.day_ahead.price_floor")


def offer_faults(problem: Problem, path: KeyPath, steps: tuple[OfferStep, ...], market: Market, key: str) -> Faults:
    for index, step in enumerate(steps if isinstance(steps, tuple) else ()):
        yield from series_length(problem, (*path, index, "price"), step.price)
        yield from series_length(problem, (*path, index, "volume_mw"), step.volume_mw)
        yield from not_below((*path, index, "price"), step.price, market.price_floor, f"markets.{key}.price_floor")


def _offers(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    for bus, steps in scenario.da_offers.items():
        yield from bus_exists(problem, (*path, "da_offers", bus), bus)
        yield from offer_faults(problem, (*path, "da_offers", bus), steps, problem.markets.day_ahead, "day_ahead")
    if problem.markets.fcr is not None:
        yield from offer_faults(problem, (*path, "fcr_offers"), scenario.fcr_offers, problem.markets.fcr, "fcr")


def _fcr_costs(problem: Problem, path: KeyPath, scenario: Scenario) -> Faults:
    if problem.markets.fcr is None:
        return
    floor = problem.markets.fcr.price_floor
    for name, unit in problem.units.items():
        place = (*path, "fcr_cost", name)
        if not unit.strategic and name in scenario.fcr_cost:
            yield from not_below(place, scenario.fcr_cost[name], floor, "markets.fcr.price_floor")
        elif not unit.strategic and scenario.future_price < floor:
            default = f"its default, future_price ({scenario.future_price:g})"
            yield Fault(place, f"is missing, and {default}, is below markets.fcr.price_floor ({floor:g})")
