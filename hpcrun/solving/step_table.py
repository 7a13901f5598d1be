"""Reads a table of bid steps: a file, a DataFrame or a list of mappings."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.problem.products import DAY_AHEAD, Rules
from hpcrun.problem.schema import Problem
from hpcrun.tables import periods
from hpcrun.tables.clock import MARKET_ZONE
from hpcrun.tables.frames import frame_table
from hpcrun.tables.grid import Grid, find_grid, is_remark, tables_in
from hpcrun.tables.hours import is_time_of_day, with_hours, with_spaced_ranges
from hpcrun.tables.quantities import Quantities
from hpcrun.tables.stamps import DAY, HOUR, WallTimes, parse_interval, wall_times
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
    "point": "point",
    # An export has these too. They follow from the others.
    "derived": "bus|step|cumulative|datasource",
}


class Step(NamedTuple):
    market: str
    bidder: int
    periods: list[int]
    price: float
    volume: float


def read_steps(given: Steps, problem: Problem, markets: Mapping[str, Rules], notes: list[str]) -> Iterator[Step]:
    if (grid := _grid(given, notes)) is None:
        return
    quantities = Quantities(grid)
    columns = _columns(grid, problem, quantities.unit_columns)
    timing = _timing_column(grid, columns)
    prices = quantities.read(columns["price"], PRICE)
    in_markets = _names(grid, columns.get("market"), "market", list(markets), DAY_AHEAD)
    bidders = list(problem.bidders)
    of_bidders = _names(grid, columns.get("unit"), "bidder", bidders, bidders[0] if len(bidders) == 1 else "")
    # Energy tells power only where all rows last alike.
    hours = problem.period_hours if set(in_markets) == {DAY_AHEAD} else 0
    volumes = quantities.read(columns["volume_mw"], POWER, hours=hours)
    applying = _periods(grid, timing, problem, [markets[name].block for name in in_markets])
    grid.pass_over(_unread(grid, {*columns.values(), timing, *quantities.unit_columns}) + quantities.unused_columns)
    for position, (price, volume) in enumerate(zip(prices.tolist(), volumes.tolist(), strict=True)):
        for name, value in (("price", price), ("volume_mw", volume)):
            if np.isnan(value):
                raise InputError(f"{grid.placer(columns[name])(position)}: has no value")
        if volume < 0:
            place = grid.placer(columns["volume_mw"])(position)
            raise InputError(f"{place}: is the size of a step that is offered, so it cannot be {volume:g}")
        yield Step(in_markets[position], bidders.index(of_bidders[position]), applying[position], price, volume)


def _grid(given: Steps, notes: list[str]) -> Grid | None:
    if isinstance(given, str | os.PathLike):
        tables = tables_in(Path(given), notes)
    else:
        try:
            frame = pd.DataFrame(given)
        except (TypeError, ValueError):
            raise InputError(f"bids: must be a result or a table of steps, not {type(given).__name__}") from None
        if frame.empty:
            return None
        tables = [frame_table(frame, "bids")]
    priced = [table for table in tables if any(_role(cell) == "price" for cells in table.rows[:100] for cell in cells)]
    if len(priced) > 1:
        raise InputError(f"{priced[1].source}: is a second table of bids in this file; keep one")
    table = (priced or tables)[0]
    notes += [f"{other.source} holds no bids and is not read" for other in tables if other is not table]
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
    if "point" in found:
        raise InputError(f"{grid.header_place}: these are the points of curve orders; give the table of steps")
    needed = ["price", "volume_mw", "unit"] if len(problem.bidders) > 1 else ["price", "volume_mw"]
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
