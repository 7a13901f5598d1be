"""Reads a CSV file, a workbook or an HTML page as rows of text."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import lxml.etree
import lxml.html
import numpy as np
from python_calamine import CalamineWorkbook

from hpcrun.errors import InputError
from hpcrun.tables.archives import ZIP
from hpcrun.tables.percent_cells import percent_cells
from hpcrun.text import listed

MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384  # as in a spreadsheet
MAX_SHEET_CELLS = 30_000_000

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The comma comes after the semicolon and the tab, because it is also the decimal mark of such files.
_SEPARATORS = "\t;,|"


class NotATableError(InputError):
    """A file of another kind, which an archive may hold beside its tables."""


@dataclass(frozen=True)
class Table:
    """The rows that are not empty, with the line (or row) number that the user sees for each."""

    source: str
    rows: list[list[str]]
    lines: list[int]
    separator: str | None = None
    row_word: str = "line"

    def __post_init__(self) -> None:
        check_shape(len(self.rows), max(map(len, self.rows), default=0), self.source)

    @classmethod
    def of_rows(cls, source: str, rows: list[list[str]]) -> "Table":
        filled = [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
        return cls(source, [cells for _, cells in filled], [line for line, _ in filled])

    def place(self, row: int) -> str:
        if self.row_word == "row" and not row:  # a DataFrame's header is none of its rows
            return self.source
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def describe(self, rows: list[int] | np.ndarray) -> str:
        """As in `5 rows (lines 3, 8, 9, ...)`."""
        lines = ", ".join(str(self.lines[row]) for row in rows[:3])
        if len(rows) == 1:
            return f"1 row ({self.row_word} {lines})"
        return f"{len(rows):,} rows ({self.row_word}s {lines}{', ...' if len(rows) > 3 else ''})"

    def column(self, index: int, rows: list[int]) -> list[str]:
        return [cells[index] if index < len(cells) else "" for cells in map(self.rows.__getitem__, rows)]


def decode(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8-sig", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        # Digits are the same in old code pages and in damaged UTF-8; take what makes the rest look Nordic.
        pages = ("utf-8-sig",) if data.startswith(codecs.BOM_UTF8) else ("cp1252", "utf-8", "mac_roman", "cp850")
        texts = (data.decode(page, errors="replace") for page in pages)
        text = max(texts, key=lambda candidate: sum(map(candidate.count, "åäöøæ³€\xa0")))
    if re.search(r"[\x00-\x08]", text[:4096]):
        raise NotATableError(f"{source}: not a CSV, xls, xlsx or HTML table, nor XML, JSON, Parquet, zip or gzip")
    return text


def _plain(text: str) -> str:
    """No-break spaces, full-width digits and typographic dashes become their ASCII kin."""
    if text.isascii():
        return text
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text).replace("\ufeff", ""))


def check_rows(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{source}: {count:,} rows is past the limit of {MAX_ROWS:,}; split the file")


def check_shape(rows: int, columns: int, source: str) -> None:
    check_rows(rows, source)
    if columns > MAX_COLUMNS:
        raise InputError(f"{source}: {columns:,} columns is past the limit of {MAX_COLUMNS:,}")
    check_cells(rows * columns, source)


def check_cells(count: int, source: str) -> None:
    if count > MAX_SHEET_CELLS:
        raise InputError(f"{source}: {count:,} cells is past the limit of {MAX_SHEET_CELLS:,}; split the file")


def text_table(text: str, source: str) -> Table:
    check_rows(max(text.count("\n"), text.count("\r")), source)
    table = _split(_plain(text), source)
    if table.rows and not any(any(cells[1:]) for cells in table.rows):
        # A spreadsheet that expected another separator has saved each line as one cell.
        inner = _split("\n".join(cells[0].replace("\n", " ") for cells in table.rows), source)
        return Table(source, inner.rows, [table.lines[line - 1] for line in inner.lines], inner.separator)
    return table


def _split(text: str, source: str) -> Table:
    separator = _find_separator(text)
    check_cells(text.count(separator) + text.count("\n"), source)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for raw in reader:
            if reader.line_num > line + 10 or (reader.line_num > line and raw[-1].count(separator) > 1):
                raise csv.Error
            if any(cells := [cell.strip() for cell in raw]):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error) and reader.line_num == line:
            limit = csv.field_size_limit()
            raise InputError(f"{source}, line {line}: a cell is past the limit of {limit:,} characters") from error
        raise InputError(f"{source}, line {line}: a quote is never closed, or this is not a table") from error
    return Table(source, rows, lines, separator)


def _find_separator(text: str) -> str:
    sample = [re.sub(r'"[^"]*"', "", line) for line in text[:50_000].splitlines() if line.strip()]
    numbers = [bool(re.fullmatch(r"-?\d+(,\d+)?", line.strip())) for line in sample]
    if any(numbers) and not numbers[0] and all(numbers[1:-1]) and not re.search("[\t;,|]", sample[0]):
        return ";"  # one column, whose commas are decimal marks
    counts = {separator: sum(separator in line for line in sample) for separator in _SEPARATORS}
    return next(separator for separator in _SEPARATORS if counts[separator] >= 0.6 * max(counts.values()))


def html_tables(text: str, source: str) -> list[Table]:
    parser = lxml.html.HTMLParser(encoding="utf-8", huge_tree=True)
    try:
        page = lxml.html.fromstring(text.encode(), parser=parser)
    except lxml.etree.LxmlError as error:
        raise InputError(f"{source}: damaged HTML ({error})") from error
    sheets, size = {}, 0
    for number, element in enumerate(page.iter("table"), 1):
        rows = []
        for row in element.iter("tr"):
            cells = []
            for cell in row.iterchildren("td", "th"):
                span = cell.get("colspan", "")
                cells += [cell.text_content()] + [""] * (min(int(span), 1000) - 1 if span.isdecimal() else 0)
                if size + len(cells) > MAX_SHEET_CELLS:
                    raise InputError(f"{source}: its tables have more than the limit of {MAX_SHEET_CELLS:,} cells")
            size += len(cells)
            rows.append(cells)
        sheets[f"table {number}"] = rows
    return _sheet_tables(sheets, source)


def workbook_tables(data: bytes, source: str, notes: list[str]) -> list[Table]:
    try:
        if data.startswith(ZIP):
            _check_packed_size(data, source)
            if failed := _error_cells(data):
                notes.append(f"{source}: cells with an error such as #REF! are read as blank: {listed(failed)}")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
        for name, row, column in percent_cells(data) if data.startswith(ZIP) else ():
            cells = sheets[name][row]
            cells[column] = f"{cell_text(round(float(str(cells[column])) * 100, 10))}%"
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is no subclass of Exception
        raise InputError(f"{source}: a damaged workbook ({error})") from error
    return _sheet_tables({f"sheet {name!r}": rows for name, rows in sheets.items()}, source)


def _error_cells(data: bytes) -> list[str]:
    """The addresses of formulas that failed, which calamine does not tell from blanks."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        found = (re.findall(rb'c r="(\w+)"[^<>]* t="e"', sheet) for sheet in sheets if b't="e"' in sheet)
        return [address.decode() for addresses in found for address in addresses]


def _check_packed_size(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{source}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB; split it")
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            if corner:
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{source}: a sheet reaches to cell {(corner[1] + corner[2]).decode()}, past the limit of "
                        f"{MAX_SHEET_CELLS:,} cells; delete the unused rows and columns"
                    )


def _sheet_tables(sheets: dict[str, list[list]], source: str) -> list[Table]:
    tables = []
    for name, raw_rows in sheets.items():
        check_rows(len(raw_rows), source)
        label = source if len(sheets) == 1 else f"{source}, {name}"
        tables.append(Table.of_rows(label, [list(map(cell_text, row)) for row in raw_rows]))
    return tables


def cell_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, Decimal):
        cell = float(cell)
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A numeric cell is never in doubt, so keep 1.234 from looking like a thousands point.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    return _plain(str(cell)).strip()
