"""Finds the quarter-hours that each row of a table covers. Rows may be missing, and may last for several hours."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.days import SLOT_MINUTES, Horizon
from hpcrun.scenarios.dates import midnight
from hpcrun.scenarios.readers.columns import Column, Labels
from hpcrun.scenarios.readers.period_columns import PeriodColumns
from hpcrun.scenarios.readers.times import Reading, as_date, day_readings, is_timed, time_readings
from hpcrun.tables.grid import Grid, filled_down
from hpcrun.tables.hours import is_time_of_day, with_hours, with_spaced_ranges
from hpcrun.tables.periods import ENDS, HOURS, is_time, period_number, period_rank
from hpcrun.tables.stamps import DAY, HOUR, WallTimes, parse_interval
from hpcrun.tables.words import folded

SLOT = SLOT_MINUTES * 60
_WRITE_TIMES = "write the periods' times, as in 06:00-07:00"


@dataclass(frozen=True)
class Span:
    slots: np.ndarray
    # In autumn's repeated hour, where only the order of the rows tells which is meant: the slots of its second showing.
    or_later: np.ndarray | None = None


class Spans:
    """The time of each row of a grid. A row of another day has none."""

    def __init__(self, grid: Grid, periods: PeriodColumns, horizon: Horizon, day: date | None) -> None:
        self.grid = grid
        self.horizon = horizon
        self.day = day
        self.slot_count = len(horizon.clock_minutes)
        column = periods.labels if periods.labels is not None else periods.dates
        self.heading = "" if column is None else grid.names[column]
        self.place = grid.placer(column or 0)
        self.labels = self._labels(periods)
        ends = [at for at in periods.all if at != column and period_rank(grid.names[at]) == ENDS]
        self.ends = next((grid.cells(at) for at in ends if is_time(grid.cells(at)[0])), None)

    def _labels(self, periods: PeriodColumns) -> Labels | None:
        labels = periods.read(self.grid)
        if labels is None:
            return None
        if periods.labels is None:
            dates = list(labels.dates or ())
            return replace(labels, texts=dates, dates=None) if ":" in dates[0] else replace(labels, texts=[])
        texts = filled_down(list(labels.texts))
        if all((found := parse_interval(text)) and found[0].seconds is None for text in texts):
            return Labels([], texts)
        return replace(labels, texts=texts)

    def of(self, groups: Sequence[Hashable], usual_hours: Sequence[float | None]) -> list[Span | None]:
        """The rows of one group last alike. `usual_hours` is each row's delivery period, if its market has one."""
        members: dict[Hashable, list[int]] = {}
        for position, group in enumerate(groups):
            members.setdefault(group, []).append(position)
        if self.labels is not None and self.labels.texts and is_timed(self.labels):
            return self._timed(self.labels, list(members.values()))
        on_day = self._on_day(self._days_of_dates())
        spans: list[Span | None] = [None] * len(groups)
        for positions in members.values():
            if positions := [position for position in positions if on_day[position]]:
                found = self._numbered(positions, on_day, usual_hours[positions[0]])
                for position, span in zip(positions, found, strict=True):
                    spans[position] = span
        return spans

    def _column(self, labels: Labels) -> Column:
        return Column("", "", labels, np.zeros(len(self.grid.rows)), self.place)

    def _days_of_dates(self) -> list[np.ndarray]:
        if self.labels is None:
            return []
        numbered = replace(self.labels, texts=["1"] * len(self.grid.rows))
        return day_readings(self._column(numbered), self.horizon, self.day)

    def _chosen(self, readings: Sequence[np.ndarray]) -> tuple[int, int]:
        """Which way of reading the dates has the delivery day, and that day's number."""
        written = readings[0]
        days = f"{as_date(written.min())}" + (f" to {as_date(written.max())}" if np.ptp(written) else "")
        if self.day is None:
            if np.ptp(written):
                raise InputError(f"{self.place(0)}: its rows are of {days}; give the date, as in date={days[:10]}")
            return 0, int(written[0])
        wanted = int(np.datetime64(self.day, "D").astype(int))
        for index, reading in enumerate(readings):
            if (reading == wanted).any():
                if np.ptp(reading):
                    self.grid.notes.append(f"{self.grid.table.source}: only the rows of {self.day} are read")
                return index, wanted
        raise InputError(f"{self.place(0)}: its rows are of {days}, but the delivery day is {self.day}")

    def _on_day(self, readings: Sequence[np.ndarray]) -> np.ndarray:
        if not readings:
            return np.ones(len(self.grid.rows), bool)
        index, wanted = self._chosen(readings)
        return readings[index] == wanted

    def _numbers(self, positions: Sequence[int]) -> np.ndarray:
        assert self.labels is not None
        numbers = [period_number(self.labels.texts[position]) for position in positions]
        for position, number in zip(positions, numbers, strict=True):
            if number is None:
                text = self.labels.texts[position][:40]
                raise InputError(f"{self.place(position)}: {text!r} is not a period's number, as the first one is")
        return np.array(numbers)

    def _numbered(self, positions: list[int], on_day: np.ndarray, usual_hours: float | None) -> list[Span]:
        hours = self.slot_count * SLOT // HOUR
        if self.labels is None or not self.labels.texts:
            if len(positions) not in (1, hours, self.slot_count):
                raise InputError(f"{self.grid.header_place}: no column says which period a row is of; {_WRITE_TIMES}")
            return [Span(slots) for slots in np.split(np.arange(self.slot_count), len(positions))]
        numbers = self._numbers(positions)
        in_table = self._numbers(np.flatnonzero(on_day).tolist())
        first = min(int(in_table.min()), 1)
        is_whole = set(numbers - first) == set(range(hours))
        width = self._width(int(numbers.max()) - first, int(in_table.max()) - first, is_whole, usual_hours)
        is_hour = period_rank(self.heading) == HOURS and width * SLOT == HOUR
        if is_hour and first == 1 and in_table.max() < hours:
            raise InputError(f"{self.place(0)}: it is unclear whether the hours count from 0 or from 1; {_WRITE_TIMES}")
        changes_clock = (np.diff(self.horizon.clock_minutes) != SLOT_MINUTES).any()
        last = (int(in_table.max()) - first + 1) * width
        if changes_clock and last * SLOT == DAY:
            starts = (numbers - first) * width * SLOT
            return [self._on_clock(start, start + width * SLOT, None) for start in starts.tolist()]
        if changes_clock and not is_whole and last != self.slot_count:
            raise InputError(f"{self.place(0)}: the clock changes on this day, so numbers are unclear; {_WRITE_TIMES}")
        for position, number in zip(positions, numbers.tolist(), strict=True):
            if (number - first + 1) * width > self.slot_count:
                count = self.slot_count // width
                raise InputError(
                    f"{self.place(position)}: the day has {count} such periods, from {first}, not {number}"
                )
        return [Span(np.arange(width) + (number - first) * width) for number in numbers.tolist()]

    def _width(self, last: int, last_in_table: int, is_whole: bool, usual_hours: float | None) -> int:
        """Of a numbered period, in slots. `last` counts from 0."""
        assert self.labels is not None
        hour = HOUR // SLOT
        said = f"{folded(self.heading)} {self.labels.texts[0].lower()}"
        if re.search(r"hour|timme|^he |^time | h", said) and last <= 25:
            return hour
        if re.search(r"quarter|kvart| q", said):
            return 1
        period = max(round(float(self.horizon.edges[1])), 1)
        hours = max(self.slot_count // hour, 24)
        if is_whole:
            return hour
        if last >= hours:
            return period if period < hour else 1
        if last_in_table < hours and period >= hour:
            return period
        if last_in_table < hours and usual_hours:
            self.grid.notes.append(f"{self.grid.header_place}: {self.heading!r} counts the products' delivery periods")
            return round(usual_hours * hour)
        raise InputError(
            f"{self.grid.header_place}: it is unclear whether {self.heading!r} counts hours or quarters; "
            f"head it `hour` or `quarter`, or {_WRITE_TIMES}"
        )

    def _readings(self, labels: Labels) -> list[Reading]:
        return time_readings(self._column(labels), replace(labels, are_ends=False), self.horizon, self.day)

    def _timed(self, labels: Labels, groups: list[list[int]]) -> list[Span | None]:
        readings = self._readings(labels)
        is_dated = labels.dates is not None or not is_time_of_day(labels.texts[0])
        lengths = self._stated_lengths(labels, readings)
        if lengths is None:
            lengths = np.full(len(labels.texts), HOUR)
            for positions in groups:
                past_the_hour = readings[0].seconds[positions] % HOUR
                lengths[positions] = np.gcd.reduce([HOUR, *past_the_hour])
        earlier = lengths if labels.are_ends else 0
        index = 0
        if is_dated:
            index, day = self._chosen([(reading.seconds - earlier) // DAY for reading in readings])
            starts = readings[index].seconds - earlier - day * DAY
        else:
            starts = (readings[0].seconds - earlier) % DAY
        is_zoned = self.day is not None and (readings[index].instants != readings[index].seconds).any()
        zero = midnight(self.day, self.horizon.time_zone).timestamp() if self.day else 0
        elapsed = readings[index].instants - earlier - zero
        spans: list[Span | None] = []
        for position, (start, length) in enumerate(zip(starts.tolist(), lengths.tolist(), strict=True)):
            if start % SLOT or length % SLOT:
                raise InputError(f"{self.place(position)}: {labels.texts[position]!r} is not made of quarter-hours")
            span = self._on_clock(start, start + length, elapsed[position] if is_zoned else None)
            spans.append(span if len(span.slots) or 0 <= start < DAY else None)
        return spans

    def _stated_lengths(self, labels: Labels, readings: list[Reading]) -> np.ndarray | None:
        """Seconds on the clock, from a range in the cell or from a column of ends."""
        texts = with_spaced_ranges(list(labels.texts))
        starts = readings[0].seconds
        if self.ends is not None:
            ends = self._readings(replace(labels, texts=filled_down(self.ends)))
            # Of the ways to read the dates, only the right one gives short periods.
            ways = (end.seconds - start.seconds for start in readings for end in ends)
            lengths = min(ways, key=lambda way: abs(way).max())
            if is_time_of_day(self.ends[0]):
                lengths = (lengths + HOUR - 1) % DAY - HOUR + 1
        elif all(map(is_time_of_day, texts)):
            midnights = WallTimes(np.zeros(len(texts), np.int64), np.full(len(texts), np.nan))
            first, last = with_hours(midnights, texts, ZoneInfo(self.horizon.time_zone), self.place)
            if last is None:
                return None
            lengths = last.seconds - first.seconds
        else:
            ranges = [found for text in texts if (found := parse_interval(text)) and found[1]]
            if len(ranges) < len(texts):
                return None
            lengths = np.array([((end or start).seconds or 0) - (start.seconds or 0) for start, end in ranges])
            lengths = (lengths + HOUR - 1) % DAY - HOUR + 1
        is_set_back = (lengths <= 0) & (lengths > -HOUR) & (starts % DAY > 0)  # autumn's 02:45 to 02:00
        lengths = np.where(is_set_back, lengths + HOUR, np.where(lengths == 0, DAY, lengths))
        if (lengths < 0).any():
            raise InputError(f"{self.place(int(lengths.argmin()))}: the period ends before it starts")
        return lengths

    def _on_clock(self, start: int, end: int, elapsed: float | None) -> Span:
        """`elapsed` is the time from midnight to the start, if the row has a zone."""
        seconds = self.horizon.clock_minutes * 60
        slots = np.flatnonzero((seconds >= start) & (seconds < end))
        showing = self.horizon.second_showing[slots]
        repeated = np.isin(seconds[slots], seconds[self.horizon.second_showing == 1])
        if not len(slots) or not repeated.all():
            return Span(slots)
        first = slots[showing == 0]
        second = slots[showing == 1]
        if elapsed is None:
            return Span(first, second)
        return Span(second if elapsed >= second[0] * SLOT else first)
