"""Work that comes in stages, each of tasks that can run side by side, written as a generator."""

import threading
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any, TypeVar

from hpcrun.lp.solver import Solver

Task = Callable[[Solver], None]
Item = TypeVar("Item")
Value = TypeVar("Value")
# Yields each stage's tasks, and goes on once they are all done.
Staged = Generator[list[Task], None, Value]


def each(work: Callable[[Item, Solver], Value], items: Iterable[Item]) -> Staged[list[Value]]:
    """One stage: `results = yield from each(work, items)`."""
    results: dict[int, Value] = {}

    def task(index: int, item: Item, solver: Solver) -> None:
        results[index] = work(item, solver)

    yield [partial(task, index, item) for index, item in enumerate(items)]
    return [results[index] for index in range(len(results))]


class Stages:
    """Any number of threads may call `step`. A task that fails ends the work."""

    def __init__(self, stages: Staged[Any]) -> None:
        self._stages = stages
        self._lock = threading.Lock()
        self._waiting: list[Task] = [lambda _: None]
        self._unfinished = 1

    @property
    def has_work(self) -> bool:
        return bool(self._waiting)

    def step(self, solver: Solver) -> None:
        with self._lock:
            if not self._waiting:
                return
            task = self._waiting.pop(0)
        try:
            task(solver)
        except BaseException:
            with self._lock:
                self._waiting = []
            raise
        with self._lock:
            self._unfinished -= 1
            ends_stage = not self._unfinished
        if ends_stage:
            tasks = next((tasks for tasks in self._stages if tasks), [])
            with self._lock:
                self._waiting = tasks
                self._unfinished = len(tasks)
