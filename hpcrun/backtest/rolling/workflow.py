"""A whole rolling backtest. Each strategy's spell is a chain of days, and all chains advance side by side."""

from datetime import date, timedelta
from itertools import product
from typing import Any

import xarray as xr

from hpcrun.backtest.rolling.plan import Plan
from hpcrun.backtest.rolling.summary import gather
from hpcrun.cluster.pool import open_pool
from hpcrun.cluster.settings import ClusterSettings
from hpcrun.cluster.shared_disk import read_record
from hpcrun.cluster.tasks import TaskFailure
from hpcrun.storage.netcdf import write_netcdf


def run_rolling(plan: Plan, cluster: ClusterSettings) -> tuple[xr.Dataset, list[TaskFailure]]:
    """Does the days that are missing, and writes the output. Returns it, and the days at which a chain broke."""
    request = plan.request
    states: dict[tuple[str, date], Any] = dict.fromkeys(product(request.strategies, request.starts))
    records, failures = {}, []
    with open_pool(cluster, request.work_folder) as pool:
        for elapsed in map(timedelta, range(request.days)):
            tasks = {
                (name, start): plan.task(name, start, start + elapsed, state) for (name, start), state in states.items()
            }
            failed = {one.key: one for one in pool.run(tasks.values(), f"day {elapsed.days + 1} of {request.days}")}
            for (name, start), task in tasks.items():
                if task.key not in failed and (record := read_record(task.output)):
                    records[name, start + elapsed], states[name, start] = record, record["state"]
                else:
                    cause = "its output cannot be read from this host; do all hosts share output_dir?"
                    failures.append(failed.get(task.key) or TaskFailure(task, cause))
                    del states[name, start]
    rolling = gather(plan, records)
    write_netcdf(rolling, request.output)
    return rolling, failures
