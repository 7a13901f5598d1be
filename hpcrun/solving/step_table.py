"""Reads a table of bid steps: a file, a DataFrame or a list of mappings."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.problem.products import DAY_AHEAD, Rules
from hpcrun.problem.schema import MAX_BID_SEGMENTS, Problem
from hpcrun.solving.curve_table import CONTRACT, QUARTER_HOURS, Point, has_slopes, joined, steps_of_curve
from hpcrun.tables import periods
from hpcrun.tables.areas import is_area
from hpcrun.tables.cells import Table
from hpcrun.tables.clock import MARKET_ZONE
from hpcrun.tables.frames import frame_table
from hpcrun.tables.grid import Grid, find_grid, is_remark, tables_in
from hpcrun.tables.hours import is_time_of_day, with_hours, with_spaced_ranges
from hpcrun.tables.quantities import Quantities
from hpcrun.tables.stamps import (
    DAY,
    HOUR,
    WallTimes,
    clock_seconds,
    day_number,
    parse_interval,
    parse_stamp,
    wall_times,
)
from hpcrun.tables.units import POWER, PRICE, split_brackets, split_unit
from hpcrun.tables.words import TOTAL, folded, spelled_as
from hpcrun.tables.zones import zone_in_titles, zone_named_in

Steps: TypeAlias = pd.DataFrame | Sequence[Mapping[str, Any]] | Mapping[str, Sequence[Any]] | str | os.PathLike[str]

_HEADINGS = {
    "price": "(bid)?pri(ce|s)",
    "volume_mw": "(bid)?(volume?|volym|quantity)",
    "market": "market|product|marknad",
    "unit": "unit|bidder|station|plant|portfolio",
    "side": "side|direction|buysell",
    # Of curve orders.
    "point": "point",
    "contract": "contract(id)?",
    "area": "area(code)?",
    # An export has these too. They follow from the others.
    "derived": "bus|step|cumulative|datasource|auctionid|comment",
}


class Step(NamedTuple):
    market: str
    bidder: int
    periods: list[int]
    price: float
    volume: float


def read_steps(given: Steps, problem: Problem, markets: Mapping[str, Rules], notes: list[str]) -> Iterator[Step]:
    for grid in _grids(given, notes):
        quantities = Quantities(grid)
        columns = _columns(grid, problem, quantities.unit_columns)
        if "point" in columns or "contract" in columns:
            yield from _steps_of_curves(quantities, columns, problem, markets[DAY_AHEAD])
        else:
            yield from _steps(quantities, columns, problem, markets)


def delivery_days(given: Steps) -> set[date]:
    """The dates that the table's contracts and periods name."""
    days = set()
    for grid in _grids(given, []):
        for column, name in enumerate(grid.names):
            for cell in set(grid.cells(column)):
                if _role(name) == "contract" and (contract := CONTRACT.fullmatch(cell)):
                    cell = contract[1]
                elif periods.period_rank(name) in (None, periods.ENDS):
                    continue
                stamp = (parse_interval(cell) or [None])[0]
                numbers = {day_number(stamp.day, order) for order in ("dmy", "mdy")} if stamp else set()
                days |= {np.datetime64(number, "D").item() for number in numbers if number is not None}
    return days


