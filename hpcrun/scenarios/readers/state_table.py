"""Reads a state from a table with a row for each station and a column for each key."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import yaml

from hpcrun.config.faults import MAX_MESSAGES, KeyPath, Origin, unknown
from hpcrun.config.validation import validate
from hpcrun.errors import InputError
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.readers.state_keys import key_for, keys_named, with_bracketed_unit
from hpcrun.scenarios.state import UnitState
from hpcrun.tables import numbers
from hpcrun.tables.cells import Table
from hpcrun.tables.grid import Grid, find_grid, is_remark
from hpcrun.tables.hours import hours_after_midnight
from hpcrun.tables.quantities import Quantities
from hpcrun.tables.units import HOURS, PERCENT, PLAIN_NUMBER, PRICE, Measure, split_amount, split_brackets, split_key
from hpcrun.tables.words import SUMMARY, folded
from hpcrun.tables.zones import zone_in_titles

_NAME_HEADINGS = ("station", "unit", "plant", "name", "reservoir")


def check_station_count(names: list[str], case: Case, source: str) -> None:
    """Far too many names are another file altogether, and not worth a message each."""
    units = case.system.units
    if len(names) > len(units) + MAX_MESSAGES:
        first = next((name for name in names if name not in units), names[0])
        raise InputError(
            f"{source}: names {len(names):,} stations, such as {first[:40]!r}, but the case has {len(units)} units"
        )


def state_of_tables(tables: list[Table], case: Case, notes: list[str]) -> tuple[dict[str, Any], Origin]:
    """Plain data in the keys' own units, which is still to be validated."""
    table = _state_table(tables, notes)
    grid = find_grid(table, lambda cell: _is_key(cell) or folded(cell) in _NAME_HEADINGS, notes)
    grid = replace(grid, names=list(map(with_bracketed_unit, grid.names)))
    naming = _naming_column(grid, case)
    check_station_count(grid.cells(naming), case, table.source)
    grid = _station_rows(grid, naming, case)
    data: dict[str, Any] = {}
    lines: dict[KeyPath, int] = {}
    for row, name in zip(grid.rows, grid.cells(naming), strict=True):
        if not name or name in data:
            raise InputError(f"{table.place(row)}: {f'{name} is given twice' if name else 'the row names no station'}")
        data[name] = {}
        lines[(name,)] = table.lines[row]
    quantities = Quantities(grid)
    for column in _key_columns(grid, {naming, *quantities.unit_columns}):
        for position, entry in enumerate(data.values()):
            cell = grid.cells(column)[position]
            if not numbers.is_missing(cell):
                _add(entry, quantities, column, position)
            elif cell.strip("-"):
                notes.append(f"{grid.placer(column)(position)}: {cell!r} gives no value, so the case's is used")
    grid.pass_over(column for column in quantities.unused_columns if column != naming)
    return data, Origin(table.source, lines)


def _is_key(heading: str) -> bool:
    return bool(_spread_path(heading) or keys_named(with_bracketed_unit(heading)))


def _spread_path(heading: str) -> list[str]:
    """A key that holds a mapping may be spread over columns, as in `generators.G1.capacity_mw`."""
    path = split_brackets(heading)[0].split(".")
    return path if len(path) > 1 and all(path) and path[0] in UnitState.model_fields else []


def _state_table(tables: list[Table], notes: list[str]) -> Table:
    with_keys = [table for table in tables if any(_is_key(cell) for cells in table.rows[:100] for cell in cells)]
    if len(with_keys) > 1:
        raise InputError(f"{with_keys[1].source}: is a second state in this file; keep one")
    chosen = (with_keys or tables)[0]
    notes += [f"{table.source} holds no state and is not read" for table in tables if table is not chosen]
    return chosen


def _naming_column(grid: Grid, case: Case) -> int:
    units = {folded(name) for name in case.system.units}
    top = replace(grid, rows=grid.rows[: len(units) + MAX_MESSAGES])
    headed = [place for place, name in enumerate(grid.names) if folded(name) in _NAME_HEADINGS]
    return max([*headed, *range(len(grid.names))], key=lambda at: sum(folded(c) in units for c in top.cells(at)))


def _station_rows(grid: Grid, naming: int, case: Case) -> Grid:
    units = {folded(name) for name in case.system.units}
    named = zip(grid.rows, grid.cells(naming), strict=True)
    others = {row: grid.table.rows[row] for row, name in named if folded(name) not in units}
    grid = grid.without_remarks([row for row, cells in others.items() if is_remark(cells)])
    sums = [row for row in grid.rows if any(map(SUMMARY.fullmatch, others.get(row, [])))]
    return grid.without_rows(sums, "of sums")


def _key_columns(grid: Grid, taken: set[int]) -> list[int]:
    """A column of text is named in a note. One of numbers is refused, unless it is known or only counts the rows."""
    rest = [column for column in range(len(grid.names)) if column not in taken]
    found = [column for column in rest if _is_key(grid.names[column])]
    others = [column for column in rest if column not in found]
    for column in others:
        if grid.has_numbers(column) and not grid.counts_rows(column):
            raise InputError(f"{grid.header_place}: {unknown('column', grid.names[column], UnitState.model_fields)}")
    if not found:
        raise InputError(f"{grid.header_place}: has none of the columns {', '.join(UnitState.model_fields)}")
    grid.pass_over(others)
    return found


