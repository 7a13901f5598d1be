"""Proves which buses always share a price.

If prices differ, the buses above some price import through lines that are all full. Their thermal units that cost
no more than that price then run in full, and dearer ones elsewhere stand still. A search looks for a set of buses
whose demand, and whose neighbours' supply, allow this. Buses that no such set separates form a zone.
"""

from itertools import product

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from hpcrun.lp.program import Program
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.zones import Zones, refine
from hpcrun.problem.arrays import System

_SLACK_MW = 1e-4


def _separating_set(
    system: System, zone: np.ndarray, need: np.ndarray, spare: np.ndarray, solver: Solver
) -> np.ndarray | None:
    """Buses that split a zone, whose lines carry no more than they may `need` and the others can `spare`.

    Branching on the best-connected buses settles this in few LPs, where a MILP solver takes seconds.
    """
    program, capacity = Program(), system.line_capacity
    inside, crosses = program.variables(system.bus_count, 0, 1), program.variables(len(capacity), 0, 1)
    for sign in (1, -1):
        ends = (sign, inside[system.line_from]), (-sign, inside[system.line_to])
        program.constrain(len(capacity), 0, np.inf, (1, crosses), *ends)
    program.constrain((), -np.inf, _SLACK_MW, (capacity, crosses), (-need, inside))
    program.constrain((), -np.inf, spare.sum() + _SLACK_MW, (capacity, crosses), (spare, inside))
    strength = np.bincount(np.r_[system.line_from, system.line_to], np.tile(capacity, 2), system.bus_count) + 1
    for label, side in product(np.flatnonzero(np.bincount(zone) > 1), (0, 1)):
        # The zone's hub is on one side, and as many of its buses as possible are pulled to the other.
        members = zone == label
        program.gain[inside] = members * (1 - 2 * side)
        session, pending = solver.load(program), [{int(np.argmax(strength * members)): side}]
        while pending:
            fixed = pending.pop()
            limits = np.array([[0.0], [1.0]]).repeat(system.bus_count, 1)
            limits[:, list(fixed)] = list(fixed.values())
            session.set_bounds(inside, *limits)
            answer = solver.run(session, presolve=False)
            if answer.status == "stopped":
                raise OutOfTime
            if answer.values is None or np.abs(answer.values[inside] - side)[members].sum() < 1 - 1e-4:
                continue
            share = answer.values[inside]
            undecided = np.minimum(share, 1 - share)
            if undecided.max() < 1e-6:
                return share > 0.5
            bus = int(np.argmax(strength * np.sqrt(undecided.clip(0))))
            pending += [fixed | {bus: side}, fixed | {bus: 1 - side}]
    return None


def _connected(system: System, zone: np.ndarray) -> np.ndarray:
    inner = zone[system.line_from] == zone[system.line_to]
    links = np.ones(inner.sum()), (system.line_from[inner], system.line_to[inner])
    return connected_components(sparse.coo_array(links, shape=(system.bus_count,) * 2), directed=False)[1]


def proven_zones(system: System, solver: Solver) -> Zones:
    market = build_day_ahead(system, system.days[0])
    least, most = market.unit_dispatch(market.lower).min(1), market.unit_dispatch(market.upper).max(1)
    full, thermal = market.unit_dispatch(market.upper).min(1), ~system.is_own & ~system.has_water
    idle = market.unit_dispatch(market.lower).max(1)
    demands = np.unique(np.hstack([day.demand for day in system.days]).T, axis=0)
    demands = demands[np.argsort(demands.sum(1))]

    def sets_for(price: float) -> np.ndarray:
        zone = _connected(system, np.zeros(system.bus_count, int))
        running = np.bincount(system.bus, np.where(thermal & (system.cost <= price), full, least), system.bus_count)
        supply = np.bincount(system.bus, np.where(thermal & (system.cost > price), idle, most), system.bus_count)
        # Periods are tested in groups by their extremes, and a group is halved only if its extremes mislead.
        groups = [demands]
        while groups:
            group = groups.pop()
            found = _separating_set(system, zone, group.max(0) - running, supply - group.min(0), solver)
            if found is None:
                continue
            lines = system.line_capacity[found[system.line_from] != found[system.line_to]].sum() - 2 * _SLACK_MW
            if len(group) == 1 or (np.minimum((group - running) @ found, (supply - group) @ ~found) >= lines).any():
                zone = _connected(system, refine(zone, found))
                groups.append(group)
            else:
                groups += np.array_split(group, 2)
        return zone

    sides = solver.map(sets_for, [-np.inf, *np.unique(system.cost[thermal])])
    return Zones(system, refine(sides[0], np.column_stack(sides)))
