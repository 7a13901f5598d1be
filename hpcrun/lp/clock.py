"""What the methods measure their work by: seconds, or rounds where a run must be reproducible."""

import time

import numpy as np


class Clock:
    """Real time."""

    counts_rounds = False

    def now(self) -> float:
        return time.monotonic()

    def thread_time(self) -> float:
        return time.thread_time()

    def count_round(self) -> None:
        """Time passes by itself."""

    def solver_limit(self, seconds: float) -> float:
        """The limit for a solver's own timer."""
        return seconds


class RoundClock(Clock):
    """Moves only when a round is counted, so neither the machine nor its load decides anything. For one thread.

    A round is a call of the solver, a check-in of its branch and bound, a step of a job, or a node of a bound's tree.
    """

    counts_rounds = True
    # About what a round takes on a small problem, so that the methods' shares and thresholds keep their meaning.
    ROUND_SECONDS = 0.002

    def __init__(self) -> None:
        self.rounds = 0

    def now(self) -> float:
        return self.rounds * self.ROUND_SECONDS

    def thread_time(self) -> float:
        return self.now()

    def count_round(self) -> None:
        self.rounds += 1

    def solver_limit(self, seconds: float) -> float:
        return np.inf
