"""Gathers the runs of a sweep into results.nc."""

import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from hpcrun import __version__
from hpcrun.errors import InputError
from hpcrun.results.cube.axes import Axis, build_axes, netcdf_names
from hpcrun.results.cube.cells import CUBE_VARIABLES, PROVENANCE, Array, RunRecord, blank, read_cell
from hpcrun.results.cube.group import DIMENSIONS, CaseArrays, Index, write_coordinate, write_variables
from hpcrun.storage.netcdf import new_netcdf
from hpcrun.storage.stamped import StoredFormat

CUBE = StoredFormat("hpcrun cube", 1, "the cube of a sweep", "`hpcrun collect` builds it")
MAX_CELLS = 2_000_000
MAX_AXES = 24  # HDF5 allows 32 dimensions
NOT_RUN = "not_run"

# Swept, these say what the variables of the same name would, so the axis keeps the name.
_AXIS_WINS = ("method", "solver", "ties")
_RESERVED = {*CUBE_VARIABLES, *DIMENSIONS} - {*_AXIS_WINS}
_TEXT_SCALARS = {"status", "cause", "run_file", *PROVENANCE} - {"period_hours", "synthetic", "cvar_share"}


@dataclass(frozen=True)
class CubeSummary:
    """The number of cells of each status, and the axes and cause of each failed one."""

    statuses: dict[str, int]
    failures: list[tuple[dict[str, Any], str]]
    synthetic: bool


def write_cube(records: Iterable[RunRecord], path: str | Path) -> CubeSummary:
    """Writes the cube of `records` to `path`. A run that is unfinished or unreadable becomes NaN with a status."""
    path = Path(path).absolute()
    axes, cells = lay_out(records)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        cases = [CaseArrays(spool) for _ in axes[0].labels]
        scalars = _blank_scalars(axes)
        for index, runs in cells.items():
            cell = read_cell(runs, path.parent)
            cases[index[0]].add(index[1:], cell)
            for name in cell.scalars.keys() & scalars.keys():
                scalars[name][index] = cell.scalars[name]
        _write_file(path, axes, scalars, cases)
    status, cause = scalars["status"], scalars["cause"]
    return CubeSummary(
        statuses=dict(Counter(status[index] for index in cells)),
        failures=[(runs[-1].axes, cause[index]) for index, runs in cells.items() if status[index] == "failed"],
        synthetic=bool((scalars["synthetic"] == 1).any()),
    )


def lay_out(records: Iterable[RunRecord]) -> tuple[list[Axis], dict[Index, list[RunRecord]]]:
    """The grid's axes, and the runs of each of its cells in the grid's order."""
    records = list(records)
    if not records:
        raise InputError("there are no runs to collect")
    axes = build_axes([record.axes for record in records], _RESERVED)
    if len(axes) > MAX_AXES or math.prod(len(axis.labels) for axis in axes) > MAX_CELLS:
        shape = " x ".join(f"{len(axis.labels)} {axis.key}" for axis in axes)
        raise InputError(
            f"the runs span {shape}, and a cube holds at most {MAX_CELLS:,} cells on {MAX_AXES} axes; "
            "give unrelated sweeps an output_dir each"
        )
    cells = defaultdict(list)
    for record in records:
        cells[tuple(axis.position(record.axes) for axis in axes)].append(record)
    return axes, dict(sorted(cells.items()))


def _blank_scalars(axes: list[Axis]) -> dict[str, np.ndarray]:
    shape = [len(axis.labels) for axis in axes]
    swept = {axis.name for axis in axes}
    scalars = {
        name: blank(shape, name in _TEXT_SCALARS)
        for name, variable in CUBE_VARIABLES.items()
        if not variable.dims and name not in swept
    }
    scalars["status"][...] = NOT_RUN
    return scalars


def _write_file(path: Path, axes: list[Axis], scalars: dict[str, np.ndarray], cases: list[CaseArrays]) -> None:
    case_names = [str(label) for label in axes[0].labels]
    groups = netcdf_names(case_names, {*CUBE_VARIABLES, *(axis.name for axis in axes)}, "_case")
    with new_netcdf(path) as root:
        root.setncatts(CUBE.stamp | {"hpcrun_version": __version__})
        _write_scalars(root, axes, scalars)
        write_variables(root, {"group": Array(("case",), np.array(groups, dtype=object))})
        for row, arrays in enumerate(cases):
            group = root.createGroup(groups[row])
            group.setncattr("case", case_names[row])
            # Each group repeats the axes and scalars, so that it also opens on its own.
            _write_scalars(group, axes[1:], {name: values[row, ...] for name, values in scalars.items()})
            arrays.write(group, {axis.name: len(axis.labels) for axis in axes[1:]})


def _write_scalars(group: netCDF4.Dataset, axes: list[Axis], scalars: Mapping[str, np.ndarray]) -> None:
    synthetic = bool((scalars["synthetic"] == 1).any())
    group.setncattr("synthetic", int(synthetic))
    if synthetic:
        group.setncattr("comment", "Runs with synthetic = 1 rest on a synthetic history, not on market data.")
    for axis in axes:
        write_coordinate(group, axis.name, axis.labels, axis.attrs)
    dims = tuple(axis.name for axis in axes)
    write_variables(group, {name: Array(dims, values) for name, values in scalars.items()})
