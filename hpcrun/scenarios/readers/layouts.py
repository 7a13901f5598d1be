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
    Column,
    Labels,
    check_scenario_count,
    is_other_quantity,
    kind_of,
    lacks_name,
    names_scenarios,
    place_among,
    require_one_area,
    scenario_name,
    series_named,
    unknown_series,
)
from hpcrun.scenarios.readers.period_columns import PeriodColumns, find_period_columns
from hpcrun.tables.cells import Table
from hpcrun.tables.date_parts import with_joined_dates
from hpcrun.tables.grid import Grid, filled_down, find_grid, is_amount, is_remark
from hpcrun.tables.periods import DAYS, is_period, is_time, period_rank
from hpcrun.tables.quantities import Quantities
from hpcrun.tables.units import split_brackets, split_unit
from hpcrun.tables.words import SUMMARY, TOTAL, folded, spaced
from hpcrun.tables.zones import zone_in_titles, zone_named_in

_SERIES_HEADINGS = ("series", "product", "market", "variable", "quantity", "type")
_NOT_DAY_AHEAD = re.compile(r"(?<![a-z])(fcr|[am]frr|intraday|imbalance)", re.IGNORECASE)


def columns_of_tables(tables: list[Table], fits: Callable[[int], bool], notes: list[str]) -> Iterator[Column]:
    """`fits` says whether a scenario can have that many values, which tells rows from columns if no heading does."""
    has_data = [sum(any(map(is_amount, cells)) for cells in table.rows[:100]) > 1 for table in tables]
    for table, is_data in zip(tables, has_data, strict=True):
        series = _sheet_series(table)
        if any(has_data) and not is_data and not series:
            notes.append(f"{table.source} holds no scenarios and is not read")
            continue
        grid, date_parts = _grid_of(table, notes)
        periods = find_period_columns(grid, date_parts)
        if any(series_named(name) not in (None, *CONSTANTS) for name in grid.names) or _is_long(grid):
            yield from _long(grid, periods, series)
            continue
        if series is None and (sum(has_data) > 1 or _NOT_DAY_AHEAD.search(" ".join(grid.asides))):
            notes.append(f"{table.source} is read as da_price; name the sheet or the file as its series")
        if _has_periods_across(grid, fits):
            yield from _scenarios_down(grid, series or "da_price")
        else:
            yield from _scenarios_across(grid, periods, series or "da_price")


def _is_heading(cell: str) -> bool:
    return series_named(cell) not in (None, *CONSTANTS) or names_scenarios(cell) or period_rank(cell) is not None


def _sheet_series(table: Table) -> str | None:
    """A wide table's series is the name of its sheet, or else of its file."""
    sheet = re.search(r", (?:sheet|list) '(.*)'$", table.source)
    return series_named(sheet[1] if sheet else Path(table.source).stem)


def _grid_of(table: Table, notes: list[str]) -> tuple[Grid, list[int]]:
    """Also the columns of years, months and days, which have become one of dates."""
    table, date_parts = with_joined_dates(table, weeks=False)
    grid = find_grid(table, _is_heading, notes)
    grid = grid.without_remarks([row for row in grid.rows if is_remark(table.rows[row])])
    if _has_row_numbers(grid):
        rest = replace(table, rows=[cells[1:] or [""] for cells in table.rows])
        return replace(grid, table=rest, names=grid.names[1:]), [column - 1 for column in date_parts]
    return grid, date_parts


def _has_row_numbers(grid: Grid) -> bool:
    """pandas puts its index before the table's own labels."""
    if grid.names[0] or len(grid.names) < 3 or not grid.counts_rows(0):
        return False
    is_labelled = any(names_scenarios(name) or period_rank(name) not in (None, DAYS) for name in grid.names)
    is_turned = not grid.has_numbers(1) and all(map(is_period, grid.names[2:]))
    return is_labelled or is_turned or not grid.names[1] or is_time(grid.cells(1)[0])


def _is_long(grid: Grid) -> bool:
    """Without a known series, a table with both kinds of label is still long, as is a list of probabilities."""
    others = [name for name in grid.names if name and not names_scenarios(name)]
    has_periods = any(period_rank(name) not in (None, DAYS) for name in others)
    has_dates = any(period_rank(name) == DAYS for name in others) and sum(map(is_period, others)) < 2
    is_labelled = any(map(names_scenarios, grid.names)) and (has_periods or has_dates or all(map(series_named, others)))
    return is_labelled or _series_column(grid) is not None


def _series_column(grid: Grid) -> int | None:
    """The column that says which series each row's one value is of."""
    headed = (column for column, name in enumerate(grid.names) if folded(name) in _SERIES_HEADINGS)
    named = (at for at in headed if any(series_named(cell) or _NOT_DAY_AHEAD.search(cell) for cell in grid.cells(at)))
    return next(named, None)


