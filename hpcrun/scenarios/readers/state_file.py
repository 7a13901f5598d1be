"""Reads a state from a mapping, a YAML file, a table or a DataFrame."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hpcrun.config.faults import Fault, KeyPath, Origin, unknown
from hpcrun.config.fields import shown
from hpcrun.config.validation import validate
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.readers.state_keys import key_for
from hpcrun.scenarios.readers.state_table import check_station_count, state_of_tables
from hpcrun.scenarios.state import State, UnitState, WaterCuts, cut_faults, state_faults
from hpcrun.tables.frames import frame_table
from hpcrun.tables.grid import tables_in
from hpcrun.tables.hours import hours_after_midnight
from hpcrun.tables.units import HOURS, split_key, split_unit
from hpcrun.tables.words import spelled_as

FORMAT_VERSION = 1

_WHOLE_RIVER = ("format_version", "water_cuts")
_YAML_SUFFIXES = (".yaml", ".yml", ".json")


def read_state(source: Any, case: Case) -> State:
    """Raises InputError with every fault, each at its line."""
    if source is None:
        return State()
    notes: list[str] = []
    data, origin = _plain(source, case, notes)
    if not isinstance(data, Mapping):
        raise InputError(f"{origin.name}: must hold an entry for each station, not {shown(data)}")
    data = dict(data)
    if (version := data.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        origin.refuse([Fault(("format_version",), f"this hpcrun reads version {FORMAT_VERSION}, not {shown(version)}")])
    state = State()
    state.notes = tuple(dict.fromkeys(notes))
    cuts, found = validate(WaterCuts, {"water_cuts": data.pop("water_cuts", ())})
    origin.refuse(found)
    state.water_cuts = cuts.water_cuts
    whole_file = origin
    data, origin = _by_station(data, origin, case)
    check_station_count(list(map(str, data)), case, origin.name)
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
    data, origin = _plain(source, case, [])
    origin = _by_station({key: data[key] for key in data if key not in _WHOLE_RIVER}, origin, case)[1]
    lines: dict[KeyPath, int] = {}
    for given, entry in read_state(source, case).items():
        written = next((path[0] for path in origin.lines if spelled_as(str(path[0]), case.system.units) == given), "")
        for key in entry.model_fields_set:
            if line := origin.line_of(Fault((written, key), "")):
                lines[given, key] = line
    return replace(origin, lines=lines)


def _plain(source: Any, case: Case, notes: list[str]) -> tuple[Any, Origin]:
    if isinstance(source, Mapping):
        return source, Origin("state")
    if isinstance(source, pd.DataFrame):
        return state_of_tables([frame_table(source, "state")], case, notes)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"state: must be a file, a mapping or a DataFrame, not {type(source).__name__}")
    if (path := Path(source)).suffix.lower() not in _YAML_SUFFIXES:
        return state_of_tables(tables_in(path, notes), case, notes)
    document = read_yaml(path)
    document.origin.refuse(document.faults)
    if isinstance(document.data, list) and path.suffix.lower() == ".json":
        return state_of_tables(tables_in(path, notes), case, notes)
    return document.data, document.origin


def _key_of(heading: str) -> str | None:
    """Outside a table nothing is converted, so a unit must be the key's own."""
    measure = split_unit(heading)[1]
    return key_for(heading, measure) if measure is None or measure.factor == 1 else None


def _with_known_keys(entry: Any) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    renamed = {_key_of(str(key)) or key: value for key, value in entry.items()}
    renamed = {key: _plain_value(str(key), value) for key, value in renamed.items()}
    return renamed if len(renamed) == len(entry) else dict(entry)


def _plain_value(key: str, value: Any) -> Any:
    if split_key(key)[1] == HOURS and (hours := hours_after_midnight(str(value))) is not None:
        return hours
    if isinstance(value, Mapping):
        return {name: _plain_value(str(name), inner) for name, inner in value.items()}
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
