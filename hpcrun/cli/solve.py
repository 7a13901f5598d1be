"""`hpcrun solve`: one problem file in, one result out."""

import argparse
import math
import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from hpcrun.cli.arguments import parse
from hpcrun.errors import InputError
from hpcrun.results.gap import gap_text

if TYPE_CHECKING:
    import xarray as xr

_SETTINGS = """settings:
  method=auto|exact|paper|price_taker   (auto)
  solver=highs|gurobi                   (highs)
  time_limit=SECONDS                    wall time for the whole solve (600)
  gap=SHARE                             stop at this proven gap (0.0001)
  ties=producer|against                 against: exchange-ready bids that lose every tie (producer)
  price_tick=EUR volume_lot=MW          the exchange's steps, with ties=against (0.01, 0.1)
  threads=COUNT                         (all cores)
  risk.cvar_weight=SHARE                how much the worst scenarios count (0)
  risk.cvar_share=SHARE                 their probability (0.1)
  extension=FILE.py                     rules of your own, which get each parameters.NAME=VALUE

The best bids so far are saved as the solve goes, so Ctrl-C leaves a valid result."""


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hpcrun solve",
        description="Finds the best bids for a problem file, and verifies them.",
        epilog=_SETTINGS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("problem", type=Path, metavar="PROBLEM.yaml")
    parser.add_argument("-o", "--output", type=Path, metavar="RESULT.nc", help="default: outputs/PROBLEM.nc")
    parser.add_argument("--start", type=Path, metavar="RESULT.nc", help="go on from a stored result, and end no worse")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="see below")
    return parse(parser, argv)


def _nested(given: dict[str, str]) -> dict[str, Any]:
    """`risk.cvar_weight` and the like go into mappings. A parameter is read as YAML."""
    nested: dict[str, Any] = {key: text for key, text in given.items() if "." not in key}
    for key, text in given.items():
        group, dot, name = key.partition(".")
        if dot and isinstance(nested.setdefault(group, {}), dict):
            try:
                nested[group][name] = yaml.safe_load(text) if group == "parameters" else text
            except yaml.YAMLError:
                raise InputError(f"{key}: {text} is not understood; put it in quotes") from None
    return nested


def _check_output(output: Path, problem: Path) -> None:
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if output.is_dir():
        raise InputError(f"{output}: is a folder; -o takes the name of the result file")
    if output.exists() and problem.exists() and output.samefile(problem):
        raise InputError(f"{output}: is the problem file; give -o another name")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{output}: cannot be written, as {folder} is no folder that you may write in")


def summary(result: "xr.Dataset") -> str:
    from hpcrun.results.files import stored_warnings

    lines = [f"{result.attrs['name']}: {result['status'].item()} after {float(result['solve_seconds']):.1f} s"]
    figures = {
        "expected_profit": "expected profit  {:>14,.2f} EUR, verified",
        "profit_bound": "proven bound     {:>14,.2f} EUR",
    }
    if result.attrs.get("own_objective"):
        figures["objective"] = "objective        {:>14,.2f} EUR"
        figures["objective_bound"] = figures["profit_bound"]
    lines += ["  " + text.format(float(result[name])) for name, text in figures.items() if math.isfinite(result[name])]
    if gap := gap_text(float(result["gap"]), decimals=3):
        lines.append(f"  gap              {gap:>15}")
    if math.isfinite(result["price_taker_profit"]):
        lines.append(f"  as a price taker {float(result['price_taker_profit']):>14,.2f} EUR")
    for name, market in (("da_shortage", "day-ahead"), ("fcr_shortage", "FCR-N")):
        if (largest := float(result[name].fillna(0).max())) > 1e-4:
            lines.append(f"  {market} demand is short by up to {largest:,.1f} MW")
    return "\n".join([*lines, *(f"warning: {warning}" for warning in stored_warnings(result))])


def main(argv: list[str]) -> int:
    arguments = _parse(argv)
    output = arguments.output or Path("outputs") / f"{arguments.problem.stem}.nc"

    from hpcrun.methods.settings import checked_settings
    from hpcrun.problem.reader import load_problem
    from hpcrun.results.files import load_bids_result, save_result
    from hpcrun.solving.extension import own_rules

    faults = [f"{text}: a setting is written KEY=VALUE" for text in arguments.overrides if "=" not in text]
    try:
        given = _nested(dict(text.split("=", 1) for text in arguments.overrides if "=" in text))
        rules = own_rules(given.pop("extension", None), given.pop("parameters", None))
        settings = checked_settings(given)
    except InputError as error:
        faults += error.messages
    try:
        problem = load_problem(arguments.problem)
        _check_output(output, arguments.problem)
    except InputError as error:
        faults += error.messages
    try:
        start = load_bids_result(arguments.start) if arguments.start else None
    except InputError as error:
        faults += [f"start: {message}" for message in error.messages]
    if faults:
        raise InputError(*faults)

    from hpcrun.api import solve
    from hpcrun.config.yaml_reader import read_yaml
    from hpcrun.position.feasibility import check_feasible
    from hpcrun.solving.solve import WORKER_NAME
    from hpcrun.sweep.derived import outdated_beside, outdated_lines

    saved = []

    def save(result: "xr.Dataset") -> None:
        save_result(result, output)
        saved.append(summary(result))

    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in (signal.SIGINT, signal.SIGTERM)}
    try:
        options = settings.model_dump()
        if rules is not None:
            options |= rules.options
        result = solve(problem, **options, on_improvement=save, start=start)
        if result["verified"] or not output.exists():
            save(result)
        status = 0 if result["verified"] else 1
        print(summary(result), f"wrote {output}" if saved else f"left the earlier {output} as it was", sep="\n")
        for line in outdated_lines(outdated_beside(output)):
            print(line, file=sys.stderr)
    except InputError as error:
        check_feasible(problem, origins=lambda: [read_yaml(arguments.problem).origin])  # again, to name the lines
        raise InputError(*(f"{arguments.problem}: {message}" for message in error.messages)) from None
    except KeyboardInterrupt:
        print(f"{saved[-1]}\nwrote {output}" if saved else "interrupted before any bids were found", file=sys.stderr)
        status = 130
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
    for worker in (thread for thread in threading.enumerate() if thread.name == WORKER_NAME):
        worker.join(0.2)
        if worker.is_alive():
            # Python's shutdown would pull the interpreter from under a solver that has not stopped yet.
            sys.stdout.flush()
            os._exit(status)
    return status
