"""Lets a method work on zones, and hands its solutions on in the full network."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import no_bids
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.zones import Congested, Zones
from hpcrun.position.capability import largest_output
from hpcrun.position.outcome import Solution, solution
from hpcrun.problem.system import System
from hpcrun.settlement.won_ties import first_clearing

Value = TypeVar("Value")

_FEW_BUSES = 5
_PROBED_SCENARIOS = 2


def in_full_network(zones: Zones, found: Solution, solver: Solver) -> Solution:
    pairs = zip(zones.full.scenarios, found.outcomes, strict=True)
    return solution(zones.full, found.bids, solver.map(lambda pair: zones.expand(*pair, solver), pairs))


def on_zones(zones: Zones, work: Callable[[Zones], Value]) -> tuple[Zones, Value]:
    """Does the work again on finer zones for as long as it meets lines that bind."""
    while True:
        try:
            return zones, work(zones)
        except Congested as congestion:
            if zones.system.bus_count == zones.full.bus_count:
                raise
            zones = zones.split(congestion.sides)


def _probe(solver: Solver, zones: Zones) -> None:
    system = zones.system
    by_demand = np.argsort([scenario.demand.sum() for scenario in system.scenarios])
    for index in {*by_demand[:_PROBED_SCENARIOS], *by_demand[-_PROBED_SCENARIOS:]}:
        market = build_day_ahead(system, system.scenarios[index])
        for share in (0.0, 1.0):
            bids = no_bids(system)
            bids.da_price[:], bids.da_volume[:, 0] = system.day_ahead.floor, share * largest_output(system)
            if (cleared := first_clearing(market, bids, solver)) is not None:
                zones.route(zones.full.scenarios[index], *cleared, solver)


def likely_zones(system: System, solver: Solver) -> Zones:
    """Zones that carry the dispatch when the producer sells nothing, and when it sells all. They are not proven."""
    if system.bus_count <= _FEW_BUSES:
        return Zones(system, np.arange(system.bus_count))
    return on_zones(Zones(system, np.zeros(system.bus_count, int)), partial(_probe, solver))[0]
