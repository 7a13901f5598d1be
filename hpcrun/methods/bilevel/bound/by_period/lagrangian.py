"""The Lagrangian bound: by turns it updates the rivers' multipliers, and solves each period's subproblem at them.

Give each turbine flow f a multiplier k. Adding k f to the periods and taking it from the rivers changes no true
profit, and letting the two choose f separately can only raise it:

    bound = sum over periods of the most that one set of curves earns, in expectation, with k f added
            + the expectation of the most that a river schedule earns as - water cost - k f

A poor k weakens the bound, but cannot make it wrong. All bidders must have one price. Their curves then add up to one
with all their steps, and their limits are relaxed to the sums. FCR-N offers may differ within a block, and their
minimum and number of steps are dropped.
"""

import logging
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.methods.bilevel.bound.by_period.curves import suggested_bids
from hpcrun.methods.bilevel.bound.by_period.layers import ModeBoxes, layer_tops, producers_bus, scenario_modes
from hpcrun.methods.bilevel.bound.by_period.period import Subproblem
from hpcrun.methods.bilevel.bound.by_period.tree import Trees
from hpcrun.methods.bilevel.bound.by_period.values import PeriodModes
from hpcrun.methods.bilevel.bound.by_period.water import Multipliers, Response, Rivers
from hpcrun.methods.bilevel.bound.ranges import following_prices
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.bound.stages import Staged, each

log = logging.getLogger(__name__)

# With unknown water prices a scenario meets the curve in many layers, and more layers would gain nothing.
_LAYERS = 24
_LAYERS_WITH_UNKNOWN_WATER = 8
_CELLS_FOR_UPDATES = 12
_FIRST_ITERATIONS = 6
_FIRST_ITERATIONS_WITH_REGIMES = 25
_FIRST_STEP = 0.7
# Of the highest revenue that prices can add in a period: cases this far apart are told apart in a whole step.
_SOFTNESS = 0.1
# Each phase is this many times longer than the one before, and updating the multipliers takes at most this share of it.
_GROWTH = 3
_UPDATE_SHARE = 0.6
# The updates end once a phase lowers the bound by less than this share.
_CONVERGED = 3e-3
# A search has stalled if twice its sweeps have lowered the bound by less than this share.
_STALL = 5e-4


def _mixed(old: Multipliers, new: Multipliers, share: float) -> Multipliers:
    pairs = ((getattr(old, field.name), getattr(new, field.name)) for field in fields(Multipliers))
    return Multipliers(*(before + share * (after - before) for before, after in pairs))


