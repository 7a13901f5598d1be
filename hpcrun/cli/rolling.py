"""hpcrun rolling: bids day after day from the past alone, and clears on the real days."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hpcrun.backtest.strategies import ROLLING_STRATEGIES
from hpcrun.cli.arguments import items, number_within, parse

if TYPE_CHECKING:
    from hpcrun.backtest.plan import Plan
    from hpcrun.cluster.settings import ClusterSettings

EXAMPLE = """example:
  hpcrun rolling case=skellefte history=history.nc date=2019-02-04,2024-03-11 days=7 scenarios.count=10"""


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        prog="hpcrun rolling",
        description="Bid each day from the past alone, clear on the real day, and carry the water forward.\n"
        "The same command again does only the days that are missing.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = command.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for `hpcrun run`, each with one value")
    add("--date", type=items, default=[], metavar="DAY,...", help="the first day of each spell, as YYYY-MM-DD")
    add("--days", type=number_within(1, kind=int), default=7, metavar="N", help="in each spell (default: %(default)s)")
    add("--history", type=Path, metavar="FILE.nc", help="from `hpcrun history import` (default: the synthetic one)")
    add("--state", type=Path, metavar="FILE", help="of the river at the start of each spell (default: the case's)")
    names = ", ".join(ROLLING_STRATEGIES)
    add(
        "--strategies",
        type=items,
        default=[],
        metavar="NAME,...",
        help=f"some of {names}, without_PRODUCT and only_PRODUCT (default: all but the last)",
    )
    return command


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    return parse(parser(), argv)


def _overrides(arguments: argparse.Namespace) -> list[str]:
    files = [f"{key}={path}" for key in ("history", "state") if (path := getattr(arguments, key))]
    return [*arguments.overrides, *files]


def _planned(arguments: argparse.Namespace) -> "tuple[Plan, ClusterSettings]":
    from hpcrun.studies import rolling_plan

    overrides = _overrides(arguments)
    return rolling_plan(overrides, arguments.config_dir, arguments.date, arguments.days, arguments.strategies)


def check_submission(arguments: argparse.Namespace) -> Path:
    """For `hpcrun submit`: checks the input, and returns the folder of the job's logs."""
    return _planned(arguments)[0].folder


def named_files(arguments: argparse.Namespace) -> dict[str, Path]:
    """For `hpcrun submit`: the input files to freeze, by their labels."""
    from hpcrun.sweep.single import compose_single

    return compose_single(_overrides(arguments), arguments.config_dir).files


def main(argv: list[str]) -> int:
    plan, cluster = _planned(parse_arguments(argv))

    from hpcrun.backtest.table import describe_rolling
    from hpcrun.backtest.workflow import run_plan
    from hpcrun.sweep.derived import outdated_lines, outdated_report

    for note in plan.notes:
        print(f"note: {note}", file=sys.stderr)
    rolling, failures = run_plan(plan, cluster)
    print(*describe_rolling(rolling), f"wrote {plan.output}", sep="\n")
    for warning in rolling.attrs["warnings"].splitlines():
        if warning not in plan.notes:
            print(f"warning: {warning}", file=sys.stderr)
    for line in outdated_lines(outdated_report(plan.output)):
        print(line, file=sys.stderr)
    for failure in failures:
        print(f"failed, and ends its spell: {failure}", file=sys.stderr)
    return 1 if failures else 0
