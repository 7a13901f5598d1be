"""Good solutions of a MILP in which a solver's own search is slow to find any: a dive, then a search around it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program
from hpcrun.lp.reduced import Reduced
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import SOLVER, TIE

# Up to so many integers, the MILP is solved as it is.
FEW_INTEGERS = 150
_NODES_IF_FEW = 2000
_NODES = 100
_GAP = 1e-4
# Of the mean loss of a dive's steps so far.
_SMALL_LOSS = 0.5
# With more integers, a step takes seconds, so many are rounded at once. That may lose this share of the objective.
_MANY_INTEGERS = 1200
_LOSS_OF_A_BATCH = 5e-4
_SMALLEST_BATCH = 4


class Search(NamedTuple):
    """At depth 0 there is only the dive, at 1 a search between it and the relaxation, and beyond that a full one."""

    depth: int = 1
    seconds: float = np.inf  # for the search


def best_integers(program: Program, solver: Solver, search: Search, start: np.ndarray | None = None) -> Answer:
    """`start` is NaN where it is unknown. The answer has no duals, and its bound holds for the whole program."""
    reduced = Reduced(program, SOLVER)
    if reduced.is_infeasible:
        return Answer("infeasible", bound=-np.inf)
    start = None if start is None else start[reduced.columns]
    return reduced.expanded(_best_integers(reduced.program, solver, search, start))


def _best_integers(program: Program, solver: Solver, search: Search, start: np.ndarray | None) -> Answer:
    integers = np.flatnonzero(program.integer)
    if len(integers) <= FEW_INTEGERS:
        return solver.solve(program, nodes=_NODES_IF_FEW, start=start)
    dive = _Dive(program, integers, solver)
    relaxed = dive.within(dive.lower, dive.upper)
    if relaxed.values is None:
        return relaxed
    best = Answer("stopped")
    if start is not None and np.isfinite(start[integers]).all():
        kept = start[integers].clip(dive.lower, dive.upper)
        best = dive.within(kept, kept)
    if best.values is None or search.depth == 0:
        best = max(best, dive.rounded(relaxed), key=lambda answer: answer.objective)
    if best.values is None:
        return solver.solve(program, gap=_GAP, nodes=10 * _NODES, seconds=search.seconds, start=start)
    bound = relaxed.objective
    if search.depth == 1:
        both = np.array([relaxed.values[integers], best.values[integers]])
        program.lower[integers] = np.floor(both.min(0) + TIE)
        program.upper[integers] = np.ceil(both.max(0) - TIE)
    if search.depth > 0 and search.seconds > 0:
        nodes = 1 + _NODES * (search.depth - 1)
        found = solver.solve(program, gap=_GAP, nodes=nodes, seconds=search.seconds, start=best.values)
        best = max(best, found, key=lambda answer: answer.objective)
        if search.depth > 1:
            bound = min(bound, found.bound)
    return replace(best, status="stopped", bound=bound, duals=None)


class _Limits(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray


class _Dive:
    """Rounds a few integers at a time, to the side that costs less, in an LP that is kept warm."""

    def __init__(self, program: Program, integers: np.ndarray, solver: Solver) -> None:
        self.integers = integers
        self.solver = solver
        self.lower = program.lower[integers]
        self.upper = program.upper[integers]
        program.integer[integers] = 0
        self.session = solver.load(program)
        program.integer[integers] = 1

    def within(self, lower: np.ndarray, upper: np.ndarray) -> Answer:
        self.session.set_bounds(self.integers, lower, upper)
        return self.solver.run(self.session)

    def rounded(self, answer: Answer) -> Answer:
        """From the relaxation's answer to one with whole numbers, or to none."""
        limits = _Limits(self.lower, self.upper)
        losses = [0.0]
        if len(self.integers) > _MANY_INTEGERS:
            answer, limits = self._in_batches(answer, limits)
        while answer.values is not None:
            values = answer.values[self.integers]
            fractional = np.flatnonzero(np.abs(values - values.round()) > TIE)
            if not len(fractional):
                break
            # From the last column on: of five orders tried on a river, that lost least.
            last = fractional[-1]
            # Those of one value are, as a rule, one run of one generator.
            together = np.abs(values - values[last]) <= TIE / 2
            will_do = answer.objective - _SMALL_LOSS * float(np.mean(losses))
            found, narrowed = self._better_side(limits, values, together, will_do)
            if found.values is None and together.sum() > 1:
                found, narrowed = self._better_side(limits, values, np.arange(len(values)) == last, will_do)
            losses.append(answer.objective - found.objective)
            answer = found
            limits = narrowed
        return answer

    def _in_batches(self, answer: Answer, limits: _Limits) -> tuple[Answer, _Limits]:
        """Those nearest to a whole number go first. A batch that loses too much is rounded up, and then halved."""
        share = 0.5
        while answer.values is not None:
            values = answer.values[self.integers]
            distance = np.abs(values - values.round())
            fractional = np.flatnonzero(distance > TIE)
            batch = fractional[np.argsort(distance[fractional])[: int(share * len(fractional))]]
            if len(batch) < _SMALLEST_BATCH:
                break
            for whole in (values[batch].round(), np.ceil(values[batch])):
                narrowed = _Limits(limits.lower.copy(), limits.upper.copy())
                narrowed.lower[batch] = narrowed.upper[batch] = whole
                found = self.within(*narrowed)
                if found.objective >= answer.objective - _LOSS_OF_A_BATCH * abs(answer.objective):
                    answer = found
                    limits = narrowed
                    share = min(2 * share, 0.5)
                    break
            else:
                share /= 2
        return answer, limits

    def _better_side(
        self, limits: _Limits, values: np.ndarray, chosen: np.ndarray, will_do: float
    ) -> tuple[Answer, _Limits]:
        """The farther side is not tried if the nearer one reaches an objective that `will_do`."""
        up = limits._replace(lower=np.where(chosen, np.ceil(values), limits.lower))
        down = limits._replace(upper=np.where(chosen, np.floor(values), limits.upper))
        nearer, farther = (up, down) if values[chosen][0] % 1 > 0.5 else (down, up)
        first = self.within(*nearer)
        if first.objective >= will_do:
            return first, nearer
        second = self.within(*farther)
        return (second, farther) if second.objective > first.objective else (first, nearer)
