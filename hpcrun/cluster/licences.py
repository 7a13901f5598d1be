"""How many tasks that need a solver licence may run, by the user's cap and by what the licence server grants."""

import math
import time

FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 20.0  # less than an idle worker job is kept


class Licences:
    """After a refusal, lets only as many run as were granted, and asks for one more from time to time."""

    def __init__(self, cap: int | None, timeout: float) -> None:
        self._cap, self._timeout = cap or math.inf, timeout
        self._granted = 0
        self._pause = FIRST_PAUSE_SECONDS
        self._refused = self._ask_again = -math.inf
        self._starved_since = math.inf

    def are_scarce(self) -> bool:
        return time.monotonic() - self._refused < 3 * LONGEST_PAUSE_SECONDS

    def worth_workers(self) -> float:
        return min(self._cap, self._granted + 1) if self.are_scarce() else self._cap

    def allow_another(self, in_use: int) -> bool:
        worth_asking = in_use < self._granted or time.monotonic() >= self._ask_again
        return in_use < self._cap and worth_asking

    def note_start(self, in_use: int) -> None:
        """`in_use` includes the task that starts."""
        if self.are_scarce() and in_use > self._granted:
            self._granted, self._ask_again = in_use, time.monotonic() + self._pause

    def note_end(self) -> None:
        """A task has ended that was not refused."""
        self._pause, self._starved_since = FIRST_PAUSE_SECONDS, math.inf

    def note_refusal(self, in_use: int) -> None:
        """`in_use` leaves out the task that was refused."""
        self._refused = time.monotonic()
        self._granted, self._ask_again = in_use, self._refused + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)
        if not in_use:
            self._starved_since = min(self._starved_since, self._refused)

    def are_hopeless(self, in_use: int) -> bool:
        return not in_use and time.monotonic() - self._starved_since > self._timeout