class LagrangianBound:
    """Assumes that all of the producer's bidders have one price."""

    def __init__(
        self,
        all_ranges: list[Ranges],
        solver: Solver,
        publish: Callable[[float], None],
        suggest: Callable[[Bids], None],
    ) -> None:
        self.all_ranges = all_ranges
        self.deadline = solver.deadline
        self.clock = solver.clock
        self.publish = publish
        self.suggest = suggest
        self.system = all_ranges[0].market.system
        self.bound = np.inf
        self.iterations = 0
        self.rivers: list[Rivers] = []
        self.periods: list[Subproblem] = []
        self.first_cases = np.zeros(1, int)  # by scenario, and last the number of cases
        self.edges: list[np.ndarray] = []  # by period: the cells on which the multipliers are updated
        self.multipliers: list[Multipliers] = []  # a running average, which is steadier than the latest

    def stages(self) -> Staged[None]:
        yield from self._build()
        iterations = _FIRST_ITERATIONS_WITH_REGIMES if any(one.regimes for one in self.rivers) else _FIRST_ITERATIONS
        started = self.clock.now()
        is_improving = yield from self._update_multipliers(iterations, (self.deadline - started) / 3)
        seconds = self.clock.now() - started
        trees = yield from self._root_nodes()
        yield from self._search(trees, seconds / 2 if is_improving else np.inf)
        while is_improving and np.isfinite(trees.bound):
            seconds = _GROWTH * seconds
            iterations = _GROWTH * iterations
            left = self.deadline - self.clock.now()
            # A phase that the deadline cuts short is wasted.
            seconds = left if left < (1 + _GROWTH / 2) * seconds else seconds
            ends = self.clock.now() + seconds
            before = trees
            yield from self._update_multipliers(iterations, _UPDATE_SHARE * seconds)
            trees = yield from self._root_nodes()
            yield from self._search(trees, 0, sweeps=before.sweeps)
            is_improving = trees.bound < before.bound - _CONVERGED * abs(before.bound)
            trees = min(before, trees, key=lambda one: one.bound)
            yield from self._search(trees, ends - self.clock.now() if is_improving else np.inf)

    def _build(self) -> Staged[None]:
        system = self.system
        all_ranges = self.all_ranges
        self.rivers = yield from each(Rivers, all_ranges)
        self.multipliers = [rivers.multipliers() for rivers in self.rivers]
        case_counts = [len(one.per_case) for one in self.multipliers]
        self.first_cases = np.cumsum([0, *case_counts])
        scenario_of = np.repeat(range(len(case_counts)), case_counts)
        is_unknown = any(rivers.binds for rivers in self.rivers)
        tops = layer_tops(all_ranges, _LAYERS_WITH_UNKNOWN_WATER if is_unknown else _LAYERS)

        def modes_of(index: int, solver: Solver) -> list[tuple[PeriodModes, ModeBoxes]]:
            following = following_prices(all_ranges[index], producers_bus(system), solver)
            followed = self.rivers[index].followed
            return scenario_modes(self.first_cases[index], all_ranges[index], following, tops, followed)

        modes = yield from each(modes_of, range(len(all_ranges)))
        for at in range(system.periods):
            self.periods.append(Subproblem(system, at, tops[at], scenario_of, [one[at] for one in modes]))
        self.edges = [period.even_edges(_CELLS_FOR_UPDATES) for period in self.periods]

    def _update_multipliers(self, iterations: int, seconds: float) -> Staged[bool]:
        """False if the multipliers need not change, as no limit on water binds."""
        ends = self.clock.now() + seconds
        for _ in range(iterations):
            if self.clock.now() > ends or not (yield from self._iteration()):
                return self.clock.now() > ends
        return True

    def _iteration(self) -> Staged[bool]:
        latest = [rivers.multipliers() for rivers in self.rivers]
        step = _FIRST_STEP / np.sqrt(1 + self.iterations)
        softness = step * _SOFTNESS * max(one.price_spread for one in self.rivers)
        found = yield from each(lambda one, _: one.respond(latest, self.edges[one.period], softness), self.periods)
        if any(response is None for response in found):
            return False
        parts = (np.split(np.stack(part, -1), self.first_cases[1:-1]) for part in zip(*found, strict=True))
        responses = [Response(*of_scenario) for of_scenario in zip(*parts, strict=True)]
        yield from each(
            lambda at, solver: self.rivers[at].update_multipliers(responses[at], step, solver), range(len(responses))
        )
        self.iterations += 1
        share = min(4 / (self.iterations + 1), 1.0)
        self.multipliers = [
            _mixed(old, one.multipliers(), share) for old, one in zip(self.multipliers, self.rivers, strict=True)
        ]
        return any(rivers.binds for rivers in self.rivers)

    def _root_nodes(self) -> Staged[Trees]:
        multipliers = self.multipliers
        values = yield from each(
            lambda at, solver: self.rivers[at].value(multipliers[at], solver), range(len(multipliers))
        )
        return (yield from Trees.at_root_nodes(self.periods, multipliers, float(self.system.probability @ values)))

    def _search(self, trees: Trees, seconds: float, sweeps: int = 0) -> Staged[None]:
        """For `seconds`, and until the trees have had `sweeps`."""
        ends = self.clock.now() + seconds
        earlier = np.inf
        while True:
            self.bound = min(self.bound, trees.bound)
            self.publish(trees.bound)
            if not np.isfinite(trees.bound):
                return
            is_milestone = trees.sweeps.bit_count() == 1
            # While the multipliers still improve, a search that stalls leaves its time to them.
            has_stalled = is_milestone and seconds < np.inf and trees.bound > earlier - _STALL * abs(trees.bound)
            is_over = trees.is_final or ((has_stalled or self.clock.now() > ends) and trees.sweeps >= sweeps)
            earlier = trees.bound if is_milestone else earlier
            if is_over or is_milestone:
                log.debug(
                    "Lagrangian bound: %.2f after %d iterations, %d sweeps", trees.bound, self.iterations, trees.sweeps
                )
                if len(self.system.own) == 1 and (is_over or trees.sweeps >= 8):
                    self.suggest(suggested_bids(self.system, self.periods, trees.best_nodes))
            if is_over:
                self.edges = [node.edges for node in trees.best_nodes]
                return
            yield from trees.sweep()
