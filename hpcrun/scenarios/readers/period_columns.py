"""Finds the columns of a table that say which period each row is of, and on which clock."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from itertools import count

from hpcrun.scenarios.readers.columns import Labels, names_scenarios
from hpcrun.tables.date_parts import date_part
from hpcrun.tables.grid import Grid, filled_down
from hpcrun.tables.periods import DAYS, ENDS, STARTS, is_time, period_rank
from hpcrun.tables.stamps import parse_interval
from hpcrun.tables.words import folded
from hpcrun.tables.zones import ZONE_HEADING, zone_in_column, zone_in_titles, zone_named_in


@dataclass(frozen=True)
class PeriodColumns:
    labels: int | None
    dates: int | None
    # These, and all others that tell periods or their zone.
    all: list[int]

    def read(self, grid: Grid) -> Labels | None:
        """Notes the columns that tell periods too, but are not used."""
        dates = None if self.dates is None else filled_down(grid.cells(self.dates))
        if self.labels is None:
            return None if dates is None else Labels(_numbered_within(dates), dates)
        ranks = {column: period_rank(grid.names[column]) for column in self.all}
        unused = [at for at in self.all if at not in (self.labels, self.dates) and ranks[at] not in (None, ENDS)]
        unused = [at for at in unused if not grid.counts_rows(at) and not date_part(grid.names[at])]
        grid.pass_over(unused, f"the periods are those of {grid.names[self.labels]!r}")
        return Labels(grid.cells(self.labels), dates, self._zone(grid), ranks[self.labels] == ENDS)

    def _zone(self, grid: Grid) -> tzinfo | None:
        headings = (grid.names[column] for column in (self.labels, self.dates) if column is not None)
        listed = (zone_in_column(grid.cells(at), grid.names[at], grid.header_place) for at in _zone_columns(grid))
        headed = next(filter(None, map(zone_named_in, headings)), None)
        return headed or next(listed, None) or zone_in_titles(grid.asides)


def find_period_columns(grid: Grid, date_parts: list[int]) -> PeriodColumns:
    """Times tell more than numbers. A first column of times holds periods whatever its heading."""
    ranks = {at: rank for at, name in enumerate(grid.names) if (rank := period_rank(name)) is not None}
    ranks = {at: rank for at, rank in ranks.items() if at not in date_parts and any(grid.cells(at))}
    if 0 not in ranks and not names_scenarios(grid.names[0]) and is_time(grid.cells(0)[0]):
        ranks[0] = DAYS if _holds_dates(grid, 0) else STARTS
    dates = [at for at in ranks if _holds_dates(grid, at) or (ranks[at] == DAYS and not is_time(grid.cells(at)[0]))]
    others = [at for at in ranks if at not in dates]
    others.sort(key=lambda at: (ranks[at] == ENDS, not is_time(grid.cells(at)[0]), ranks[at]))
    every = [*ranks, *date_parts, *_zone_columns(grid)]
    if not others:  # one date throughout, or a date for each row
        is_daily = dates and len(set(grid.cells(dates[0]))) == len(grid.rows)
        return PeriodColumns(dates[0], None, every) if is_daily else PeriodColumns(None, next(iter(dates), None), every)
    return PeriodColumns(others[0], next(iter(dates), None), every)


def _holds_dates(grid: Grid, column: int) -> bool:
    found = [parse_interval(cell) for cell in set(grid.cells(column))]
    return any(found) and not any(interval and interval[0].seconds for interval in found)


def _numbered_within(dates: list[str]) -> list[str]:
    """Rows that give only their date are its periods in order."""
    counters: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
    return [str(next(counters[day])) for day in dates]


def _zone_columns(grid: Grid) -> list[int]:
    return [column for column, name in enumerate(grid.names) if re.search(ZONE_HEADING, folded(name))]
