"""Writes and reads density.nc. docs/reference/densities.md describes the file."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from hpcrun import __version__
from hpcrun.density.chains import Fit, chain_path, chain_tasks, read_chains, sample_bytes
from hpcrun.density.components import MAX_MASSES
from hpcrun.density.schema import FORMAT, FORMAT_VERSION, MARKETS, NUMBERS, TEXTS
from hpcrun.density.summary import LEVELS, POINTS, summarise
from hpcrun.errors import InputError
from hpcrun.results.cube import lay_out
from hpcrun.results.cube.axes import Axis, netcdf_names
from hpcrun.results.cube.cells import Array, RunRecord, blank
from hpcrun.results.cube.group import write_coordinate, write_variable
from hpcrun.storage.digest import digest
from hpcrun.storage.netcdf import load_netcdf, new_netcdf, open_root
from hpcrun.storage.stamped import StoredFormat, format_of

DENSITY = StoredFormat(FORMAT, FORMAT_VERSION, "a file of price densities", "`hpcrun density` fits it")
_RESERVED = {*TEXTS, *NUMBERS, "market", "draws", *(dim for variable in NUMBERS.values() for dim in variable.dims)}


def write_density(fits: Sequence[Fit], chain_dir: str | Path, path: str | Path, results_key: str = "") -> list[str]:
    """Gathers the finished chains into `path`, one fit at a time. Returns a line for each fit that needs a word.

    `results_key` is a hash of the results that were fitted.
    """
    if not fits:
        return []
    key = digest(_content_key(fits, Path(chain_dir)), results_key)
    if _stored_key(Path(path)) != key:
        with new_netcdf(path) as root:
            _write(root, fits, Path(chain_dir), key)
            root.setncatts({"results_key": results_key} if results_key else {})
    with open_density(path) as density:
        return remarks(density)


def open_density(path: str | Path) -> xr.Dataset:
    """The root of density.nc, read lazily. `path` is the file or its folder."""
    return DENSITY.open(density_path(path))


def holds_densities(path: Path) -> bool:
    """Whether the file says that it is one of densities, of any version."""
    return format_of(path) == FORMAT


def density_path(path: str | Path) -> Path:
    return Path(path) / "density.nc" if Path(path).is_dir() else Path(path)


def load_draws(path: str | Path, group: str) -> dict[str, xr.Dataset]:
    """One fit's groups in ArviZ's layout; `group` is its `draws_group`."""
    with open_root(density_path(path)) as root:
        names = list(root[group].groups)
    return {name: load_netcdf(density_path(path), f"{group}/{name}") for name in names}


def planned_cells(density: xr.Dataset) -> list[dict[str, int]]:
    """The position of each fit along the sweep's axes and `market`."""
    status = density["status"]
    return [dict(zip(map(str, status.dims), index, strict=True)) for index in np.argwhere(status.values != "").tolist()]


def cell_label(density: xr.Dataset, cell: Mapping[str, int]) -> str:
    labels = {dim: density.indexes[dim][position] for dim, position in cell.items()}
    market = labels.pop("market")
    return " ".join([*(f"{dim}={label}" for dim, label in labels.items()), f"{market}_price"])


def remarks(density: xr.Dataset) -> list[str]:
    status, note = density["status"].values, density["note"].values
    return [
        f"{cell_label(density, cell)}: {status[index].replace('_', ' ')}: {note[index]}"
        for cell in planned_cells(density)
        if note[index := tuple(cell.values())]
    ]


def _content_key(fits: Sequence[Fit], chain_dir: Path) -> str:
    def stamp(path: Path) -> tuple[int, int] | None:
        return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None

    return digest(
        [__version__]
        + [
            [fit.axes, fit.market, fit.bus, fit.synthetic, fit.note, fit.settings.model_dump()]
            + [fit.sample and sample_bytes(fit.sample)]
            + [(task.key, stamp(chain_path(task, chain_dir))) for task in chain_tasks(fit)]
            for fit in fits
        ]
    )


def _stored_key(path: Path) -> str | None:
    with suppress(InputError), open_density(path) as density:
        return density.attrs.get("content_key")
    return None


