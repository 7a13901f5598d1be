"""A whole sweep: the solves, then results.nc, then the chains and density.nc."""

import os
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcrun import __version__
from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.pool import Pool, open_pool
from hpcrun.cluster.progress import say
from hpcrun.cluster.shared_disk import Record
from hpcrun.cluster.tasks import TaskFailure
from hpcrun.errors import InputError
from hpcrun.storage.digest import digest
from hpcrun.sweep import tables
from hpcrun.sweep.hydra.grid import Point
from hpcrun.sweep.plan import Plan, plan_points
from hpcrun.sweep.store import RunState, as_record, run_state, save_grid

MAX_REMARKS = 10


def run_sweep(plan: Plan) -> int:
    """Does what is missing, prints the closing table, and returns the exit status."""
    if plan.cluster.kind == "slurm_allocation" and "SLURM_JOB_NODELIST" not in os.environ:
        raise InputError("cluster: slurm_allocation works inside a SLURM job; use `hpcrun submit`, sbatch or salloc")
    started = time.monotonic()
    with open_pool(plan.cluster, plan.folder) as pool:
        save_grid(plan.folder, plan.runs, plan.notes)
        with suppress(OSError):  # only a cache
            plan.book.save()
        found = sum(pool.ledger.is_done(task.key, task.output) for task in plan.tasks.values())
        say(f"{len(plan.tasks)} to solve, of which {found} finished earlier; output in {plan.folder}")
        try:
            failures = pool.run(plan.tasks.values(), "solves")
            states = _states(pool.ledger, plan, failures)
            faults = _run_faults(states, failures)
            written = _gather(pool, plan, states, faults)
        except KeyboardInterrupt:
            say(f"stopping; finished runs are kept, and the best bids of others are in {plan.folder / 'partial'}")
            raise
    print(tables.run_table(states))
    for note in plan.notes:
        print(f"note: {note}")
    print(f"{tables.count_line(states)} ({time.monotonic() - started:.1f} s)", *written, sep="\n", flush=True)
    for fault in faults:
        print(f"failed: {fault}", file=sys.stderr)
    if faults:
        print("the same command again does only what is missing or failed", file=sys.stderr)
    return 1 if faults else 0


def _states(ledger: Ledger, plan: Plan, failures: list[TaskFailure]) -> list[RunState]:
    """What the disk says, and what a full disk could not be told."""
    causes = {failure.key: failure.cause for failure in failures if failure.started}
    states = [run_state(ledger, run) for run in plan.runs]
    return [
        RunState(state.run, "failed", None, causes[state.run.key], state.details)
        if state.state != "done" and state.run.key in causes
        else state
        for state in states
    ]


def _not_started(failures: list[TaskFailure], what: str) -> list[str]:
    """One line for all the tasks that a cluster could not take, as they share their cause."""
    left = [failure for failure in failures if not failure.started]
    return [f"{len(left)} {what} {left[0].cause}"] if left else []


def _run_faults(states: list[RunState], failures: list[TaskFailure]) -> list[str]:
    return [tables.failure_line(state) for state in states if state.state == "failed"] + _not_started(
        failures, "run(s)"
    )


def _fingerprint(states: list[RunState], *more: Any) -> str:
    runs = [(asdict(state.run), state.state, state.cause, state.details.get("solve_seconds")) for state in states]
    return digest(runs, __version__, more)


def _if_current(ledger: Ledger, path: Path, inputs: str) -> Record | None:
    """The summary of an output that is whole and was made from these inputs."""
    summary = ledger.summary(path.name, path) if ledger.has_receipt(path.name) else None
    return summary if summary and summary["inputs"] == inputs else None


def _gather(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> list[str]:
    """Writes the two outputs unless they are up to date. Adds to `faults`, and returns lines on what there is."""
    lines = []
    for step in (_collect, _fit_densities):
        try:
            lines.append(step(pool, plan, states, faults))
        except (OSError, InputError) as error:
            faults.append(str(error))
    return lines


def _collect(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> str:
    path, inputs = plan.folder / "results.nc", _fingerprint(states)
    if not _if_current(pool.ledger, path, inputs):
        from hpcrun.results.cube import write_cube

        write_cube([as_record(state) for state in states], path)
        pool.ledger.record_done(path.name, path, {"inputs": inputs})
    return f"results: {path}"


def _fit_densities(pool: Pool, plan: Plan, states: list[RunState], faults: list[str]) -> str:
    path, inputs = plan.folder / "density.nc", _fingerprint(states, plan.samplers)
    if current := _if_current(pool.ledger, path, inputs):
        return _density_lines(path, current["remarks"])
    by_sampler: dict[str, tuple[dict[str, Any], list[RunState]]] = {}
    for state, sampler in zip(states, plan.samplers, strict=True):
        if sampler is not None:
            by_sampler.setdefault(digest(sampler), (sampler, []))[1].append(state)
    if not any(state.state == "done" for _, group in by_sampler.values() for state in group):
        why = "no run with scenarios has finished" if by_sampler else "the case is deterministic, or density=false"
        return f"densities: not fitted ({why})" + (f"; {path} is from an earlier command" if path.exists() else "")

    from hpcrun.density.plan import plan_fits
    from hpcrun.density.workflow import fit_densities

    fits = [fit for sampler, group in by_sampler.values() for fit in plan_fits(list(map(as_record, group)), sampler)]
    if not fits:
        return "densities: not fitted (no run has prices to fit)"
    remarks, failures = fit_densities(fits, pool, path, map(as_record, states))
    faults += [str(failure) for failure in failures if failure.started] + _not_started(failures, "chain(s)")
    if not failures:
        pool.ledger.record_done(path.name, path, {"inputs": inputs, "remarks": remarks})
    return _density_lines(path, remarks)


def _density_lines(path: Path, remarks: list[str]) -> str:
    hidden = len(remarks) - MAX_REMARKS
    more = [f"and {hidden} more; see `note` in density.nc"] if hidden > 0 else []
    return "\n".join([*(f"note: {remark}" for remark in remarks[:MAX_REMARKS] + more), f"densities: {path}"])


def solve_in_process(config: dict[str, Any]) -> None:
    """Does the runs of one config here and now, with no deadline. What fails is left to `run_sweep` to report."""
    from hpcrun.sweep.run import solve_run

    plan = plan_points([Point({}, {}, config)], [])
    ledger = Ledger(plan.folder)
    for task in plan.tasks.values():
        if not ledger.is_done(task.key, task.output):
            ledger.forget_receipt(task.key, task.output)
            arguments: tuple[Any, ...] = (*task.arguments, task.output)
            with suppress(Exception):
                ledger.record_done(task.key, task.output, solve_run(*arguments))
