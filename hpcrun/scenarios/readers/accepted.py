"""Reads the volumes that auctions have accepted. docs/trading-day.md describes the tables."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.history.days import SLOT_MINUTES, Horizon, Values
from hpcrun.problem.products import DAY_AHEAD, market_label
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.readers.accepted_layout import Layout, Volumes, layout_of
from hpcrun.scenarios.readers.market_names import area_named, naming
from hpcrun.scenarios.readers.spans import Span, Spans
from hpcrun.tables.cells import Table
from hpcrun.tables.frames import frame_table
from hpcrun.tables.grid import filled_down, is_amount, tables_in
from hpcrun.tables.units import ENERGY, POWER, split_unit
from hpcrun.tables.words import folded, spelled_as

# MW by market, bidder and period.
Accepted = dict[str, dict[str, Values]]

_STATUSES = {
    True: re.compile(r"|accepted|awarded|cleared|sold|completed|filled|yes|true|ja|ok|antag\w+|accepterad|tilldelad"),
    False: re.compile(r"rejected|notaccepted|cancell?ed|withdrawn|no|false|nej|ejantag\w+|avvisad"),
}


@dataclass(frozen=True)
class _Row:
    market: str
    bidder: str
    sale: tuple[str, ...]  # what tells it from another sale in the same market and period
    span: Span
    mw: float
    place: str


@dataclass(frozen=True)
class AcceptedReader:
    system: Problem
    delivery_hours: Mapping[str, float | None]  # by market: its delivery period, where that is its own
    horizon: Horizon
    day: date | None
    notes: list[str]

    def read(self, given: Any) -> Accepted:
        """Of a file or a DataFrame. A period that it does not mention has no sale."""
        tables = self._tables(given)
        rows: dict[str, list[_Row]] = defaultdict(list)
        for table in tables:
            if len(tables) > 1 and not any(is_amount(cell) for cells in table.rows for cell in cells):
                self.notes.append(f"{table.source} holds no volumes and is not read")
                continue
            for row in self._rows(layout_of(table, self.delivery_hours, self.notes)):
                rows[row.market].append(row)
        return {market: self._of_market(market, listed) for market, listed in rows.items()}

    def _tables(self, given: Any) -> list[Table]:
        if isinstance(given, pd.DataFrame):
            return [frame_table(given, "accepted")]
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"accepted: must be a file, a DataFrame or a mapping, not {type(given).__name__}")
        return tables_in(Path(given), self.notes)

    def _rows(self, layout: Layout) -> Iterator[_Row]:
        grid = layout.grid
        times = Spans(grid, layout.periods, self.horizon, self.day)
        is_accepted = _statuses(layout)
        telling = [grid.cells(column) for role in ("sale", "bidder") for column in layout.roles[role]]
        sheet = naming(grid.table.source.partition(", sheet ")[2]).auction
        for volumes in layout.volumes:
            spans = times.of(volumes.markets, [self.delivery_hours.get(market) for market in volumes.markets])
            bidders = self._bidders(layout, volumes)
            positions = [at for at, span in enumerate(spans) if span and volumes.markets[at] and bidders[at]]
            positions = [position for position in positions if is_accepted[position]]
            megawatts = self._megawatts(layout, volumes.column, spans, positions)
            self._refuse_purchases(layout, spans, positions, megawatts)
            place = grid.placer(volumes.column)
            for position in positions:
                span = spans[position]
                if span and not layout.is_purchase[position]:
                    auction = sheet + volumes.heading.auction + naming(layout.names[position]).auction
                    sale = (auction, *(cells[position] for cells in telling))
                    market = volumes.markets[position]
                    yield _Row(market, bidders[position], sale, span, megawatts[position], place(position))

    def _megawatts(self, layout: Layout, column: int, spans: list[Span | None], positions: list[int]) -> Values:
        """NaN where a cell is blank. Energy is spread evenly over its row's time."""
        alike = defaultdict(list)
        for position in positions:
            span = spans[position]
            hours = len(span.slots) * SLOT_MINUTES / 60 if span else 0
            # With the periods across, each market may have its unit beside its name.
            name = layout.names[position]
            alike[hours, name if split_unit(name)[1] else ""].append(position)
        megawatts = np.full(len(spans), np.nan)
        for (hours, name), members in alike.items():
            rows = [layout.grid.rows[position] for position in members]
            unit = split_unit(name)[1] or split_unit(layout.grid.names[column])[1]
            in_titles = layout.quantities.in_asides({POWER, ENERGY})
            if unit is None and not layout.quantities.unit_columns and len({one.kind for one in in_titles}) == 1:
                unit = in_titles[0]
            heading = f"volume ({unit.text})" if unit else "volume"
            megawatts[members] = layout.quantities.read(column, POWER, rows, heading, hours or 1)
        return megawatts

    def _refuse_purchases(self, layout: Layout, spans: list[Span | None], positions: list[int], sold: Values) -> None:
        bought = [np.where(layout.is_purchase, sold, 0)]
        bought += [self._megawatts(layout, column, spans, positions) for column in layout.purchases]
        for volumes in bought:
            if len(found := np.flatnonzero(np.nan_to_num(volumes))):
                place = layout.grid.table.place(layout.grid.rows[found[0]])
                raise InputError(f"{place}: is a purchase; give the sales of the case's own plants only")

    def _bidders(self, layout: Layout, volumes: Volumes) -> list[str]:
        """By row. Empty for a row of another bidding zone."""
        grid = layout.grid
        bidders = self.system.bidders
        of_unit = {unit: bidder for bidder, units in bidders.items() for unit in units}
        known = of_unit | {name: of_unit[unit] for name, unit in self.system.generators.items()}
        known |= {bidder: bidder for bidder in bidders}
        zones = {area_named(self.system.units[unit].bus) for unit in of_unit}
        columns = [filled_down(grid.cells(column)) for column in layout.roles["bidder"]]
        columns.append([volumes.heading.area or ""] * len(grid.rows))
        found: dict[tuple[str, ...], str] = {}
        for position, cells in enumerate(zip(*columns, strict=True)):
            if cells in found:
                continue
            named = [known[name] for cell in cells if (name := spelled_as(area_named(cell) or cell, known)) in known]
            named += [known[name] for cell in cells if (name := spelled_as(cell, known)) in known]
            others = [
                cell for cell in cells if spelled_as(cell, self.system.units) in set(self.system.units) - {*known}
            ]
            if None not in zones:
                others += [area for cell in cells if (area := area_named(cell)) and area not in zones]
            if others:
                self.notes.append(f"{grid.table.source}: the volumes of {others[0]} are not the producer's; left out")
                found[cells] = ""
            elif named or len(bidders) == 1:
                found[cells] = named[0] if named else next(iter(bidders))
            elif any(cells):
                raise InputError(f"{grid.table.place(grid.rows[position])}: {unknown('bidder', cells[0], bidders)}")
            else:
                raise InputError(f"{grid.header_place}: add a column `unit`, with one of {', '.join(bidders)}")
        areas = {area for cells, bidder in found.items() for cell in cells if bidder and (area := area_named(cell))}
        if len(areas) > len(zones) and None in zones:
            listed = " and ".join(sorted(areas))
            raise InputError(
                f"{grid.header_place}: has volumes of {listed}; keep your own, or name the bus as its zone"
            )
        return [found[cells] for cells in zip(*columns, strict=True)]

    def _of_market(self, market: str, rows: list[_Row]) -> dict[str, Values]:
        sign = self._sign(market, rows)
        by_sale: dict[tuple[str, ...], list[_Row]] = defaultdict(list)
        for row in rows:
            by_sale[row.bidder, *row.sale].append(row)
        sold: dict[str, Values] = defaultdict(lambda: np.zeros(len(self.horizon.clock_minutes)))
        for (bidder, *_), listed in by_sale.items():
            sold[bidder] += sign * self._by_slot(market, listed)
        for slots in sold.values():
            self._require_constant(market, slots, rows)
        self._note_gaps(market, rows)
        return {bidder: self.horizon.by_period(slots).round(9) + 0.0 for bidder, slots in sold.items()}

    def _note_gaps(self, market: str, rows: list[_Row]) -> None:
        """A reserve is often left blank where none is sold. Among zeros, or in energy, a blank may be a slip."""
        filled = [row for row in rows if not np.isnan(row.mw)]
        blank = [row for row in rows if np.isnan(row.mw) and self._starts_block(market, row)]
        if blank and (market == DAY_AHEAD or len(blank) == 1 or any(row.mw == 0 for row in filled)):
            self.notes.append(f"{blank[0].place}: a blank counts as no sale of {market_label(market)}")
        elif market == DAY_AHEAD:
            covered = [slots for row in rows for slots in (row.span.slots, row.span.or_later) if slots is not None]
            if len(absent := np.setdiff1d(np.arange(len(self.horizon.clock_minutes)), np.concatenate(covered))):
                when = f"{len(absent)} quarter-hours, first at {self._clock(absent[0])}"
                self.notes.append(f"{rows[0].place}: no day-ahead sale is given for {when}, so there is none")

    def _starts_block(self, market: str, row: _Row) -> bool:
        return bool(len(row.span.slots)) and row.span.slots[0] % max(self._block(market), 1) == 0

    def _sign(self, market: str, rows: list[_Row]) -> int:
        """Nord Pool writes sales as negative, and some write downward reserves so."""
        negative = [row for row in rows if row.mw < 0]
        positive = [row for row in rows if row.mw > 0]
        if negative and positive:
            odd = min(negative, positive, key=len)[0]
            raise InputError(
                f"{odd.place}: {odd.mw:g} has another sign than the other {market_label(market)} volumes; "
                "only sales are read, written all as positive or all as negative"
            )
        if negative and market != DAY_AHEAD:
            self.notes.append(f"{negative[0].place}: the negative {market_label(market)} volumes are read as sales")
        return -1 if negative else 1

    def _by_slot(self, market: str, rows: list[_Row]) -> Values:
        """Of rows that must not overlap."""
        slots = np.full(len(self.horizon.clock_minutes), np.nan)
        is_given = np.zeros(len(slots), bool)
        for row in rows:
            covered = row.span.slots
            if is_given[covered].any() and row.span.or_later is not None:
                covered = row.span.or_later
            if is_given[covered].any():
                raise InputError(
                    f"{row.place}: {market_label(market)} is given twice for {self._clock(covered[0])}; "
                    "if these are different sales, tell them apart in a column `auction` or `bid`"
                )
            if not len(covered) and abs(row.mw) > 0:
                raise InputError(f"{row.place}: the day has no such time")
            is_given[covered] = True
            slots[covered] = row.mw
        for row in rows:
            if row.span.or_later is not None and abs(row.mw) > 0 and not is_given[row.span.or_later].all():
                raise InputError(
                    f"{row.place}: the clock shows this time twice; give a row for each, or its UTC offset"
                )
        if block := self._block(market):
            # An hourly product may be written once an hour, in a table of quarters.
            blocks = slots[: len(slots) // block * block].reshape(-1, block)
            if np.isnan(blocks[:, 1:]).all():
                blocks[:] = blocks[:, :1]
        return np.nan_to_num(slots)

    def _block(self, market: str) -> int:
        """The slots in the market's own delivery period; 0 for the day-ahead market, whose quarters are averaged."""
        hours = self.delivery_hours[market]
        return round(hours * 60 / SLOT_MINUTES) if hours else 0

    def _require_constant(self, market: str, slots: Values, rows: list[_Row]) -> None:
        block = self._block(market)
        for first in range(0, len(slots), block) if block else ():
            if len(changes := np.flatnonzero(abs(slots[first : first + block] - slots[first]) > 1e-9)):
                slot = first + int(changes[0])
                row = next((row for at in (slot, first) for row in rows if at in row.span.slots), rows[0])
                raise InputError(
                    f"{row.place}: {market_label(market)} changes at {self._clock(slot)}, "
                    f"within its delivery period of {self.delivery_hours[market]:g} h"
                )

    def _clock(self, slot: int) -> str:
        hour, minute = divmod(int(self.horizon.clock_minutes[slot]), 60)
        return f"{hour:02}:{minute:02}"


def _statuses(layout: Layout) -> list[bool]:
    """By row, whether it was accepted."""
    grid = layout.grid
    is_accepted = [True] * len(grid.rows)
    has_accepted_volumes = all(volumes.heading.is_accepted for volumes in layout.volumes)
    for column in layout.roles["status"]:
        for position, cell in enumerate(grid.cells(column)):
            status = next((status for status, words in _STATUSES.items() if words.fullmatch(folded(cell))), None)
            if status is None and not has_accepted_volumes:
                advice = "head the column of what was sold `accepted MW`"
                raise InputError(
                    f"{grid.placer(column)(position)}: {cell[:40]!r} is not accepted or rejected; {advice}"
                )
            is_accepted[position] &= status is not False
    return is_accepted
