"""The stored results that a command works on: one result, or the finished runs of a sweep."""

import sys
from pathlib import Path

from hpcrun.errors import InputError
from hpcrun.sweep.store import Axes, run_states


def sweep_folder(source: Path) -> Path | None:
    """A sweep's cube stands for its folder."""
    if source.is_dir():
        return source
    return source.parent if source.name == "results.nc" and (source.parent / "sweep.json").exists() else None


def default_output(source: Path, name: str) -> Path:
    folder = sweep_folder(source)
    return folder / name if folder else source.with_name(f"{source.stem}_{name}")


def finished_runs(source: Path, left_out: list[str] | None = None) -> list[tuple[Axes, Path]]:
    """The results to work on, each with its place in the sweep.

    Unfinished runs are left out, and named in `left_out`, or without it on the terminal.
    """
    if (folder := sweep_folder(source)) is None:
        return [({}, source)]
    finished: list[tuple[Axes, Path]] = []
    for state in run_states(folder):
        if state.path is None:
            caution = f"{state.run.label} is left out: its state is {state.state}"
            if left_out is None:
                print(f"warning: {caution}", file=sys.stderr)
            else:
                left_out.append(caution)
        else:
            scenario = {} if state.run.scenario is None else {"scenario": state.run.scenario}
            finished.append((state.run.axes | scenario, state.path))
    if not finished:
        raise InputError(f"{folder}: no run has finished; see `hpcrun status {folder}`")
    return finished
