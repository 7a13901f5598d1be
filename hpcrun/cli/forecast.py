"""hpcrun forecast: scores the price forecast on real days, beside two simple ones."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hpcrun.cli.arguments import number_within, parse
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.backtest.forecast_scores import Scoring
    from hpcrun.cluster.settings import ClusterSettings
    from hpcrun.sweep.single import Single

MAX_DAYS = 3660
EXAMPLE = """example:
  hpcrun forecast case=skellefte history=history.nc date=2024-01-01 days=91"""


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hpcrun forecast",
        description="Forecast each day's prices from the past alone, as scenarios=forecast does, and score them\n"
        "beside a regression and the latest days. The fits are kept, for runs and backtests of the same days.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for `hpcrun run`; `date` is the first day")
    add("--days", type=number_within(1, MAX_DAYS, int), default=28, metavar="N", help="how many (default: %(default)s)")
    return parse(parser, argv)


def _composed(arguments: argparse.Namespace) -> "Single":
    from hpcrun.sweep.single import compose_single

    is_chosen = any(text.startswith("scenarios=") for text in arguments.overrides)
    return compose_single([*([] if is_chosen else ["scenarios=forecast"]), *arguments.overrides], arguments.config_dir)


def _planned(arguments: argparse.Namespace) -> "tuple[Scoring, ClusterSettings, Path]":
    from hpcrun.backtest.forecast_scores import SCORES_FILE, plan_scoring
    from hpcrun.cluster.settings import cluster_settings
    from hpcrun.config.validation import checked
    from hpcrun.forecast.settings import is_forecast
    from hpcrun.history.files import load_history
    from hpcrun.history.synthetic import synthetic_history
    from hpcrun.scenarios.case import parse_case
    from hpcrun.scenarios.coverage import with_market_price
    from hpcrun.scenarios.dates import to_date
    from hpcrun.scenarios.forecast import check_case
    from hpcrun.storage.stamped import format_of
    from hpcrun.sweep.folder import check_folder, output_folder
    from hpcrun.sweep.settings import RunSettings

    point, config, case_file, _ = _composed(arguments)
    settings = checked(RunSettings, config)
    if not is_forecast(settings.scenarios):
        raise InputError("scenarios: only a forecast can be scored; give scenarios=forecast, or leave it out")
    if settings.date is None:
        raise InputError("date: give the first day to score, as in date=2019-02-04")
    case = parse_case(settings.case, settings.scenarios, case_file, reserves=settings.reserves)
    check_case(case)
    history = with_market_price(load_history(settings.history) if settings.history else synthetic_history(), case)
    cluster = cluster_settings(config.get("cluster"))
    folder = output_folder([point])
    check_folder(folder, cluster)
    if (output := folder / "forecast.nc").exists() and format_of(output) not in (SCORES_FILE.name, None):
        raise InputError(f"{output}: exists and is not {SCORES_FILE.noun}; choose another output_dir")
    return plan_scoring(case, history, to_date(settings.date), arguments.days), cluster, folder / "forecast_work"


def check_submission(arguments: argparse.Namespace) -> Path:
    """For `hpcrun submit`: checks the input, and returns the folder of the job's logs."""
    return _planned(arguments)[2]


def named_files(arguments: argparse.Namespace) -> dict[str, Path]:
    """For `hpcrun submit`: the input files to freeze, by their labels."""
    return _composed(arguments).files


def main(argv: list[str]) -> int:
    arguments = parse_arguments(argv)
    scoring, cluster, folder = _planned(arguments)

    from hpcrun.backtest.forecast_scores import describe_scores, score
    from hpcrun.cluster.pool import open_pool
    from hpcrun.forecast.tasks import sample_on
    from hpcrun.storage.netcdf import write_netcdf

    with open_pool(cluster, folder) as pool:
        sample_on(pool, scoring.fits)
    daily = score(scoring)
    print(*describe_scores(daily), sep="\n")
    for warning in daily.attrs["warnings"].splitlines():
        print(f"warning: {warning}", file=sys.stderr)
    write_netcdf(daily, output := folder.with_name("forecast.nc"))
    print(f"wrote {output}")
    return 0
