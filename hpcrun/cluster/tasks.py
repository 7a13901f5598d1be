"""The plain data that passes between the driver and the workers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True)
class Task:
    """Calls `function(*arguments, output)` in a child process. The function writes `output` atomically.

    If it returns a dict of JSON values, that is kept as the task's summary.
    """

    key: str  # a hash of all that decides the output
    function: str  # "module:name"; the module's `warm_up()`, if any, is called once before children are forked
    arguments: tuple[Any, ...]
    output: Path
    label: str = ""
    deadline_seconds: float | None = None
    # The walltime that a worker must have left to be given the task. None means the deadline.
    needs_seconds: float | None = None
    # Lets the next task use the same process, and so whatever this one has compiled.
    keep_process: bool = False
    needs_licence: bool = False

    @property
    def walltime_needed(self) -> float:
        return self.needs_seconds if self.needs_seconds is not None else self.deadline_seconds or 0.0


@dataclass(frozen=True)
class TaskFailure:
    """A task without output. `started` is False if the cluster could not take it."""

    task: Task
    cause: str
    log: Path | None = None
    started: bool = True

    @property
    def key(self) -> str:
        return self.task.key

    @property
    def label(self) -> str:
        return self.task.label or self.task.key

    def __str__(self) -> str:
        return f"{self.label}: {self.cause}" + (f" (log: {self.log})" if self.log else "")


class Order(NamedTuple):
    """One try at a task, as a worker receives it."""

    key: str
    function: str
    pickled_arguments: bytes  # unpickled only in the child, so that Dask neither walks nor imports them
    output: Path
    label: str
    deadline_seconds: float | None
    keep_process: bool
    folder: Path
    cores: int
    memory_bytes: int | None


class Outcome(NamedTuple):
    """How a try ended. An error would happen again; a crash, a hang or a lost worker or a busy licence might not."""

    kind: Literal["done", "error", "crash", "hang", "lost", "busy"]
    cause: str = ""


class TaskError(Exception):
    """Raised by a task to fail with this message as its cause, without a traceback."""


class ClusterError(OSError):
    """The cluster cannot take the remaining work. The message is the diagnosis."""
