"""The bound on the expected profit: no shared bids earn more than the best bids for each scenario."""

import contextlib
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from hpcrun.bidding.bound.congestion import proven_zones
from hpcrun.bidding.bound.ranges import widest_ranges
from hpcrun.bidding.bound.relaxation import Hint
from hpcrun.bidding.bound.scenario import ScenarioBound, bound_at_top_prices
from hpcrun.bidding.record import Record
from hpcrun.lp.jobs import Job
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.zones import Zones
from hpcrun.problem.system import System

# So many scenarios keep their LP in memory between steps.
_KEPT_PROGRAMS = 24

# Is told a scenario's number, where its relaxation points, and the seconds that this took.
HintListener = Callable[[int, Hint, float, Solver], None]


class ExpectedBound:
    def __init__(self, system: System, record: Record, solver: Solver) -> None:
        self.system, self.record = system, record
        one_bus = Zones(system, np.zeros(system.bus_count, int)).system
        self.first = [
            bound_at_top_prices(widest_ranges(build_day_ahead(one_bus, scenario)), solver)
            for scenario in one_bus.scenarios
        ]
        self.zones: Zones | None = None
        self.scenarios: dict[int, ScenarioBound] = {}
        self.publish()

    def publish(self) -> None:
        bounds = [self.scenarios[i].bound if i in self.scenarios else first for i, first in enumerate(self.first)]
        if np.isfinite(bound := float(self.system.probability @ bounds)):
            if not self.record.refutes(bound):
                self.record.figures["perfect_information_bound"] = bound
            self.record.offer_bound(bound)

    def jobs(self, on_hint: HintListener | None = None) -> list[Job]:
        """All of the bound's work. It needs no bids, so it can start at once. The shares add up to about 1."""
        count = len(self.first)

        def tighten(index: int, solver: Solver) -> None:
            started, scenario = time.monotonic(), self.step(index, solver)
            if on_hint and scenario.has_stalled and scenario.hint:
                on_hint(index, scenario.hint, time.monotonic() - started, solver)

        def share(index: int) -> float:
            return (self.zones is not None and self.is_open(index)) / count

        zones = Job(lambda solver: self.prove_zones(solver.within(0.3 * solver.seconds_left)), lambda: not self.zones)
        return [zones, *(Job(partial(tighten, index), partial(share, index)) for index in range(count))]

    def prove_zones(self, solver: Solver) -> None:
        """Without a proof in time, every bus stays a zone."""
        try:
            self.zones = proven_zones(self.system, solver)
        except OutOfTime:
            self.zones = Zones(self.system, np.arange(self.system.bus_count))

    def is_open(self, index: int) -> bool:
        return self.system.scenarios[index].probability > 0 and not (
            index in self.scenarios and self.scenarios[index].is_final
        )

    def step(self, index: int, solver: Solver) -> ScenarioBound:
        assert self.zones is not None
        if index not in self.scenarios:
            alone = self.zones.system.alone(self.zones.system.scenarios[index])
            with contextlib.suppress(OutOfTime):
                alone = proven_zones(alone, solver.within(solver.seconds_left / 4 / len(self.first))).system
            self.scenarios[index] = ScenarioBound(build_day_ahead(alone, alone.scenarios[0]), self.first[index], solver)
        else:
            self.scenarios[index].step(solver)
            if index >= _KEPT_PROGRAMS:
                self.scenarios[index].unload()
        self.publish()
        return self.scenarios[index]
