"""Finds the columns of scenarios in a long table or a wide one."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcrun.errors import InputError
from hpcrun.scenarios.readers.columns import (
    CONSTANTS,
    ONLY_SCENARIO,
    Column,
    names_days,
    names_scenarios,
    period_rank,
    place_among,
    scenario_name,
    series_named,
    unit_factor,
    unknown_series,
)
from hpcrun.scenarios.readers.periods import is_period, is_time
from hpcrun.tables.cells import Table
from hpcrun.tables.grid import SUMMARY, TOTAL, Grid, find_grid, is_remark, without_unit


def columns_of_tables(tables: list[Table], fits: Callable[[int], bool], notes: list[str]) -> Iterator[Column]:
    """`fits` says whether a scenario can have that many values, which tells rows from columns if no heading does."""
    with_data = [table for table in tables if sum(bool(re.search(r"\d", "".join(row[1:]))) for row in table.rows) > 1]
    for table in tables:
        if with_data and table not in with_data and not _sheet_series(table):
            notes.append(f"{table.source} holds no scenarios and is not read")
            continue
        grid = _data_rows(find_grid(table, _is_heading), notes)
        if any(series_named(name) not in (None, *CONSTANTS) for name in grid.names) or _is_long(grid):
            yield from _long(grid)
        else:
            yield from _wide(grid, _sheet_series(table) or "da_price", fits)


def _is_heading(cell: str) -> bool:
    return series_named(cell) not in (None, *CONSTANTS) or names_scenarios(cell) or period_rank(cell) is not None


def _sheet_series(table: Table) -> str | None:
    """A wide table's series is the name of its sheet, or else of its file."""
    sheet = re.search(r", sheet '(.*)'$", table.source)
    return series_named(sheet[1] if sheet else Path(table.source).stem)


def _data_rows(grid: Grid, notes: list[str]) -> Grid:
    rows = [row for row in grid.rows if not is_remark(grid.table.rows[row])]
    if not rows:
        raise InputError(f"{grid.header_place}: there are no rows of numbers below the header")
    if remarks := sorted(set(grid.rows) - set(rows)):
        notes.append(f"{grid.table.source}: {grid.table.describe(remarks)} without values left out")
    return replace(grid, rows=rows)


def _is_long(grid: Grid) -> bool:
    """Without a known series, a table with both kinds of label is still long, as is a list of probabilities."""
    others = [name for name in grid.names if name and not names_scenarios(name)]
    has_periods = any(period_rank(name) is not None for name in others)
    return any(map(names_scenarios, grid.names)) and (has_periods or all(map(series_named, others)))


def _period_columns(grid: Grid) -> list[int]:
    """The best first. A first column of times holds periods whatever its heading."""
    ranks = {place: rank for place, name in enumerate(grid.names) if (rank := period_rank(name)) is not None}
    if not ranks and not names_scenarios(grid.names[0]) and is_time(grid.cells(0)[0]):
        return [0]
    return sorted(ranks, key=ranks.__getitem__)


def _without_sums(grid: Grid, labels: int | None) -> Grid:
    """A sum has no period. A scenario may well be called `mean`."""
    if labels is None:
        return grid
    labelled = zip(grid.rows, grid.cells(labels), strict=True)
    is_sum = {row: not is_period(cell) and any(map(SUMMARY.fullmatch, grid.table.rows[row])) for row, cell in labelled}
    return replace(grid, rows=[row for row in grid.rows if not is_sum[row]])


def _long(grid: Grid) -> Iterator[Column]:
    """A row for each scenario and period, and a column for each series."""
    periods = _period_columns(grid)
    scenario = next((place for place, name in enumerate(grid.names) if names_scenarios(name)), None)
    if scenario is None and len(periods) > 1 and names_days(grid.names[periods[-1]]):
        scenario = periods.pop()
    grid = _without_sums(grid, periods[0] if periods else None)
    groups = _scenario_rows(grid, scenario)
    for column, heading in enumerate(grid.names):
        if column == scenario or column in periods:
            continue
        if (series := series_named(heading)) is None:
            if grid.has_numbers(column) and not grid.counts_rows(column):
                raise InputError(f"{grid.header_place}: {unknown_series(heading)}")
            continue
        values = _numbers(grid, column) * unit_factor(series, heading, grid.header_place)
        for name, places in groups.items():
            part = replace(grid, rows=[grid.rows[place] for place in places])
            labels, label_heading = (part.cells(periods[0]), grid.names[periods[0]]) if periods else (None, "")
            yield Column(series, name, labels, label_heading, values[places], _placer(part, column))


