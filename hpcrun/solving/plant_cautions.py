"""What a planner must be told about the river and its schedule."""

from collections.abc import Iterator

import numpy as np

from hpcrun.lp.tolerances import CHECKED_MW
from hpcrun.plant.turbine import flow_at_capacity, runs_poor_segment_first
from hpcrun.position.outcome import Outcome, Solution, own_prices
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Scenario, System
from hpcrun.text import listed

# Of the water that a scenario releases in all: less than this may overflow after the end without a word.
_MUCH_OVERFLOW = 0.01


def river_cautions(problem: Problem) -> Iterator[str]:
    rising = [
        name
        for name, unit in problem.units.items()
        if unit.turbine and (np.diff([segment.mw_per_m3s for segment in unit.turbine]) > 0).any()
    ]
    if rising:
        yield (
            f"the turbine of {listed(rising)} lists a poorer segment before a better one, but segments run best first. "
            "If the better one needs the flow below it, give the station `generators`"
        )
    outside = {
        name
        for scenario in problem.scenarios.values()
        for name, level in scenario.initial_hm3.items()
        if (reservoir := problem.units[name].reservoir) and not reservoir.min_hm3 <= level <= reservoir.max_hm3
    }
    if outside:
        yield f"the starting level of {listed(sorted(outside))} lies just outside its reservoir, so the limit is used"


def generator_cautions(problem: Problem, system: System) -> Iterator[str]:
    if len(system.generators.with_head):
        yield (
            "no bound on the profit is proven: output that depends on the head is not linear, and the planner follows "
            "it only near its own schedules"
        )
    if rivals := [name for name, unit in problem.units.items() if unit.generators and not unit.strategic]:
        yield f"only the producer runs whole generators, so those of {listed(rivals)} count as a plain turbine"


def schedule_cautions(system: System, found: Solution) -> Iterator[str]:
    names = np.array(system.station_names)
    pairs = list(zip(system.scenarios, found.outcomes, strict=True))
    overflow = system.probability @ [_overflow_after_the_end(system, *pair) for pair in pairs]
    released = system.probability @ [outcome.outflow[system.own_stations].sum() for outcome in found.outcomes]
    if overflow.sum() > _MUCH_OVERFLOW * released + CHECKED_MW:
        hm3 = overflow.sum() * system.hours * HM3_PER_M3S_HOUR
        yield (
            f"the last periods release {hm3:,.2f} hm3 more than {listed(names[overflow > CHECKED_MW].tolist())} can "
            "store or turbine on arrival, which the profit ignores; set look_ahead_hours"
        )
    disorder = np.any([runs_poor_segment_first(system, one, outcome.outflow).any(1) for one, outcome in pairs], axis=0)
    if disorder.any():
        yield f"{listed(names[disorder].tolist())} runs a poor turbine segment before a better one; no turbine can"
    yield from _vetoes(system, found)


def _overflow_after_the_end(system: System, scenario: Scenario, outcome: Outcome) -> np.ndarray:
    """By station: what it will have to spill of the water on its way, even if it runs in full."""
    overflow = np.zeros(len(system.station_names))
    # A longer flow time was cut to the horizon, so its arrivals are unknown.
    lag = max((arc.lag for arc in system.waterways.arcs if arc.lag < system.periods), default=0)
    if scenario.look_ahead is not None or not lag:
        return overflow
    arriving = system.waterways.arrivals(np.pad(outcome.outflow, ((0, 0), (0, 0), (0, lag))))[:, system.periods :]
    turbined = flow_at_capacity(system, scenario)[:, :-1, -1].sum(1)
    peak = outcome.storage[:, -1] + np.cumsum(arriving - turbined[:, None], axis=1).max(1)
    own = system.own_stations
    overflow[own] = np.maximum(peak - scenario.storage_max, 0)[own]
    return overflow


def _vetoes(system: System, found: Solution) -> Iterator[str]:
    """Scenarios whose outage caps offers that their own price would not have taken."""
    if not system.must_back_offers:
        return
    upward = system.both_ways({name: curve.total for name, curve in found.bids.reserves.items()})[0]
    prices = np.array([own_prices(system, outcome)[DAY_AHEAD] for outcome in found.outcomes])
    vetoing = []
    for scenario, outcome, price in zip(system.scenarios, found.outcomes, prices, strict=True):
        capacity = scenario.capacity[system.own]
        is_capped = found.bids.energy.total + upward + outcome.sell - outcome.buy >= capacity - CHECKED_MW
        if (is_capped & (capacity < system.most_capacity - CHECKED_MW) & (price < prices.max(0))).any():
            vetoing.append(scenario.name)
    if vetoing:
        yield (
            f"the lower capacity in scenario {listed(vetoing)} limits the offers in all scenarios, however unlikely it "
            "is; with `offer_rule: accepted` only what is sold must be deliverable"
        )
