"""hpcrun density: fits price distributions to a sweep or a history, and asks them for probabilities."""

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO
from zoneinfo import ZoneInfo

from hpcrun.cli.groups import compose_groups, override_key
from hpcrun.errors import InputError

if TYPE_CHECKING:
    from hpcrun.density.chains import Fit

GROUPS = ("sampler", "cluster")
EXAMPLES = """examples:
  hpcrun density outputs/demo sampler.draws=3000
  hpcrun density outputs/demo sampler=normal -o normal.nc
  hpcrun density history.nc --year 2019
  hpcrun density outputs/demo --above 48 --market fcr --where year=2017"""


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hpcrun density",
        description="Fit price distributions to a sweep's stored results or to a history file, without solving.\n"
        "With a question, print its probability by period; a sweep's density.nc is used as it is,\n"
        "unless settings are given.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("source", metavar="SOURCE", type=Path, help="a sweep's folder, a history file, or a file of densities")
    add("overrides", metavar="KEY=VALUE", nargs="*", help="settings of sampler and cluster, as for `hpcrun run`")
    add("-o", "--output", metavar="FILE.nc", type=Path, help="default: DIR/density.nc, or NAME_density.nc for NAME.nc")
    add("--year", type=_years, action="extend", default=[], help="years of a history to fit, such as 2017,2019")
    add("--time-zone", metavar="ZONE", help="the clock of a history's periods (default: Europe/Stockholm)")
    questions = parser.add_argument_group("questions")
    ask = questions.add_mutually_exclusive_group().add_argument
    ask("--above", metavar="X", type=float, help="P(price > X)")
    ask("--below", metavar="X", type=float, help="P(price < X)")
    ask("--between", metavar=("X", "Y"), type=float, nargs=2, help="P(X <= price <= Y)")
    add = questions.add_argument
    add("--market", choices=("da", "fcr"), help="default: both")
    add("--where", metavar="AXIS=VALUE", type=_choice, action="append", default=[], help="keep one value of an axis")
    add("--level", type=_level, default=0.9, help="of the credible interval (default: 0.9)")
    add("--json", action="store_true", help="print the answer as JSON")
    return parser.parse_intermixed_args(argv)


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


def main(argv: list[str]) -> int:
    arguments = parse_arguments(argv)
    source = arguments.source
    question = {name: getattr(arguments, name) for name in ("above", "below", "between")}
    asked = any(value is not None for value in question.values())
    if not asked and (arguments.market or arguments.where or arguments.json):
        raise InputError("--market, --where and --json go with --above, --below or --between")
    if not source.exists():
        raise InputError(f"{source}: no such file or folder")

    from hpcrun.density.files import holds_densities, open_density
    from hpcrun.density.questions import PriceRange, price_probability
    from hpcrun.density.tables import answer_json, answer_text, fit_table

    if asked:
        PriceRange.asked(**question)
    is_fitted = source.is_file() and holds_densities(source)
    if (source.is_dir() or is_fitted) and (arguments.year or arguments.time_zone):
        raise InputError("--year and --time-zone are for a history file; in a question, use --where year=YEAR")
    if is_fitted and (arguments.overrides or arguments.output):
        raise InputError(f"{source}: is fitted already; to fit again, name the sweep's folder or the history file")
    path, status = source if is_fitted else _output(source, arguments.output), 0
    as_it_is = asked and source.is_dir() and path.exists() and not arguments.overrides
    if not (is_fitted or as_it_is):
        status = _fit(arguments, path, sys.stderr if asked else sys.stdout)
    elif not asked:
        with open_density(path) as density:
            print(fit_table(density))
    if asked:
        where = dict(arguments.where) | ({"market": arguments.market} if arguments.market else {})
        answer = price_probability(path, **question, level=arguments.level, where=where)
        if (answer["status"] == "").all():
            raise InputError(f"{path}: has no fit for {' '.join(f'{axis}={value}' for axis, value in where.items())}")
        print(answer_json(answer) if arguments.json else answer_text(answer))
    return status


