"""Shares the cores of a solve among jobs that advance in steps."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from hpcrun.lp.solver import Solver


@dataclass(eq=False)
class Job:
    step: Callable[[Solver], None]
    share: Callable[[], float]  # of the time, relative to the others'; 0 while there is nothing to do
    used: float = 0.0
    is_running: bool = False


def once(step: Callable[[Solver], None]) -> Job:
    """A job of a single step."""
    job: Job = Job(step, lambda: float(job.used == 0))
    return job


def share_cores(jobs: list[Job], solver: Solver) -> None:
    """Each free core takes the job that lags most behind its share, until none has anything to do."""
    changed = threading.Condition()
    failed = threading.Event()
    one = replace(solver, threads=1) if solver.is_parallel else solver

    def claim() -> tuple[Job, float] | None:
        with changed:
            while not failed.is_set():
                if waiting := [(job, share) for job in jobs if not job.is_running and (share := job.share()) > 0]:
                    claimed = min(waiting, key=lambda entry: entry[0].used)
                    claimed[0].is_running = True
                    return claimed
                if not any(job.is_running for job in jobs):
                    break
                changed.wait()
        return None

    def work(_: int) -> None:
        while (claimed := claim()) is not None:
            job, share = claimed
            started = solver.clock.now()
            try:
                one.check_time()
                solver.clock.count_round()
                job.step(one)
            except BaseException:
                failed.set()
                raise
            finally:
                with changed:
                    job.used += (solver.clock.now() - started) / share
                    job.is_running = False
                    changed.notify_all()

    solver.map(work, range(solver.threads if solver.is_parallel else 1))
