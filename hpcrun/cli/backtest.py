"""hpcrun backtest: clears stored bids on days that they were not built from."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcrun.backtest.strategies import HELD_OUT_STRATEGIES
from hpcrun.cli.arguments import add_bids_arguments, items, number_within, parse

if TYPE_CHECKING:
    from hpcrun.backtest.held_out import Request

MAX_RUNS_SHOWN = 20


def _count(text: str) -> int | None:
    return None if text == "all" else int(number_within(1, kind=int)(text))


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        prog="hpcrun backtest",
        description="Clear stored bids on days that they were not built from, beside the price taker and perfect "
        "foresight. The same command again does only the days that are missing.",
    )
    add_bids_arguments(command)
    options: list[tuple[str, Any, Any, str, str]] = [
        ("--days", _count, 30, "N|all", "how many days, drawn at random (default: %(default)s)"),
        ("--seed", number_within(0, kind=int), 1, "N", "of that draw (default: %(default)s)"),
        ("--year", number_within(1900, 2200, int), None, "YEAR", "to draw from (default: the run's own)"),
        ("--history", Path, None, "FILE.nc", "to draw from (default: the run's own, or the synthetic one)"),
        ("--case", Path, None, "FILE.yaml", "a case to draw with, or a problem file whose scenarios are the days"),
        ("--time-limit", number_within(0), 5.0, "S", "of each day's perfect foresight; 0 skips it (default: 5)"),
        ("--cvar-share", number_within(0.001, 1), 0.1, "P", "the worst share of days, for CVaR (default: 0.1)"),
        ("--strategies", items, [], "NAME,...", f"some of {', '.join(HELD_OUT_STRATEGIES)} (default: all)"),
        ("--replications", number_within(0, kind=int), 0, "N", "solve N batches of the days, for an optimality gap"),
    ]
    for flag, kind, default, metavar, text in options:
        command.add_argument(flag, type=kind, default=default, metavar=metavar, help=text)
    command.add_argument("--include-suspect", action="store_true", help="also test on days whose data looks wrong")
    command.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="cluster settings, as for `hpcrun run`")
    command.add_argument(
        "-o", "--output", type=Path, metavar="FILE.nc", help="default: DIR/backtest.nc or RESULT_backtest.nc"
    )
    return command


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    return parse(parser(), argv, groups=["cluster"])


def _request(arguments: argparse.Namespace) -> "Request":
    from hpcrun.backtest.days import DayChoice
    from hpcrun.backtest.held_out import Request
    from hpcrun.exchange.ready import Rounding
    from hpcrun.sweep.sources import default_output

    return Request(
        days=DayChoice(
            arguments.days, arguments.seed, arguments.year, arguments.history, arguments.case, arguments.include_suspect
        ),
        rounding=Rounding(arguments.price_tick, arguments.volume_lot),
        time_limit=arguments.time_limit,
        cvar_share=arguments.cvar_share,
        output=arguments.output or default_output(arguments.source, "backtest.nc"),
        strategies=arguments.strategies,
        replications=arguments.replications,
    )


def check_submission(arguments: argparse.Namespace) -> Path:
    """For `hpcrun submit`: checks the input on the first run, and returns the folder of the job's logs."""
    from hpcrun.backtest.held_out import plan_held_out
    from hpcrun.sweep.sources import finished_runs

    return plan_held_out(finished_runs(arguments.source)[:1], _request(arguments)).folder


def main(argv: list[str]) -> int:
    arguments = parse_arguments(argv)

    from hpcrun.backtest.held_out import plan_held_out
    from hpcrun.backtest.replications import describe_gaps
    from hpcrun.backtest.table import describe_run
    from hpcrun.backtest.workflow import run_plan
    from hpcrun.sweep.hydra.groups import chosen_cluster
    from hpcrun.sweep.sources import finished_runs

    cluster = chosen_cluster(arguments.overrides, arguments.config_dir)
    plan = plan_held_out(finished_runs(arguments.source), _request(arguments))
    for note in plan.notes:
        print(f"note: {note}", file=sys.stderr)
    backtest, failures = run_plan(plan, cluster)
    runs = backtest.sizes["run"]
    for index in range(min(runs, MAX_RUNS_SHOWN)):
        run = backtest.isel(run=index)
        print("\n".join(describe_run(run)), end="\n\n")
        for warning in run["warnings"].item().splitlines():
            print(f"warning: {run['run'].item()}: {warning}", file=sys.stderr)
    if arguments.replications:
        print("\n".join(describe_gaps(backtest)), end="\n\n")
    hidden = f", with {runs - MAX_RUNS_SHOWN} more runs" if runs > MAX_RUNS_SHOWN else ""
    print(f"wrote {plan.output}{hidden}")
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return 1 if failures else 0
