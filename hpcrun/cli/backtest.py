"""hpcrun backtest: clears stored bids on days that they were not built from."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcrun.cli.groups import compose_groups
from hpcrun.cli.stored_runs import (
    add_shared_arguments,
    default_output,
    finished_runs,
    load_bids_result,
    number_within,
    stored_config,
)
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.backtest.plan import RunPlan
    from hpcrun.cluster.tasks import TaskFailure

MAX_RUN_DAYS = 200_000
MAX_RUNS_SHOWN = 20


def _count(text: str) -> int | None:
    return None if text == "all" else int(number_within(1, kind=int)(text))


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        prog="hpcrun backtest",
        description="Clear stored bids on days that they were not built from, beside the price taker and perfect "
        "foresight. The same command again does only the days that are missing.",
    )
    add_shared_arguments(command)
    options: list[tuple[str, Any, Any, str, str]] = [
        ("--days", _count, 30, "N|all", "how many days, drawn at random (default: %(default)s)"),
        ("--seed", number_within(0, kind=int), 1, "N", "of that draw (default: %(default)s)"),
        ("--year", number_within(1900, 2200, int), None, "YEAR", "to draw from (default: the run's own)"),
        ("--history", Path, None, "FILE.nc", "to draw from (default: the run's own, or the synthetic one)"),
        ("--case", Path, None, "FILE.yaml", "a case to draw with, or a problem file whose scenarios are the days"),
        ("--time-limit", number_within(0), 5.0, "S", "of each day's perfect foresight; 0 skips it (default: 5)"),
        ("--cvar-share", number_within(0.001, 1), 0.1, "P", "the worst share of days, for CVaR (default: 0.1)"),
    ]
    for flag, kind, default, metavar, text in options:
        command.add_argument(flag, type=kind, default=default, metavar=metavar, help=text)
    command.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="cluster settings, as for `hpcrun run`")
    command.add_argument(
        "-o", "--output", type=Path, metavar="FILE.nc", help="default: DIR/backtest.nc or RESULT_backtest.nc"
    )
    return command


def main(argv: list[str]) -> int:
    arguments = parser().parse_intermixed_args(argv)
    from hpcrun.backtest.summary import gather
    from hpcrun.backtest.table import describe_run
    from hpcrun.results.files import save_result

    output = arguments.output or default_output(arguments.source, "backtest.nc")
    _check_output(output)
    folder = output.with_name(f"{output.stem}_work")
    cluster = compose_groups(arguments.overrides, ["cluster"])["cluster"] if arguments.overrides else None
    plans = _plan(arguments, folder)
    failures = _run(plans, cluster, folder)
    settings = {name: getattr(arguments, name) for name in ("price_tick", "volume_lot", "time_limit", "seed")}
    backtest = gather(plans, {failure.key for failure in failures}, arguments.cvar_share, settings)
    save_result(backtest, output)
    for index in range(min(len(plans), MAX_RUNS_SHOWN)):
        print("\n".join(describe_run(backtest.isel(run=index))), end="\n\n")
    hidden = f", with {len(plans) - MAX_RUNS_SHOWN} more runs" * (len(plans) > MAX_RUNS_SHOWN)
    print(f"wrote {output}{hidden}")
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _check_output(output: Path) -> None:
    import xarray as xr

    from hpcrun.backtest.schema import FORMAT

    if not output.exists() or (output.is_file() and not output.stat().st_size):
        return
    try:
        with xr.open_dataset(output, engine="netcdf4") as earlier:
            is_replaceable = earlier.attrs.get("format") == FORMAT
    except (OSError, ValueError):
        is_replaceable = output.is_file() and output.name.endswith("backtest.nc")  # a damaged one
    if not is_replaceable:
        raise InputError(f"{output}: exists and is not a backtest; choose another -o")


def _plan(arguments: argparse.Namespace, folder: Path) -> list["RunPlan"]:
    from hpcrun.backtest.days import DayBook, DayChoice, source_dates
    from hpcrun.backtest.plan import Planner
    from hpcrun.exchange.ready import Rounding
    from hpcrun.results.files import stored_problem

    runs = finished_runs(arguments.source)
    if (size := len(runs) * min(arguments.days or 366, 366)) > MAX_RUN_DAYS:
        raise InputError(f"{len(runs):,} runs make {size:,} days, past the limit of {MAX_RUN_DAYS:,}; lower --days")
    built_from = set().union(*(source_dates(stored_problem(load_bids_result(path))) for _, path in runs))
    choice = DayChoice(arguments.days, arguments.seed, arguments.year, arguments.history, arguments.case)
    rounding = Rounding(arguments.price_tick, arguments.volume_lot)
    planner = Planner(DayBook(choice, built_from), rounding, arguments.time_limit, folder)
    plans = []
    for axes, path in runs:
        result = load_bids_result(path)
        try:
            plans.append(planner.plan(axes, path, result, stored_config(result)))
        except InputError as error:
            raise InputError(*(f"{path}: {message}" for message in error.messages)) from error
        for note in plans[-1].notes:
            print(f"note: {plans[-1].label}: {note}", file=sys.stderr)
    return plans


def _run(plans: list["RunPlan"], cluster: dict[str, Any] | None, folder: Path) -> list["TaskFailure"]:
    from hpcrun.cluster.pool import TaskFailure, open_pool
    from hpcrun.cluster.settings import cluster_settings

    with open_pool(cluster_settings(cluster), folder) as pool:
        failures = pool.run([plan.prepare for plan in plans], "bids")
        lacking = {failure.key for failure in failures}
        tasks = []
        for plan in plans:
            if plan.prepare.key in lacking:
                failures += [
                    TaskFailure(day.settle, "not started, as the bids could not be prepared") for day in plan.days
                ]
            else:
                tasks += [task for day in plan.days for task in (day.foresee, day.settle)]
        return failures + pool.run(tasks, "days")
