"""Reads one cell of a sweep's grid: one run, or the runs of independent scenarios gathered into one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.problem.products import FCR_N
from hpcrun.results.cube.axes import natural_order
from hpcrun.results.files import RESULT, historical_prices
from hpcrun.results.migration import migrated
from hpcrun.results.schema import BASELINE_DETAIL, FORMAT_VERSION, MARKET_POWER, VARIABLES, Variable
from hpcrun.settlement.power import lerner_index

PROFIT_PARTS = ("day_ahead", "fcr", "intraday", "imbalance", "fuel", "starts", "water", "look_ahead")

# Attributes of a result that become variables of the cube, since they can differ from run to run.
PROVENANCE = {
    "method": Variable((), "1", "method that chose the bids"),
    "solver": Variable((), "1", "solver"),
    "ties": Variable((), "1", "who wins equal offers: the producer, or those against it"),
    "cvar_share": Variable((), "1", "probability of the worst scenarios, whose mean profit is cvar"),
    "period_hours": Variable((), "h", "length of a period"),
    "synthetic": Variable((), "1", "1 if the scenarios come from the synthetic history"),
    "data_source": Variable((), "1", "where the scenarios come from"),
    "series_from_case": Variable((), "1", "series that the history lacked and the case supplied"),
    "da_price_impact": Variable((), "1", "how the day-ahead price follows the producer's sale, in words"),
    "fcr_price_impact": Variable((), "1", "how the FCR-N price follows the producer's sale, in words"),
    "reserve_price_impact": Variable((), "1", "how each reserve product's price follows the producer's sale, in words"),
    "assumed_auction_share": Variable((), "1", "share of each market that an auction is assumed to buy, in words"),
    "warnings": Variable((), "1", "what a reader of the run must be told, one warning a line"),
    "hpcrun_version": Variable((), "1", "version of hpcrun that solved the run"),
}

_SHORTFALLS = {"undeliverable": "MWh", "unsold": "MWh", "reserve_not_held": "MW h"}
_FROM_RESULTS = {name: variable for name, variable in VARIABLES.items() if name not in BASELINE_DETAIL}

CUBE_VARIABLES = {
    **_FROM_RESULTS,
    **PROVENANCE,
    **{
        f"expected_profit_{part}": Variable((), "EUR", f"expected {VARIABLES[f'profit_{part}'].long_name}")
        for part in PROFIT_PARTS
    },
    "expected_profit_other_reserves": Variable((), "EUR", "expected revenue of the reserves other than FCR-N"),
    "expected_profit_reserve": Variable(("product",), "EUR", "expected reserve revenue"),
    **{
        f"expected_{name}": Variable((), units, f"expected {VARIABLES[name].long_name}, over the day")
        for name, units in _SHORTFALLS.items()
    },
    "result_version": Variable((), "1", "format version of the run's result; before 3, the price taker differs"),
    "uses_offers": Variable((), "1", "1 if stepped offers stand for the rest of the market"),
    "historical_da_price": Variable(("scenario", "period"), "EUR/MWh", "the history's day-ahead price on that day"),
    "historical_fcr_price": Variable(("scenario", "period"), "EUR/MW/h", "the history's FCR-N price on that day"),
    "status": Variable((), "1", "how the solve ended, or why there is no result"),
    "cause": Variable((), "1", "why the run failed"),
    "run_file": Variable((), "1", "result file, relative to the cube's folder"),
    "independent": Variable((), "1", "1 if each scenario has bids of its own"),
    "scenario_count": Variable((), "1", "number of scenarios"),
    "period_count": Variable((), "1", "number of periods"),
    "scenario_name": Variable(("scenario",), "1", "name of the scenario in its run"),
    "scenario_status": Variable(("scenario",), "1", "status of an independent scenario's run"),
    "scenario_run_file": Variable(("scenario",), "1", "result file of an independent scenario"),
    "group": Variable(("case",), "1", "group that holds the case's full arrays"),
}

# A gathered cell takes the first of these that any of its scenarios has.
_WORST_FIRST = ("failed", "running", "waiting", "no_solution", "interrupted", "time_limit", "feasible", "optimal")


@dataclass(frozen=True)
class RunRecord:
    """One run of a sweep. `state` is "done", "failed", "running" or "waiting".

    `scenario` and `probability` are set for the per-scenario runs of `scenarios.mode=independent`.
    """

    axes: dict[str, Any]
    path: Path | None
    state: str
    cause: str = ""
    scenario: str | None = None
    probability: float | None = None


class Array(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray


@dataclass
class Cell:
    """Plain arrays rather than a Dataset, which would take longer to build than its file takes to read."""

    scalars: dict[str, float | str]
    arrays: dict[str, Array] = field(default_factory=dict)
    labels: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def to_dataset(self) -> xr.Dataset:
        arrays = {name: Array((), np.array(value)) for name, value in self.scalars.items()} | self.arrays
        variables = {name: (dims, values, describe(name)) for name, (dims, values) in arrays.items()}
        return xr.Dataset(variables, {dim: list(labels) for dim, labels in self.labels.items()}, self.attrs)


def describe(name: str) -> dict[str, str]:
    variable = CUBE_VARIABLES.get(name, Variable((), "1", name.replace("_", " ")))
    return {"units": variable.units, "long_name": variable.long_name}


def blank(shape: Sequence[int], text: bool) -> np.ndarray:
    return np.full(shape, "", dtype=object) if text else np.full(shape, np.nan)


def place(target: np.ndarray, positions: Sequence[Sequence[int]], values: np.ndarray) -> None:
    """Copies `values` to the given positions along each dimension of `target`."""
    if all(list(along) == list(range(len(along))) for along in positions):
        target[tuple(slice(len(along)) for along in positions)] = values
    else:
        target[np.ix_(*positions)] = values


def read_cell(records: Sequence[RunRecord], folder: Path) -> Cell:
    """The cell of the runs that share their axes. Where two runs stand for the same thing, the later counts."""
    if records[-1].scenario is None:
        cell = _read_run(records[-1], folder)
    else:
        latest = {record.scenario: record for record in records if record.scenario is not None}
        cell = _gather({name: latest[name] for name in sorted(latest, key=natural_order)}, folder)
    if cell.arrays:
        _summarise(cell)
    return cell


def _read_run(record: RunRecord, folder: Path) -> Cell:
    if record.state != "done" or record.path is None:
        return Cell({"status": "failed" if record.state == "done" else record.state, "cause": record.cause})
    path = Path(record.path).absolute()
    shown = str(path.relative_to(folder) if path.is_relative_to(folder) else path)
    try:
        cell = _read_file(path)
    except FileNotFoundError:
        return Cell({"status": "failed", "cause": f"{shown}: the file is gone; run the sweep again"})
    except InputError as error:
        return Cell({"status": "failed", "cause": f"{shown}: {error}"})
    except (OSError, RuntimeError, ValueError, KeyError) as error:  # h5py raises each of these
        reason = getattr(error, "strerror", None) or error
        return Cell({"status": "failed", "cause": f"{shown}: damaged or unreadable ({reason}); run the sweep again"})
    cell.scalars["run_file"] = shown
    return cell


def _read_file(path: Path) -> Cell:
    # h5py opens a result in half of netCDF4's time. Reading the bytes first takes no lock on a shared file system.
    with h5py.File(h5py.h5f.open_file_image(path.read_bytes())) as file:
        cell = Cell({}, attrs={name: _attribute(value) for name, value in file.attrs.items() if name[0] != "_"})
        if fault := RESULT.fault(cell.attrs):
            raise InputError(fault)
        wanted = [name for name in file.id if name.decode() not in BASELINE_DETAIL]
        stored = {name.decode(): _values(h5py.h5d.open(file.id, name)) for name in wanted}
    for name in (name for name in VARIABLES if name in stored):
        dims, values = VARIABLES[name].dims, stored[name]
        if dims:
            cell.arrays[name] = Array(dims, values)
        else:
            cell.scalars[name] = _scalar(values.item())
        for dim, size in zip(dims, values.shape, strict=True):
            cell.labels[dim] = tuple(range(size) if dim == "progress" else stored[dim].tolist())
    cell.scalars |= {name: _scalar(cell.attrs[name]) for name in PROVENANCE if name in cell.attrs}
    cell.scalars["result_version"] = version = float(cell.attrs.get("format_version", 1))
    if version < FORMAT_VERSION:
        whole = migrated(cell.to_dataset())
        added = {name: whole.variables[name] for name in _FROM_RESULTS if name in whole and name not in stored}
        for dim in ("product", "later_period", "generator"):
            if dim in whole.coords:
                cell.labels[dim] = tuple(whole[dim].values.tolist())
        if whole.attrs["format"] != cell.attrs["format"]:
            cell.scalars |= {name: _scalar(whole[name].item()) for name in ("status", "verified")}
            cell.scalars["method"] = whole.attrs["method"]
        cell.arrays |= {name: Array(VARIABLES[name].dims, one.values) for name, one in added.items() if one.ndim}
        cell.scalars = {name: _scalar(one.values.item()) for name, one in added.items() if not one.ndim} | cell.scalars
    return cell


def _values(dataset: h5py.h5d.DatasetID) -> np.ndarray:
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    if values.dtype == object:
        values.flat[:] = [text.decode() for text in values.flat]
    return values


def _attribute(value: Any) -> Any:
    if isinstance(value, h5py.Empty):
        return ""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


def _scalar(value: Any) -> float | str:
    return float(value) if isinstance(value, int | float | np.number) else str(value)


def _summarise(cell: Cell) -> None:
    cell.scalars.setdefault("independent", 0.0)
    for dim in ("scenario", "period"):
        cell.scalars[f"{dim}_count"] = float(len(cell.labels.get(dim, ())))
    cell.arrays["scenario_name"] = Array(("scenario",), np.array(cell.labels.get("scenario", ()), dtype=object))
    shape = int(cell.scalars["scenario_count"]), int(cell.scalars["period_count"])
    for name, prices in historical_prices(cell.attrs, shape).items():
        cell.arrays[name] = Array(("scenario", "period"), prices)
    accepted = (
        cell.arrays[name].values for name in ("da_offers_accepted", "reserve_offers_accepted") if name in cell.arrays
    )
    cell.scalars["uses_offers"] = float(any((volume > 0).any() for volume in accepted))
    for part in PROFIT_PARTS:
        if {"probability", f"profit_{part}"} <= cell.arrays.keys():
            expected = cell.arrays["probability"].values @ cell.arrays[f"profit_{part}"].values
            cell.scalars[f"expected_profit_{part}"] = float(expected)
    if {"probability", "profit_reserve", *_SHORTFALLS} <= cell.arrays.keys():
        _summarise_products(cell)


def _summarise_products(cell: Cell) -> None:
    probability = cell.arrays["probability"].values
    by_product = probability @ cell.arrays["profit_reserve"].values
    cell.arrays["expected_profit_reserve"] = Array(("product",), by_product)
    is_other = [product != FCR_N for product in cell.labels["product"]]
    has_profit = np.isfinite(cell.scalars["expected_profit"])
    cell.scalars["expected_profit_other_reserves"] = float(by_product[is_other].sum()) if has_profit else math.nan
    for name in _SHORTFALLS:
        mw = cell.arrays[name].values
        by_scenario = mw.sum(axis=tuple(range(1, mw.ndim))) * float(cell.scalars["period_hours"])
        cell.scalars[f"expected_{name}"] = float(probability @ by_scenario) if has_profit else math.nan


def _gather(records: dict[str, RunRecord], folder: Path) -> Cell:
    """Stacks the scenarios' runs. The finished ones are kept, but an expectation needs them all."""
    parts = {name: _read_run(record, folder) for name, record in records.items()}
    weights = np.array([1 / len(records) if r.probability is None else r.probability for r in records.values()])
    cell = Cell(_gather_scalars(parts, weights))
    finished = [part for part in parts.values() if part.arrays]
    if not finished:
        return cell
    cell.attrs = finished[0].attrs
    for part in finished:
        for dim, labels in part.labels.items():
            cell.labels[dim] = tuple(dict.fromkeys(cell.labels.get(dim, ()) + labels))
    cell.labels["scenario"] = tuple(parts)
    for row, part in enumerate(parts.values()):
        _stack(cell, row, part)
    cell.arrays["probability"] = Array(("scenario",), weights)
    for name in ("status", "run_file"):
        texts = np.array([part.scalars.get(name, "") for part in parts.values()], dtype=object)
        cell.arrays[f"scenario_{name}"] = Array(("scenario",), texts)
    return cell


