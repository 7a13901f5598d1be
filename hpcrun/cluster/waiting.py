"""The tasks that have not been given to a worker."""

from collections import deque

from hpcrun.cluster.tasks import Task


class Waiting:
    """Tasks in their order, grouped by their needs so that finding one that fits takes no search."""

    def __init__(self, tasks: list[Task]) -> None:
        self._groups: dict[tuple[float, bool], deque[Task]] = {}
        for task in tasks:
            self.add(task)

    def __len__(self) -> int:
        return sum(map(len, self._groups.values()))

    def add(self, task: Task) -> None:
        self._groups.setdefault((task.walltime_needed, task.needs_licence), deque()).append(task)

    def needs(self, licence_free: bool) -> list[tuple[float, bool]]:
        """The needs of the tasks that a worker could be given now, the longest first."""
        return sorted((k for k, tasks in self._groups.items() if tasks and (licence_free or not k[1])), reverse=True)

    def take(self, seconds_left: float, licence_free: bool) -> Task | None:
        fitting = [need for need in self.needs(licence_free) if need[0] <= seconds_left]
        return self._groups[fitting[0]].popleft() if fitting else None

    def licensed(self) -> int:
        return sum(len(tasks) for (_, licence), tasks in self._groups.items() if licence)

    def all(self) -> list[Task]:
        return [task for tasks in self._groups.values() for task in tasks]

    def take_licensed(self) -> list[Task]:
        return [task for need in list(self._groups) if need[1] for task in self._groups.pop(need)]
