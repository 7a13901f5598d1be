"""The methods by name. Each puts what it finds into the record, and may end with `OutOfTime`."""

import contextlib
from dataclasses import replace
from functools import partial

from hpcrun.lp.jobs import once
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.day_ahead import build_day_ahead, markets_of
from hpcrun.market.zones import Zones
from hpcrun.methods.bilevel.anytime import Anytime
from hpcrun.methods.bilevel.kkt.methods import solve_exact, solve_paper
from hpcrun.methods.planner.method import faces_offers, solve_given_market
from hpcrun.methods.price_taker.method import price_taker
from hpcrun.methods.record import Record
from hpcrun.position.outcome import Solution
from hpcrun.problem.system import System
from hpcrun.settlement.network import in_full_network, likely_zones, on_zones

# `auto` goes straight to the exact MILP up to the first number of binaries, and never past the second.
SMALL_MODEL, LARGEST_MODEL = 400, 3000
_ROUNDS_BEFORE_EXACT = 2


def _binary_count(system: System) -> int:
    """Roughly how many binaries the KKT model has."""
    steps = len(system.own) * (system.day_ahead.segments + system.fcr.segments)
    per_period = 2 * steps + 3 * len(system.reserve_rivals) * system.has_fcr
    clearing = int(build_day_ahead(system, system.scenarios[0]).is_market.sum())
    return len(system.scenarios) * (2 * clearing + per_period * system.periods)


def _take_prices(zones: Zones, record: Record, solver: Solver) -> None:
    """Leaves the price taker's solution in the record, unless it is there. A closed gap does not stop it."""
    solver = replace(solver, stop=record.abort)

    def work(zones: Zones) -> Solution | None:
        found = price_taker(markets_of(zones.system), solver)[1]
        return found and in_full_network(zones, found, solver)

    record.price_taker = record.price_taker or on_zones(zones, work)[1]


def _offer_price_taker(zones: Zones, record: Record, solver: Solver) -> None:
    _take_prices(zones, record, solver)
    if record.price_taker is not None:
        record.offer(record.price_taker)


def run_method(method: str, system: System, record: Record, solver: Solver) -> None:
    if method == "auto" and faces_offers(system):
        will_do = solve_given_market(system, record, solver)
        if record.is_closed or (will_do and _binary_count(system) > LARGEST_MODEL):
            return None
    zones = likely_zones(system, replace(solver, stop=record.abort))
    if method == "paper":
        _take_prices(zones, record, solver)
        return solve_paper(markets_of(system), record, solver)
    if method == "price_taker":
        return _offer_price_taker(zones, record, solver)
    anytime, binaries = Anytime(zones, record), _binary_count(zones.system)
    if method == "auto" and binaries > LARGEST_MODEL:
        # The price taker can take longer than the first bids, so it runs beside the search.
        try:
            anytime.run(solver, [once(partial(_offer_price_taker, zones, record))])
        except OutOfTime:
            if not record.is_closed:
                raise
            _take_prices(zones, record, solver)
        if record.best is not None:
            return None
    else:
        _offer_price_taker(zones, record, solver)
        if method == "exact" or binaries <= SMALL_MODEL:
            anytime.open(solver.within(0.25 * solver.seconds_left), _ROUNDS_BEFORE_EXACT)
        else:
            with contextlib.suppress(OutOfTime):
                anytime.run(solver.within(solver.seconds_left * (1 if binaries > 2 * SMALL_MODEL else 0.5)))

    solver.check_time()
    return solve_exact(markets_of(system), record, solver)
