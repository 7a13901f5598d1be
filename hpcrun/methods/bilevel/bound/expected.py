"""The bound on the expected profit: the lower of that with shared curves, and that with bids for each scenario."""

import contextlib
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.errors import SolverError
from hpcrun.lp.jobs import Job
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.bids import Bids
from hpcrun.market.congestion import proven_zones
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.zones import Zones
from hpcrun.methods.bilevel.bound.ranges import proven_ranges, widest_ranges
from hpcrun.methods.bilevel.bound.relaxation import Hint
from hpcrun.methods.bilevel.bound.scenario import ScenarioBound
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.bound.stages import Plan, Stages, each
from hpcrun.methods.bilevel.bound.top_prices import bound_at_top_prices, most_own_spill
from hpcrun.methods.record import Record
from hpcrun.problem.system import System

# So many scenarios keep their LP in memory between steps.
_KEPT_PROGRAMS = 24
# The loops of the bound with shared curves may have to be compiled, which cannot be interrupted.
_COMPILE_SECONDS = 10.0
# With more zones its modes are slow to build, and say little.
_MOST_ZONES = 24
# The share of the time for the kind of bound that lags behind the other.
_LAGGING_SHARE = 0.05
# By about this factor a scenario's relaxation can still fall after its first LP.
_REFINEMENT = 0.75

# Is told a scenario's number, where its relaxation points, and the seconds that this took.
HintListener = Callable[[int, Hint, float, Solver], None]