def _stack(cell: Cell, row: int, part: Cell) -> None:
    positions = {
        dim: [row] if dim == "scenario" else [cell.labels[dim].index(label) for label in labels]
        for dim, labels in part.labels.items()
    }
    for name, (dims, values) in part.arrays.items():
        if "scenario" not in dims:
            dims, values = ("scenario", *dims), values[np.newaxis]
        if name not in cell.arrays:
            cell.arrays[name] = Array(dims, blank([len(cell.labels[dim]) for dim in dims], values.dtype.kind in "OU"))
        place(cell.arrays[name].values, [positions[dim] for dim in dims], values)


def _gather_scalars(parts: dict[str, Cell], weights: np.ndarray) -> dict[str, float | str]:
    def column(name: str) -> np.ndarray:
        return np.array([part.scalars.get(name, math.nan) for part in parts.values()], dtype=float)

    scalars = {name: value for part in parts.values() for name, value in part.scalars.items() if name in PROVENANCE}
    for name, variable in VARIABLES.items():
        if not variable.dims and (variable.units == "EUR" or name in MARKET_POWER):
            scalars[name] = float(weights @ column(name))
    profit, bound = float(scalars["expected_profit"]), float(scalars["profit_bound"])
    if math.isnan(bound):  # as with an extension's own objective
        profit = float(scalars["objective"])
        bound = float(scalars["objective_bound"])
    statuses = {str(part.scalars.get("status", "failed")) for part in parts.values()}
    causes = [f"scenario {name}: {part.scalars['cause']}" for name, part in parts.items() if part.scalars.get("cause")]
    warnings = (line for part in parts.values() for line in str(part.scalars.get("warnings", "")).splitlines())
    return scalars | {
        "warnings": "\n".join(dict.fromkeys(warnings)),
        "result_version": float(np.fmin.reduce(column("result_version"))),
        "gap": (bound - profit) / max(abs(profit), 1),
        "lerner_index": lerner_index(weights @ column("da_price_rise"), weights @ column("mean_da_price")),
        "fcr_lerner_index": lerner_index(weights @ column("fcr_price_rise"), weights @ column("mean_fcr_price")),
        "verified": float(column("verified").min()),
        "solve_seconds": float(column("solve_seconds").sum()),
        "status": next((status for status in _WORST_FIRST if status in statuses), min(statuses)),
        "cause": "; ".join(causes),
        "independent": 1.0,
        "cvar": math.nan,
    }
