"""Turns a file into tables. The content decides which format it is, not the name."""

import re
from pathlib import Path

from hpcrun.errors import InputError
from hpcrun.tables import archives, cells
from hpcrun.tables.cells import NotATableError, Table
from hpcrun.tables.entsoe_xml import xml_table
from hpcrun.tables.json_tables import json_tables
from hpcrun.tables.parquet import PARQUET, parquet_table

_OLE = b"\xd0\xcf\x11\xe0"


def check_size(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the files in it, as in {path / '*'}")
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if (size := path.stat().st_size) > archives.MAX_FILE_BYTES:
        limit = archives.MAX_FILE_BYTES // 10**6
        raise InputError(f"{path}: {size / 1e6:.0f} MB is past the limit of {limit} MB; split it")


def read_tables(path: Path, allowance: archives.Allowance, notes: list[str]) -> list[Table]:
    """One table for a text file, one for each sheet of a workbook, and those of each file in an archive."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    found, others = [], list[str]()
    for source, content in archives.unpacked(data, str(path), allowance):
        try:
            found += [table for table in _tables(content, source, allowance, notes) if table.rows]
        except NotATableError as error:
            others += error.messages
    if not found:
        raise InputError(*others or [f"{path}: the file is empty"])
    notes += [f"{message}; left out" for message in others]
    return found


def _tables(data: bytes, source: str, allowance: archives.Allowance, notes: list[str]) -> list[Table]:
    if data.startswith((archives.ZIP, _OLE)):
        return cells.workbook_tables(data, source, notes)
    if data.startswith(PARQUET):
        return [parquet_table(data, source, allowance)]
    text = cells.decode(data, source)
    start = text.lstrip()[:200]
    if start.startswith("<") and re.search(r"<table\b", text, re.IGNORECASE):
        return cells.html_tables(text, source)
    if re.match(r"<([?!]|[\w:]*MarketDocument)", start):
        return [xml_table(text, source, allowance)]
    if re.match(r'\{\s*["}]|\[\s*[\[\]{]', start):
        return json_tables(text, source)
    return [cells.text_table(text, source)]
