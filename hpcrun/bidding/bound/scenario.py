"""Tightens the bound of one scenario: by splitting modes, and by branching on regimes."""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hpcrun.bidding.bound.modes import Modes, joined, whole_periods
from hpcrun.bidding.bound.ranges import proven_ranges
from hpcrun.bidding.bound.refinement import first_modes, refine
from hpcrun.bidding.bound.regimes import follows_regimes
from hpcrun.bidding.bound.relaxation import Hint, Relaxation
from hpcrun.bidding.bound.spells import Ranges
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.producer import add_producer, offers_of_sale
from hpcrun.optimize.answer import Answer
from hpcrun.optimize.program import Program
from hpcrun.optimize.solver import OutOfTime, Session, Solver

# A round of splitting that lowers the bound by less than this share has stalled.
_STALL = 1.5e-3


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
    """`bound` is valid at every moment. Between calls of `tighten` only the modes and the open nodes are kept."""

    def __init__(self, market: DayAhead, bound: float) -> None:
        self.market, self.bound = market, bound
        self.is_final = False
        self.hint: Hint | None = None
        self._ranges: Ranges | None = None
        self._modes: Modes | None = None
        self._counter = itertools.count()
        self._nodes = [_Node(-bound, next(self._counter))]
        self._with_regimes = False

    def tighten(self, solver: Solver, on_progress: Callable[[], None]) -> None:
        """Goes on until the solver's time is up, or nothing is left to gain."""
        try:
            if self._ranges is None:
                self._start(solver)
            while not self.is_final:
                self._work_on_one_program(solver, on_progress)
        except OutOfTime:
            return

    def _start(self, solver: Solver) -> None:
        system, ranges = self.market.system, proven_ranges(self.market, solver)
        self._ranges, self._modes = ranges, first_modes(ranges, whole_periods(ranges))
        self._fed = [station for station in system.rival_stations if follows_regimes(ranges, station)]
        # Regimes make the LP several times slower, so small stations get theirs once the rest has stalled.
        self._with_regimes = (
            4 * system.capacity[system.station_unit[self._fed]].sum() >= system.capacity[system.own].sum()
        )

    def _work_on_one_program(self, solver: Solver, on_progress: Callable[[], None]) -> None:
        """Returns when the program has to be built anew."""
        assert self._ranges is not None and self._modes is not None
        relaxation = Relaxation(self._ranges, self._fed if self._with_regimes else [])
        relaxation.add(self._modes)
        session, cold_seconds = solver.load(relaxation.program), None
        while True:
            node, started = self._nodes[0], time.monotonic()
            self._restrict(relaxation, session, node)
            if cold_seconds is None:
                answer = solver.run(session, interior=True)
                answer = answer if answer.status == "optimal" else solver.solve(relaxation.program, presolve=False)
                cold_seconds = time.monotonic() - started
            elif (answer := solver.run(session, seconds=4 * cold_seconds + 1)).status == "stopped":
                return
            if answer.status == "stopped" or (answer.status == "infeasible" and len(self._nodes) == 1):
                self.is_final = True
                return
            heapq.heappop(self._nodes)
            if answer.status == "optimal" and not self._expand(relaxation, node, answer):
                cold_seconds = -1
            self.bound = -self._nodes[0].priority
            on_progress()
            if self.is_final or cold_seconds < 0:
                return
            session = solver.extend(session, relaxation.program)

    @staticmethod
    def _restrict(relaxation: Relaxation, session: Session, node: _Node) -> None:
        upper = relaxation.program.upper
        for station, regimes in relaxation.regimes.items():
            upper[regimes.weight] = 1
            for _, which, period in (rule for rule in node.forbidden if rule[0] == station):
                upper[regimes.weight[which, period]] = 0
            session.set_bounds(regimes.weight, 0.0 * regimes.weight, upper[regimes.weight])

    def _expand(self, relaxation: Relaxation, node: _Node, answer: Answer) -> bool:
        """Puts the node back, refined or as two. Returns whether the same program can go on."""
        assert answer.values is not None and self._ranges is not None
        system, values = self.market.system, answer.values
        bound = min(system.hours * answer.objective, -node.priority)
        stalled = -node.priority - bound < _STALL * abs(bound)
        usage = relaxation.usage(answer)
        self.hint = relaxation.hint(values, usage)
        worthwhile = 3e-4 * max(abs(answer.objective), 1) / system.periods
        split, parts = refine(self._ranges, usage, relaxation.regimes, values, worthwhile)
        relaxation.retire(usage.weight_column[split])
        relaxation.add(parts)
        self._modes = joined(relaxation.live_modes())
        branches = _branches(relaxation, values) if stalled or not len(split) else []
        for forbidden in [(*node.forbidden, branch) for branch in branches] or [node.forbidden]:
            heapq.heappush(self._nodes, _Node(-bound, next(self._counter), forbidden))
        if (stalled or not len(split)) and self._fed and not self._with_regimes:
            self._with_regimes = True
            return False
        self.is_final = not len(split) and not branches
        return sum(len(batch.modes) for batch, _ in relaxation.batches) < 2.5 * len(self._modes)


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
