"""Finds the cells that a workbook shows as percentages. It stores 50% as 0.5, and calamine tells no formats."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator

_BUILT_IN = re.compile(rb'<(\w+:)?xf [^>]*numFmtId="(9|10)"')
_CUSTOM = re.compile(rb'formatCode="[^"]*%')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def percent_cells(data: bytes) -> Iterator[tuple[str, int, int]]:
    """The sheet, row and column of each, counted from 0. Only xlsx is searched."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    if not _BUILT_IN.search(styles) and not _CUSTOM.search(styles):
        return
    import openpyxl  # slow, both to import and to read with

    with warnings.catch_warnings(action="ignore"):  # about the features that it would drop on saving
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            for cell in (cell for row in sheet.iter_rows() for cell in row):
                if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format):
                    yield sheet.title, cell.row - 1, cell.column - 1
