"""Finds, before any solving, the unit and period that make a problem infeasible."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hpcrun.config.faults import Origin
from hpcrun.errors import InputError
from hpcrun.lp.tolerances import TIE
from hpcrun.position.limits import Limit, limits_of, without
from hpcrun.position.shortfall import KINDS, TOO_LITTLE_WATER, TOO_MUCH_POWER, Shortfall, shortfalls
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import Scenario, System

MAX_FAULTS = 20
MAX_NAMED = 5


def _unit_faults(system: System, scenario: Scenario) -> dict[tuple[str, str], str]:
    """Limits of one unit that contradict each other, by unit and cause."""
    rivals = np.flatnonzero(~system.is_own)
    names = [*system.plant_names, *(system.seller_names[seller] for seller in rivals)]
    capacity = np.vstack([scenario.plant_capacity, scenario.capacity[rivals]])
    droop = np.vstack([scenario.plant_droop_minimum, scenario.droop_minimum[rivals]])
    forced = np.zeros_like(droop)
    most = np.full_like(droop, np.inf)
    stations = [names.index(name) for name in system.station_names]
    forced[stations], most[stations] = system.power(scenario.outlet_min), system.power(scenario.outlet_max)
    too_large_offer = np.zeros(droop.shape, bool)
    half = scenario.capacity[system.own] / 2
    too_large_offer[: len(system.plant_names)] = (system.fcr_product.min_offer[:, None] > half + TIE)[
        system.plant_bidder
    ]
    checks = {
        "its droop minimum is more than half of its capacity": droop > capacity / 2 + TIE,
        "its turbine cannot give its droop minimum": droop > most + TIE,
        "its minimum discharge gives more than its capacity, less any droop minimum, allows": (
            forced > capacity - droop + TIE
        ),
        "it has a droop minimum, but its minimum FCR-N offer is more than half of its capacity": (
            (droop > 0) & too_large_offer
        ),
    }
    return {
        (names[unit], cause): f"units.{names[unit]}: infeasible in period {broken[unit].argmax() + 1}: {cause}"
        for cause, broken in checks.items()
        for unit in np.flatnonzero(broken.any(1))
    }


def _droop_faults(system: System, scenario: Scenario) -> list[str]:
    too_much = scenario.droop_minimum.sum(0) > scenario.fcr_demand + TIE
    if not too_much.any():
        return []
    period = int(too_much.argmax())
    minimums = scenario.droop_minimum[:, period]
    return [
        f"scenarios.{scenario.name}.fcr_demand_mw: infeasible in period {period + 1}: the droop minimums add up to "
        f"{minimums.sum():g} MW, more than the demand; the largest is that of {system.seller_names[minimums.argmax()]}"
    ]


def _gravity(short: Shortfall) -> tuple[int, float]:
    """A last resort comes first, since its being needed can cause the others."""
    return KINDS.index(short.kind), short.amount


def _causes(problem: Problem, scenario: str, short: Shortfall | None) -> list[Limit]:
    """The limits that it takes to explain the whole shortfall, or with None a contradiction; the weightiest first.

    Each is left out in turn, and stays out if that changes nothing.
    """
    alone = problem.scenarios[scenario].model_copy(update={"probability": 1.0})
    problem = problem.model_copy(update={"scenarios": {scenario: alone}})
    whole = short.amount if short else math.inf
    left_without = {}
    for limit in list(limits_of(problem, scenario)):
        eased = without(problem, limit)
        system = to_arrays(eased)
        found = shortfalls(eased, system, system.scenarios[0])
        same = [one.amount for one in found or () if short and (one.kind, one.name) == (short.kind, short.name)]
        left = math.inf if found is None else max(same, default=0)
        if left >= whole * (1 - 1e-6):
            problem = eased
        else:
            left_without[limit] = left
    return sorted(left_without, key=left_without.__getitem__)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more


def _schedule_fault(problem: Problem, found: dict[str, list[Shortfall] | None], origins: Sequence[Origin]) -> str:
    """One message, about the worst of the infeasible scenarios."""
    worst = {name: None if shorts is None else max(shorts, key=_gravity) for name, shorts in found.items()}
    scenario = max(worst, key=lambda name: _gravity(one) if (one := worst[name]) else (len(KINDS), 0))
    short = worst[scenario]
    causes = _causes(problem, scenario, short)
    if short is None:
        text = f"scenarios.{scenario}: infeasible: limits contradict each other"
    else:
        group = "buses" if short.kind == TOO_MUCH_POWER else "units"
        period = f"period {short.period}" + (" (in the look-ahead)" if short.period > problem.periods else "")
        amount = np.format_float_positional(short.amount, 4, fractional=False, trim="-")
        text = f"{group}.{short.name}: infeasible in scenario {scenario}, {period}: {short.kind.format(amount)}"

    def named(limit: Limit) -> str:
        place = limit.place(origins)
        return f"{limit.key} of {limit.unit}" + (f" ({place})" if place else "")

    if causes:
        text += f". It follows from {_listed([named(limit) for limit in causes])}"
    if short and short.kind == TOO_LITTLE_WATER:
        start = Limit(short.name, "initial_hm3", scenario)
        place = start.place(origins) or start._replace(key="initial_percent").place(origins)
        text += f". The level starts at {problem.scenarios[scenario].initial_hm3[short.name]:g} hm3"
        text += f" ({place})" if place else ""
    names = dict.fromkeys(one.name for shorts in found.values() for one in shorts or ())
    if others := [name for name in names if not short or name != short.name]:
        text += f". Limits cannot be kept at {_listed(others)} either"
    if len(found) > 1:
        text += f". {len(found)} of the {len(problem.scenarios)} scenarios are infeasible, and this is the worst"
    return text


def _forced_stations(system: System, scenario: Scenario) -> np.ndarray:
    """By station and period: whether it may be unable to stand still and spill what it cannot store."""
    ramps_down = np.isfinite(system.max_ramp) & (scenario.prior_discharge > 0)
    final_min = scenario.final_min if scenario.look_ahead is None else scenario.look_ahead.final_min
    always = ramps_down | (final_min > 0)
    return (
        scenario.outlet_min.any(1)
        | np.isfinite(scenario.outlet_max[:, -1])
        | (scenario.min_release > 0)
        | (scenario.level_floor > 0)
        | (scenario.storage_floor > scenario.storage_ceiling)
        | always[:, None]
    )


def may_have_to_run(system: System, scenario: Scenario) -> bool:
    """If not, it is feasible for every unit to stand still."""
    return bool(scenario.droop_minimum.any() or _forced_stations(system, scenario).any())


def check_feasible(
    problem: Problem, system: System | None = None, origins: Callable[[], Sequence[Origin]] = tuple
) -> None:
    """Raises `InputError` if no schedule at all meets the limits. Shortage makes any demand feasible.

    `origins` gives the files that the problem came from, its own last. It is called only if there is a fault.
    """
    system = system or to_arrays(problem)
    by_cause: dict[tuple[str, str], str] = {}
    for scenario in system.scenarios:
        by_cause |= {key: fault for key, fault in _unit_faults(system, scenario).items() if key not in by_cause}
    faults = list(by_cause.values())[:MAX_FAULTS]
    if not faults:
        forced = [scenario for scenario in system.scenarios if may_have_to_run(system, scenario)]
        faults = [fault for scenario in forced for fault in _droop_faults(system, scenario)][:1]
        found = {scenario.name: shortfalls(problem, system, scenario) for scenario in forced}
        if infeasible := {name: short for name, short in found.items() if short != []}:
            faults.append(_schedule_fault(problem, infeasible, origins()))
    if faults:
        source = known[-1].name if (known := origins()) else problem.name
        raise InputError(*(f"{source}: {fault}" for fault in faults))


def no_valid_bids(system: System) -> InputError:
    """For a problem whose schedules exist, but which no bids lead the markets to."""
    first_period: dict[str, int] = {}
    for scenario in system.scenarios:
        names = (*system.seller_names, *system.station_names)
        forced = np.vstack([scenario.droop_minimum > 0, _forced_stations(system, scenario)])
        for index in np.flatnonzero(forced.any(1)):
            first_period.setdefault(names[index], forced[index].argmax() + 1)
    if not first_period:
        return InputError("infeasible: no clearing has prices above markets.day_ahead.price_floor; lower the floor")
    suspects = ", ".join(f"{name} (from period {period})" for name, period in first_period.items())
    return InputError(
        "infeasible: no bids within the bid price limits get every scenario to accept what has to be produced. "
        f"Look at the droop minimum, minimum flows and spill limit of {suspects}"
    )
