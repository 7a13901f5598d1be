"""A table that a person made: a header somewhere near the top, and rows of cells below it.

Whatever a reader leaves out goes through `without_rows` or `pass_over`, which name it in the notes.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcrun.errors import InputError
from hpcrun.tables import numbers
from hpcrun.tables.archives import Allowance
from hpcrun.tables.cells import Table
from hpcrun.tables.formats import check_size, read_tables
from hpcrun.tables.hours import is_time_of_day
from hpcrun.tables.stamps import parse_interval
from hpcrun.tables.units import is_unit, measure_of, split_amount, split_brackets
from hpcrun.text import listed

MAX_TITLE_ROWS = 30


def tables_in(path: Path, notes: list[str]) -> list[Table]:
    check_size(path)
    return read_tables(path, Allowance(), notes)


def is_amount(cell: str) -> bool:
    """A number, with or without its unit."""
    return numbers.is_number(split_amount(cell)[0])


@dataclass(frozen=True)
class Grid:
    table: Table
    header_row: int
    names: list[str]
    rows: list[int]
    # Titles and remarks, which may name a unit or a time zone.
    asides: list[str]
    notes: list[str]

    @property
    def header_place(self) -> str:
        return self.table.place(self.header_row)

    def cells(self, column: int) -> list[str]:
        return self.table.column(column, self.rows)

    def placer(self, column: int) -> Callable[[int], str]:
        """Names a cell of the column by its position among the rows."""
        return lambda position: f"{self.table.place(self.rows[position])}, {self.names[column] or column + 1}"

    def has_numbers(self, column: int) -> bool:
        return any(map(is_amount, self.cells(column)))

    def counts_rows(self, column: int) -> bool:
        """Whether the column runs 0, 1, 2 or 1, 2, 3, as an index does. One without a name may skip numbers."""
        cells = [cell for cell in self.cells(column) if cell]
        if len(self.names) == 1:
            return False
        if not self.names[column]:
            return all(cell.isdecimal() for cell in cells) and (column == 0 or not any(self.names[:column]))
        counts = any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
        return counts and (len(cells) > 2 or column == 0)

    def without_rows(self, rows: Iterable[int], kind: str) -> "Grid":
        if not (unwanted := set(rows)):
            return self
        if len(unwanted) == len(self.rows):
            raise InputError(f"{self.header_place}: there are only rows {kind} below the header")
        self.notes.append(f"{self.table.source}: {self.table.describe(sorted(unwanted))} {kind} left out")
        return replace(self, rows=[row for row in self.rows if row not in unwanted])

    def without_remarks(self, rows: list[int]) -> "Grid":
        texts = [" ".join(self.table.rows[row]) for row in rows]
        return replace(self.without_rows(rows, "of remarks"), asides=[*self.asides, *texts])

    def pass_over(self, columns: Iterable[int], why: str = "") -> None:
        """Names the columns that are not read. An empty one says nothing, and nor does an unnamed row number."""
        telling = [at for at in columns if any(self.cells(at)) and (self.names[at] or not self.counts_rows(at))]
        if names := [repr(self.names[at][:40]) if self.names[at] else f"number {at + 1}" for at in telling]:
            which = f"column {names[0]} is" if len(names) == 1 else f"columns {listed(names, 12)} are"
            self.notes.append(f"{self.header_place}: {which} not read{why and f': {why}'}")

    def numbers(self, cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
        """NaN where a cell is blank."""
        cells = list(cells)
        doubtful = numbers.first_in_doubt(cells)
        if doubtful is None:
            return numbers.parse_numbers(cells, ".", place)
        decimal = numbers.shown_decimal_mark(cells) or self.decimal_mark
        if decimal is None and self.table.separator == "," and "." in cells[doubtful]:
            decimal = "."
        if decimal is None:
            raise InputError(
                f"{place(doubtful)}: {cells[doubtful]!r} is ambiguous: its mark may set off decimals or thousands; "
                "write it with one more decimal, or without the mark"
            )
        return numbers.parse_numbers(cells, decimal, place)

    @cached_property
    def decimal_mark(self) -> str | None:
        return numbers.shown_decimal_mark(split_amount(cell)[0] for row in self.rows for cell in self.table.rows[row])


def find_grid(table: Table, is_heading: Callable[[str], bool], notes: list[str]) -> Grid:
    """Titles, comments, repeats of the header and a row of units are no data."""
    header = 0 if table.row_word == "record" else _header_row(table, is_heading)
    names = list(table.rows[header])
    first = header + 1
    if _starts_with_data(table.rows[header], table.rows[first:]):
        names = [""] * len(names)
        first = header
    elif first < len(table.rows) and _holds_units(table.rows[first]):
        units = table.rows[first] + [""] * len(names)
        names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
        first += 1
    rows = [row for row in range(first, len(table.rows)) if first == header or table.rows[row] != table.rows[header]]
    if not rows:
        raise InputError(f"{table.place(header)}: there are no rows below the header")
    if first > header:
        names = names[: max(place + 1 for place, name in enumerate(names) if name or not place)]
    grid = Grid(table, header, names, rows, [" ".join(cells) for cells in table.rows[:header]], notes)
    grid = grid.without_remarks([row for row in rows if _is_comment(table.rows[row])])
    _check_widths(grid)
    return grid


def _header_row(table: Table, is_heading: Callable[[str], bool]) -> int:
    """The early row with the most known headings, of those that are as wide as the table."""
    filled = [sum(map(bool, cells)) for cells in table.rows]
    wide = max(int(np.median(filled)) - 1, min(max(filled), 2))
    early = [row for row in range(min(len(filled), MAX_TITLE_ROWS)) if not _is_comment(table.rows[row])] or [0]
    known = {}
    for row in early:
        cells = table.rows[row]
        above_labels = row + 1 < len(filled) and is_amount(table.rows[row + 1][-1]) and bool(table.rows[row + 1][0])
        has_corner = not cells[0] and (above_labels or any(map(is_heading, cells)))
        if filled[row] + has_corner >= wide:
            known[row] = sum(map(is_heading, cells))
    return max(known, key=lambda row: (known[row], bool(known[row]) * filled[row]), default=early[0])


def _starts_with_data(cells: list[str], below: list[list[str]]) -> bool:
    """A table has no header if it is one column of numbers, or if its corner is a time."""
    if len(cells) == 1:
        return is_amount(cells[0]) and all(len(others) == 1 for others in below)
    return (is_time_of_day(cells[0]) or parse_interval(cells[0]) is not None) and all(map(is_amount, cells[1:]))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ")


def _check_widths(grid: Grid) -> None:
    table = grid.table
    beyond = [row for row in grid.rows if any(table.rows[row][len(grid.names) :])]
    for row in beyond:
        if any(map(is_amount, table.rows[row][len(grid.names) :])):
            advice = f"; a number that contains {table.separator!r} must be in quotes" if table.separator else ""
            raise InputError(f"{table.place(row)}: the row has more values than the header has names{advice}")
    if beyond:
        grid.notes.append(f"{table.source}: the text past the last heading is not read, in {table.describe(beyond)}")
        grid.asides.extend(" ".join(table.rows[row][len(grid.names) :]) for row in beyond[:MAX_TITLE_ROWS])


def _holds_units(cells: list[str]) -> bool:
    """Such a row has no value, and under the labels a unit, a dash or nothing."""
    if any(is_amount(cell) or re.match(r"\[\d|\d\d?:\d\d", cell) for cell in cells):
        return False
    is_unlabelled = cells[0] in ("", "-") or cells[0].startswith(("(", "["))
    return any(map(is_unit, cells)) or (is_unlabelled and all(len(cell) < 15 or measure_of(cell) for cell in cells))


def _with_unit(name: str, unit: str) -> str:
    bare = unit.strip("()[]")
    return name if numbers.is_missing(bare) or split_brackets(name)[1] == bare else f"{name} ({bare})".strip()


def filled_down(cells: list[str]) -> list[str]:
    """A blank continues the cell above, as a merged cell does."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def is_remark(cells: Sequence[str]) -> bool:
    """A row of one cell of prose, such as a footnote."""
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 and bool(re.search(r"[^\W\d]{3}", filled[0])) and not is_amount(filled[0])
