"""hpcrun density: fits price distributions to a sweep, a backtest or a history, and asks them for probabilities."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.density.chains import Fit
    from hpcrun.results.cube import RunRecord

GROUPS = ("sampler", "cluster")
EXAMPLES = """examples:
  hpcrun density outputs/demo sampler.draws=3000
  hpcrun density outputs/demo sampler=normal -o normal.nc
  hpcrun density history.nc --year 2019
  hpcrun density outputs/demo --above 48 --market fcr --where year=2017"""


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hpcrun density",
        description="Fit price distributions to a sweep's stored results, a backtest's prices or a history file.\n"
        "With a question, print its probability by period; a sweep's density.nc is used as it is,\n"
        "unless settings are given or the results have changed.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("source", metavar="SOURCE", type=Path, help="a sweep's folder, backtest.nc, a history file, or densities")
    add("overrides", metavar="KEY=VALUE", nargs="*", help="settings of sampler and cluster, as for `hpcrun run`")
    add("-o", "--output", metavar="FILE.nc", type=Path, help="default: DIR/density.nc, or NAME_density.nc for NAME.nc")
    add("--year", type=_years, action="extend", default=[], help="years of a history to fit, such as 2017,2019")
    add("--time-zone", metavar="ZONE", help="the clock of a history's periods (default: Europe/Stockholm)")
    add("--strategy", metavar="NAME", help="of a backtest, whose cleared prices are fitted (default: bids)")
    questions = parser.add_argument_group("questions")
    ask = questions.add_mutually_exclusive_group().add_argument
    ask("--above", metavar="X", type=float, help="P(price > X)")
    ask("--below", metavar="X", type=float, help="P(price < X)")
    ask("--between", metavar=("X", "Y"), type=float, nargs=2, help="P(X <= price <= Y)")
    add = questions.add_argument
    add("--market", help="da, fcr (FCR-N) or another product, such as mfrr_up (default: all)")
    add("--where", metavar="AXIS=VALUE", type=_choice, action="append", default=[], help="keep one value of an axis")
    add("--level", type=_level, default=0.9, help="of the credible interval (default: 0.9)")
    add("--json", action="store_true", help="print the answer as JSON")
    return parse(parser, argv, GROUPS)


def _years(text: str) -> list[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"expected years such as 2017,2019, not {text!r}")
    return [int(part) for part in text.split(",")]


def _choice(text: str) -> tuple[str, str]:
    axis, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected AXIS=VALUE, not {text!r}")
    return axis, value


def _level(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, such as 0.95, not {text!r}")
    return float(text)


def _question(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in ("above", "below", "between") if (value := getattr(arguments, name)) is not None}


def _is_fitted(arguments: argparse.Namespace) -> bool:
    """Whether the source is a file of densities. Refuses arguments that do not go with it, or with each other."""
    source = arguments.source
    if not _question(arguments) and (arguments.market or arguments.where or arguments.json):
        raise InputError("--market, --where and --json go with --above, --below or --between")
    if not source.exists():
        raise InputError(f"{source}: no such file or folder")

    from hpcrun.density.files import holds_densities
    from hpcrun.density.questions import PriceRange

    if _question(arguments):
        PriceRange.asked(arguments.above, arguments.below, arguments.between)
    is_fitted = source.is_file() and holds_densities(source)
    if arguments.strategy and not _is_backtest(source):
        raise InputError("--strategy is for a backtest's file")
    if (source.is_dir() or is_fitted or _is_backtest(source)) and (arguments.year or arguments.time_zone):
        raise InputError("--year and --time-zone are for a history file; in a question, use --where year=YEAR")
    if is_fitted and (_changes_sampler(arguments) or arguments.output):
        raise InputError(f"{source}: is fitted already; to fit again, name the sweep's folder or the history file")
    return bool(is_fitted)


def _is_backtest(source: Path) -> bool:
    from hpcrun.backtest.schema import HELD_OUT
    from hpcrun.storage.stamped import format_of

    return source.is_file() and format_of(source) == HELD_OUT.name


def _changes_sampler(arguments: argparse.Namespace) -> bool:
    return any(not text.lstrip("+~").startswith("cluster") for text in arguments.overrides)


def check_submission(arguments: argparse.Namespace) -> Path:
    """For `hpcrun submit`: checks the input, and returns the folder of the job's logs."""
    from hpcrun.density.workflow import output_path, work_folder

    if _is_fitted(arguments):
        raise InputError(f"{arguments.source}: is fitted already, so `hpcrun density` answers at once")
    _plan(arguments, _records(arguments.source))
    return work_folder(arguments.source, output_path(arguments.source, arguments.output))