def _write(root: netCDF4.Dataset, fits: Sequence[Fit], chain_dir: Path, key: str) -> None:
    synthetic = int(any(fit.synthetic for fit in fits))
    root.setncatts(DENSITY.stamp | {"hpcrun_version": __version__})
    root.setncatts({"synthetic": synthetic, "content_key": key})
    if synthetic:
        root.setncattr("comment", "Fits with synthetic = 1 rest on a synthetic history, not on market data.")
    axes, _ = lay_out(RunRecord(fit.axes, None, "done") for fit in fits)
    markets = list(dict.fromkeys([*MARKETS, *(fit.market for fit in fits)]))
    dims = _write_coordinates(root, axes, markets, fits)
    shape = [len(root.dimensions[dim]) for dim in dims]
    scalars = {name: blank(shape, name in TEXTS) for name, kind in (TEXTS | NUMBERS).items() if not kind.dims}
    for name in NUMBERS.keys() - scalars.keys():
        _create_array(root, name, dims)
    for number, fit in enumerate(fits):
        groups = read_chains(chain_tasks(fit), chain_dir)
        cell = summarise(fit, groups)
        if groups:
            cell["draws_group"] = f"draws/{number}"
            _write_draws(root.createGroup(cell["draws_group"]), groups, fit)
        index = (*(axis.position(fit.axes) for axis in axes), markets.index(fit.market))
        for name, value in cell.items():
            if name in scalars:
                scalars[name][index] = value
            elif value.size:
                root[name][(*index, *map(slice, value.shape))] = value
    for name, values in scalars.items():
        write_variable(root, name, Array(dims, values), _described(name))


def _write_coordinates(
    root: netCDF4.Dataset, axes: Sequence[Axis], markets: Sequence[str], fits: Sequence[Fit]
) -> tuple[str, ...]:
    """Returns the dimensions that tell the fits apart."""
    names = netcdf_names([axis.name for axis in axes], _RESERVED, "_setting")
    for name, axis in zip(names, axes, strict=True):
        write_coordinate(root, name, axis.labels, axis.attrs)
    samples = [fit.sample for fit in fits if fit.sample is not None]
    periods = max((sample.periods for sample in samples), default=1)
    for name, labels, long_name in (
        ("market", np.array(markets, dtype=object), "day-ahead, FCR-N or another reserve product"),
        ("period", np.arange(1, periods + 1), "period of the day, from 1"),
        ("quantile", LEVELS, "probability of a price at or below the quantile"),
    ):
        write_coordinate(root, name, labels, {"units": "1", "long_name": long_name})
    root.createDimension("point", POINTS)
    root.createDimension("point_mass", max(MAX_MASSES, periods))  # constant prices have up to one mass a period
    root.createDimension("scenario", max([1, *(len(sample.prices) for sample in samples)]))
    return (*names, "market")


def _create_array(root: netCDF4.Dataset, name: str, dims: tuple[str, ...]) -> None:
    own = NUMBERS[name].dims
    chunk = [1] * len(dims) + [len(root.dimensions[dim]) for dim in own]
    variable = root.createVariable(
        name, "f8", dims + own, compression="zlib", complevel=1, chunksizes=chunk, fill_value=math.nan
    )
    variable.setncatts(_described(name))


def _write_draws(parent: netCDF4.Dataset, groups: Mapping[str, xr.Dataset], fit: Fit) -> None:
    parent.setncatts({"label": fit.label, "sampler": fit.settings.model_dump_json()})
    for name, dataset in groups.items():
        group = parent.createGroup(name)
        group.setncattr("inference_library", fit.settings.engine)
        for dim, size in dataset.sizes.items():
            group.createDimension(str(dim), size)
        for variable, values in dataset.variables.items():
            write_variable(group, str(variable), Array(tuple(map(str, values.dims)), values.values), {})


def _described(name: str) -> dict[str, Any]:
    variable = (TEXTS | NUMBERS)[name]
    return {"units": variable.units, "long_name": variable.long_name}
