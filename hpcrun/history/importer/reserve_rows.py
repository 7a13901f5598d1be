"""Splits a column of reserve prices or volumes by the product, direction and auction that each row names."""

from collections import defaultdict
from dataclasses import replace

from hpcrun.errors import InputError
from hpcrun.history.importer.labels import Labels
from hpcrun.history.importer.layouts import ValueColumn
from hpcrun.history.importer.reserve_columns import (
    AUCTION_HEADING,
    DATASET_HEADING,
    DIRECTION_HEADING,
    PRODUCT_HEADING,
    series_of,
)
from hpcrun.history.importer.structure import Structure
from hpcrun.history.reserves import FCR_AUCTIONS, KNOWN_PRODUCTS, RESERVE_SERIES, ReserveSeries
from hpcrun.tables.cells import Table
from hpcrun.tables.products import ProductWords, auction_named, product_words
from hpcrun.tables.words import TOTAL, folded
from hpcrun.text import listed

_LONGEST_LABEL = 40
_ENERGY_WORDS = ("activation", "aktivering", "energy", "mwh")


def by_product(
    table: Table, structure: Structure, labels: Labels, rows: list[int], auction: int | None, notes: list[str]
) -> list[ValueColumn]:
    """The table's columns, each of reserves once for every series in it. `auction` is that of rows that name none."""
    columns = [column for column in structure.values if column.series not in RESERVE_SERIES]
    of_reserves = [column for column in structure.values if column.series in RESERVE_SERIES]
    if not of_reserves:
        return columns
    said = _RowLabels(table, structure, labels, rows)
    taken: set[int] = set()
    for column in of_reserves:
        parts: dict[ReserveSeries, list[int]] = defaultdict(list)
        for texts, its_rows in said.groups.items():
            words = said.words(texts, structure.header.names[column.index], column)
            words = words and words.completed_by(ProductWords(auction=auction))
            if words and (series := series_of(words, RESERVE_SERIES[column.series].measure)):
                parts[series] += its_rows
                taken.update(its_rows)
                if words.family == "fcr_d" and words.direction is None:
                    notes.append("FCR-D without a direction is read as upward")
        for series, its_rows in parts.items():
            only_rows = None if len(its_rows) == len(rows) else frozenset(its_rows)
            columns.append(replace(column, series=series.name, only_rows=only_rows))
    others = [texts for texts, its_rows in said.groups.items() if its_rows[0] not in taken]
    names = listed([" ".join(texts) for texts in others], 5)
    if not columns:
        raise InputError(
            f"{table.place(rows[0])}: every row is of another product ({names}); "
            f"a history holds the capacity of {', '.join(KNOWN_PRODUCTS)}, each from its own rows"
        )
    if others:
        notes.append(
            f"{table.describe([row for row in rows if row not in taken])} of another product ({names}) left out"
        )
    return columns


class _RowLabels:
    """The rows, grouped by their texts in the columns that tell reserves apart."""

    def __init__(self, table: Table, structure: Structure, labels: Labels, rows: list[int]) -> None:
        header = structure.header
        values = {column.index for column in structure.values}
        self.headed = [index for index in header.find(f"{PRODUCT_HEADING}|{DATASET_HEADING}") if index in labels]
        self.products = [index for index in labels if any(map(_names_a_reserve, labels[index]))]
        self.directions = [index for index in header.find(DIRECTION_HEADING) if index in labels]
        self.units = [index for index in header.find("^volumeunit$") if index in labels]
        self.auctions = [
            index
            for index in header.find(AUCTION_HEADING)
            if index not in values and any(map(_names_an_auction, set(table.column(index, rows))))
        ]
        self.indices = sorted({*self.headed, *self.products, *self.directions, *self.units, *self.auctions})
        self.groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
        cells = [table.column(index, rows) for index in self.indices]
        for position, row in enumerate(rows):
            self.groups[tuple(column[position] for column in cells)].append(row)

    def words(self, texts: tuple[str, ...], heading: str, column: ValueColumn) -> ProductWords | None:
        """What a group's values in this column are of, or None if they are not of the column's series."""
        cell = dict(zip(self.indices, texts, strict=True))
        words = ProductWords()
        for index in (*self.products, *self.directions):
            words = words.completed_by(product_words(cell[index]))
        for index in self.auctions:
            if cell[index] and not _names_an_auction(cell[index]):
                return None
            words = words.completed_by(ProductWords(auction=auction_named(cell[index])))
        if any(word in folded(cell[index]) for index in (*self.products, *self.units) for word in _ENERGY_WORDS):
            return None
        in_heading = product_words(heading)
        if column.rows_name_product:
            return in_heading.completed_by(words)
        own = RESERVE_SERIES[column.series]
        own_words = product_words(own.product)
        rows_decide = self.products or (self.headed and "fcr" not in folded(heading) and not in_heading.family)
        if rows_decide and words.family != own_words.family:
            return None
        if own_words.direction and words.direction not in (None, own_words.direction):
            return None
        if own.auction and self.auctions and words.auction != own.auction:
            return None
        if in_heading.family == "fcr_d" and own.product == "fcr_d_up":
            own_words = replace(own_words, direction=in_heading.direction or words.direction)
        return replace(own_words, auction=own.auction or words.auction)


def _names_a_reserve(text: str) -> bool:
    return len(text) <= _LONGEST_LABEL and (product_words(text).family is not None or folded(text) == "ffr")


def _names_an_auction(text: str) -> bool:
    return auction_named(text) in FCR_AUCTIONS or bool(TOTAL.fullmatch(text))
