"""Reads a state from a mapping, a YAML file, a table or a DataFrame."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcrun.config.faults import Fault, KeyPath, Origin, unknown
from hpcrun.config.fields import shown
from hpcrun.config.validation import validate
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.state import State, UnitState, WaterCuts, cut_faults, state_faults
from hpcrun.tables.cells import Table
from hpcrun.tables.grid import (
    SUMMARY,
    Grid,
    find_grid,
    folded,
    frame_table,
    is_remark,
    spelled_as,
    tables_in,
    without_unit,
)

FORMAT_VERSION = 1

_WHOLE_RIVER = ("format_version", "water_cuts")
_YAML_SUFFIXES = (".yaml", ".yml", ".json")
_NAME_HEADINGS = ("station", "unit", "plant", "name", "reservoir")
_KEYS = {folded(key): key for key in UnitState.model_fields} | {
    **dict.fromkeys(("levelhm3", "storagehm3", "initiallevelhm3", "volumehm3", "levelmm3"), "initial_hm3"),
    **dict.fromkeys(("levelpercent", "fillpercent", "initiallevelpercent"), "initial_percent"),
    "dischargem3s": "prior_discharge_m3s",
    "availablemw": "capacity_mw",
}


def read_state(source: Any, case: Case) -> State:
    """Raises InputError with every fault, each at its line."""
    if source is None:
        return State()
    data, origin = _plain(source, case)
    if not isinstance(data, Mapping):
        raise InputError(f"{origin.name}: must hold an entry for each station, not {shown(data)}")
    data = dict(data)
    if (version := data.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        origin.refuse([Fault(("format_version",), f"this hpcrun reads version {FORMAT_VERSION}, not {shown(version)}")])
    state = State()
    cuts, found = validate(WaterCuts, {"water_cuts": data.pop("water_cuts", ())})
    origin.refuse(found)
    state.water_cuts = cuts.water_cuts
    whole_file = origin
    data, origin = _by_station(data, origin, case)
    faults, written = [], {}
    for given, entry in data.items():
        name = spelled_as(str(given), case.system.units)
        if name not in case.system.units:
            faults.append(Fault((str(given),), unknown("unit", name, case.system.units)))
        elif name in state:
            faults.append(Fault((str(given),), f"{name} is given twice"))
        written[name] = str(given)
        state[name], found = validate(UnitState, _with_known_keys(entry))
        faults += [Fault((str(given), *fault.path), fault.cause) for fault in found]
    origin.refuse(faults)
    origin.refuse(Fault((written[str(f.path[0])], *f.path[1:]), f.cause) for f in state_faults(case, state))
    whole_file.refuse(cut_faults(case, state))
    return state


def state_origin(source: Any, case: Case) -> Origin:
    """Of a valid state: the line of each unit and of each of its keys, in the case's spelling."""
    data, origin = _plain(source, case)
    origin = _by_station({key: data[key] for key in data if key not in _WHOLE_RIVER}, origin, case)[1]
    lines: dict[KeyPath, int] = {}
    for given, entry in read_state(source, case).items():
        written = next((path[0] for path in origin.lines if spelled_as(str(path[0]), case.system.units) == given), "")
        for key in entry.model_fields_set:
            if line := origin.line_of(Fault((written, key), "")):
                lines[given, key] = line
    return replace(origin, lines=lines)


def _plain(source: Any, case: Case) -> tuple[Any, Origin]:
    if isinstance(source, Mapping):
        return source, Origin("state")
    if isinstance(source, pd.DataFrame):
        return _from_tables([frame_table(source, "state")], case)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"state: must be a file, a mapping or a DataFrame, not {type(source).__name__}")
    if (path := Path(source)).suffix.lower() not in _YAML_SUFFIXES:
        return _from_tables(tables_in(path), case)
    document = read_yaml(path)
    document.origin.refuse(document.faults)
    return document.data, document.origin


def _key_of(heading: str) -> str | None:
    """A unit in brackets may be the key's own over again, as in `initial_hm3 (hm3)`."""
    word, bare = folded(heading), folded(without_unit(heading))
    return _KEYS.get(word) or (_KEYS.get(bare) if bare.endswith(word[len(bare) :]) else None)


