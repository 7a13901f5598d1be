"""Tightens the bound of one scenario: by splitting modes, and by branching.

Bids for all scenarios earn no more in one than the best bids for it alone, so the weighted sum of these bounds is
one: the wait-and-see bound. A true clearing is feasible in the relaxation with weight 1 on its modes, and earns no
less there. Splitting and branching keep the cover, so the largest value of an open branch is a bound at every moment.
"""

import heapq
import itertools
from dataclasses import dataclass, field

from hpcrun.lp.answer import Answer
from hpcrun.lp.solver import Session, Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.bilevel.bound.branching import Branch, choose_branches, restrict
from hpcrun.methods.bilevel.bound.modes import whole_periods
from hpcrun.methods.bilevel.bound.ranges import proven_ranges
from hpcrun.methods.bilevel.bound.refinement import first_modes, refine
from hpcrun.methods.bilevel.bound.regimes import follows_regimes
from hpcrun.methods.bilevel.bound.relaxation import Hint, Relaxation
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.bound.top_prices import bound_at_top_prices

# A round of splitting that lowers the bound by less than this share has stalled.
_STALL = 2.5e-3


@dataclass(order=True)
class _Node:
    priority: float
    order: int
    branches: tuple[Branch, ...] = field(compare=False, default=())
    is_leaf: bool = field(compare=False, default=False)  # nothing is left to split or to branch on


class ScenarioBound:
    """`bound` is valid at every moment, and each `step` solves one LP to lower it."""

    def __init__(self, market: DayAhead, bound: float, solver: Solver, known: Ranges | None = None) -> None:
        self.market = market
        self.bound = bound
        self.is_final = self.has_stalled = False
        self.hint: Hint | None = None
        self._ranges = proven_ranges(market, solver, known)
        self.bound = self.at_top_prices = bound = min(bound, bound_at_top_prices(self._ranges, solver))
        self._modes = first_modes(self._ranges, whole_periods(self._ranges))
        self._counter = itertools.count()
        self._nodes = [_Node(-bound, next(self._counter))]
        self._loaded: tuple[Relaxation, Session] | None = None
        self._cold_seconds = 0.0
        system = market.system
        self._fed = [station for station in system.rival_stations if follows_regimes(self._ranges, station)]
        # Regimes make the LP several times slower, so small stations get theirs once the rest has stalled.
        fed_capacity = market.scenario.capacity[system.station_seller[self._fed]].sum()
        self._with_regimes = 4 * fed_capacity >= market.scenario.capacity[system.own].sum()

    def unload(self) -> None:
        """Frees the LP. The next step builds it again from the modes."""
        self._loaded = None

    def step(self, solver: Solver) -> None:
        node = self._nodes[0]
        answer = self._solve_warm(node, solver) if self._loaded else None
        if answer is None or answer.status == "stopped":
            answer = self._solve_cold(node, solver)
        if answer.status == "stopped" or (answer.status == "infeasible" and len(self._nodes) == 1):
            self.is_final = True
        else:
            heapq.heappop(self._nodes)
            if answer.status == "optimal":
                self._expand(node, answer)
            self.bound = -self._nodes[0].priority
            self.is_final = self._nodes[0].is_leaf
        if self.is_final:
            self.unload()

    def _solve_cold(self, node: _Node, solver: Solver) -> Answer:
        relaxation = Relaxation(self._ranges, self._fed if self._with_regimes else [])
        started = solver.clock.now()
        relaxation.add(self._modes)
        restrict(relaxation, node.branches)
        for first_try in (True, False):
            session = solver.load(relaxation.program)
            if (answer := solver.run(session, interior=first_try, presolve=first_try)).status == "optimal":
                break
        self._loaded = (relaxation, session)
        self._cold_seconds = solver.clock.now() - started
        return answer

    def _solve_warm(self, node: _Node, solver: Solver) -> Answer:
        assert self._loaded is not None
        relaxation, session = self._loaded
        restrict(relaxation, node.branches)
        self._loaded = relaxation, solver.extend(session, relaxation.program)
        # The simplex method can stall on these LPs.
        return solver.run(self._loaded[1], seconds=5 * self._cold_seconds + 1)

    def _expand(self, node: _Node, answer: Answer) -> None:
        """Puts the node back, with finer modes or as two."""
        assert answer.values is not None and self._loaded is not None
        system = self.market.system
        values = answer.values
        relaxation = self._loaded[0]
        bound = min(system.hours * answer.objective, -node.priority)
        usage = relaxation.usage(answer)
        worthwhile = 3e-4 * max(abs(answer.objective), 1) / system.periods
        split, parts = refine(self._ranges, usage, relaxation.regimes, values, worthwhile)
        relaxation.retire(usage.weight_column[split])
        relaxation.add(parts)
        self._modes = relaxation.live_modes()
        gain = -node.priority - bound
        stalled = gain < _STALL * abs(bound) or not len(split)
        self.has_stalled |= gain < 10 * _STALL * abs(bound) or not len(split)
        starts_regimes = bool(stalled and self._fed and not self._with_regimes)
        branches = choose_branches(relaxation, values, usage, not len(split)) if stalled and not starts_regimes else []
        is_leaf = not (len(split) or branches or starts_regimes)
        for path in [(*node.branches, branch) for branch in branches] or [node.branches]:
            heapq.heappush(self._nodes, _Node(-bound, next(self._counter), path, is_leaf))
        if -self._nodes[0].priority - bound <= _STALL * abs(bound):
            self.hint = relaxation.hint(values, usage)
        self._with_regimes |= starts_regimes
        if starts_regimes or sum(len(batch.modes) for batch, _ in relaxation.batches) > 2 * len(self._modes):
            self.unload()
