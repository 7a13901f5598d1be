"""What `backtest` and `export` share: both take one result or a whole sweep, and round bids for an exchange."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcrun.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Axes = dict[str, Any]


def number_within(low: float, high: float = math.inf, kind: type = float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if low <= (number := kind(text)) <= high and math.isfinite(number):
                return number
        except ValueError:
            pass
        limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise argparse.ArgumentTypeError(f"must be a {'whole ' * (kind is int)}number {limits}, not {text!r}")

    return parse


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="RESULT.nc|DIR", help="one result, or the output_dir of a sweep")
    for flag, unit, default in (("--price-tick", "EUR", 0.01), ("--volume-lot", "MW", 0.1)):
        text = "of the exchange (default: %(default)s)"
        parser.add_argument(flag, type=number_within(1e-4), default=default, metavar=unit, help=text)


def sweep_folder(source: Path) -> Path | None:
    """A sweep's cube stands for its folder."""
    if source.is_dir():
        return source
    return source.parent if source.name == "results.nc" and (source.parent / "sweep.json").exists() else None


def default_output(source: Path, name: str) -> Path:
    folder = sweep_folder(source)
    return folder / name if folder else source.with_name(f"{source.stem}_{name}")


def finished_runs(source: Path) -> list[tuple[Axes, Path]]:
    """The results to work on, each with its place in the sweep. Unfinished runs are named, and left out."""
    from hpcrun.sweep.store import run_states

    if (folder := sweep_folder(source)) is None:
        return [({}, source)]
    finished = []
    for state in run_states(folder):
        if state.path is None:
            print(f"warning: {state.run.label} is left out: its state is {state.state}", file=sys.stderr)
        else:
            scenario = {} if state.run.scenario is None else {"scenario": state.run.scenario}
            finished.append((state.run.axes | scenario, state.path))
    if not finished:
        raise InputError(f"{folder}: no run has finished; see `hpcrun status {folder}`")
    return finished


def load_bids_result(path: Path) -> "xr.Dataset":
    from hpcrun.results.files import load_result

    result = load_result(path)
    if result["status"].item() == "no_solution":
        raise InputError(f"{path}: holds no bids (its status is no_solution); solve again with a longer time_limit")
    return result


def stored_config(result: "xr.Dataset") -> dict[str, Any]:
    """The settings of the run that made a result; empty for one from `hpcrun solve`."""
    return dict(json.loads(result.attrs.get("config", "{}")))
