"""A table that a person made: a header somewhere near the top, and rows of cells below it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcrun.errors import InputError
from hpcrun.tables import numbers
from hpcrun.tables.archives import Allowance
from hpcrun.tables.cells import Table, cell_text
from hpcrun.tables.formats import check_size, read_tables
from hpcrun.tables.units import is_unit

MAX_TITLE_ROWS = 30
SUMMARY = re.compile(r"(grand )?(sum|summa|total|totalt|average|avg|mean|medel|min|max):?", re.IGNORECASE)
TOTAL = re.compile(r"(grand )?(sum|summa|totalt?):?", re.IGNORECASE)
_SIGN = re.compile(r"^(-?)(?:€|EUR) ?|\s?(?:€|EUR|%)$")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "%": "percent"})


def folded(text: str) -> str:
    """Without case, accents, spaces and punctuation: `Level (hm³)` and `level_hm3` are one word."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))))


def spelled_as(name: str, names: Iterable[str]) -> str:
    """The one of `names` that `name` spells, if there is just one, or else `name`."""
    alike = [known for known in names if folded(known) == folded(name)]
    return alike[0] if len(alike) == 1 else name


def tables_in(path: Path) -> list[Table]:
    check_size(path)
    return read_tables(path, Allowance(), [])


def label_text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.timedelta64 | pd.Timedelta):
        return str(pd.Timestamp(0) + value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if pd.isna(value) else cell_text(float(str(value)) if isinstance(value, np.floating) else value)


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """The frame as `to_csv` would lay it out."""
    if frame.columns.nlevels > 1:
        raise InputError(f"{source}: the DataFrame has several levels of columns; `stack` all but one")
    header = [label_text(name) for name in (*frame.index.names, *frame.columns)]
    if frame.columns.name and not header[0]:
        header[0] = f"\\{frame.columns.name}"  # a corner cell names the rows, then the columns
    columns = [*(frame.index.get_level_values(level) for level in range(frame.index.nlevels))]
    columns += [frame.iloc[:, place].array for place in range(frame.shape[1])]
    rows = [[_frame_cell(value) for value in row] for row in zip(*columns, strict=True)]
    return Table(source, [header, *rows], list(range(len(rows) + 1)), row_word="row")


def _frame_cell(value: Any) -> str:
    return str(np.asarray(value).tolist()) if isinstance(value, list | tuple | np.ndarray) else label_text(value)


@dataclass(frozen=True)
class Grid:
    table: Table
    header_row: int
    names: list[str]
    rows: list[int]

    @property
    def header_place(self) -> str:
        return self.table.place(self.header_row)

    def cells(self, column: int) -> list[str]:
        return self.table.column(column, self.rows)

    def has_numbers(self, column: int) -> bool:
        return any(numbers.is_number(_SIGN.sub(r"\1", cell)) for cell in self.cells(column))

    def counts_rows(self, column: int) -> bool:
        """Whether the column runs 0, 1, 2 or 1, 2, 3, as an index does. One without a name may skip numbers."""
        cells = [cell for cell in self.cells(column) if cell]
        if not self.names[column]:
            return all(cell.isdecimal() for cell in cells) and column == 0
        counts = any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
        return counts and (len(cells) > 2 or column == 0)

    def values(self, cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
        """NaN where a cell is blank."""
        bare = [_SIGN.sub(r"\1", cell) for cell in cells]
        doubtful = numbers.first_in_doubt(bare)
        if doubtful is None:
            return numbers.parse_numbers(bare, ".", place)
        decimal = numbers.shown_decimal_mark(bare) or self._decimal_mark
        if decimal is None and self.table.separator == "," and "." in bare[doubtful]:
            decimal = "."
        if decimal is None:
            raise InputError(
                f"{place(doubtful)}: {bare[doubtful]!r} is ambiguous: its mark may set off decimals or thousands; "
                "write it with one more decimal, or without the mark"
            )
        return numbers.parse_numbers(bare, decimal, place)

    @cached_property
    def _decimal_mark(self) -> str | None:
        return numbers.shown_decimal_mark(_SIGN.sub(r"\1", cell) for row in self.rows for cell in self.table.rows[row])


def find_grid(table: Table, is_heading: Callable[[str], bool]) -> Grid:
    """The header is the early row with the most known headings. Titles, remarks and a row of units are no data."""
    filled = [sum(map(bool, cells)) for cells in table.rows]
    wide = max(int(np.median(filled)) - 1, min(max(filled), 2))
    early = [row for row in range(min(len(filled), MAX_TITLE_ROWS)) if not table.rows[row][0].startswith("# ")] or [0]
    has_corner = {row: not table.rows[row][0] and any(map(is_heading, table.rows[row])) for row in early}
    known = {row: sum(map(is_heading, table.rows[row])) for row in early if filled[row] + has_corner[row] >= wide}
    header = max(known, key=lambda row: (known[row], bool(known[row]) * filled[row]), default=early[0])
    names, first = list(table.rows[header]), header + 1
    if first < len(filled) and _holds_units(table.rows[first]):
        units = table.rows[first] + [""] * len(names)
        names, first = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)], first + 1
    rows = [row for row in range(first, len(filled)) if table.rows[row] != table.rows[header]]
    rows = [row for row in rows if not table.rows[row][0].startswith("# ")]
    if not rows:
        raise InputError(f"{table.place(header)}: there are no rows below the header")
    width = max(place + 1 for place, name in enumerate(names) if name or not place)
    for row in rows:
        if any(map(numbers.is_number, table.rows[row][width:])):
            advice = f"; a number that contains {table.separator!r} must be in quotes" if table.separator else ""
            raise InputError(f"{table.place(row)}: the row has more values than the header has names{advice}")
    return Grid(table, header, names[:width], rows)


def _holds_units(cells: list[str]) -> bool:
    """Such a row has no value, and under the labels a unit, a dash or nothing."""
    has_values = any(numbers.is_number(_SIGN.sub(r"\1", cell)) or re.match(r"\[\d", cell) for cell in cells)
    return not has_values and (cells[0] in ("", "-") or cells[0].startswith(("(", "[")) or any(map(is_unit, cells)))


def _with_unit(name: str, unit: str) -> str:
    return name if numbers.is_missing(bare := unit.strip("()[]")) else f"{name} ({bare})"


def is_remark(cells: Sequence[str]) -> bool:
    """A row of one cell of prose, such as a footnote."""
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 and bool(re.search(r"[^\W\d]{3}", filled[0]))


def without_unit(name: str) -> str:
    """`Price (EUR/MWh)` becomes `Price`."""
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", name)
