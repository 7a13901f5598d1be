"""A sweep as the report sees it: a table of its runs, and the way to each run's arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.results.cube import lay_out, load_scalars, write_cube
from hpcrun.results.cube.axes import Axis
from hpcrun.results.cube.cells import RunRecord, read_cell
from hpcrun.results.plots.profit import run_label, value_text
from hpcrun.storage.netcdf import open_netcdf

MAX_SUMMARY_ROWS = 14
UNFINISHED = ("running", "waiting")
# Ends the description of a price impact that was not measured.
ASSUMED = " (assumed)"


@dataclass(frozen=True)
class Study:
    """`runs` has a row for each cell that was asked for: its axes, its scalars, and its `records`.

    Its `yardstick` is the price taker's profit, but NaN in format version 1, where that meant offers at cost.
    """

    cube: Path
    scalars: xr.Dataset
    axes: list[Axis]
    runs: pd.DataFrame

    @classmethod
    def collect(cls, records: Sequence[RunRecord], cube: Path) -> "Study":
        write_cube(records, cube)
        scalars = load_scalars(cube)
        axes, cells = lay_out(records)
        where = tuple(np.array(list(cells)).T)
        columns = {axis.name: axis.labels[positions] for axis, positions in zip(axes, where, strict=True)}
        columns |= {str(name): values.values[where] for name, values in scalars.items() if name != "group"}
        runs = pd.DataFrame(columns).assign(records=list(cells.values()))
        runs["yardstick"] = runs["price_taker_profit"].where(runs["result_version"] > 1)
        return cls(cube, scalars, axes, runs)

    @property
    def finished(self) -> pd.DataFrame:
        return self.runs[self.runs["expected_profit"].notna()]

    def varying(self, runs: pd.DataFrame) -> list[str]:
        return [axis.name for axis in self.axes if runs[axis.name].nunique(dropna=False) > 1]

    def summary_axes(self, runs: pd.DataFrame) -> list[str]:
        """The axes to tell rows apart by: those that a mean must not cross, and more while the rows stay few."""
        varying = self.varying(runs)
        chosen: list[str] = [name for name in ("case", "method", "scenarios.mode") if name in varying]
        for name in sorted(varying, key=lambda name: name.endswith("seed")):
            if name not in chosen and len(runs[[*chosen, name]].drop_duplicates()) <= MAX_SUMMARY_ROWS:
                chosen.append(name)
        return [name for name in varying if name in chosen]

    def summary(self, runs: pd.DataFrame) -> tuple[list[str], list[pd.DataFrame]]:
        """The axes that name the rows of a summary table, and the runs of each row."""
        by = self.summary_axes(runs) or ["case"]
        return by, [group for _, group in runs.groupby(by, dropna=False, sort=False)]

    def label(self, run: pd.Series, among: pd.DataFrame) -> str:
        """What tells a run from the others, or else its case."""
        return run_label({name: run[name] for name in self.varying(among) or ["case"]})

    def load(self, run: pd.Series) -> xr.Dataset:
        return read_cell(run["records"], self.cube.parent).to_dataset()

    def open_case(self, case: str) -> xr.Dataset:
        return open_netcdf(self.cube, group=self.scalars["group"].sel(case=case).item())

    def matching(self, wanted: Mapping[str, str]) -> pd.DataFrame:
        """The finished runs with the given axis values, each as it is typed in an override."""
        runs, by_key = self.finished, {axis.key: axis for axis in self.axes} | {axis.name: axis for axis in self.axes}
        for key, text in wanted.items():
            if key not in by_key:
                raise InputError(f"--run {key}={text}: no such axis; choose from {', '.join(a.key for a in self.axes)}")
            values = runs[by_key[key].name]
            found = values.map(lambda value, text=text: _is_typed_as(value, text)).astype(bool)
            if not found.any():
                choices = ", ".join(dict.fromkeys(map(value_text, values))) or "none"
                raise InputError(f"--run {key}={text}: no finished run has that value; there are {choices}")
            runs = runs[found]
        return runs


def _is_typed_as(value: Any, text: str) -> bool:
    try:
        return value_text(value) == text or (not isinstance(value, str) and float(text) == value)
    except ValueError:
        return False


def main_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that answer the study's question: the others are yardsticks, and would distort a mean."""
    for name, value in (("independent", 0), ("method", "auto"), ("method", "exact"), ("method", "paper")):
        if (runs[name] == value).any():
            runs = runs[runs[name] == value]
    return runs


def typical_run(runs: pd.DataFrame) -> pd.Series:
    """The run of median profit."""
    ordered = main_runs(runs).sort_values("expected_profit", kind="stable")
    return ordered.iloc[len(ordered) // 2]
