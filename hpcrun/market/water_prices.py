"""Limits on the rivers' flows, and on what the clearing can pay for a rival's water.

By the end of a period, a station has released at most its usable storage, its inflow so far and what can have
arrived.

Some optimal dual has 0 <= water price <= max(terminal value, cap x best yield + the highest water price below). Above
that limit the station releases nothing. A spell at such a price ends empty, so it had no water at all, and lowering
the price to the limit keeps the dual optimal. Free spill keeps a water price at or above the one below, and so above
0.

That assumes that a station may keep all its water, or spill it. A lone station with limited spill has a water price
of at least min(floor, 0) x best yield instead. In a cascade with minimum flows, end levels or limited spill, a basic
dual of the network is a sum of costs along a path: at most periods x largest price x the sum of the best yields + the
largest terminal value, either way. A cascade that also splits a release between periods is no network, and has no
limit.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from hpcrun.market.rivers import rivals_value_below
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.waterways import Arc


def _most_arriving(system: System, station: int, most_sent: np.ndarray) -> np.ndarray:
    """By period, if each station above sends at most `most_sent` through all of its outlets together."""
    arriving = np.zeros(system.periods)
    for arc in system.waterways.into(station):
        arriving[arc.received] += arc.share * most_sent[arc.source, arc.sent(system.periods)]
    return arriving


def total_supply(system: System, scenario: Scenario) -> np.ndarray:
    """The most water that can have left each station by the end of each period."""
    supplied = np.zeros_like(scenario.inflow)
    for station in system.waterways.upstream_first:
        received = scenario.inflow[station].cumsum() + _most_arriving(system, station, supplied)
        supplied[station] = received - scenario.storage_min[station]
    return supplied


def largest_release(system: System, scenario: Scenario) -> np.ndarray:
    """No station lets go, in one period, more than it can hold and receive, or than its outlets take."""
    release = np.zeros_like(scenario.inflow)
    supplied = total_supply(system, scenario)
    for station in system.waterways.upstream_first:
        held = scenario.storage_max[station] - scenario.storage_min[station]
        at_once = held + scenario.inflow[station] + _most_arriving(system, station, release)
        release[station] = np.minimum.reduce([supplied[station], at_once, scenario.outlet_max[station].sum(0)])
    return release


def linked_stations(system: System, arcs: list[Arc]) -> np.ndarray:
    """A label for each station, which is the same for those that the arcs join."""
    count = len(system.station_names)
    ends = [arc.source for arc in arcs], [arc.target for arc in arcs]
    links = sparse.coo_array((np.ones(len(arcs)), np.array(ends, int)), shape=(count, count))
    return connected_components(links, directed=False)[1] if count else np.zeros(0, int)


def longest_path(system: System, scenario: Scenario, river: np.ndarray) -> float:
    """No dual of a network exceeds the sum of the costs along its longest path."""
    largest_price = max(abs(system.day_ahead.floor), abs(system.day_ahead.cap))
    best_yields = system.outlet_yield[river].max(1, initial=0).sum()
    return float(system.periods * largest_price * best_yields + scenario.rivals_terminal_value.max(initial=0))


def water_price_limits(system: System, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """By station: a range that holds an optimal dual of its reservoir balance, whatever the day-ahead prices.

    It is infinite where nothing is proven: in a rivals' river with both forced flows and flow times between periods.
    """
    rules = system.day_ahead
    rivals = system.rival_stations
    value = scenario.rivals_terminal_value
    best_yield = system.outlet_yield.max(1, initial=0)
    low, high = np.zeros((2, len(value)))
    for station in (station for station in reversed(system.waterways.upstream_first) if station in rivals):
        passed_on = rivals_value_below(system, scenario, np.repeat(high[:, None], system.periods, 1))[station].max()
        high[station] = max(value[station], max(rules.cap, 0) * best_yield[station] + passed_on)

    # These limits assume that a station may keep all of its water, or spill it.
    limits_spill = np.isfinite(scenario.outlet_max[:, -1, 0])
    is_forced = scenario.outlet_min.any((1, 2)) | (scenario.final_min > scenario.storage_min) | limits_spill
    arcs = system.waterways.between(rivals, rivals)
    label = linked_stations(system, arcs)
    for river in (np.flatnonzero(label == one) for one in set(label[rivals[is_forced[rivals]]])):
        if len(river) == 1:
            low[river] = min(rules.floor, 0) * best_yield[river] * limits_spill[river]
            continue
        is_network = all(arc.share == 1 for arc in arcs if arc.source in river)
        high[river] = longest_path(system, scenario, river) if is_network else np.inf
        # Free spill keeps a water price at least at that below, and so at 0.
        low[river] = -high[river] if limits_spill[river].any() else 0.0
    return low, high
