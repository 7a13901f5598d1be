"""Writes a table as CSV or xlsx, so that a spreadsheet takes its text for text."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from hpcrun.errors import InputError
from hpcrun.storage.atomic import atomic_path

MAX_SHEET_ROWS = 1_048_575
Cell = str | int | float | bool
Row = Mapping[str, Cell]


class Sheet(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Row]


def write_sheets(sheets: Mapping[str, Sheet], path: Path) -> list[Path]:
    """One workbook, or a CSV file for each sheet, with the sheet's name after its own."""
    if path.suffix.lower() == ".xlsx":
        _write_book(sheets, path)
        return [path]
    files = [path.with_stem(f"{path.stem}_{re.sub(r'[^0-9A-Za-z_-]', '_', name)}") for name in sheets]
    for sheet, file in zip(sheets.values(), files, strict=True):
        write_csv(sheet.rows, sheet.columns, file)
    return files


def write_csv(rows: Sequence[Row], columns: Sequence[str], path: Path) -> None:
    # With the byte-order mark, Excel shows Järnvägsforsen as it should; plain ASCII is spared it.
    table = [[_inert(cell) for cell in cells] for cells in _table(rows, columns)]
    is_ascii = all(str(cell).isascii() for cells in table for cell in cells)
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file,
    ):
        csv.writer(file).writerows(table)


def _table(rows: Sequence[Row], columns: Sequence[str]) -> Iterator[Sequence[Cell]]:
    return chain([columns], ([row.get(column, "") for column in columns] for row in rows))


def _inert(cell: Cell) -> Cell:
    """Text that a spreadsheet would take for a formula gets an apostrophe, also where a `;` would start a cell."""
    return re.sub(r"(^|[;\t\r\n])(?=\s*[=+@-])", r"\1'", cell) if isinstance(cell, str) else cell


def write_xlsx(rows: Sequence[Row], columns: Sequence[str], path: Path) -> None:
    _write_book({"bids": Sheet(columns, rows)}, path)


def _write_book(sheets: Mapping[str, Sheet], path: Path) -> None:
    if (most := max(len(sheet.rows) for sheet in sheets.values())) > MAX_SHEET_ROWS:
        raise InputError(f"{path}: {most:,} rows are more than a sheet holds; write CSV instead")
    book = Workbook(write_only=True)
    with atomic_path(path) as temporary:
        for name, (columns, rows) in sheets.items():
            sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", "_", name)[:31])
            sheet.freeze_panes = "A2"
            for index, column in enumerate(columns, 1):
                longest = max(len(str(text)) for text in (column, *(row.get(column, "") for row in rows[:1000])))
                sheet.column_dimensions[get_column_letter(index)].width = min(longest + 3, 40)
            for number, cells in enumerate(_table(rows, columns)):
                sheet.append([_sheet_cell(sheet, cell, bold=number == 0) for cell in cells])
        book.save(temporary)


def _sheet_cell(sheet: object, value: Cell, bold: bool) -> object:
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    cell.data_type, cell.number_format = "s", "@"  # never a formula, not even after an edit
    if bold:
        cell.font = Font(bold=True)
    return cell
