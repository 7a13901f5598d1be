"""What a table's rows say of themselves, in a column of any name: their area, auction, currency and unit."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from hpcrun.errors import InputError
from hpcrun.history.importer.layouts import ValueColumn, squash
from hpcrun.history.importer.reserve_columns import DIRECTION_HEADING, PRODUCT_HEADING
from hpcrun.history.importer.series_units import Unit, states_scale, unit_of
from hpcrun.history.importer.structure import Structure
from hpcrun.tables import numbers
from hpcrun.tables.areas import area_in, area_name, area_of_label, country, zone_in
from hpcrun.tables.cells import Table
from hpcrun.tables.units import currency_in, is_unit
from hpcrun.tables.zones import ZONE_HEADING

_INTRADAY = re.compile(r"intraday|elbas|^(sidc)?ida\d?$")
_DAY_AHEAD = re.compile(r"dayahead|^(el)?spot$|^(sdac|da)$")
_UNIT_WORDS = re.compile(r"units?|enhet|enhed|uom|currency|valuta|measure|code|name|of")
_TELLING_WORDS = "^(resolution|areatype|kvalitet$|intradayperiod|auction|auktion|sequence)"
_MOST_LABELS = 1000

# The different texts of each column that holds a few words rather than numbers or times.
Labels = dict[int, set[str]]


def find_labels(table: Table, structure: Structure, rows: list[int]) -> Labels:
    used = {structure.time, structure.end, structure.hour, *(column.index for column in structure.values)}
    labels = {}
    for index in range(len(structure.header.names)):
        if index not in used and not numbers.is_number(table.column(index, rows[:1])[0]):
            texts = {text for text in set(table.column(index, rows)) if not numbers.is_missing(text)}
            if 0 < len(texts) <= _MOST_LABELS:
                labels[index] = texts
    return labels


def area_column(structure: Structure, labels: Labels) -> int | None:
    """The column named as the area, else one whose texts are areas. Zones tell more than countries."""
    if structure.area is not None or all(area_in(structure.header.names[c.index]) for c in structure.values):
        return structure.area
    found = {}
    for index, texts in labels.items():
        areas = list(filter(None, map(area_of_label, texts)))
        is_yes_or_no = texts <= {"YES", "NO"} and not re.search("country|land|area|zone", structure.header.keys[index])
        if 2 * len(areas) >= len(texts) and not is_yes_or_no:
            found[index] = any(country(area) != area for area in areas)
    return max(found, key=found.__getitem__, default=None)


def rows_by_area(table: Table, structure: Structure, rows: list[int]) -> dict[str | None, list[int]]:
    if structure.area is None:
        return {None: rows}
    labels = table.column(structure.area, rows)
    names = {label: area_name(label) or None for label in set(labels)}
    # `SE2 Sundsvall` is SE2, but `NO2 NSL` beside `NO2` is an area of its own.
    plain = set(names.values())
    names |= {label: zone for label in names if (zone := zone_in(label)) and zone not in plain}
    by_area = defaultdict(list)
    for row, label in zip(rows, labels, strict=True):
        by_area[names[label]].append(row)
    if len(by_area) > 1:
        for row in by_area.pop(None, []):
            if not all(numbers.is_missing(table.column(column.index, [row])[0]) for column in structure.values):
                raise InputError(f"{table.place(row)}: the row has a value but names no area")
    return {area: _bidding_zone_rows(table, structure, its_rows) for area, its_rows in by_area.items()}


def _bidding_zone_rows(table: Table, structure: Structure, rows: list[int]) -> list[int]:
    """ENTSO-E may list one name as a bidding zone, a control area and a country, each with values of its own."""
    for index in structure.header.find("^areatype"):
        kinds = table.column(index, rows)
        return [row for row, kind in zip(rows, kinds, strict=True) if "BZN" in kind.upper()] or rows
    return rows


def main_auction(table: Table, structure: Structure, labels: Labels, rows: list[int], notes: list[str]) -> list[int]:
    """The rows of the auction that the table's prices are taken for: no intraday one as day-ahead, and no second."""

    def without(column: int, unwanted: set[str], kind: str, advice: str) -> list[int]:
        cells = table.column(column, rows)
        kept = [row for row, cell in zip(rows, cells, strict=True) if cell not in unwanted]
        if not kept:
            name = f"Sequence {cells[0]}" if cells[0].isdecimal() else cells[0].replace("Sequence Sequence", "Sequence")
            raise InputError(f"{table.place(rows[0])}: every row is of {kind} ({name}); {advice}")
        if left_out := [row for row, cell in zip(rows, cells, strict=True) if cell in unwanted]:
            notes.append(f"{table.describe(left_out)} of {kind} left out")
        return kept

    series = {column.series for column in structure.values}
    if "da_price" in series:
        _check_file_name(table)
    for index, texts in labels.items():
        if "da_price" in series and (other := {text for text in texts if _is_auction(_INTRADAY, text)}):
            rows = without(index, other, "an intraday auction or market", "it has no day-ahead price")
        elif series & {"da_price", "id_price"} == {"id_price"}:
            other = {text for text in texts if _is_auction(_DAY_AHEAD, text)}
            rows = without(index, other, "the day-ahead auction", "it has no intraday price")
    for index in structure.header.find("^(auction|classification)?(sequence|seq)(no|number)?$"):
        texts = set(table.column(index, rows))
        later = {text for text in texts if re.search("[2-9]$", text)}
        # A column that counts the rows names no auctions, and any one intraday auction may stand for that market.
        if len(texts) <= 5 and ("da_price" in series or later != texts):
            rows = without(index, later, "a second auction", "the day-ahead price is that of Sequence 1")
    return rows


