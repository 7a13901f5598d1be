"""Reads a column of a grid in hpcrun's own unit, wherever the table says what its unit is."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcrun.errors import InputError
from hpcrun.tables.grid import Grid, filled_down
from hpcrun.tables.numbers import is_missing
from hpcrun.tables.units import (
    ENERGY,
    PLAIN_NUMBER,
    POWER,
    PRICE,
    Measure,
    currency_in,
    factor_to,
    is_unit,
    measure_of,
    measures_in,
    split_amount,
    split_brackets,
    split_unit,
)
from hpcrun.tables.words import folded

_UNIT_WORDS = re.compile(r"units?|enhet|enhed|uom|currency|valuta")
_BARE_HEADINGS = ("unit", "units", "enhet", "enhed")  # these may as well head the names of generating units


class Quantities:
    """A unit may stand in the cell, in a column of units or in the heading, which must agree; or else in a title."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.unit_columns = [column for column in range(len(grid.names)) if _holds_units(grid, column)]
        self._row_units = {column: _row_units(grid, column) for column in self.unit_columns}
        self._about = {column: self._columns_about(column) for column in self.unit_columns}
        self._in_asides = _in_asides(grid)
        self._used: set[int] = set()

    @property
    def unused_columns(self) -> list[int]:
        """The columns of units that have applied to no value so far."""
        return [column for column in self.unit_columns if column not in self._used]

    def read(
        self, column: int, kind: str, rows: list[int] | None = None, heading: str | None = None, hours: float = 0
    ) -> np.ndarray:
        """NaN where a cell is blank. With `hours`, energy becomes the mean power over them."""
        grid = self.grid if rows is None else replace(self.grid, rows=rows)
        place = grid.placer(column)
        amounts = [split_amount(cell) for cell in grid.cells(column)]
        values = self.grid.numbers([number for number, _ in amounts], place)
        kinds = {kind, ENERGY} if hours else {kind}
        factors: dict[tuple[Measure, ...], float] = {}
        for position, (row, (_, in_cell)) in enumerate(zip(grid.rows, amounts, strict=True)):
            if np.isnan(values[position]):
                continue
            stated = self.stated(column, row, in_cell, kinds, heading)
            if stated not in factors:
                powers = [_as_power(measure, hours) for measure in stated]
                factors[stated] = self.factor(kind, powers, place(position))
            values[position] *= factors[stated]
        if factors:
            self.check_brackets(grid.names[column] if heading is None else heading, kind)
        return values

    def stated(
        self, column: int, row: int, in_cell: Measure | None, kinds: Collection[str], heading: str | None = None
    ) -> tuple[Measure, ...]:
        """What the cell, its row and its heading say. A column of units in general counts only for `kinds`."""
        heading = self.grid.names[column] if heading is None else heading
        found = [in_cell, split_unit(heading)[1]]
        for other, by_row in self._row_units.items():
            about = self._about[other]
            if (measure := by_row[row]) and (column in about if about else measure.kind in kinds):
                self._used.add(other)
                found.append(_as_per_unit(measure) if PRICE in kinds else measure)
        if PRICE in kinds and (currency := currency_in(heading.partition(".")[0])):
            found.append(Measure(heading, PRICE, None, currency))
        return tuple(filter(None, found))

    def in_asides(self, kinds: Collection[str]) -> list[Measure]:
        return [measure for measure in self._in_asides if measure.kind in kinds]

    def factor(self, kind: str, stated: list[Measure], place: str) -> float:
        is_scaled = any(measure.factor for measure in stated)
        is_priced = any(measure.currency for measure in stated)
        # A title tells only what the column does not.
        added = self.in_asides({kind})
        if is_scaled:
            added = [replace(measure, factor=None) for measure in added]
        if is_priced:
            added = [replace(measure, currency=None) for measure in added]
        return factor_to(kind, [*stated, *added], place)

    def _columns_about(self, column: int) -> list[int]:
        """`volume_unit` is about `volume`, if there is such a column."""
        stem = _UNIT_WORDS.sub("", folded(self.grid.names[column]))
        names = enumerate(self.grid.names if stem else ())
        return [other for other, name in names if stem in folded(name) and other not in self.unit_columns]

    def check_brackets(self, heading: str, kind: str) -> None:
        """What stands in brackets after a heading is most often its unit."""
        remark = split_brackets(split_unit(heading)[0])[1]
        if not remark or (kind == PLAIN_NUMBER and remark in ("-", "1")):
            return
        if re.search(r"/|\bper\b|[€£$]|eur|wh\b", remark.lower()) or kind not in (PRICE, PLAIN_NUMBER):
            raise InputError(f"{self.grid.header_place}: {heading}: the unit {remark!r} is not known; give {kind}")
        self.grid.notes.append(f"{self.grid.header_place}: {heading} is read as {kind}; {remark!r} is no known unit")


def _holds_units(grid: Grid, column: int) -> bool:
    word = folded(grid.names[column])
    if not _UNIT_WORDS.search(word) and grid.has_numbers(column):
        return False
    texts = {cell for cell in set(grid.cells(column)) if not is_missing(cell)}
    is_headed = bool(re.search(rf"({_UNIT_WORDS.pattern})(code)?$", word)) and word not in _BARE_HEADINGS
    if word in _BARE_HEADINGS and any(map(is_unit, texts)) and all(map(measure_of, texts)):
        return True
    return bool(texts) and (all(map(is_unit, texts)) or (is_headed and not grid.has_numbers(column)))


def _row_units(grid: Grid, column: int) -> dict[int, Measure | None]:
    cells = filled_down(grid.cells(column))
    for position, cell in enumerate(cells):
        if not is_missing(cell) and measure_of(cell) is None:
            raise InputError(f"{grid.placer(column)(position)}: {cell[:40]!r} is no known unit or currency")
    return dict(zip(grid.rows, map(measure_of, cells), strict=True))


def _in_asides(grid: Grid) -> list[Measure]:
    """Of the name of the file or sheet, only what can be nothing but a price's unit counts."""
    name = re.sub(r"[.'-]", " ", Path(grid.table.source).name)
    found = [one for one in measures_in(name) if one.kind == PRICE and (one.factor or one.text.isupper())]
    for text in grid.asides:
        measures = measures_in(text)
        prices = [one for one in measures if one.kind == PRICE and one.factor and one.currency]
        currency = currency_in(text)
        found += [one for one in measures if one.kind != PRICE or not prices or one in prices]
        if currency and not prices:
            found.append(Measure(currency, PRICE, None, currency))
    return found


def _as_per_unit(measure: Measure) -> Measure:
    """In a price's own column of units, `kWh` is what the price is for."""
    return (measure_of(f"/{measure.text}") or measure) if measure.kind in (POWER, ENERGY) else measure


def _as_power(measure: Measure, hours: float) -> Measure:
    if measure.kind != ENERGY or not hours or not measure.factor:
        return measure
    return Measure(measure.text, POWER, measure.factor / hours)
