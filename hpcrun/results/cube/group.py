"""Writes one case's full arrays into its group of the cube, a bounded block of runs at a time."""

import math
import pickle
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import IO, Any

import netCDF4
import numpy as np

from hpcrun.results.cube.cells import Array, Cell, blank, describe, place

Index = tuple[int, ...]

BLOCK_BYTES = 4 * 2**20

DIMENSIONS = {
    "scenario": "scenario",
    "unit": "generating unit",
    "strategic_unit": "bidder: a unit of the producer, or with bidding per_bus its bus",
    "station": "hydro station",
    "generator": "generator of the producer",
    "bus": "bus",
    "line": "transmission line",
    "product": "reserve product",
    "period": "period of the day, from 1",
    "later_period": "period of the look-ahead, from 1",
    "segment": "step of the offer curve, from 1",
    "turbine_segment": "segment of the turbine curve, from 1",
    "progress": "entry of the solver's progress log",
}


def _define(group: netCDF4.Dataset, name: str, array: Array, attrs: Mapping[str, str]) -> np.ndarray:
    """Creates a variable in the encoding that xarray reads back as the same type, and returns the values to store."""
    dims, values = array
    if values.dtype == bool:
        values, attrs = values.astype("i1"), {**attrs, "dtype": "bool"}
    text = values.dtype.kind in "OU"
    fill = np.nan if values.dtype.kind == "f" and dims != (name,) else None
    group.createVariable(name, str if text else values.dtype, dims, fill_value=fill).setncatts(attrs)
    return values.astype(object) if text else values


def write_variables(group: netCDF4.Dataset, arrays: Mapping[str, Array]) -> None:
    """Defines them all before writing any: NetCDF goes over the whole file each time that it turns to writing."""
    stored = {name: _define(group, name, array, describe(name)) for name, array in arrays.items()}
    for name, values in stored.items():
        if values.size:
            group[name][...] = values


def write_variable(group: netCDF4.Dataset, name: str, array: Array, attrs: Mapping[str, str]) -> None:
    if (values := _define(group, name, array, attrs)).size:
        group[name][...] = values


def write_coordinate(group: netCDF4.Dataset, name: str, labels: np.ndarray, attrs: Mapping[str, str]) -> None:
    group.createDimension(name, len(labels))
    write_variable(group, name, Array((name,), labels), attrs)


class CaseArrays:
    """The arrays of one case's runs.

    The group's shape is known only once every run has been seen. Until then the arrays wait in the spool, a
    temporary file, so that each run file is opened once and none stays in memory.
    """

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._offsets: dict[Index, int] = {}
        self._labels: dict[str, dict[Any, None]] = defaultdict(dict)
        self._dims: dict[str, tuple[str, ...]] = {}
        self._text: set[str] = set()
        self._most_scenarios = 0
        self._numbered = False

    def add(self, index: Index, cell: Cell) -> None:
        if not cell.arrays:
            return
        self._offsets[index] = self._spool.tell()
        pickle.dump((cell.labels, cell.arrays), self._spool, pickle.HIGHEST_PROTOCOL)
        for dim, labels in cell.labels.items():
            if dim != "scenario" or not self._numbered:
                self._labels[dim].update(dict.fromkeys(labels))
        # A union of scenario names that differ from run to run would grow with the grid, and hold mostly NaN.
        self._most_scenarios = max(self._most_scenarios, len(cell.labels.get("scenario", ())))
        self._numbered = self._numbered or len(self._labels["scenario"]) > self._most_scenarios
        for name, (dims, values) in cell.arrays.items():
            self._dims[name] = max(self._dims.get(name, ()), dims, key=len)
            if values.dtype.kind in "OU":
                self._text.add(name)

    def write(self, group: netCDF4.Dataset, axes: Mapping[str, int]) -> None:
        """Fills `group`, which already has the swept `axes` (names and sizes)."""
        if not self._offsets:
            return
        if self._numbered:
            self._labels["scenario"] = dict.fromkeys(range(1, self._most_scenarios + 1))
        for dim, labels in self._labels.items():
            attrs = {"units": "1", "long_name": DIMENSIONS.get(dim, dim)}
            write_coordinate(group, dim, np.array(list(labels), dtype=None if labels else object), attrs)
        shapes = {name: [len(self._labels[dim]) for dim in dims] for name, dims in self._dims.items()}
        block = _block_shape(list(axes.values()), 8 * sum(math.prod(shape) for shape in shapes.values()))
        for name, shape in shapes.items():
            self._create(group, name, tuple(axes), [*block, *(max(size, 1) for size in shape)])
        blocks: dict[Index, list[Index]] = defaultdict(list)
        for index in self._offsets:
            blocks[tuple(i - i % size for i, size in zip(index, block, strict=True))].append(index)
        for corner, members in blocks.items():
            window = tuple(slice(i, min(i + n, end)) for i, n, end in zip(corner, block, axes.values(), strict=True))
            for name, values in self._fill_block(window, members, shapes).items():
                if values.size:
                    group[name][window] = values

    def _create(self, group: netCDF4.Dataset, name: str, axes: tuple[str, ...], chunk: list[int]) -> None:
        dims = axes + self._dims[name]
        if name in self._text:
            variable = group.createVariable(name, str, dims, chunksizes=chunk)
        else:
            variable = group.createVariable(
                name, "f8", dims, compression="zlib", complevel=1, chunksizes=chunk, fill_value=np.nan
            )
        # Chunks are written whole and once; the default cache would keep up to 16 MB of each variable.
        variable.set_var_chunk_cache(size=1, nelems=1)
        variable.setncatts(describe(name))

    def _fill_block(
        self, window: tuple[slice, ...], members: list[Index], shapes: Mapping[str, list[int]]
    ) -> dict[str, np.ndarray]:
        extent = [along.stop - along.start for along in window]
        buffers = {name: blank([*extent, *shape], name in self._text) for name, shape in shapes.items()}
        lookup = {dim: {label: i for i, label in enumerate(labels)} for dim, labels in self._labels.items()}
        for index in members:
            self._spool.seek(self._offsets[index])
            labels, arrays = pickle.load(self._spool)
            if self._numbered:
                labels["scenario"] = range(1, len(labels["scenario"]) + 1)
            positions = {dim: [lookup[dim][label] for label in along] for dim, along in labels.items()}
            within = tuple(i - along.start for i, along in zip(index, window, strict=True))
            for name, array in arrays.items():
                # Beside independent runs, a joint run's bids are repeated for each of its scenarios.
                place(buffers[name][within], [positions[dim] for dim in self._dims[name]], array.values)
        return buffers


def _block_shape(sizes: Sequence[int], run_bytes: int) -> list[int]:
    room = max(BLOCK_BYTES // max(run_bytes, 1), 1)
    block: list[int] = []
    for size in reversed(sizes):
        block.insert(0, min(size, room))
        room = max(room // size, 1)
    return block
