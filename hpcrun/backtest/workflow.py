"""Runs a backtest's plan on a cluster. All chains advance side by side, a day at a time."""

from collections.abc import Callable, Iterable

import xarray as xr

from hpcrun.backtest.dataset import Records
from hpcrun.backtest.plan import Plan
from hpcrun.cluster.pool import open_pool
from hpcrun.cluster.settings import ClusterSettings
from hpcrun.cluster.shared_disk import read_record
from hpcrun.cluster.tasks import Task, TaskFailure
from hpcrun.forecast.tasks import sample_on
from hpcrun.storage.netcdf import write_netcdf

_UNREADABLE = "its output cannot be read from this host; do all hosts share the folder?"


def run_plan(plan: Plan, cluster: ClusterSettings) -> tuple[xr.Dataset, list[TaskFailure]]:
    """Does the days that are missing, and writes the output. Returns it, and the tasks that failed."""
    with open_pool(cluster, plan.folder) as pool:
        sample_on(pool, plan.fits)
        records, failures = run_chains(plan, pool.run)
    dataset = plan.summarise(records)
    write_netcdf(dataset, plan.output)
    return dataset, failures


def run_chains(
    plan: Plan, run_tasks: Callable[[Iterable[Task], str], list[TaskFailure]]
) -> tuple[Records, list[TaskFailure]]:
    """A chain ends at its first day that fails, and does not start if its fixed bids fail."""
    fixed_bids = [chain[0].fixed_bids for chain in plan.chains]
    failures = {failure.key: failure for failure in run_tasks(filter(None, fixed_bids), "bids")}
    chains = [chain for chain, task in zip(plan.chains, fixed_bids, strict=True) if not (task and task.key in failures)]
    length = max(map(len, chains), default=0)
    records: Records = {}
    for step in range(length):
        tasks = {}
        for chain in chains:
            state = records[chain[step - 1].place]["state"] if step else None
            tasks[chain[step].place] = chain[step].task(state, plan.folder)
        title = f"day {step + 1} of {length}" if length > 1 else "days"
        failures |= {failure.key: failure for failure in run_tasks(tasks.values(), title)}
        for place, task in tasks.items():
            if task.key not in failures and (record := read_record(task.output)):
                records[place] = record
            else:
                failures.setdefault(task.key, TaskFailure(task, _UNREADABLE))
        chains = [chain for chain in chains if chain[step].place in records and step + 1 < len(chain)]
    return records, list(failures.values())
