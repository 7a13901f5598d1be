"""The bound with shared curves: by turns it learns the rivers' charges, and searches each period under them."""

import logging
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.methods.bilevel.bound.by_period.curves import suggested_bids
from hpcrun.methods.bilevel.bound.by_period.layers import ModeBoxes, layer_tops, producers_bus, scenario_modes
from hpcrun.methods.bilevel.bound.by_period.period import Period
from hpcrun.methods.bilevel.bound.by_period.tree import Forest
from hpcrun.methods.bilevel.bound.by_period.values import PeriodModes
from hpcrun.methods.bilevel.bound.by_period.water import Charges, Response, Rivers
from hpcrun.methods.bilevel.bound.ranges import following_prices
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.bound.stages import Plan, each

log = logging.getLogger(__name__)

# With unknown water prices a scenario meets the curve in many layers, and more layers would gain nothing.
_LAYERS, _LAYERS_WITH_UNKNOWN_WATER = 24, 8
_CELLS_TO_LEARN = 12
_FIRST_LESSONS, _FIRST_LESSONS_WITH_REGIMES, _FIRST_STEP = 6, 25, 0.7
# Of the highest revenue that prices can add in a period: cases this far apart are told apart in a whole step.
_SOFTNESS = 0.1
# Each round is this many times longer than the one before, and learning takes at most this share of it.
_GROWTH, _LEARNING_SHARE = 3, 0.6
# Learning ends once a round of it lowers the bound by less than this share.
_LEARNED = 3e-3
# A search has stalled if twice its sweeps have lowered the bound by less than this share.
_STALL = 5e-4


def _mixed(old: Charges, new: Charges, share: float) -> Charges:
    pairs = ((getattr(old, field.name), getattr(new, field.name)) for field in fields(Charges))
    return Charges(*(before + share * (after - before) for before, after in pairs))


