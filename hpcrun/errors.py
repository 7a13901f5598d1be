"""The errors that users are shown as messages, without a traceback."""


class InputError(ValueError):
    """Bad input (exit status 2). Each message names the file, the place and the cause."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = messages

    def __str__(self) -> str:
        return "\n".join(self.messages)


class SolverError(RuntimeError):
    """A solver is missing, unlicensed or has failed (exit status 1)."""


class LicenceBusy(SolverError):
    """Every seat of a solver's licence is taken. The same call may succeed later, so a pool waits and retries."""


class BoundRefuted(UserWarning):
    """Verified bids earn more than a bound that was thought proven: a fault in hpcrun, or a solver's."""
