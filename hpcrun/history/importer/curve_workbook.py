"""Reads Nord Pool's aggregated-curve workbook: for each hour, a column of labels and a column of values."""

from dataclasses import dataclass

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.curves import NetCurve
from hpcrun.history.importer.layouts import squash
from hpcrun.history.importer.options import Options
from hpcrun.history.importer.readings import Reading
from hpcrun.tables import clock, numbers, stamps
from hpcrun.tables.areas import area_name
from hpcrun.tables.cells import Table

_PREFIX = "bidcurvechartdata"
_TIME = _PREFIX + "referencetime"
# What the curves leave out, and its sign in sales less purchases. A net flow into the market is positive.
_FIXED_VOLUMES = {"Volume for accepted blocks sell": 1, "Volume for accepted blocks buy": -1, "Volume for net flows": 1}
_SIDES = {"Buy curve": -1, "Sell curve": 1}
_ROUNDING_MW = 0.11


@dataclass(frozen=True)
class CurveSheet:
    area: str
    # By their start, in seconds since 1970.
    curves: dict[int, NetCurve]
    crossings: Reading


def holds_curves(table: Table) -> bool:
    return _time_row(table) is not None


def _time_row(table: Table) -> int | None:
    return next((row for row, cells in enumerate(table.rows[:20]) if _TIME in map(squash, cells[:5])), None)


def read_curves(table: Table, options: Options) -> CurveSheet:
    top = _time_row(table) or 0
    hours = [_Hour(table, top, index) for index, cell in enumerate(table.rows[top]) if squash(cell) == _TIME]
    starts = _starts(hours, options)
    # The hour that spring skips may have columns, but no bids.
    real = [(int(start), hour) for start, hour in zip(starts, hours, strict=True) if start != clock.NEVER]
    areas = {area_name(hour.text("Reference price object ID")) for _, hour in real}
    if len(areas) != 1 or len({start for start, _ in real}) < len(real):
        raise InputError(f"{table.place(top)}: the columns must be of one area, and each of another time")
    curves = {start: hour.net_curve(options) for start, hour in sorted(real, key=lambda pair: pair[0])}
    start = np.array(list(curves))
    end = clock.inferred_ends(start, False, clock.MARKET_ZONE) if len(start) > 1 else start + clock.HOUR
    crossings = Reading(
        table.source,
        "the curves' crossing",
        start,
        np.minimum(end, start + clock.HOUR),
        np.array([curve.crossing for curve in curves.values()]),
        lines=np.full(len(start), table.lines[top]),
        span=(int(start[0]), int(min(end[-1], start[-1] + clock.HOUR))),
        percent=False,
        causes=np.full(len(start), "", dtype=object),
    )
    return CurveSheet(areas.pop(), curves, crossings)


def _starts(hours: list["_Hour"], options: Options) -> np.ndarray:
    def place(index: int) -> str:
        return hours[index].place(0)

    found = []
    for index, hour in enumerate(hours):
        if (stamp := stamps.parse_stamp(hour.cells[0], numeric=True)) is None:
            raise InputError(f"{place(index)}: {hour.cells[0][:40]!r} is not a date or a time")
        found.append(stamp)
    wall = stamps.wall_times(found, options.date_order or stamps.find_date_order(found, [], None, place), place)
    if (off_grid := wall.seconds % clock.QUARTER != 0).any():
        raise InputError(f"{place(int(off_grid.argmax()))}: the time is not on a quarter of an hour")
    return clock.start_times(wall, None, clock.MARKET_ZONE)


class _Hour:
    """One pair of columns."""

    def __init__(self, table: Table, top: int, index: int) -> None:
        self.table, self.top, self.index = table, top, index
        rows = list(range(top, len(table.rows)))
        labels = table.column(index, rows)
        keys = {label: squash(label).removeprefix(_PREFIX) for label in set(labels)}
        self.keys = [keys[label] for label in labels]
        self.cells = table.column(index + 1, rows)

    def place(self, row: int) -> str:
        return f"{self.table.place(self.top + row)}, column {self.index + 2}"

    def row_of(self, label: str) -> int:
        if squash(label) not in self.keys:
            raise InputError(f"{self.place(0)}: the curves of {self.cells[0]} have no row {label!r}")
        return self.keys.index(squash(label))

    def text(self, label: str) -> str:
        return self.cells[self.row_of(label)]

    def numbers(self, rows: list[int], options: Options) -> np.ndarray:
        cells = [self.cells[row] for row in rows]
        decimal = options.decimal or "."
        if not options.decimal and numbers.first_in_doubt(cells) is not None:
            decimal = numbers.shown_decimal_mark(self.cells) or decimal
        values = numbers.parse_numbers(cells, decimal, lambda index: self.place(rows[index]))
        if np.isnan(values).any():
            raise InputError(f"{self.place(rows[np.isnan(values).argmax()])}: the curve lacks a number here")
        return values

    def net_curve(self, options: Options) -> NetCurve:
        currency = self.text("Currency for the values").upper()
        if (per_euro := {"EUR": 1.0, **options.per_euro}.get(currency)) is None:
            raise InputError(
                f"{self.place(self.row_of('Currency for the values'))}: the curves are in {currency} and no exchange "
                f"rate is given; give --exchange-rate {currency}=RATE, in {currency} per EUR"
            )
        fixed_mw = self.numbers(list(map(self.row_of, _FIXED_VOLUMES)), options) @ list(_FIXED_VOLUMES.values())
        buy, sell = (self._side(label, options) for label in _SIDES)
        prices = np.union1d(buy.price, sell.price)
        # A curve may give two volumes for one price, so take both the first and the last at each.
        first = sum(np.interp(-prices, -side.price[::-1], side.volume_mw[::-1]) for side in (buy, sell))
        last = sum(np.interp(prices, side.price, side.volume_mw) for side in (buy, sell))
        points = np.column_stack([np.repeat(prices, 2), np.column_stack([first, last]).ravel() + fixed_mw])
        price, volume = points[np.append(True, np.diff(points, axis=0).any(axis=1))].T
        if buy.price[-1] != sell.price[-1]:
            raise InputError(
                f"{self.place(0)}: the curves of {self.cells[0]} end at different prices; is the file cut short?"
            )
        return NetCurve(price / per_euro, np.maximum.accumulate(volume))

    def _side(self, label: str, options: Options) -> NetCurve:
        """Purchases count as negative, so that both sides rise."""
        start = self.row_of(label) + 1
        stop = min((row for row in map(self.row_of, _SIDES) if row >= start), default=len(self.keys))
        rows = [row for row in range(start, stop) if self.cells[row] or self.keys[row]]
        for position, row in enumerate(rows):
            if self.keys[row] not in ("", ("pricevalue", "volumevalue")[position % 2]):
                raise InputError(f"{self.place(row)}: prices and volumes must take turns in the {label.lower()}")
        if len(rows) < 4 or len(rows) % 2:
            raise InputError(f"{self.place(start - 1)}: the {label.lower()} needs two or more whole points")
        price, volume = self.numbers(rows, options).reshape(-1, 2).T
        volume = _SIDES[label] * volume
        if (backwards := (np.diff(price) < 0) | (np.diff(volume) < -_ROUNDING_MW)).any():
            raise InputError(f"{self.place(rows[2 * backwards.argmax() + 2])}: the {label.lower()} turns back here")
        return NetCurve(price, volume)