def _scenario_rows(grid: Grid, column: int | None) -> dict[str, list[int]]:
    """A blank name continues the one above, as a merged cell does."""
    groups: dict[str, list[int]] = defaultdict(list)
    name = ONLY_SCENARIO if column is None else ""
    for place, cell in enumerate([""] * len(grid.rows) if column is None else grid.cells(column)):
        if not (name := scenario_name(cell) or name):
            raise InputError(f"{grid.table.place(grid.rows[place])}: the row names no scenario")
        groups[name].append(place)
    return {name: places for name, places in groups.items() if not TOTAL.fullmatch(name)}


def _placer(grid: Grid, column: int) -> Callable[[int], str]:
    return lambda place: f"{grid.table.place(grid.rows[place])}, {grid.names[column]}"


def _numbers(grid: Grid, column: int) -> np.ndarray:
    return grid.values(grid.cells(column), _placer(grid, column))


def _wide(grid: Grid, series: str, fits: Callable[[int], bool]) -> Iterator[Column]:
    """One series, with periods down and scenarios across, or the other way round."""
    title = " ".join(cell for cells in grid.table.rows[: grid.header_row] for cell in cells)
    unit_factor(series, title, grid.table.place(0))
    if _has_periods_across(grid, fits):
        return _scenarios_down(grid, series)
    return _scenarios_across(grid, series)


def _has_periods_across(grid: Grid, fits: Callable[[int], bool]) -> bool:
    down, _, across = grid.names[0].partition("\\")
    if any(map(names_scenarios, [down, *grid.names[1:2]])) or period_rank(across) is not None:
        return True
    if (period_rank(down) is not None and not names_days(down)) or names_scenarios(across):
        return False
    headings = [name for name in grid.names[1:] if series_named(name) not in CONSTANTS]
    could_be_across = all(map(is_period, headings)) and fits(len(headings))
    if could_be_across and fits(len(grid.rows)) and all(map(is_period, grid.cells(0))):
        raise InputError(f"{grid.header_place}: head the first column `period` or `scenario`, to say which it holds")
    return could_be_across


def _scenarios_across(grid: Grid, series: str) -> Iterator[Column]:
    labelled = _period_columns(grid)
    if not labelled and (not grid.names[0].partition("\\")[0] or grid.counts_rows(0)):
        labelled = [0]
    labels = labelled[0] if labelled else None
    first_cells = zip(grid.rows, grid.cells(min(labelled, default=0)), strict=True)
    constants = {row: name for row, cell in first_cells if (name := series_named(cell)) in CONSTANTS}
    body = _without_sums(replace(grid, rows=[row for row in grid.rows if row not in constants]), labels)
    for column, heading in enumerate(grid.names):
        is_text = any(body.cells(column)) and not body.has_numbers(column)
        if column in labelled or is_text or TOTAL.fullmatch(heading) or not (heading or any(body.cells(column))):
            continue
        if not heading or series_named(heading):
            cause = f"{heading} must be a row here, as each column is a scenario" if heading else "a column has no name"
            raise InputError(f"{grid.header_place}: {cause}")
        name, values = scenario_name(without_unit(heading)), _numbers(body, column)
        periods, period_heading = (None, "") if labels is None else (body.cells(labels), grid.names[labels])
        factor = unit_factor(series, heading.removeprefix(without_unit(heading)), grid.header_place)
        yield Column(series, name, periods, period_heading, values * factor, _placer(body, column))
        for row, constant in constants.items():
            cell = replace(grid, rows=[row])
            yield Column(str(constant), name, None, "", _numbers(cell, column), _placer(cell, column))


def _scenarios_down(grid: Grid, series: str) -> Iterator[Column]:
    naming = next((place for place, name in enumerate(grid.names) if names_scenarios(name)), 0)
    others = [place for place in range(naming + 1, len(grid.names)) if grid.has_numbers(place)]
    constants = {place: name for place in others if (name := series_named(grid.names[place]))}
    periods = [place for place in others if place not in constants and not SUMMARY.fullmatch(grid.names[place])]
    labels = [without_unit(grid.names[place]) for place in periods]
    values = {place: _numbers(grid, place) for place in [*periods, *constants]}
    for row, name in enumerate(map(scenario_name, grid.cells(naming))):
        line = grid.table.place(grid.rows[row])
        if not name:
            raise InputError(f"{line}: the row names no scenario")
        if TOTAL.fullmatch(name):
            continue
        across = np.array([values[place][row] for place in periods])
        yield Column(series, name, labels, "", across, place_among(line, labels))
        for place, constant in constants.items():
            yield Column(constant, name, None, "", values[place][row : row + 1], place_among(line, [grid.names[place]]))
