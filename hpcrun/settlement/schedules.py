"""Solves a program that holds plants, until its solution is a schedule that they can truly run.

The generators that run are chosen first, by a MILP. With those held, the heads are followed by ever smaller steps,
and further integers are added only where a solution turns out to need them.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.expression import NOTHING, Expression
from hpcrun.lp.integers import FEW_INTEGERS, Search, best_integers
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.plant.model import Plant
from hpcrun.plant.schedule import Schedule

log = logging.getLogger(__name__)

# After so many rounds, a station that still needs integers gets them in all periods.
_SPARING_ROUNDS = 2
_ROUNDS = 6
# Of each generator's range of flow: the first step towards the true heads, the largest that may be the last, and one
# too small to change them.
_FIRST_STEP = 0.5
_FINE_STEP = 0.04
_LEAST_STEP = 1e-5
_STEPS = 30
# So often the generators are chosen again, at the heads that the last choice gave.
_HEAD_PASSES = 4

Solve = Callable[[Program], Answer]


def solve_with_plants(
    program: Program, plants: Sequence[Plant], solve: Solve, solver: Solver, starts: Sequence[Schedule] | None = None
) -> Answer:
    """`solve` must give duals, also for a program with integers.

    The generators of `starts` are kept if they can be. Otherwise they are chosen anew, but only for a single scenario.
    """
    scheduler = Scheduler(program, plants, solve)
    if not plants[0].groups:
        return scheduler.tightened()
    if starts is not None:
        answer = scheduler.holding(starts)
        if answer.values is not None or len(plants) > 1:
            return answer
    return scheduler.choosing(solver, Search(), starts)


@dataclass(frozen=True, eq=False)
class Scheduler:
    program: Program
    plants: Sequence[Plant]
    solve: Solve

    @property
    def choices(self) -> np.ndarray:
        return np.concatenate([plant.choices for plant in self.plants])

    @property
    def has_head(self) -> bool:
        return bool(self.plants[0].head.groups)

    def schedules(self, values: np.ndarray) -> list[Schedule]:
        return [plant.schedule_at(values) for plant in self.plants]

    def choices_in(self, schedules: Sequence[Schedule]) -> np.ndarray:
        return np.concatenate([plant.choices_in(one) for plant, one in zip(self.plants, schedules, strict=True)])

    def _tighten(self, values: np.ndarray, everywhere: bool = False, guess: bool = False) -> bool:
        needed_integers = [plant.tighten(self.program, values, everywhere, guess) for plant in self.plants]
        return any(needed_integers)

    def tightened(self) -> Answer:
        """On a long river, the turbines' integers are guessed for as long as that leaves a solution."""
        system = self.plants[0].system
        guess = len(self.plants) * len(system.turbine_stations) * system.periods > FEW_INTEGERS
        first_added = self.program.column_count
        try:
            # Under ramps, the waste that one station's integers stop can move on to the next station.
            for done in range(_ROUNDS + len(system.own_stations)):
                answer = self.solve(self.program)
                if answer.values is None and guess and done:
                    guess = False
                    self._free_integers(first_added)
                    answer = self.solve(self.program)
                if answer.values is None or not self._tighten(answer.values, done >= _SPARING_ROUNDS, guess):
                    return answer
            return Answer("stopped")
        finally:
            self._free_integers(first_added)

    def _free_integers(self, first: int) -> None:
        binaries = first + np.flatnonzero(self.program.integer[first:])
        self.program.lower[binaries] = 0
        self.program.upper[binaries] = 1

    def holding(self, schedules: Sequence[Schedule]) -> Answer:
        """The best true schedules that run the same generators as these."""
        with self.program.fixed(self.choices, self.choices_in(schedules)):
            if not self.has_head:
                return self.tightened()
            answer = self._at_true_heads(schedules, _FIRST_STEP)
            # Sales that use the last drop leave no room for any step.
            return answer if answer.values is not None else self._at_true_heads(schedules, _LEAST_STEP)

    def _at_true_heads(self, schedules: Sequence[Schedule], step: float) -> Answer:
        """Successive linear programming, within a trust region that halves."""
        failures = 0
        is_first = True
        for _ in range(_STEPS):
            for plant, around in zip(self.plants, schedules, strict=True):
                plant.head.state_step(self.program, around, step, keeps_outputs=is_first)
            answer = self.tightened()
            if answer.values is None:
                failures += 1
                if step >= 1 or failures > 2:
                    return answer
                step = min(4 * step, 1)
                continue
            schedules = self.schedules(answer.values)
            is_true = all(plant.head.is_true(one) for plant, one in zip(self.plants, schedules, strict=True))
            if is_true and step <= _FINE_STEP:
                return answer
            step /= 2
            is_first = False
        return Answer("stopped")

    def choosing(self, solver: Solver, search: Search, starts: Sequence[Schedule] | None = None) -> Answer:
        """The best true schedules that are found. `starts` give the heads and a first solution."""
        if self.has_head:
            return replace(self._choosing_with_head(solver, search, starts), bound=np.inf)
        bound = np.inf
        for done in range(_ROUNDS):
            with self._as_milp(NOTHING):
                chosen = best_integers(self.program, solver, search, self._first_solution(starts))
            if chosen.values is None:
                return replace(chosen, bound=bound)
            if all(plant.is_relaxation for plant in self.plants):
                bound = min(bound, chosen.bound)
            starts = self.schedules(chosen.values)
            # Generators that were chosen to waste water are chosen again, without that means.
            is_quick = done < _SPARING_ROUNDS and len(self.choices) <= FEW_INTEGERS
            if is_quick and self._tighten(chosen.values):
                continue
            answer = self.holding(starts)
            if answer.values is not None:
                return replace(answer, bound=bound)
        return Answer("stopped")

    def _choosing_with_head(self, solver: Solver, search: Search, starts: Sequence[Schedule] | None) -> Answer:
        """Each pass sees the mean of the latest heads and the earlier ones, or it would swing between extremes."""
        best = Answer("stopped")
        around = starts
        worth: Expression | None = None
        tried: list[np.ndarray] = []
        for done in range(_HEAD_PASSES + 1):
            if starts is not None:
                tried.append(self.choices_in(starts))
                answer = self.holding(starts)
                log.debug("at the true heads: %.2f", answer.objective)
                best = max(best, answer, key=lambda one: one.objective)
                if answer.values is None or answer.duals is None:
                    around = starts
                else:
                    starts = self.schedules(answer.values)
                    pairs = zip(self.plants, starts, strict=True)
                    latest = sum((plant.head.worth_of_head(one, answer.duals) for plant, one in pairs), NOTHING)
                    if worth is None or around is None:
                        worth = latest
                        around = starts
                    else:
                        worth = 0.5 * (worth + latest)
                        around = [_with_mean_levels(*pair) for pair in zip(starts, around, strict=True)]
            if done == _HEAD_PASSES:
                break
            for index, plant in enumerate(self.plants):
                plant.head.state_curves(self.program, None if around is None else around[index])
            of_pass = search._replace(seconds=search.seconds / _HEAD_PASSES)
            with self._as_milp(worth or NOTHING):
                chosen = best_integers(self.program, solver, of_pass, self._first_solution(starts))
            if chosen.values is None:
                break
            starts = self.schedules(chosen.values)
            if best.values is not None and any(np.array_equal(self.choices_in(starts), one) for one in tried):
                break
        return best

    def _first_solution(self, schedules: Sequence[Schedule] | None) -> np.ndarray | None:
        if schedules is None:
            return None
        start = np.full(self.program.column_count, np.nan)
        start[self.choices] = self.choices_in(schedules)
        return start

    @contextmanager
    def _as_milp(self, worth: Expression) -> Iterator[None]:
        self.program.integer[self.choices] = 1
        self.program.maximise(worth)
        try:
            yield
        finally:
            self.program.integer[self.choices] = 0
            self.program.maximise(worth, -1)


def _with_mean_levels(latest: Schedule, earlier: Schedule) -> Schedule:
    return replace(latest, storage=(latest.storage + earlier.storage) / 2)
