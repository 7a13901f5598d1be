"""The methods by name. Each puts what it finds into the record, and may end with `OutOfTime`."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial

from hpcrun.lp.jobs import once
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.lp.tolerances import relative_gap
from hpcrun.market.congestion import proven_zones
from hpcrun.market.day_ahead import build_day_ahead, markets_of
from hpcrun.market.zones import Zones
from hpcrun.methods.baseline import Baseline
from hpcrun.methods.bilevel.anytime import Anytime
from hpcrun.methods.bilevel.kkt.methods import solve_exact, solve_paper
from hpcrun.methods.exact_baseline import solve_least_true_cost
from hpcrun.methods.planner.auctions import auctions_of
from hpcrun.methods.planner.method import Planner, rivals_respond
from hpcrun.methods.planner.plan import Goal
from hpcrun.methods.record import Record
from hpcrun.methods.support import BILEVEL, require_support, unsupported
from hpcrun.position.outcome import Solution
from hpcrun.problem.system import Role, System
from hpcrun.settlement.network import in_full_network, likely_zones, on_zones

# `auto` goes straight to the exact MILP up to the first number of binaries, and never past the second.
SMALL_MODEL = 400
LARGEST_MODEL = 3000
_EXACT_BASELINE_SECONDS = 10.0
_MOVES_BEFORE_EXACT = 2
# Within this gap, the bilevel search and bound have been of no further use to the planner.
_NEAR_ENOUGH = 0.01


def faces_offers(system: System) -> bool:
    return bool((system.role == Role.ENERGY_OFFER).any())


def _binary_count(system: System) -> int:
    """Roughly how many binaries the KKT model has."""
    steps = len(system.own) * (system.day_ahead.segments + system.fcr.segments)
    per_period = 2 * steps + 3 * len(system.reserve_rivals) * system.has_fcr
    clearing = int(build_day_ahead(system, system.scenarios[0]).is_market.sum())
    return len(system.scenarios) * (2 * clearing + per_period * system.periods)


@dataclass(frozen=True)
class _InFullNetwork:
    """Hands on what the planner finds in zones."""

    zones: Zones
    tally: Record | Baseline

    @property
    def wanted_gap(self) -> float:
        return self.tally.wanted_gap

    @property
    def is_closed(self) -> bool:
        return self.tally.is_closed

    def offer(self, candidate: Solution) -> None:
        self.tally.offer(in_full_network(self.zones, candidate, Solver()))

    def offer_bound(self, bound: float, with_foresight: bool = False) -> None:
        self.tally.offer_bound(bound, with_foresight)


def _find_baseline(zones: Zones, record: Record, solver: Solver, offer: bool = True) -> None:
    """Leaves it in the record, unless it is there, and offers its bids. A closed gap does not stop it."""
    if record.moves_no_price or (record.baseline is not None and record.baseline.is_finished):
        return
    solver = replace(solver, stop=record.abort)
    baseline = record.baseline = record.baseline or Baseline(zones.full, record.wanted_gap)
    try:
        on_zones(zones, lambda used: Planner(used.system, Goal.TRUE_COST, _InFullNetwork(used, baseline), solver).run())
        system = zones.full
        if not baseline.is_closed and not unsupported(system, BILEVEL) and _binary_count(system) <= 2 * SMALL_MODEL:
            with contextlib.suppress(OutOfTime):
                seconds = min(solver.seconds_left / 4, _EXACT_BASELINE_SECONDS)
                solve_least_true_cost(markets_of(system), baseline, solver.within(seconds))
        baseline.is_finished = True
    finally:
        if offer and baseline.best is not None:
            record.offer(baseline.best)


def _plan_for_profit(zones: Zones, record: Record, solver: Solver) -> None:
    starts = list(record.suggested_bids)
    try:
        on_zones(
            zones, lambda used: Planner(used.system, Goal.PROFIT, _InFullNetwork(used, record), solver).run(starts)
        )
    except OutOfTime:
        if not record.is_closed:
            raise


def run_method(method: str, system: System, record: Record, solver: Solver) -> None:
    require_support(system, method)
    needs_planner = bool(unsupported(system, BILEVEL))
    patient = replace(solver, stop=record.abort)
    zones = proven_zones(system, patient) if faces_offers(system) else likely_zones(system, patient)
    # Bids for another objective than the profit are not the competitive ones, even at given prices.
    if not system.has_own_objective:
        record.moves_no_price = all(one.has_fixed_price for one in auctions_of(markets_of(zones.system), patient))
    if method == "price_taker" and not record.moves_no_price:
        return _find_baseline(zones, record, solver)
    if method == "paper":
        _find_baseline(zones, record, solver, offer=False)
        return solve_paper(markets_of(system), record, solver)
    if method != "exact" and (faces_offers(system) or record.moves_no_price or needs_planner):
        if system.generators and not solver.is_parallel:
            # Either search for generators can use any time, so the baseline gets a share first, and what is left last.
            with contextlib.suppress(OutOfTime):
                _find_baseline(zones, record, solver.within(solver.seconds_left / 3))
        solver.map(lambda task: task(zones, record, solver), [_plan_for_profit, _find_baseline])
        will_do = not rivals_respond(system) and relative_gap(record.profit, record.bound) <= _NEAR_ENOUGH
        if record.is_closed or needs_planner or (will_do and _binary_count(system) > LARGEST_MODEL):
            return None
    return _run_bilevel(method, zones, record, solver)


def _run_bilevel(method: str, zones: Zones, record: Record, solver: Solver) -> None:
    anytime = Anytime(zones, record)
    binaries = _binary_count(zones.system)
    if method != "exact" and binaries > LARGEST_MODEL:
        # The baseline can take longer than the first bids, so it runs beside the search.
        try:
            anytime.run(solver, [once(partial(_find_baseline, zones, record))])
        except OutOfTime:
            if not record.is_closed:
                raise
            _find_baseline(zones, record, solver)
        if record.best is not None:
            return
    else:
        _find_baseline(zones, record, solver)
        if method == "exact" or binaries <= SMALL_MODEL:
            anytime.open(solver.within(0.25 * solver.seconds_left), _MOVES_BEFORE_EXACT)
        else:
            with contextlib.suppress(OutOfTime):
                anytime.run(solver.within(solver.seconds_left * (1 if binaries > 2 * SMALL_MODEL else 0.5)))
    solver.check_time()
    solve_exact(markets_of(zones.full), record, solver)
