"""The bound on the expected profit: the lower of the Lagrangian bound and the wait-and-see bound."""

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
from hpcrun.methods.bilevel.bound.stages import Staged, Stages, each
from hpcrun.methods.bilevel.bound.top_prices import bound_at_top_prices, most_own_spill
from hpcrun.methods.record import Record
from hpcrun.problem.system import System

# So many scenarios keep their LP in memory between steps.
_KEPT_PROGRAMS = 24
# The loops of the Lagrangian bound may have to be compiled, which cannot be interrupted.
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
        self.system = system
        self.record = record
        self.solver = solver
        self.first = np.full(len(system.scenarios), np.inf)  # at top prices
        self.ranges: list[Ranges] = []
        self.scenarios: dict[int, ScenarioBound] = {}
        self.failed: set[int] = set()
        self.lagrangian = np.inf
        self.runs_lagrangian = False
        # The bounds hold for all bids that earn this much.
        self.least_profit = -np.inf
        one_bus = Zones(system, np.zeros(system.bus_count, int)).system
        for index, scenario in enumerate(one_bus.scenarios):
            self._guarded(
                partial(self._at_top_prices, index, widest_ranges(build_day_ahead(one_bus, scenario))), solver
            )

    def jobs(self, on_hint: HintListener | None = None) -> list[Job]:
        """All of the bound's work. It needs no bids, so it can start at once."""
        stages = Stages(self._stages())
        count = len(self.first)

        def tighten(index: int, solver: Solver) -> None:
            started = solver.clock.now()
            if not self._guarded(partial(self._step, index), solver):
                self.failed.add(index)
            elif on_hint and (scenario := self.scenarios[index]).has_stalled and scenario.hint:
                on_hint(index, scenario.hint, solver.clock.now() - started, solver)

        def advance(solver: Solver) -> None:
            if not self._guarded(stages.step, solver):
                self.runs_lagrangian = False

        def share(index: int) -> float:
            if not self._is_open(index):
                return 0.0
            if not self.runs_lagrangian or self._wait_and_see_estimate() < self.lagrangian < np.inf:
                return 1 / count
            # One scenario is enough to tell whether the wait-and-see bound can catch up.
            is_probe = index == self.system.probability.argmax() and self.lagrangian < np.inf
            may_catch_up = _REFINEMENT * self._wait_and_see_estimate() < self.lagrangian
            if not is_probe:
                return 0.0
            return _LAGGING_SHARE * (4 if may_catch_up else 1)

        def stages_share() -> float:
            lags = self._wait_and_see_estimate() < self.lagrangian < np.inf
            if not stages.has_work:
                return 0.0
            return _LAGGING_SHARE if lags else 1.0

        jobs = [Job(advance, stages_share) for _ in range(self.solver.threads)]
        return jobs + [Job(partial(tighten, index), partial(share, index)) for index in range(count)]

    def _wait_and_see_estimate(self) -> float:
        """The wait-and-see bound, if those without an LP so far fall as far as those with one."""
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

    def _publish_lagrangian(self, bound: float) -> None:
        self.lagrangian = min(self.lagrangian, bound)
        self.record.offer_bound(max(bound, self.least_profit))

    def _at_top_prices(self, index: int, ranges: Ranges, solver: Solver) -> Ranges:
        self.first[index] = min(self.first[index], bound_at_top_prices(ranges, solver))
        self._publish()
        return ranges

    def _stages(self) -> Staged[None]:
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
        self.runs_lagrangian = self._lagrangian_applies(zonal)
        self.ranges = ranges
        if self.runs_lagrangian:
            # numba takes a second to import, which other solves need not wait for.
            from hpcrun.methods.bilevel.bound.by_period.lagrangian import LagrangianBound

            yield from LagrangianBound(ranges, self.solver, self._publish_lagrangian, self._suggest).stages()
            self.runs_lagrangian = False

    def _suggest(self, bids: Bids) -> None:
        self.record.suggested_bids.append(bids)

    def _lagrangian_applies(self, zonal: System) -> bool:
        is_loaded = f"{__package__}.by_period.lagrangian" in sys.modules
        has_time = is_loaded or self.solver.clock.counts_rounds or self.solver.seconds_left > _COMPILE_SECONDS
        has_one_price = len(set(zonal.bus[zonal.own])) == 1
        return len(zonal.scenarios) > 1 and has_one_price and zonal.bus_count <= _MOST_ZONES and has_time

    def _with_spill_limit(self, slack: float, numbered: tuple[int, Ranges], solver: Solver) -> Ranges:
        """Bids that earn the least profit lose at most `slack` against top prices, so they cannot flood a lake."""
        index, ranges = numbered
        system = self.system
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