def _with_known_keys(entry: Any) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    renamed = {_key_of(str(key)) or key: _as_list(value) for key, value in entry.items()}
    return renamed if len(renamed) == len(entry) else dict(entry)


def _as_list(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _by_station(data: dict[Any, Any], origin: Origin, case: Case) -> tuple[dict[Any, Any], Origin]:
    """A state may also be laid out as a scenario is: by key, then by station."""
    if not all(_key_of(str(key)) and key not in case.system.units for key in data):
        return data, origin
    turned: dict[Any, Any] = {}
    lines: dict[KeyPath, int] = {}
    for key, entries in data.items():
        if not isinstance(entries, Mapping):
            origin.refuse([Fault((key,), f"must be a mapping of stations to values, not {shown(entries)}")])
        for name, value in entries.items():
            turned.setdefault(name, {})[key] = value
            if line := origin.line_of(Fault((key, str(name)), "")):
                lines[str(name), key] = lines[(str(name),)] = line
    return turned, replace(origin, lines=lines)


def _from_tables(tables: list[Table], case: Case) -> tuple[dict[str, Any], Origin]:
    with_keys = [table for table in tables if any(_key_of(cell) for cells in table.rows for cell in cells)]
    if len(with_keys) > 1:
        raise InputError(f"{with_keys[1].source}: is a second state in this file; keep one")
    table = (with_keys or tables)[0]
    grid = find_grid(table, lambda cell: bool(_key_of(cell)) or folded(cell) in _NAME_HEADINGS)
    units = {folded(name) for name in case.system.units}
    headed = [place for place, name in enumerate(grid.names) if folded(name) in _NAME_HEADINGS]
    naming = max([*headed, *range(len(grid.names))], key=lambda at: sum(folded(c) in units for c in grid.cells(at)))

    def is_data(cells: list[str], name: str) -> bool:
        return folded(name) in units or not (is_remark(cells) or any(map(SUMMARY.fullmatch, cells[: naming + 1])))

    named_rows = zip(grid.rows, grid.cells(naming), strict=True)
    grid = replace(grid, rows=[row for row, name in named_rows if is_data(table.rows[row], name)])
    columns = {key: _column(grid, place, key) for key, place in _key_columns(grid, naming).items()}
    data: dict[str, Any] = {}
    lines: dict[KeyPath, int] = {}
    for place, (row, name) in enumerate(zip(grid.rows, grid.cells(naming), strict=True)):
        if not name or name in data:
            raise InputError(f"{table.place(row)}: {f'{name} is given twice' if name else 'the row names no station'}")
        data[name] = {key: values[place] for key, values in columns.items() if values[place] is not None}
        lines[(name,)] = table.lines[row]
    return data, Origin(table.source, lines)


def _key_columns(grid: Grid, naming: int) -> dict[str, int]:
    """Columns of text are remarks. One of numbers is refused, unless it is known or only counts the rows."""
    found: dict[str, int] = {}
    for place, name in enumerate(grid.names):
        key = _key_of(name)
        if key in found:
            raise InputError(f"{grid.header_place}: two columns give {key}")
        if key:
            found[key] = place
        elif place != naming and grid.has_numbers(place) and not grid.counts_rows(place):
            raise InputError(f"{grid.header_place}: {unknown('column', name, UnitState.model_fields)}")
    if not found:
        raise InputError(f"{grid.header_place}: has none of the columns {', '.join(UnitState.model_fields)}")
    return found


def _column(grid: Grid, column: int, key: str) -> list[Any]:
    """A cell holds a number, a series as in `[1, 2]`, or nothing."""
    cells = grid.cells(column)

    def place(row: int) -> str:
        return f"{grid.table.place(grid.rows[row])}, {grid.names[column]}"

    values = grid.values(["" if cell.startswith("[") else cell for cell in cells], place)
    is_fraction = key == "initial_percent" and 0 < np.nanmax(values, initial=0) <= 1
    if is_fraction and not any(cell.endswith("%") for cell in cells):
        raise InputError(
            f"{place(0)}: no level is above 1, so these may be shares; write 70 for 70%, as a plain number"
        )
    return [
        [item for item in cell.strip("[]").split(",") if item.strip()]
        if cell.startswith("[")
        else (None if np.isnan(value) else float(value))
        for cell, value in zip(cells, values, strict=True)
    ]