def main(argv: list[str]) -> int:
    arguments = parse_arguments(argv)
    is_fitted, question = _is_fitted(arguments), _question(arguments)

    from hpcrun.density.files import open_density
    from hpcrun.density.questions import price_probability
    from hpcrun.density.tables import answer_json, answer_text, fit_table
    from hpcrun.density.workflow import output_path

    path, status = arguments.source if is_fitted else output_path(arguments.source, arguments.output), 0
    if not is_fitted:
        records = _records(arguments.source)
        if not (question and _can_answer(arguments, path, records)):
            status = _fit(arguments, path, records, sys.stderr if question else sys.stdout)
    elif not question:
        with open_density(path) as density:
            print(fit_table(density))
    if question:
        where = dict(arguments.where) | ({"market": arguments.market} if arguments.market else {})
        answer = price_probability(path, **question, level=arguments.level, where=where)
        if (answer["status"] == "").all():
            raise InputError(f"{path}: has no fit for {' '.join(f'{axis}={value}' for axis, value in where.items())}")
        print(answer_json(answer) if arguments.json else answer_text(answer))
    return status


def _records(source: Path) -> list["RunRecord"]:
    from hpcrun.sweep.store import list_runs

    return list_runs(source) if source.is_dir() else []


def _can_answer(arguments: argparse.Namespace, path: Path, records: list["RunRecord"]) -> bool:
    """Whether a sweep's stored densities will do as they are."""
    from hpcrun.density.workflow import is_fit_of
    from hpcrun.sweep.store import grid_path

    if not records or not path.exists() or _changes_sampler(arguments):
        return False
    if not (is_current := is_fit_of(path, records, grid_path(arguments.source))):
        print(f"note: {path} is not a fit of the sweep's present results, so it is fitted again", file=sys.stderr)
    return is_current


def _plan(arguments: argparse.Namespace, records: list["RunRecord"]) -> list["Fit"]:
    from hpcrun.density.workflow import backtest_fits, history_fits, sweep_fits
    from hpcrun.sweep.frozen import model_folders
    from hpcrun.sweep.hydra.groups import compose_group

    compose = partial(compose_group, "sampler", config_dir=arguments.config_dir)
    folders = model_folders([Path(arguments.config_dir)] if arguments.config_dir else [])
    if arguments.source.is_dir():
        return sweep_fits(arguments.source, records, arguments.overrides, compose, folders)
    if _is_backtest(arguments.source):
        from hpcrun.backtest.axes import load_held_out, places_of

        backtest = load_held_out(arguments.source)
        sampler = compose(arguments.overrides)
        return backtest_fits(
            arguments.source, backtest, places_of(backtest), arguments.strategy or "bids", sampler, folders
        )
    return history_fits(arguments.source, compose(arguments.overrides), arguments.year, arguments.time_zone, folders)


def _fit(arguments: argparse.Namespace, path: Path, records: list["RunRecord"], out: TextIO) -> int:
    from hpcrun.cluster.pool import open_pool
    from hpcrun.density.files import open_density
    from hpcrun.density.tables import fit_table
    from hpcrun.density.workflow import fit_densities, work_folder
    from hpcrun.sweep.hydra.groups import chosen_cluster

    cluster, fits = chosen_cluster(arguments.overrides, arguments.config_dir), _plan(arguments, records)
    with open_pool(cluster, work_folder(arguments.source, path)) as pool:
        remarks, failures = fit_densities(fits, pool, path, records)
    with open_density(path) as density:
        print(fit_table(density), *(f"note: {remark}" for remark in remarks), f"densities: {path}", sep="\n", file=out)
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return 1 if failures else 0