def _without_sums(grid: Grid, labels: int | None) -> Grid:
    """A sum has no period. A scenario may well be called `mean`."""
    if labels is None:
        return grid
    unlabelled = [row for row, cell in zip(grid.rows, grid.cells(labels), strict=True) if not is_period(cell)]
    sums = [row for row in unlabelled if any(map(SUMMARY.fullmatch, grid.table.rows[row]))]
    return grid.without_rows(sums, "of sums")


def _without_totals(grid: Grid, names: int) -> Grid:
    named = zip(grid.rows, grid.cells(names), strict=True)
    return grid.without_rows([row for row, name in named if TOTAL.fullmatch(name)], "of sums")


def _long(grid: Grid, periods: PeriodColumns, sheet_series: str | None) -> Iterator[Column]:
    """A row for each scenario and period, and a column for each series or one that names the row's."""
    scenario = next((place for place, name in enumerate(grid.names) if names_scenarios(name)), None)
    grid = _without_sums(grid, periods.labels)
    if scenario is not None:
        grid = _without_totals(grid, scenario)
    labels = periods.read(grid)
    names = [""] * len(grid.rows) if scenario is None else _scenario_names(grid, scenario)
    quantities = Quantities(grid)
    naming = _series_column(grid)
    unread = []
    for column, heading in enumerate(grid.names):
        if column in (scenario, naming, *periods.all, *quantities.unit_columns):
            continue
        is_general = folded(split_unit(heading)[0]) in ("value", "price", "prices")
        series = (sheet_series if is_general else None) or series_named(heading)
        if naming is not None and is_general:
            row_headings = _row_headings(grid, naming)
        elif series:
            row_headings = [series] * len(grid.rows)
        else:
            _require_no_series(grid, column)
            unread.append(column)
            continue
        groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        for position, group in enumerate(zip(row_headings, names, strict=True)):
            groups[group].append(position)
        for (row_heading, name), positions in groups.items():
            series = series_named(row_heading) or row_heading
            part = replace(grid, rows=[grid.rows[position] for position in positions])
            stating = row_heading if is_general and split_unit(row_heading)[1] and naming is not None else heading
            values = quantities.read(column, kind_of(series), part.rows, stating)
            yield Column(series, name, labels and labels.at(positions), values, part.placer(column))
    grid.pass_over([*unread, *quantities.unused_columns])


def _row_headings(grid: Grid, column: int) -> list[str]:
    cells = filled_down(grid.cells(column))
    for position, cell in enumerate(cells):
        if series_named(cell) is None:
            raise InputError(f"{grid.placer(column)(position)}: {unknown_series(cell)}")
    return cells


def _require_no_series(grid: Grid, column: int) -> None:
    """Numbers under an unknown heading are more likely a misspelled series than a remark."""
    heading = grid.names[column]
    require_one_area(set(grid.cells(column)), f"{grid.header_place}, {heading}")
    is_aside = grid.counts_rows(column) or (is_other_quantity(heading) and not lacks_name(heading))
    if grid.has_numbers(column) and not is_aside:
        raise InputError(f"{grid.header_place}: {unknown_series(heading)}")


def _scenario_names(grid: Grid, column: int) -> list[str]:
    names = filled_down(list(map(scenario_name, grid.cells(column))))
    if not names[0]:
        raise InputError(f"{grid.table.place(grid.rows[0])}: the row names no scenario")
    check_scenario_count(len(set(names)), grid.table.source)
    return names


def _has_periods_across(grid: Grid, fits: Callable[[int], bool]) -> bool:
    down, _, across = grid.names[0].partition("\\")
    if any(map(names_scenarios, [down, *grid.names[1:]])) or period_rank(across) is not None:
        return True
    if period_rank(down) not in (None, DAYS) or names_scenarios(across):
        return False
    headings = [split_unit(name)[0] for name in grid.names[1:] if series_named(name) not in CONSTANTS]
    could_be_across = all(map(is_period, headings)) and fits(len(headings))
    if could_be_across and fits(len(grid.rows)) and all(map(is_period, grid.cells(0))):
        raise InputError(f"{grid.header_place}: head the first column `period` or `scenario`, to say which it holds")
    return could_be_across and bool(headings)


