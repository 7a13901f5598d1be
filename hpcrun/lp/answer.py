"""What a solver is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hpcrun.errors import SolverError
from hpcrun.lp.clock import Clock


@dataclass(frozen=True)
class Request:
    seconds: float
    gap: float
    threads: int
    should_stop: Callable[[], bool]
    clock: Clock
    start: np.ndarray | None = None
    nodes: int | None = None
    good_enough_after: float = np.inf  # seconds after which any solution of a MILP will do
    presolve: bool = True
    interior: bool = False  # an interior-point method, for a large LP without a basis
    on_solution: Callable[[np.ndarray], None] | None = None
    on_bound: Callable[[float], None] | None = None


@dataclass(frozen=True)
class Answer:
    status: Literal["optimal", "infeasible", "stopped"]
    values: np.ndarray | None = None
    objective: float = -np.inf
    bound: float = np.inf
    # For an LP: the objective's derivative with respect to each row's limit.
    duals: np.ndarray | None = None


class Callbacks:
    """Keeps an exception in a solver's callback, which the solver would swallow and report as an ordinary stop."""

    def __init__(self) -> None:
        self.failure: Exception | None = None

    def guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            try:
                if self.failure is None:
                    callback(*arguments)
            except Exception as error:
                self.failure = error

        return call

    def raise_failure(self) -> None:
        if isinstance(self.failure, SolverError):
            raise self.failure
        if self.failure is not None:
            raise SolverError(f"handling a solver's solution failed: {self.failure!r}") from self.failure