def _output(source: Path, output: Path | None) -> Path:
    from hpcrun.density.files import holds_densities

    if output is None:
        return source / "density.nc" if source.is_dir() else source.with_name(f"{source.stem}_density.nc")
    if output.exists() and not (output.is_file() and holds_densities(output)):
        raise InputError(f"{output}: exists and holds no densities, so it is not overwritten; choose another name")
    return output


def _fit(arguments: argparse.Namespace, path: Path, out: TextIO) -> int:
    from hpcrun.cluster.pool import Task, run_tasks
    from hpcrun.cluster.settings import cluster_settings
    from hpcrun.density.chains import chain_path, chain_tasks
    from hpcrun.density.files import open_density, write_density
    from hpcrun.density.tables import fit_table

    config = compose_groups(arguments.overrides, GROUPS)
    cluster_settings(config["cluster"])
    if arguments.source.is_dir():
        folder, fits = arguments.source, _sweep_fits(arguments.source, arguments.overrides)
    else:
        folder, fits = path.with_name(f"{path.stem}_work"), _history_fits(arguments, config["sampler"])
    tasks = [
        Task(
            key=chain.key,
            function="hpcrun.density.plan:run_chain",
            arguments=(chain,),
            output=chain_path(chain, folder.absolute() / "chains"),
            label=chain.label,
            deadline_seconds=chain.deadline_seconds,
            needs_seconds=30,
            keep_process=True,
        )
        for fit in fits
        for chain in chain_tasks(fit)
    ]
    failures = run_tasks(tasks, config["cluster"], folder.absolute(), "chains") if tasks else []
    remarks = write_density(fits, folder / "chains", path)
    with open_density(path) as density:
        print(fit_table(density), *(f"note: {remark}" for remark in remarks), f"densities: {path}", sep="\n", file=out)
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _sweep_fits(folder: Path, overrides: Sequence[str]) -> list["Fit"]:
    """With the sweep's own sampler, changed by the overrides."""
    from hpcrun.density.plan import plan_fits
    from hpcrun.results.cube.cells import read_cell
    from hpcrun.sweep.store import list_runs

    by_choice = defaultdict(list)
    for record in list_runs(folder):
        if record.state == "done" or record.scenario is not None:
            by_choice[record.axes.get("sampler")].append(record)
    keys, fits = set(map(override_key, overrides)), []
    for choice, records in by_choice.items():
        swept = [f"sampler={choice}"] if choice and "sampler" not in keys else []
        sampler = compose_groups([*swept, *overrides], GROUPS)["sampler"]
        if not choice and "sampler" not in keys:
            configs = (read_cell([record], folder).attrs.get("config") for record in records)
            stored = json.loads(next(filter(None, configs), "{}")).get("sampler") or {}
            sampler |= {key: value for key, value in stored.items() if f"sampler.{key}" not in keys}
        fits += plan_fits(records, sampler)
    if not fits:
        why = "its finished runs are deterministic" if by_choice else "no run has finished"
        raise InputError(f"{folder}: there is nothing to fit, as {why}")
    return fits


def _history_fits(arguments: argparse.Namespace, sampler: dict[str, Any]) -> list["Fit"]:
    from hpcrun.density.observed import TIME_ZONE, plan_history_fits
    from hpcrun.density.settings import sampler_settings
    from hpcrun.history.files import load_history

    settings, time_zone = sampler_settings(sampler), arguments.time_zone or TIME_ZONE
    if settings.bus is not None:
        raise InputError("sampler.bus: a history has one area, and no buses")
    try:
        ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--time-zone: unknown zone {time_zone!r}; write it as in {TIME_ZONE}") from None
    history = load_history(arguments.source)
    try:
        return plan_history_fits(history, settings, arguments.year, time_zone)
    except InputError as error:
        raise InputError(f"{arguments.source}: {error}") from None
