"""What a solver is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Request:
    seconds: float
    gap: float
    threads: int
    should_stop: Callable[[], bool]
    start: np.ndarray | None = None
    nodes: int | None = None
    patience: float = np.inf  # seconds after which any solution of a MILP will do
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
