"""The chosen solver, together with the time and the cores that one solve may use."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from hpcrun.lp.answer import Answer, Request
from hpcrun.lp.clock import Clock, RoundClock
from hpcrun.lp.gurobi import GurobiSession
from hpcrun.lp.highs import HighsSession
from hpcrun.lp.program import Program
from hpcrun.lp.reduced import Reduced
from hpcrun.lp.tolerances import SOLVER

Session = HighsSession | GurobiSession
Item = TypeVar("Item")
Value = TypeVar("Value")


class OutOfTime(Exception):
    """The deadline has passed, or the solve was told to stop."""


@dataclass(frozen=True)
class Solver:
    """HiGHS, or Gurobi if its environment is given."""

    deadline: float = np.inf
    threads: int = 1
    gurobi_environment: Any = None
    stop: threading.Event = field(default_factory=threading.Event)
    clock: Clock = field(default_factory=Clock)

    @classmethod
    def for_rounds(cls, rounds: float = np.inf) -> "Solver":
        """HiGHS on one thread, with a budget in rounds: the same work then gives the same result."""
        return cls(deadline=rounds * RoundClock.ROUND_SECONDS, clock=RoundClock())

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stop.is_set() else max(self.deadline - self.clock.now(), 0.0)

    @property
    def is_parallel(self) -> bool:
        """A Gurobi environment serves one thread, and uses the cores itself."""
        return self.threads > 1 and self.gurobi_environment is None

    def within(self, seconds: float) -> "Solver":
        """The same solver with a nearer deadline."""
        return replace(self, deadline=min(self.deadline, self.clock.now() + seconds))

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTime

    def load(self, program: Program) -> Session:
        self.check_time()
        if self.gurobi_environment is None:
            return HighsSession(program)
        return GurobiSession(program, self.gurobi_environment)

    def extend(self, session: Session, program: Program) -> Session:
        """A session for the program, which has grown since `session` was loaded."""
        if isinstance(session, GurobiSession):
            return self.load(program)
        session.extend(program)
        return session

    def run(self, session: Session, gap: float = 1e-6, seconds: float = np.inf, **options: Any) -> Answer:
        """`options` are those of `Request`. An LP that time cuts short raises `OutOfTime`."""
        self.check_time()
        seconds = min(seconds, self.seconds_left, 1e8)
        request = Request(seconds, gap, self.threads, self.stop.is_set, self.clock, **options)
        self.clock.count_round()
        answer = session.solve(request)
        if answer.status == "stopped" and not session.is_mip:
            self.within(self.seconds_left - 0.01).check_time()
        return answer

    def solve(self, program: Program, **options: Any) -> Answer:
        return self.run(self.load(program), **options)

    def solve_reduced(self, program: Program, **options: Any) -> Answer:
        """For a program in which most columns are fixed. Takes no start and no callback for solutions."""
        reduced = Reduced(program, SOLVER)
        if reduced.is_infeasible:
            return Answer("infeasible", bound=-np.inf)
        return reduced.expanded(self.with_duals(reduced.program, self.solve(reduced.program, **options)))

    def with_duals(self, program: Program, answer: Answer) -> Answer:
        """Those of a MILP come from pinning its integers and solving again."""
        if answer.values is None or answer.duals is not None:
            return answer
        return self.solve_pinned(program, answer.values)

    def solve_pinned(self, program: Program, values: np.ndarray) -> Answer:
        """Fixes the integers at `values` and solves the LP, which removes what big-M rows let leak through."""
        integers = np.flatnonzero(program.integer)
        with program.fixed(integers, np.round(values[integers])):
            return self.solve(program)

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """Spreads calls over the cores."""
        if not self.is_parallel:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)