class SharedCurveBound:
    """Assumes that all of the producer's bidders have one price."""

    def __init__(
        self,
        all_ranges: list[Ranges],
        solver: Solver,
        publish: Callable[[float], None],
        suggest: Callable[[Bids], None],
    ) -> None:
        self.all_ranges, self.deadline, self.clock, self.publish, self.suggest = (
            all_ranges,
            solver.deadline,
            solver.clock,
            publish,
            suggest,
        )
        self.system, self.bound, self.lessons = all_ranges[0].market.system, np.inf, 0
        self.rivers: list[Rivers] = []
        self.periods: list[Period] = []
        self.first_cases = np.zeros(1, int)  # by scenario, and last the number of cases
        self.edges: list[np.ndarray] = []  # by period: the cells to learn on
        self.charges: list[Charges] = []  # a running average, which is steadier than the latest

    def plan(self) -> Plan[None]:
        yield from self._build()
        lessons = _FIRST_LESSONS_WITH_REGIMES if any(one.regimes for one in self.rivers) else _FIRST_LESSONS
        started = self.clock.now()
        is_learning = yield from self._learn(lessons, (self.deadline - started) / 3)
        seconds = self.clock.now() - started
        forest = yield from self._planted()
        yield from self._search(forest, seconds / 2 if is_learning else np.inf)
        while is_learning and np.isfinite(forest.bound):
            seconds, lessons, left = _GROWTH * seconds, _GROWTH * lessons, self.deadline - self.clock.now()
            # A round that the deadline cuts short is wasted.
            seconds = left if left < (1 + _GROWTH / 2) * seconds else seconds
            ends, before = self.clock.now() + seconds, forest
            yield from self._learn(lessons, _LEARNING_SHARE * seconds)
            forest = yield from self._planted()
            yield from self._search(forest, 0, sweeps=before.sweeps)
            is_learning = forest.bound < before.bound - _LEARNED * abs(before.bound)
            forest = min(before, forest, key=lambda one: one.bound)
            yield from self._search(forest, ends - self.clock.now() if is_learning else np.inf)

    def _build(self) -> Plan[None]:
        system, all_ranges = self.system, self.all_ranges
        self.rivers = yield from each(Rivers, all_ranges)
        self.charges = [rivers.charges() for rivers in self.rivers]
        case_counts = [len(one.per_case) for one in self.charges]
        self.first_cases, scenario_of = np.cumsum([0, *case_counts]), np.repeat(range(len(case_counts)), case_counts)
        is_unknown = any(rivers.binds for rivers in self.rivers)
        tops = layer_tops(all_ranges, _LAYERS_WITH_UNKNOWN_WATER if is_unknown else _LAYERS)

        def modes_of(index: int, solver: Solver) -> list[tuple[PeriodModes, ModeBoxes]]:
            following = following_prices(all_ranges[index], producers_bus(system), solver)
            followed = self.rivers[index].followed
            return scenario_modes(self.first_cases[index], all_ranges[index], following, tops, followed)

        modes = yield from each(modes_of, range(len(all_ranges)))
        for at in range(system.periods):
            self.periods.append(Period(system, at, tops[at], scenario_of, [one[at] for one in modes]))
        self.edges = [period.even_edges(_CELLS_TO_LEARN) for period in self.periods]

    def _learn(self, lessons: int, seconds: float) -> Plan[bool]:
        """False if the charges need not change, as no limit on water binds."""
        ends = self.clock.now() + seconds
        for _ in range(lessons):
            if self.clock.now() > ends or not (yield from self._lesson()):
                return self.clock.now() > ends
        return True

    def _lesson(self) -> Plan[bool]:
        latest, step = [rivers.charges() for rivers in self.rivers], _FIRST_STEP / np.sqrt(1 + self.lessons)
        softness = step * _SOFTNESS * max(one.price_spread for one in self.rivers)
        found = yield from each(lambda one, _: one.respond(latest, self.edges[one.period], softness), self.periods)
        if any(response is None for response in found):
            return False
        parts = (np.split(np.stack(part, -1), self.first_cases[1:-1]) for part in zip(*found, strict=True))
        responses = [Response(*of_scenario) for of_scenario in zip(*parts, strict=True)]
        yield from each(lambda at, solver: self.rivers[at].learn(responses[at], step, solver), range(len(responses)))
        self.lessons += 1
        share = min(4 / (self.lessons + 1), 1.0)
        self.charges = [_mixed(old, one.charges(), share) for old, one in zip(self.charges, self.rivers, strict=True)]
        return any(rivers.binds for rivers in self.rivers)

    def _planted(self) -> Plan[Forest]:
        charges = self.charges
        values = yield from each(lambda at, solver: self.rivers[at].value(charges[at], solver), range(len(charges)))
        return (yield from Forest.planted(self.periods, charges, float(self.system.probability @ values)))

    def _search(self, forest: Forest, seconds: float, sweeps: int = 0) -> Plan[None]:
        """For `seconds`, and until the forest has had `sweeps`."""
        ends, earlier = self.clock.now() + seconds, np.inf
        while True:
            self.bound = min(self.bound, forest.bound)
            self.publish(forest.bound)
            if not np.isfinite(forest.bound):
                return
            is_milestone = forest.sweeps.bit_count() == 1
            # While there is still something to learn, a search that stalls leaves its time to that.
            has_stalled = is_milestone and seconds < np.inf and forest.bound > earlier - _STALL * abs(forest.bound)
            is_over = forest.is_final or ((has_stalled or self.clock.now() > ends) and forest.sweeps >= sweeps)
            earlier = forest.bound if is_milestone else earlier
            if is_over or is_milestone:
                log.debug("shared curves: %.2f after %d lessons, %d sweeps", forest.bound, self.lessons, forest.sweeps)
                if len(self.system.own) == 1 and (is_over or forest.sweeps >= 8):
                    self.suggest(suggested_bids(self.system, self.periods, forest.best_nodes))
            if is_over:
                self.edges = [node.edges for node in forest.best_nodes]
                return
            yield from forest.sweep()
