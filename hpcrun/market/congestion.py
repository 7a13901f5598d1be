"""Proves which buses always share a price.

If prices differ, the buses above some price import through lines that are all full. Their thermal units that cost
no more than that price then run in full, and dearer ones elsewhere stand still. A search looks for a set of buses
whose demand, and whose neighbours' supply, allow this. Buses that no such set separates form a zone.
"""

from itertools import product

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.lp.tolerances import CHECKED_MW, TIE
from hpcrun.market.day_ahead import markets_of
from hpcrun.market.zones import Zones, refine
from hpcrun.problem.system import System


def _least_capacity(system: System) -> np.ndarray:
    """What a full line carries at least, in either direction and at any time."""
    return np.min([np.minimum(one.line_max, -one.line_min).min(1) for one in system.scenarios], axis=0)


def _separating_set(
    system: System, zone: np.ndarray, need: np.ndarray, spare: np.ndarray, solver: Solver
) -> np.ndarray | None:
    """Buses that split a zone, whose lines carry no more than they may `need` and the others can `spare`.

    Branching on the best-connected buses settles this in few LPs, where a MILP solver takes seconds.
    """
    program = Program()
    capacity = _least_capacity(system)
    inside = program.variables("inside", system.bus_count, 0, 1)
    crosses = program.variables("crosses", len(capacity), 0, 1)
    for sign in (1, -1):
        ends = (sign, inside[system.line_from]), (-sign, inside[system.line_to])
        # crosses >= |inside at one end - inside at the other|
        program.at_least("line_crosses", len(capacity), 0, (1, crosses), *ends)
    # capacity of the crossing lines <= need inside, and <= spare supply outside
    program.at_most("import_is_needed", (), CHECKED_MW, Sum(capacity, crosses), Sum(-need, inside))
    program.at_most("export_is_spare", (), spare.sum() + CHECKED_MW, Sum(capacity, crosses), Sum(spare, inside))
    strength = np.bincount(np.r_[system.line_from, system.line_to], np.tile(capacity, 2), system.bus_count) + 1
    for label, side in product(np.flatnonzero(np.bincount(zone) > 1), (0, 1)):
        # The zone's hub is on one side, and as many of its buses as possible are pulled to the other.
        members = zone == label
        program.gain[inside] = members * (1 - 2 * side)
        session = solver.load(program)
        pending = [{int(np.argmax(strength * members)): side}]
        while pending:
            fixed = pending.pop()
            limits = np.array([[0.0], [1.0]]).repeat(system.bus_count, 1)
            limits[:, list(fixed)] = list(fixed.values())
            session.set_bounds(inside, *limits)
            answer = solver.run(session, presolve=False)
            if answer.status == "stopped":
                raise OutOfTime
            if answer.values is None or np.abs(answer.values[inside] - side)[members].sum() < 1 - 100 * TIE:
                continue
            share = answer.values[inside]
            undecided = np.minimum(share, 1 - share)
            if undecided.max() < TIE:
                return share > 0.5
            bus = int(np.argmax(strength * np.sqrt(undecided.clip(0))))
            pending += [fixed | {bus: side}, fixed | {bus: 1 - side}]
    return None


def _connected(system: System, zone: np.ndarray) -> np.ndarray:
    inner = zone[system.line_from] == zone[system.line_to]
    links = np.ones(inner.sum()), (system.line_from[inner], system.line_to[inner])
    return connected_components(sparse.coo_array(links, shape=(system.bus_count,) * 2), directed=False)[1]


def proven_zones(system: System, solver: Solver) -> Zones:
    if system.bus_count == 1:
        return Zones(system, np.zeros(1, int))
    markets = markets_of(system)
    thermal = system.is_priced
    lowest = np.hstack([market.seller_dispatch(market.lower) for market in markets])
    highest = np.hstack([market.seller_dispatch(market.upper) for market in markets])
    least = lowest.min(1)
    idle = lowest.max(1)
    full = highest.min(1)
    most = highest.max(1)
    costs = np.hstack([scenario.cost for scenario in system.scenarios])
    cheapest = costs.min(1)
    dearest = costs.max(1)
    capacity = _least_capacity(system)
    demands = np.unique(np.hstack([scenario.demand for scenario in system.scenarios]).T, axis=0)
    demands = demands[np.argsort(demands.sum(1))]

    def sets_for(price: float) -> np.ndarray:
        zone = _connected(system, np.zeros(system.bus_count, int))
        running = np.bincount(system.bus, np.where(thermal & (dearest <= price), full, least), system.bus_count)
        supply = np.bincount(system.bus, np.where(thermal & (cheapest > price), idle, most), system.bus_count)
        # Periods are tested in groups by their extremes, and a group is halved only if its extremes mislead.
        groups = [demands]
        while groups:
            group = groups.pop()
            found = _separating_set(system, zone, group.max(0) - running, supply - group.min(0), solver)
            if found is None:
                continue
            lines = capacity[found[system.line_from] != found[system.line_to]].sum() - 2 * CHECKED_MW
            if len(group) == 1 or (np.minimum((group - running) @ found, (supply - group) @ ~found) >= lines).any():
                zone = _connected(system, refine(zone, found))
                groups.append(group)
            else:
                groups += np.array_split(group, 2)
        return zone

    sides = solver.map(sets_for, [-np.inf, *np.unique([cheapest[thermal], dearest[thermal]])])
    return Zones(system, refine(sides[0], np.column_stack(sides)))
