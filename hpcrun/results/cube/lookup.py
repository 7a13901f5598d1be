"""Leads from a cell of a cube back to its run."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun.errors import InputError
from hpcrun.results.cube.file import CUBE
from hpcrun.results.files import load_result
from hpcrun.storage.netcdf import open_netcdf


def load_run(cube: str | Path, where: Mapping[str, Any] | None = None, **axes: Any) -> xr.Dataset:
    """The stored result behind one cell of a cube, with its problem and config.

    `cube` is results.nc or its folder. The cell is chosen as with `Dataset.sel`; an axis with one value may be left
    out. Where scenarios were solved independently, choose a `scenario` too.
    """
    path = Path(cube) / "results.nc" if Path(cube).is_dir() else Path(cube)
    chosen = {**(where or {}), **axes}
    scenario = chosen.pop("scenario", None)
    root = load_scalars(path)
    cell = _select(root, chosen, path)
    run_file = cell["run_file"].item()
    if cell["independent"] == 1 and cell["scenario_count"] > 0:
        with open_netcdf(path, cell["group"].item()) as group:
            runs = group.sel({dim: cell[dim].item() for dim in root["status"].dims[1:]})
            files = dict(zip(runs["scenario_name"].values, runs["scenario_run_file"].values, strict=True))
        if not scenario or scenario not in files:
            raise InputError(
                f"{path}: each scenario has its own run; choose a scenario: {_listed(filter(None, files))}"
            )
        run_file = files[scenario]
    if not run_file:
        raise InputError(f"{path}: that cell has no result ({cell['cause'].item() or cell['status'].item()})")
    return load_result(path.parent / run_file)


def load_scalars(path: Path) -> xr.Dataset:
    """The root of a cube, in memory."""
    return CUBE.load(path)


def _select(root: xr.Dataset, chosen: Mapping[str, Any], path: Path) -> xr.Dataset:
    dims = [str(dim) for dim in root["status"].dims]
    faults = [f"{path}: no axis {name!r}; the axes are {_listed(dims)}" for name in chosen if name not in dims]
    for dim in dims:
        labels = root.indexes[dim]
        if dim in chosen and chosen[dim] not in labels:
            faults.append(f"{path}: {dim} has no value {chosen[dim]!r}; its values are {_listed(labels)}")
        elif dim not in chosen and len(labels) > 1:
            faults.append(f"{path}: choose a value of {dim}: {_listed(labels)}")
    if faults:
        raise InputError(*faults)
    return root.sel(chosen).squeeze()


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(map(str, values))
