"""A whole sweep: the solves, then results.nc, then the chains and density.nc."""

import sys
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.pool import Pool, open_pool
from hpcrun.cluster.progress import say
from hpcrun.cluster.tasks import TaskFailure
from hpcrun.sweep import tables
from hpcrun.sweep.derived import outdated_lines
from hpcrun.sweep.hydra.grid import Point
from hpcrun.sweep.outputs import gather
from hpcrun.sweep.plan import Plan, plan_points
from hpcrun.sweep.store import Run, RunState, holds_other_grid, outdated_files, run_state, save_grid

# NFS keeps what it knows of a folder for up to a minute, and some mounts cannot be made to ask sooner.
VISIBLE_WITHIN_SECONDS = 65.0
_GATHER_TRIES = 3


class Sweep:
    """One command's work in a folder. Its plan may grow from one `solve` to the next."""

    def __init__(self, plan: Plan, pool: Pool) -> None:
        self.plan, self.pool = plan, pool
        self.started = time.monotonic()
        self.failures: dict[str, TaskFailure] = {}
        self.states: dict[str, RunState] = {}

    @classmethod
    def begin(cls, plan: Plan, resources: ExitStack) -> "Sweep":
        """The workers last until `resources` is closed."""
        pool = resources.enter_context(open_pool(plan.cluster, plan.folder))
        if len(pool.ledger.drivers()) > 1 and holds_other_grid(plan.folder, plan.runs):
            say(
                f"warning: a different sweep is at work in {plan.folder}; status and results.nc will show the one "
                "that ends last, so give each an output_dir to see both"
            )
        return cls(plan, pool)

    def solve(self, plan: Plan, keys: Collection[str]) -> None:
        """Does what is missing of the runs with these keys."""
        self.plan = plan
        self._save_grid()
        with suppress(OSError):  # only a cache
            plan.book.save()
        tasks = [task for key, task in plan.tasks.items() if key in keys and key not in self.states]
        found = sum(self.pool.ledger.is_done(task.key, task.output) for task in tasks)
        say(f"{len(tasks)} to solve, of which {found} finished earlier; output in {plan.folder}")
        try:
            self.failures |= {failure.key: failure for failure in self.pool.run(tasks, "solves")}
        except KeyboardInterrupt:
            say(f"stopping; finished runs are kept, and the best bids of others are in {plan.folder / 'partial'}")
            raise
        deadline = time.monotonic() + VISIBLE_WITHIN_SECONDS
        self.states |= {task.key: self._final_state(Run(task.key, {}), deadline) for task in tasks}

    @property
    def is_solved(self) -> bool:
        return self.plan.tasks.keys() <= self.states.keys()

    @property
    def grid_states(self) -> list[RunState]:
        """Of each of the plan's runs, once it is solved."""
        return [replace(self.states[run.key], run=run) for run in self.plan.runs]

    def expected_profit(self, cell: Sequence[Run]) -> float | None:
        """Of a cell that has been through `solve`. None if any of its runs failed."""
        if any(self.states[run.key].state != "done" for run in cell):
            return None
        weights = [1.0 if run.probability is None else run.probability for run in cell]
        profits = [self.states[run.key].details["expected_profit"] for run in cell]
        return float(sum(weight * profit for weight, profit in zip(weights, profits, strict=True)))

    def finish(self, other_faults: Sequence[str] = ()) -> int:
        """Writes the outputs, prints the closing table, and returns the exit status."""
        states = self.grid_states
        for _ in range(_GATHER_TRIES):
            faults = [tables.failure_line(state) for state in states if state.state == "failed"]
            faults += tables.failure_lines([one for one in self.failures.values() if not one.started], "run(s)")
            self._save_grid()  # another sweep may have taken the folder, and may do so again while this gathers
            written = gather(self.pool, self.plan, states, faults)
            if not holds_other_grid(self.plan.folder, self.plan.runs):
                break
        self.pool.close()
        print(tables.run_table(states), *tables.warning_lines(states), sep="\n")
        for note in self.plan.notes:
            print(f"note: {note}")
        seconds = time.monotonic() - self.started
        print(f"{tables.count_line(states)} ({seconds:.1f} s)", *written, sep="\n", flush=True)
        for line in outdated_lines(outdated_files(self.plan.folder, states)):
            print(line, file=sys.stderr)
        for fault in [*faults, *other_faults]:
            print(f"failed: {fault}", file=sys.stderr)
        if faults:
            print("the same command again does only what is missing or failed", file=sys.stderr)
        return 1 if faults or other_faults else 0

    def _save_grid(self) -> None:
        for note in save_grid(self.plan.folder, self.plan.runs, self.plan.notes):
            say(f"note: {note}")

    def _final_state(self, run: Run, deadline: float) -> RunState:
        """What the disk says, what a full disk could not be told, and what a shared disk is slow to show."""
        state = run_state(self.pool.ledger, run)
        if failure := self.failures.get(run.key):
            is_lost = failure.started and state.state != "done"
            return RunState(run, "failed", None, failure.cause, state.details) if is_lost else state
        while state.state in ("waiting", "running") and time.monotonic() < deadline:
            time.sleep(0.5)
            state = run_state(self.pool.ledger, run)
        if state.state in ("waiting", "running"):
            cause = "it has finished, but its result cannot be seen from this host; do all hosts share output_dir?"
            return RunState(run, "failed", None, cause, state.details)
        return state


def solve_in_process(config: dict[str, Any]) -> None:
    """Does the runs of one config here and now, with no deadline. What fails is left to `Sweep` to report."""
    from hpcrun.forecast.fit import fitted
    from hpcrun.sweep.run import solve_run, warm_up

    warm_up()  # or the first run's time limit would pay for the imports
    plan = plan_points([Point({}, {}, config)], [])
    for fit in plan.fits:
        fitted(fit)
        plan = plan_points([Point({}, {}, config)], [])
    ledger = Ledger(plan.folder)
    for task in plan.tasks.values():
        if not ledger.is_done(task.key, task.output):
            ledger.forget_receipt(task.key, task.output)
            arguments: tuple[Any, ...] = (*task.arguments, task.output)
            with suppress(Exception):
                ledger.record_done(task.key, task.output, solve_run(*arguments))
