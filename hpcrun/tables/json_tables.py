"""Reads JSON as tables: the answers of Nord Pool's data portal, and any list of flat records."""

import json
from typing import Any

from hpcrun.errors import InputError
from hpcrun.tables.cells import MAX_SHEET_CELLS, NotATableError, Table, cell_text, check_rows

Record = dict[str, Any]

_AREA_PRICES = ("multiAreaEntries", "multiIndexEntries")
_SYSTEM_PRICE = "multiDataEntries"


def json_tables(text: str, source: str) -> list[Table]:
    content = _parsed(text, source)
    documents = content if isinstance(content, list) else [content]
    if any(map(_entries_key, documents)):
        records = [record for document in documents for record in _nord_pool_records(document, source)]
    else:
        records = _plain_records(content, source)
    check_rows(len(records), source)
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) * len(records) > MAX_SHEET_CELLS:
        raise InputError(f"{source}: the records make a table of more than {MAX_SHEET_CELLS:,} cells; split the file")
    rows = [names] + [[cell_text(record.get(name)) for name in names] for record in records]
    return [Table(source, rows, [1, *range(1, len(rows))], row_word="record")] if records else []


def _parsed(text: str, source: str) -> Any:
    """One value, or a list of those that follow each other, as in JSON Lines."""
    decoder, values, position = json.JSONDecoder(), [], 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
            else:
                value, position = decoder.raw_decode(text, position)
                values.append(value)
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


def _plain_records(content: Any, source: str) -> list[Record]:
    """Portals wrap their list in an object, as `records` or `result.records`."""
    for wrapper in ("result", "records", "data"):
        if isinstance(content, dict) and wrapper in content:
            content = content[wrapper]
    if not isinstance(content, list) or not all(isinstance(record, dict) for record in content):
        raise NotATableError(f"{source}: JSON that holds neither Nord Pool's prices nor a list of records")
    return content
