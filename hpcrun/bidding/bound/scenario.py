"""Tightens the bound of one scenario: by splitting modes, and by branching on regimes."""

import heapq
import itertools
import time
from dataclasses import dataclass, field

import numpy as np

from hpcrun.bidding.bound.modes import joined, whole_periods
from hpcrun.bidding.bound.ranges import proven_ranges
from hpcrun.bidding.bound.refinement import first_modes, refine
from hpcrun.bidding.bound.regimes import follows_regimes
from hpcrun.bidding.bound.relaxation import Hint, Relaxation
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.producer import add_producer, offers_of_sale
from hpcrun.optimize.answer import Answer
from hpcrun.optimize.program import Program
from hpcrun.optimize.solver import Session, Solver

# A round of splitting that lowers the bound by less than this share has stalled.
_STALL = 2.5e-3


def bound_at_the_caps(market: DayAhead, solver: Solver) -> float:
    """What the producer would earn if it were paid both price caps for whatever it chose to sell."""
    system, program = market.system, Program()
    columns, _ = market.embed(program)
    sold = columns[market.dispatch[system.own]]
    producer = add_producer(program, market, columns, offers_of_sale(sold))
    program.reward(sold, system.day_ahead.cap)
    program.reward(producer.reserve, system.fcr.cap)
    program.constrain(system.periods, -np.inf, market.day.fcr_demand, (1, producer.reserve))
    answer = solver.solve(program)
    return system.hours * answer.bound if answer.status == "optimal" else np.inf


@dataclass(order=True)
class _Node:
    """The part of the relaxation without the forbidden regimes, which are (station, regimes, period)."""

    priority: float
    order: int
    forbidden: tuple[tuple[int, slice, int], ...] = field(compare=False, default=())


class ScenarioBound:
    """`bound` is valid at every moment, and each `step` solves one LP to lower it."""

    def __init__(self, market: DayAhead, bound: float, solver: Solver) -> None:
        self.market, self.bound = market, bound
        self.is_final = self.has_stalled = False
        self.hint: Hint | None = None
        self._ranges = proven_ranges(market, solver)
        self._modes = first_modes(self._ranges, whole_periods(self._ranges))
        self._counter = itertools.count()
        self._nodes = [_Node(-bound, next(self._counter))]
        self._loaded: tuple[Relaxation, Session] | None = None
        self._cold_seconds = 0.0
        system = market.system
        self._fed = [station for station in system.rival_stations if follows_regimes(self._ranges, station)]
        # Regimes make the LP several times slower, so small stations get theirs once the rest has stalled.
        fed_capacity = system.capacity[system.station_unit[self._fed]].sum()
        self._with_regimes = 4 * fed_capacity >= system.capacity[system.own].sum()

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
        if self.is_final:
            self.unload()

    def _solve_cold(self, node: _Node, solver: Solver) -> Answer:
        relaxation, started = Relaxation(self._ranges, self._fed if self._with_regimes else []), time.monotonic()
        relaxation.add(self._modes)
        _restrict(relaxation, node)
        for first_try in (True, False):
            session = solver.load(relaxation.program)
            if (answer := solver.run(session, interior=first_try, presolve=first_try)).status == "optimal":
                break
        self._loaded, self._cold_seconds = (relaxation, session), time.monotonic() - started
        return answer

    def _solve_warm(self, node: _Node, solver: Solver) -> Answer:
        assert self._loaded is not None
        relaxation, session = self._loaded
        _restrict(relaxation, node)
        self._loaded = relaxation, solver.extend(session, relaxation.program)
        # The simplex method can stall on these LPs.
        return solver.run(self._loaded[1], seconds=5 * self._cold_seconds + 1)

    def _expand(self, node: _Node, answer: Answer) -> None:
        """Puts the node back, with finer modes or as two."""
        assert answer.values is not None and self._loaded is not None
        system, values, relaxation = self.market.system, answer.values, self._loaded[0]
        bound = min(system.hours * answer.objective, -node.priority)
        usage = relaxation.usage(answer)
        self.hint = relaxation.hint(values, usage)
        worthwhile = 3e-4 * max(abs(answer.objective), 1) / system.periods
        split, parts = refine(self._ranges, usage, relaxation.regimes, values, worthwhile)
        relaxation.retire(usage.weight_column[split])
        relaxation.add(parts)
        self._modes = joined(relaxation.live_modes())
        gain = -node.priority - bound
        stalled = gain < _STALL * abs(bound) or not len(split)
        self.has_stalled |= gain < 10 * _STALL * abs(bound) or not len(split)
        branches = _branches(relaxation, values) if stalled else []
        for forbidden in [(*node.forbidden, branch) for branch in branches] or [node.forbidden]:
            heapq.heappush(self._nodes, _Node(-bound, next(self._counter), forbidden))
        if stalled and self._fed and not self._with_regimes:
            self._with_regimes = True
            return self.unload()
        self.is_final = not len(split) and not branches
        if sum(len(batch.modes) for batch, _ in relaxation.batches) > 2 * len(self._modes):
            self.unload()


def _restrict(relaxation: Relaxation, node: _Node) -> None:
    upper = relaxation.program.upper
    for regimes in relaxation.regimes.values():
        upper[regimes.weight] = 1
    for station, which, period in node.forbidden:
        upper[relaxation.regimes[station].weight[which, period]] = 0


def _branches(relaxation: Relaxation, values: np.ndarray) -> list[tuple[int, slice, int]]:
    """Splits where the solution is most divided between regimes, weighted by how far apart they lie."""
    best: tuple[float, list[tuple[int, slice, int]]] = (1e-3, [])
    for station, regimes in relaxation.regimes.items():
        cheaper = values[regimes.weight].cumsum(0)[:-1]
        apart = np.diff(regimes.limits[:, 1]) / np.ptp(regimes.limits)
        divided = np.minimum(cheaper, 1 - cheaper)
        score = (divided * (0.1 + apart[:, None])) * (divided > 0.01)
        # Of a run of equal periods, the middle one says most.
        score = score + 0.1 * np.minimum(np.roll(score, 1, 1), np.roll(score, -1, 1)) * (score > 0)
        if score.size and score.max() > best[0]:
            last, period = map(int, np.unravel_index(score.argmax(), score.shape))
            best = (score.max(), [(station, which, period) for which in (slice(last + 1), slice(last + 1, None))])
    return best[1]