def _add(entry: dict[str, Any], quantities: Quantities, column: int, position: int) -> None:
    """Puts a cell's value under its key."""
    path, value = _read_cell(quantities, column, position)
    for name in path[:-1]:
        entry = entry.setdefault(name, {}) if isinstance(entry, dict) else entry
    if not isinstance(entry, dict) or path[-1] in entry:
        raise InputError(f"{quantities.grid.header_place}: two columns give {path[0]}")
    entry[path[-1]] = value


def _read_cell(quantities: Quantities, column: int, position: int) -> tuple[list[str], Any]:
    """The path of keys that a cell belongs under, and its value in that key's unit."""
    grid = quantities.grid
    cell = grid.cells(column)[position]
    place = grid.placer(column)(position)
    heading = grid.names[column]
    path = _spread_path(heading)
    number, in_cell = _amount(grid, cell)
    kinds = {split_key(path[-1])[1]} if path else set(keys_named(heading))
    stated = list(quantities.stated(column, grid.rows[position], in_cell, kinds))
    is_in_full = bool(path or key_for(heading, None))
    path = path or [_key(quantities, heading, stated)]
    kind = split_key(path[-1])[1]
    if kind == PLAIN_NUMBER:
        return path, _written_out(cell, path[0], place)
    if is_in_full and not stated and kind != PRICE:  # the key's own unit, whatever a title says
        stated = [Measure(kind, kind, 1)]
    factor = quantities.factor(kind, stated, place)
    quantities.check_brackets(heading, kind)
    if cell.startswith("{"):
        if factor != 1:
            raise InputError(f"{place}: a mapping is not converted; give it in {kind}")
        return path, _written_out(cell, path[0], place)
    _require_no_shares(grid, column, kind, place)
    if not cell.startswith("["):
        return path, float(grid.numbers([number], lambda _: place)[0] * factor)
    values = grid.numbers(_items(grid, cell, place), lambda _: place) * factor
    if np.isnan(values).any():
        raise InputError(f"{place}: the list has a gap")
    return path, values.tolist()


def _amount(grid: Grid, cell: str) -> tuple[str, Measure | None]:
    if (hours := hours_after_midnight(cell)) is None:
        return split_amount(cell)
    if zone := zone_in_titles(grid.asides):
        grid.notes.append(f"{grid.table.source}: times of day are read on the case's clock, though it names {zone}")
    return f"{hours:.12f}", Measure("a time of day", HOURS, 1)


def _key(quantities: Quantities, heading: str, stated: list[Measure]) -> str:
    keys = keys_named(heading)
    measure = next(iter(stated or quantities.in_asides(keys)), None)
    if key := key_for(heading, None) or (measure and keys.get(measure.kind)):
        return key
    cause = f"; its unit is {measure.text}" if measure else ""
    raise InputError(f"{quantities.grid.header_place}: {unknown('column', heading, UnitState.model_fields)}{cause}")


def _require_no_shares(grid: Grid, column: int, kind: str, place: str) -> None:
    if kind == PERCENT and numbers.may_be_shares(cell for cell in grid.cells(column) if not numbers.is_missing(cell)):
        raise InputError(
            f"{place}: no level is above {numbers.MOST_SHARE:g}, so these may be shares; write 70 or 70% for 70%"
        )


def _items(grid: Grid, cell: str, place: str) -> list[str]:
    """The numbers of a list. A comma between digits is a decimal mark where semicolons or `, ` separate them."""
    body = cell.strip("[] ,")
    is_tight = re.search(r"\d,\d", body)
    has_decimal_commas = grid.decimal_mark == "," or (grid.decimal_mark is None and grid.table.separator == ";")
    if ";" in body:
        items = body.split(";")
    elif not is_tight or "." in body:
        items = body.split(",")
    elif ", " in body and has_decimal_commas:
        items = body.split(", ")
    elif ", " not in body and (not has_decimal_commas or body.count(",") > 1):
        items = body.split(",")
    else:
        raise InputError(f"{place}: {cell[:40]!r} is ambiguous: its commas may be decimal marks; write [10.5, 20.5]")
    items = [item.strip() for item in items] if body else []
    if any(" " in item for item in items):
        raise InputError(f"{place}: {cell[:40]!r} needs commas between its numbers, as in [10.5, 20.5]")
    return items


def _written_out(cell: str, key: str, place: str) -> Any:
    """Names, or a mapping, as YAML writes them on one line. A list of names needs no brackets."""
    if not cell.startswith(("[", "{")):
        is_list = not validate(UnitState, {key: []})[1]
        return re.split(r"\s*[,;]\s*", cell) if is_list else cell
    try:
        return yaml.load(cell, yaml.BaseLoader)  # all text, which the state's own checks convert
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{place}: {cell[:40]!r} is neither a list nor a mapping") from error
