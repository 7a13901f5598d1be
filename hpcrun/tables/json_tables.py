"""Reads JSON as tables: the answers of Nord Pool's data portal, and records or columns at any depth."""

import json
import re
from collections import defaultdict
from typing import Any

from hpcrun.errors import InputError
from hpcrun.tables.cells import MAX_ROWS, NotATableError, Table, cell_text, check_cells, check_shape

Record = dict[str, Any]

_AREA_PRICES = ("multiAreaEntries", "multiIndexEntries")
_SYSTEM_PRICE = "multiDataEntries"
# What a portal says of its answer, and not of the data.
_PAGING = frozenset({"total", "limit", "offset", "count", "page", "success", "help", "filters", "sort", "pagination"})
_MAX_CONTAINERS = 2 * MAX_ROWS  # a record may hold another
_MAX_DEPTH = 20
_MAX_TABLES = 100
_SPACE = re.compile(r"\s*")


def json_tables(text: str, source: str) -> list[Table]:
    # Counted before parsing, which takes some thirty times the memory of the text.
    if (containers := text.count("{") + text.count("[")) > _MAX_CONTAINERS:
        raise InputError(f"{source}: {containers:,} records is past the limit of {MAX_ROWS:,}; split the file")
    check_cells(text.count(","), source)
    content = _parsed(text, source)
    documents = content if isinstance(content, list) else [content]
    if any(map(_entries_key, documents)):
        return [_table([record for document in documents for record in _nord_pool_records(document, source)], source)]
    found = _Records(source)
    found.add(content, (), {}, is_listed=False)
    if not found.by_path and content:
        raise NotATableError(f"{source}: JSON that holds neither Nord Pool's prices nor a list of records")
    several = len(found.by_path) > 1
    return [
        _table(records, f"{source}, list {'.'.join(path)!r}" if several else source)
        for path, records in found.by_path.items()
    ]


def _table(records: list[Record], source: str) -> Table:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_shape(len(records), len(names), source)
    rows = [names] + [[cell_text(record.get(name)) for name in names] for record in records] if names else []
    return Table(source, rows, [1, *range(1, len(rows))], row_word="record")


def _parsed(text: str, source: str) -> Any:
    """One value, or a list of those that follow each other, as in JSON Lines."""
    decoder = json.JSONDecoder()
    values = []
    position = len(text) - len(text.lstrip())
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = space.end() if (space := _SPACE.match(text, position)) else position
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: damaged JSON ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{source}: the JSON is nested too deeply, or has an endless number") from error
    return values[0] if len(values) == 1 else values


def _entries_key(document: Any) -> str | None:
    return next((key for key in (*_AREA_PRICES, _SYSTEM_PRICE) if isinstance(document, dict) and key in document), None)


def _nord_pool_records(document: Any, source: str) -> list[Record]:
    key = _entries_key(document)
    if key is None or not document.get("currency"):
        raise InputError(f"{source}: holds no prices; of Nord Pool's JSON, only area and system prices are read")
    records = []
    try:
        for entry in document[key]:
            prices = {"SYS": entry["price"]} if key == _SYSTEM_PRICE else entry["entryPerArea"]
            records += [
                {
                    "Delivery Start": entry["deliveryStart"],
                    "Delivery End": entry.get("deliveryEnd"),
                    "Area": area,
                    "Auction": document.get("market", "DayAhead"),
                    "Currency": document["currency"],
                    "Day-ahead Price": price,
                }
                for area, price in prices.items()
            ]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{source}: an entry of {key} lacks its time or its prices ({error})") from error
    if not any(record["Delivery End"] for record in records):
        return [{name: value for name, value in record.items() if name != "Delivery End"} for record in records]
    return records


class _Records:
    """The innermost records, by the keys that lead to them. Each inherits the plain values around it."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.by_path: dict[tuple[str, ...], list[Record]] = defaultdict(list)
        self.cells = 0

    def add(self, value: Any, path: tuple[str, ...], around: Record, is_listed: bool) -> None:
        if len(path) > _MAX_DEPTH or len(self.by_path) > _MAX_TABLES:
            raise InputError(f"{self.source}: the JSON is nested too deeply, or holds over {_MAX_TABLES} tables")
        if isinstance(value, list):
            for item in filter(_is_object, value):
                self.add(item, path, around, is_listed=True)
        elif not is_listed and (rows := _indexed_rows(value)):
            self._keep(rows, path, around)
        else:
            self._add_object(value, path, around, is_listed)

    def _add_object(self, value: Record, path: tuple[str, ...], around: Record, is_listed: bool) -> None:
        if not is_listed:
            value = {key: item for key, item in value.items() if key not in _PAGING or isinstance(item, list)}
        inner = {key: item for key, item in value.items() if _holds_rows(item, is_listed)}
        own = _flat({key: item for key, item in value.items() if key not in inner})
        if not inner:
            self._keep([own] if is_listed else [], path, around)
            return
        around = own | {key: item for key, item in around.items() if key not in own}
        columns = {key: item for key, item in inner.items() if isinstance(item, list) and not _is_object(item[0])}
        if len(set(map(len, columns.values()))) > 1:
            raise InputError(f"{self.source}: the lists {', '.join(list(columns)[:5])} differ in length")
        check_shape(max(map(len, columns.values()), default=0), len(columns), self.source)
        self._keep([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)], path, around)
        for key, item in inner.items():
            if key not in columns:
                self.add(item, (*path, key), around, is_listed=False)

    def _keep(self, rows: list[Record], path: tuple[str, ...], around: Record) -> None:
        self.cells += sum(len(row) + len(around) for row in rows)
        check_cells(self.cells, self.source)
        for row in rows:
            self.by_path[path].append(row | {key: item for key, item in around.items() if key not in row})


def _is_object(value: Any) -> bool:
    return isinstance(value, dict)


def _holds_rows(value: Any, is_listed: bool, depth: int = 0) -> bool:
    """Within a record, a list of words is one of tags, and no column."""
    if isinstance(value, list):
        is_column = len(value) > 1 and (isinstance(value[0], int | float | None) or not is_listed or len(value) > 20)
        return is_column or (len(value) > 0 and _is_object(value[0]))
    if not _is_object(value) or depth > _MAX_DEPTH:
        return False
    is_indexed = not is_listed and bool(_indexed_rows(value))
    return is_indexed or any(_holds_rows(item, True, depth + 1) for item in value.values())


def _indexed_rows(value: Record) -> list[Record]:
    """As pandas saves a frame: by column, then by a row's number or time."""
    first = next(iter(value.values()), None)
    if not isinstance(first, dict) or not all(label[:1].isdigit() for label in first):
        return []
    if not all(_is_object(column) and column.keys() == first.keys() for column in value.values()):
        return []
    return [{"": label} | {name: column[label] for name, column in value.items()} for label in first]


def _flat(record: Record) -> Record:
    """`{"price": {"EUR": 5}}` becomes the column `price EUR`."""
    flat: Record = {}
    for key, item in record.items():
        flat |= {f"{key} {name}": part for name, part in item.items()} if _is_object(item) else {key: item}
    return flat
