"""A whole backtest: from stored results, through their tasks on a cluster, to backtest.nc."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun.backtest.days import DayBook, DayChoice, source_dates
from hpcrun.backtest.plan import Planner, RunPlan
from hpcrun.backtest.schema import FORMAT
from hpcrun.backtest.summary import gather
from hpcrun.cluster.pool import Pool, open_pool
from hpcrun.cluster.settings import ClusterSettings
from hpcrun.cluster.tasks import TaskFailure
from hpcrun.errors import InputError
from hpcrun.exchange.ready import Rounding
from hpcrun.results.files import load_bids_result, stored_config, stored_problem
from hpcrun.storage.netcdf import write_netcdf
from hpcrun.storage.stamped import format_of

MAX_RUN_DAYS = 200_000


@dataclass(frozen=True)
class Request:
    days: DayChoice
    rounding: Rounding
    time_limit: float  # of each day's perfect foresight
    cvar_share: float
    output: Path

    @property
    def folder(self) -> Path:
        """Where the days, logs and state go."""
        return self.output.with_name(f"{self.output.stem}_work")


def plan_backtest(runs: Sequence[tuple[Mapping[str, Any], Path]], request: Request) -> list[RunPlan]:
    """Checks all input, and writes nothing. `runs` has each result's place in its sweep, and its file."""
    _check_output(request.output)
    if (size := len(runs) * min(request.days.count or 366, 366)) > MAX_RUN_DAYS:
        raise InputError(f"{len(runs):,} runs make {size:,} days, past the limit of {MAX_RUN_DAYS:,}; lower --days")
    built_from = set().union(*(source_dates(stored_problem(load_bids_result(path))) for _, path in runs))
    planner = Planner(DayBook(request.days, built_from), request.rounding, request.time_limit, request.folder)
    plans = []
    for axes, path in runs:
        result = load_bids_result(path)
        try:
            plans.append(planner.plan(axes, path, result, stored_config(result)))
        except InputError as error:
            raise InputError(*(f"{path}: {message}" for message in error.messages)) from error
    return plans


def run_backtest(
    plans: Sequence[RunPlan], request: Request, cluster: ClusterSettings
) -> tuple[xr.Dataset, list[TaskFailure]]:
    """Does the days that are missing, and writes the output. Returns it, and the tasks that failed."""
    with open_pool(cluster, request.folder) as pool:
        failures = _run_tasks(plans, pool)
    settings = {
        "price_tick": request.rounding.price_tick,
        "volume_lot": request.rounding.volume_lot,
        "time_limit": request.time_limit,
        "seed": request.days.seed,
    }
    backtest = gather(plans, {failure.key for failure in failures}, request.cvar_share, settings)
    write_netcdf(backtest, request.output)
    return backtest, failures


def _check_output(output: Path) -> None:
    if not output.exists() or (output.is_file() and not output.stat().st_size):
        return
    found = format_of(output)
    is_damaged_backtest = found is None and output.is_file() and output.name.endswith("backtest.nc")
    if found != FORMAT and not is_damaged_backtest:
        raise InputError(f"{output}: exists and is not a backtest; choose another -o")


def _run_tasks(plans: Sequence[RunPlan], pool: Pool) -> list[TaskFailure]:
    failures = pool.run([plan.prepare for plan in plans], "bids")
    lacking = {failure.key for failure in failures}
    tasks = []
    for plan in plans:
        if plan.prepare.key in lacking:
            failures += [TaskFailure(day.settle, "not started, as the bids could not be prepared") for day in plan.days]
        else:
            tasks += [task for day in plan.days for task in (day.foresee, day.settle)]
    return failures + pool.run(tasks, "days")