def _scenarios_across(grid: Grid, periods: PeriodColumns, series: str) -> Iterator[Column]:
    """One series, with a row for each period."""
    is_indexed = len(grid.names) > 1 and (not grid.names[0].partition("\\")[0] or grid.counts_rows(0))
    if periods.labels is None and is_indexed:
        periods = replace(periods, labels=0, all=[0, *periods.all])
        if heading := grid.names[0].partition("\\")[0]:
            grid.notes.append(f"{grid.header_place}: column {heading!r} counts the rows, and is read as their periods")
    first_cells = dict(zip(grid.rows, grid.cells(min(periods.all, default=0)), strict=True))
    constants = {row: cell for row, cell in first_cells.items() if series_named(cell) in CONSTANTS}
    body = _without_sums(replace(grid, rows=[row for row in grid.rows if row not in constants]), periods.labels)
    if not body.rows:
        raise InputError(f"{grid.header_place}: there are no rows of periods below the header")
    labels = periods.read(body)
    check_scenario_count(len(grid.names) - len(periods.all), grid.table.source)
    quantities = Quantities(replace(grid, rows=sorted([*body.rows, *constants])))
    for column, name in _scenario_columns(body, series, {*periods.all, *quantities.unit_columns}).items():
        yield Column(series, name, labels, quantities.read(column, kind_of(series), body.rows), body.placer(column))
        for row, label in constants.items():
            constant = str(series_named(label))
            shares_unit = kind_of(constant) == kind_of(series) and not split_unit(label)[1]
            value = quantities.read(column, kind_of(constant), [row], None if shares_unit else label)
            yield Column(constant, name, None, value, replace(grid, rows=[row]).placer(column))
    grid.pass_over(quantities.unused_columns)


def _scenario_columns(grid: Grid, series: str, taken: set[int]) -> dict[int, str]:
    """The scenarios' names by column. Other columns are named in a note, or refused."""
    kind = kind_of(series)
    found: dict[int, str] = {}
    others = []
    for column, heading in enumerate(grid.names):
        is_filled = any(grid.cells(column))
        if column in taken or not (heading or is_filled):
            continue
        is_other = is_other_quantity(heading, kind) or TOTAL.fullmatch(heading) or (not column and grid.counts_rows(0))
        if is_other or (is_filled and not grid.has_numbers(column)):
            others.append(column)
            continue
        if series_named(heading):
            raise InputError(f"{grid.header_place}: {heading} must be a row here, as each column is a scenario")
        if not heading and any(grid.names):
            raise InputError(f"{grid.header_place}: column {column + 1} has no name")
        if series == "da_price" and (_NOT_DAY_AHEAD.search(spaced(heading)) or lacks_name(heading)):
            raise InputError(
                f"{grid.header_place}: {heading} is no scenario of da_price; for several series, give each a sheet, "
                "or use a row for each scenario and period"
            )
        found[column] = scenario_name(_without_unit(heading)) or f"w{len(found) + 1}"
    grid.pass_over(others, f"to be a scenario, a column needs numbers in {kind}, and such a unit or another heading")
    return found


def _without_unit(heading: str) -> str:
    name, remark = split_brackets(heading)
    return name if split_unit(f"({remark})")[1] else heading


def _scenarios_down(grid: Grid, series: str) -> Iterator[Column]:
    """One series, with a row for each scenario."""
    naming = next((place for place, name in enumerate(grid.names) if names_scenarios(name)), 0)
    grid = _without_totals(grid, naming)
    check_scenario_count(len(grid.rows), grid.table.source)
    quantities = Quantities(grid)
    others = [at for at in range(len(grid.names)) if at != naming and at not in quantities.unit_columns]
    constants = {at: name for at in others if (name := series_named(grid.names[at]))}
    texts = {at: split_brackets(split_unit(grid.names[at])[0])[0] for at in others if at not in constants}
    periods = [at for at, text in texts.items() if is_period(text) or _may_be_period(grid, at, naming)]
    if not periods:
        raise InputError(f"{grid.header_place}: no column is headed by a period")
    zone = zone_named_in(f"{grid.names[naming]} {split_brackets(grid.names[periods[0]])[1]}")
    labels = Labels([texts[at] for at in periods], zone=zone or zone_in_titles(grid.asides))
    headings = {at: _without_zone(grid.names[at]) for at in periods}
    values = {at: quantities.read(at, kind_of(constant)) for at, constant in constants.items()}
    for position, (row, label) in enumerate(zip(grid.rows, grid.cells(naming), strict=True)):
        line = grid.table.place(row)
        if not (name := scenario_name(_without_unit(label))):
            raise InputError(f"{line}: the row names no scenario")
        # The unit may stand in the corner, by the scenario's name, or by each period.
        stating = next((text for text in (label, grid.names[naming]) if split_unit(text)[1]), None)
        across = [quantities.read(at, kind_of(series), [row], stating or headings[at]) for at in periods]
        yield Column(series, name, labels, np.concatenate(across), place_among(line, labels.texts))
        for at, constant in constants.items():
            yield Column(constant, name, None, values[at][[position]], place_among(line, [grid.names[at]]))
    grid.pass_over([*(at for at in texts if at not in periods), *quantities.unused_columns])


def _may_be_period(grid: Grid, column: int, naming: int) -> bool:
    """Numbers under a heading that is not understood are refused as a period, rather than left out."""
    heading = grid.names[column]
    is_aside = SUMMARY.fullmatch(heading) or is_other_quantity(heading)
    return column > naming and grid.has_numbers(column) and not is_aside


def _without_zone(heading: str) -> str:
    name, remark = split_brackets(heading)
    return name if zone_named_in(remark) else heading