def _steps_of_curves(quantities: Quantities, columns: dict[str, int], problem: Problem, rules: Rules) -> Iterator[Step]:
    """Curves for the quarters of a longer period are averaged."""
    grid = quantities.grid
    prices = _filled(quantities, columns["price"], PRICE)
    volumes = _filled(quantities, columns["volume_mw"], POWER)
    bidders = _bidders_of_areas(grid, columns.get("area"), problem)
    parts = 1
    if "contract" in columns:
        parts = round(problem.period_hours / QUARTER_HOURS)
        slots = _contract_numbers(grid, columns["contract"], parts * problem.periods)
    elif (timing := _timing_column(grid, columns)) is None:
        raise InputError(f"{grid.header_place}: curve orders need a column `period`")
    else:
        slots = [found[0] for found in _periods(grid, timing, problem, [rules.block] * len(grid.rows))]
        _require_length(grid, problem)
    curves: dict[tuple[int, int], list[int]] = defaultdict(list)
    for position, key in enumerate(zip(bidders, slots, strict=True)):
        curves[key].append(position)
    steps: dict[tuple[int, int], list[Point]] = defaultdict(list)
    for (bidder, slot), positions in curves.items():
        points = [(prices[position], volumes[position]) for position in positions]
        if has_slopes(points):
            grid.notes.append(f"{grid.table.source}: curves that slope between their points are cut into steps")
        place = grid.table.place(grid.rows[positions[0]])
        found = steps_of_curve(points, rules.floor, place, MAX_BID_SEGMENTS // parts)
        steps[bidder, slot // parts] += [(price, volume / parts) for price, volume in found]
    grid.notes[:] = dict.fromkeys(grid.notes)
    for (bidder, period), found in steps.items():
        # A curve that offers nothing still says that the market was bid in.
        for price, volume in joined(found) or [(rules.cap, 0.0)]:
            yield Step(DAY_AHEAD, bidder, [period], price, volume)


def _bidders_of_areas(grid: Grid, column: int | None, problem: Problem) -> list[int]:
    buses = [problem.units[units[0]].bus for units in problem.bidders.values()]
    if len(set(buses)) < len(buses):
        raise InputError(f"{grid.header_place}: a curve order is for a whole area, so it needs `bidding: per_bus`")
    is_only = len(buses) == 1 and (column is None or len(set(grid.cells(column))) == 1)
    if is_only and not (column is not None and is_area(buses[0])):
        return [0] * len(grid.rows)
    return [buses.index(bus) for bus in _names(grid, column, "area", buses, "")]


def _contract_numbers(grid: Grid, column: int, count: int) -> list[int]:
    """From 0."""
    numbers = []
    for position, cell in enumerate(grid.cells(column)):
        contract = CONTRACT.fullmatch(cell)
        if not contract or "_H_" in cell or not 1 <= int(contract[2]) <= count:
            example = f"from 01 to {count}, as in NOR_QH_DA_1-20260204-07"
            raise InputError(f"{grid.placer(column)(position)}: {cell[:40]!r} is no quarter-hour's contract, {example}")
        numbers.append(int(contract[2]) - 1)
    return numbers


def _require_length(grid: Grid, problem: Problem) -> None:
    """An export's numbers count its own periods, which may be longer than the problem's."""
    names = [folded(name) for name in grid.names]
    if "deliverystart" in names and "deliveryend" in names:
        cells = [grid.cells(names.index(name))[0] for name in ("deliverystart", "deliveryend")]
        start, end = (stamp.seconds if (stamp := parse_stamp(cell)) else clock_seconds(cell) for cell in cells)
        hours = (end - start) % DAY / HOUR if start is not None and end is not None else 0
        if hours and abs(hours - problem.period_hours) > 0.02:
            raise InputError(
                f"{grid.table.place(grid.rows[0])}: its period lasts {hours:g} h, and the problem's "
                f"{problem.period_hours:g}; set periods and period_hours to match"
            )


def _filled(quantities: Quantities, column: int, kind: str, hours: float = 0) -> list[float]:
    values = quantities.read(column, kind, hours=hours)
    if (blank := np.isnan(values)).any():
        raise InputError(f"{quantities.grid.placer(column)(int(blank.argmax()))}: has no value")
    return list(values.tolist())


def _steps(
    quantities: Quantities, columns: dict[str, int], problem: Problem, markets: Mapping[str, Rules]
) -> Iterator[Step]:
    grid = quantities.grid
    timing = _timing_column(grid, columns)
    prices = _filled(quantities, columns["price"], PRICE)
    in_markets = _names(grid, columns.get("market"), "market", list(markets), DAY_AHEAD)
    bidders = list(problem.bidders)
    of_bidders = _names(grid, columns.get("unit"), "bidder", bidders, bidders[0] if len(bidders) == 1 else "")
    # Energy tells power only where all rows last alike.
    hours = problem.period_hours if set(in_markets) == {DAY_AHEAD} else 0
    volumes = _filled(quantities, columns["volume_mw"], POWER, hours)
    if set(in_markets) == {DAY_AHEAD}:
        _require_length(grid, problem)
    applying = _periods(grid, timing, problem, [markets[name].block for name in in_markets])
    _note_blanks(grid, columns.get("market"), "day-ahead")
    _note_blanks(grid, timing, "every period")
    grid.pass_over(_unread(grid, {*columns.values(), timing, *quantities.unit_columns}) + quantities.unused_columns)
    for position, (price, volume) in enumerate(zip(prices, volumes, strict=True)):
        if volume < 0:
            place = grid.placer(columns["volume_mw"])(position)
            raise InputError(f"{place}: is the size of a step that is offered, so it cannot be {volume:g}")
        yield Step(in_markets[position], bidders.index(of_bidders[position]), applying[position], price, volume)


def _note_blanks(grid: Grid, column: int | None, meaning: str) -> None:
    """A blank may be meant as the cell above, as where cells are merged."""
    if column is not None and "" in (cells := grid.cells(column)):
        grid.notes.append(f"{grid.placer(column)(cells.index(''))}: blank cells in this column are read as {meaning}")


def _grids(given: Steps, notes: list[str]) -> list[Grid]:
    if isinstance(given, str | os.PathLike):
        tables = tables_in(Path(given), notes)
    else:
        try:
            frame = pd.DataFrame(given)
        except (TypeError, ValueError):
            raise InputError(f"bids: must be a result or a table of steps, not {type(given).__name__}") from None
        if frame.empty:
            return []
        tables = [frame_table(frame, "bids")]
    priced = [table for table in tables if any(_role(cell) == "price" for cells in table.rows[:100] for cell in cells)]
    # The export of reserve offers has a sheet for each market, and only a header where nothing is offered.
    is_export = all(table.rows[0][-1] == "data_source" and "market" in table.rows[0] for table in tables)
    if is_export:
        return [_grid(table, notes) for table in tables if len(table.rows) > 1]
    if len(priced) > 1:
        raise InputError(f"{priced[1].source}: is a second table of bids in this file; keep one")
    table = (priced or tables)[0]
    notes += [f"{other.source} holds no bids and is not read" for other in tables if other is not table]
    return [_grid(table, notes)]


def _grid(table: Table, notes: list[str]) -> Grid:
    grid = find_grid(table, lambda cell: _role(cell) is not None, notes)
    grid = grid.without_remarks([row for row in grid.rows if is_remark(table.rows[row])])
    bidding = [at for at, name in enumerate(grid.names) if _role(name) == "unit"]
    labels = {row: [cell for at, cell in enumerate(table.rows[row]) if at not in bidding] for row in grid.rows}
    return grid.without_rows([row for row in grid.rows if any(map(TOTAL.fullmatch, labels[row]))], "of sums")


def _role(heading: str) -> str | None:
    name, measure = split_unit(heading)
    word = folded(split_brackets(name)[0])
    if not word:
        return None if measure is None else "price" if measure.kind == PRICE else "volume_mw"
    return next((role for role, words in _HEADINGS.items() if re.fullmatch(words, word)), None)


def _columns(grid: Grid, problem: Problem, of_units: list[int]) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, heading in enumerate(grid.names):
        role = _role(heading)
        if role in (None, "derived") or column in of_units:
            continue
        if found.setdefault(str(role), column) != column:
            raise InputError(f"{grid.header_place}: both {grid.names[found[str(role)]]!r} and {heading!r} give {role}")
    is_curves = "point" in found or "contract" in found
    needed = ["price", "volume_mw", "unit"] if len(problem.bidders) > 1 and not is_curves else ["price", "volume_mw"]
    if absent := [name for name in needed if name not in found]:
        raise InputError(*(f"{grid.header_place}: the table has no column {name!r}" for name in absent))
    for position, cell in enumerate(grid.cells(found["side"]) if "side" in found else ()):
        if folded(cell) not in ("", "sell", "sale", "offer", "s", "salj"):
            raise InputError(f"{grid.placer(found['side'])(position)}: only sales are settled, not {cell[:40]!r}")
    return found


def _names(grid: Grid, column: int | None, kind: str, known: list[str], default: str) -> list[str]:
    cells = [""] * len(grid.rows) if column is None else grid.cells(column)
    names = {cell: cell if cell in known else spelled_as(cell, known) if cell else default for cell in set(cells)}
    for row, cell in zip(grid.rows, cells, strict=True):
        if names[cell] not in known:
            raise InputError(f"{grid.table.place(row)}: {unknown(kind, names[cell], known)}")
    return [names[cell] for cell in cells]


def _timing_column(grid: Grid, columns: Mapping[str, int]) -> int | None:
    """The best of the columns that tell periods. A date alone tells none, and `step` counts a curve's steps here."""
    ranks = {at: periods.period_rank(name) for at, name in enumerate(grid.names) if _role(name) is None}
    telling = {at: rank for at, rank in ranks.items() if rank is not None and rank != periods.DAYS}
    if not telling and 0 not in columns.values() and periods.is_time(grid.cells(0)[0]) and ranks.get(0) is None:
        return 0
    return min(telling, key=telling.__getitem__, default=None)


def _unread(grid: Grid, used: set[int | None]) -> list[int]:
    """An export repeats each period as its start and end."""
    is_repeat = {at: folded(name) in ("deliverystart", "deliveryend") for at, name in enumerate(grid.names)}
    return [at for at, name in enumerate(grid.names) if at not in used and _role(name) is None and not is_repeat[at]]


def _periods(grid: Grid, column: int | None, problem: Problem, blocks: list[np.ndarray]) -> list[list[int]]:
    """For each row, the periods in which its step holds: all of them, if it names none."""
    if column is None:
        return [list(range(problem.periods))] * len(blocks)
    cells = grid.cells(column)
    place = grid.placer(column)
    is_numbered = periods.period_rank(grid.names[column]) == periods.NUMBERS and not any(map(periods.is_time, cells))
    starts = [] if is_numbered else _start_periods(grid, column, problem)
    found = []
    for position, (cell, block) in enumerate(zip(cells, blocks, strict=True)):
        if is_numbered:
            applies = block + 1 == (periods.period_number(cell) or 0) if cell else np.ones(len(block), bool)
        else:
            applies = block == block[starts[position]]
        if not applies.any():
            raise InputError(f"{place(position)}: must be a whole number from 1 to {block[-1] + 1}, not {cell[:40]}")
        found.append(np.flatnonzero(applies).tolist())
    return found


def _start_periods(grid: Grid, column: int, problem: Problem) -> list[int]:
    """A problem has no date and no time zone, so only plain times of its first day tell a period beyond doubt."""
    cells = grid.cells(column)
    heading = grid.names[column]
    place = grid.placer(column)
    advice = "add a column `period`, which counts from 1"
    if all(is_time_of_day(cell) or cell.isdecimal() for cell in cells):
        midnights = WallTimes(np.zeros(len(cells), np.int64), np.full(len(cells), np.nan))
        starts, ends = with_hours(midnights, cells, MARKET_ZONE, place)
    else:
        intervals = [interval for cell in with_spaced_ranges(cells) if (interval := parse_interval(cell))]
        if len(intervals) < len(cells):
            raise InputError(f"{grid.header_place}: not every row of {heading!r} has a time; {advice}")
        starts = wall_times([start for start, _ in intervals], "dmy", place)
        ends = None
    is_zoned = zone_named_in(heading) or zone_in_titles(grid.asides) or not np.isnan(starts.offsets).all()
    is_plain_day = round(problem.periods * problem.period_hours, 6) <= 24 and np.ptp(starts.seconds // DAY) == 0
    changes_clock = round(problem.periods * problem.period_hours, 6) == 23
    if is_zoned or changes_clock or not is_plain_day or periods.period_rank(heading) == periods.ENDS:
        raise InputError(f"{grid.header_place}: {heading!r} does not tell the problem's periods; {advice}")
    length = problem.period_hours * HOUR
    numbers = starts.seconds % DAY / length
    wrong = (abs(numbers - numbers.round()) > 1e-6) | (numbers.round() >= problem.periods)
    if ends is not None:
        wrong |= abs(ends.seconds - starts.seconds - length) > 1
    elif length != HOUR and cells[0].isdecimal():
        wrong[:] = True
    if wrong.any():
        position = int(wrong.argmax())
        raise InputError(f"{place(position)}: {cells[position]!r} is not one of the problem's periods; {advice}")
    return numbers.round().astype(int).tolist()