def _is_auction(kind: re.Pattern[str], text: str) -> bool:
    return len(text) <= 30 and bool(kind.search(squash(text)))


def _check_file_name(table: Table) -> None:
    """Nord Pool gives its intraday auctions the header of the day-ahead auction."""
    name = Path(table.source).name
    if re.search(r"intraday[ _-]?auction|(?<![a-z])ida[ _-]?[123](?!\d)", name.lower()) and "dayahead" not in squash(
        name
    ):
        raise InputError(
            f"{table.source}: its name says that it is of an intraday auction, so it has no day-ahead price; to take "
            "its prices as the intraday market's, give --column id_price=NAME"
        )


def row_units(table: Table, structure: Structure, labels: Labels, column: ValueColumn, rows: list[int]) -> list[Unit]:
    """The unit of each row of a column. Its own name goes first, but for a column that is plainly the currency."""
    header = structure.header
    name = header.names[column.index]
    telling = [table.column(index, rows) for index in labels if _tells_unit(structure, labels, index, column)]
    texts = [" ".join(cells) for cells in zip(*telling, strict=True)] or [""] * len(rows)
    units = {}
    for text in set(texts):
        unit = column.unit if states_scale(name) or not text else unit_of(column.series, f"{name} {text}", header.title)
        units[text] = replace(unit, currency=currency_in(text) or column.unit.currency)
    return [units[text] for text in texts]


def unread_columns(
    table: Table, structure: Structure, labels: Labels, rows: list[int], date_parts: list[int]
) -> list[str]:
    """The names of the columns that hold something, and tell no value, time, area or unit."""
    header = structure.header
    used = {structure.time, structure.twin, structure.end, structure.hour, structure.area, *date_parts}
    used.update(index for column in structure.values for index in (column.index, *column.added))
    used.update(index for index in labels if any(_tells_unit(structure, labels, index, c) for c in structure.values))
    used.update(header.find(rf"{ZONE_HEADING}|{PRODUCT_HEADING}|{DIRECTION_HEADING}|{_TELLING_WORDS}"))
    unread = (index for index in range(len(header.names)) if index not in used and any(table.column(index, rows)))
    return [repr(header.names[index][:40]) if header.names[index] else f"number {index + 1}" for index in unread]


def _tells_unit(structure: Structure, labels: Labels, index: int, column: ValueColumn) -> bool:
    keys, is_price = structure.header.keys, column.series.endswith("_price")
    if keys[index] in ("currency", "valuta"):
        return is_price
    is_named_so = re.search("unit|enhe[td]|uom|currency|valuta", keys[index])
    if not all(is_unit(text) or (is_named_so and (currency_in(text) or states_scale(text))) for text in labels[index]):
        return False
    # `volume_unit` is about `volume`, if there is such a column.
    stem = _UNIT_WORDS.sub("", keys[index])
    about = [other for other, key in enumerate(keys) if stem and stem in key and other not in labels]
    if about and column.index not in about:
        return False
    if any(map(currency_in, labels[index])):
        return is_price and currency_in(structure.header.names[column.index]) in (None, *_only_currency(labels[index]))
    if is_price:
        return "%" not in labels[index] and bool(about or all(c.series.endswith("_price") for c in structure.values))
    return True


def _only_currency(texts: set[str]) -> set[str | None]:
    currencies = set(map(currency_in, texts))
    return currencies if len(currencies) == 1 else set()