class ExpectedBound:
    def __init__(self, system: System, record: Record, solver: Solver) -> None:
        self.system, self.record, self.solver = system, record, solver
        self.first = np.full(len(system.scenarios), np.inf)  # at top prices
        self.ranges: list[Ranges] = []
        self.scenarios: dict[int, ScenarioBound] = {}
        self.failed: set[int] = set()
        self.with_shared_curves = np.inf
        self.is_sharing = False
        # The bounds hold for all bids that earn this much.
        self.least_profit = -np.inf
        one_bus = Zones(system, np.zeros(system.bus_count, int)).system
        for index, scenario in enumerate(one_bus.scenarios):
            self._guarded(
                partial(self._at_top_prices, index, widest_ranges(build_day_ahead(one_bus, scenario))), solver
            )

    def jobs(self, on_hint: HintListener | None = None) -> list[Job]:
        """All of the bound's work. It needs no bids, so it can start at once."""
        stages, count = Stages(self._plan()), len(self.first)

        def tighten(index: int, solver: Solver) -> None:
            started = solver.clock.now()
            if not self._guarded(partial(self._step, index), solver):
                self.failed.add(index)
            elif on_hint and (scenario := self.scenarios[index]).has_stalled and scenario.hint:
                on_hint(index, scenario.hint, solver.clock.now() - started, solver)

        def advance(solver: Solver) -> None:
            if not self._guarded(stages.step, solver):
                self.is_sharing = False

        def share(index: int) -> float:
            if not self._is_open(index):
                return 0.0
            if not self.is_sharing or self._estimate_apart() < self.with_shared_curves < np.inf:
                return 1 / count
            # One scenario is enough to tell whether the bound with the scenarios apart can catch up.
            is_probe = index == self.system.probability.argmax() and self.with_shared_curves < np.inf
            may_catch_up = _REFINEMENT * self._estimate_apart() < self.with_shared_curves
            return is_probe * _LAGGING_SHARE * (4 if may_catch_up else 1)

        def stages_share() -> float:
            lags = self._estimate_apart() < self.with_shared_curves < np.inf
            return stages.has_work * (_LAGGING_SHARE if lags else 1.0)

        jobs = [Job(advance, stages_share) for _ in range(self.solver.threads)]
        return jobs + [Job(partial(tighten, index), partial(share, index)) for index in range(count)]

    def _estimate_apart(self) -> float:
        """The bound with the scenarios apart, if those without an LP so far fall as far as those with one."""
        solved = [
            (self.first[at], one.bound) for at, one in list(self.scenarios.items()) if one.bound < one.at_top_prices
        ]
        return self._expected(self.first) - sum(first - now for first, now in solved) / max(len(solved), 1)

    def _guarded(self, task: Callable[[Solver], object], solver: Solver) -> bool:
        try:
            task(solver)
        except SolverError as error:
            note = f"a part of the bound was given up, so the gap may be wider: {error}"
            if note not in self.record.warnings:
                self.record.warnings.append(note)
            return False
        return True

    def _expected(self, values: np.ndarray) -> float:
        likely = self.system.probability > 0
        return float(self.system.probability[likely] @ values[likely])

    def _publish(self) -> None:
        bounds = [self.scenarios[at].bound if at in self.scenarios else np.inf for at in range(len(self.first))]
        if np.isfinite(bound := max(self._expected(np.minimum(bounds, self.first)), self.least_profit)):
            if not self.record.refutes(bound):
                self.record.figures["perfect_information_bound"] = bound
            self.record.offer_bound(bound)

    def _publish_shared(self, bound: float) -> None:
        self.with_shared_curves = min(self.with_shared_curves, bound)
        self.record.offer_bound(max(bound, self.least_profit))

    def _at_top_prices(self, index: int, ranges: Ranges, solver: Solver) -> Ranges:
        self.first[index] = min(self.first[index], bound_at_top_prices(ranges, solver))
        self._publish()
        return ranges

    def _plan(self) -> Plan[None]:
        (zonal,) = yield from each(_in_proven_zones, [self.system])

        def first_ranges(index: int, solver: Solver) -> Ranges:
            ranges = proven_ranges(build_day_ahead(zonal, zonal.scenarios[index]), solver)
            return self._at_top_prices(index, ranges, solver)

        ranges = yield from each(first_ranges, range(len(self.first)))
        if zonal.feeds_rivals and np.isfinite(self.record.profit) and np.isfinite(self._expected(self.first)):
            # Well below the profit, so that a wrong bound is still refuted.
            self.least_profit = self.record.profit - 0.1 * abs(self.record.profit) - 1
            slack = self._expected(self.first) - self.least_profit
            ranges = yield from each(partial(self._with_spill_limit, slack), enumerate(ranges))
        self.is_sharing, self.ranges = self._can_share_curves(zonal), ranges
        if self.is_sharing:
            # numba takes a second to import, which other solves need not wait for.
            from hpcrun.methods.bilevel.bound.by_period.rounds import SharedCurveBound

            yield from SharedCurveBound(ranges, self.solver, self._publish_shared, self._suggest).plan()
            self.is_sharing = False

    def _suggest(self, bids: Bids) -> None:
        self.record.suggested_bids.append(bids)

    def _can_share_curves(self, zonal: System) -> bool:
        is_loaded = f"{__package__}.by_period.rounds" in sys.modules
        has_time = is_loaded or self.solver.clock.counts_rounds or self.solver.seconds_left > _COMPILE_SECONDS
        has_one_price = len(set(zonal.bus[zonal.own])) == 1
        return len(zonal.scenarios) > 1 and has_one_price and zonal.bus_count <= _MOST_ZONES and has_time

    def _with_spill_limit(self, slack: float, numbered: tuple[int, Ranges], solver: Solver) -> Ranges:
        """Bids that earn the least profit lose at most `slack` against top prices, so they cannot flood a lake."""
        (index, ranges), system = numbered, self.system
        if not (probability := system.probability[index]):
            return ranges
        spill = most_own_spill(ranges, self.first[index] - slack / probability, solver)
        fed = [arc.target for arc in system.waterways.between(system.own_stations, system.rival_stations)]
        if spill >= ranges.market.scenario.storage_max[fed].max():
            return ranges
        return self._at_top_prices(
            index, proven_ranges(ranges.market, solver, replace(ranges, own_spill=spill)), solver
        )

    def _is_open(self, index: int) -> bool:
        is_over = index in self.failed or (index in self.scenarios and self.scenarios[index].is_final)
        return bool(self.ranges) and self.system.probability[index] > 0 and not is_over

    def _step(self, index: int, solver: Solver) -> None:
        if index not in self.scenarios:
            known = self.ranges[index]
            alone = known.market.system.alone(known.market.scenario)
            with contextlib.suppress(OutOfTime):
                alone = proven_zones(alone, solver.within(solver.seconds_left / 4 / len(self.first))).system
            market = build_day_ahead(alone, alone.scenarios[0])
            self.scenarios[index] = ScenarioBound(market, self.first[index], solver, known)
        else:
            self.scenarios[index].step(solver)
            if index >= _KEPT_PROGRAMS:
                self.scenarios[index].unload()
        self._publish()


def _in_proven_zones(system: System, solver: Solver) -> System:
    """Without a proof in time, every bus stays a zone."""
    try:
        return proven_zones(system, solver.within(0.4 * solver.seconds_left)).system
    except OutOfTime:
        return Zones(system, np.arange(system.bus_count)).system
