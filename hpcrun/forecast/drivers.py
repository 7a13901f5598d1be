"""Reads a user's point forecasts and drivers: a table with a column of times, and a column of numbers for each."""

from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.forecast.settings import GROUP
from hpcrun.history.files import SERIES
from hpcrun.storage.digest import file_digest
from hpcrun.tables import clock
from hpcrun.tables.grid import Grid, find_grid, tables_in
from hpcrun.tables.stamps import HOUR, find_date_order, parse_interval, wall_times
from hpcrun.tables.units import PRICE, factor_to, split_unit
from hpcrun.tables.zones import zone_named_in

MAX_DRIVERS = 8
MAX_YEARS = 50
_QUARTER = HOUR // 4


def read_drivers(path: str | Path, time_zone: str) -> xr.Dataset:
    """Laid out as a history. Times without an offset are those of `time_zone`, unless their heading names a zone."""
    if not Path(path).is_file():
        raise InputError(f"{GROUP}.drivers_file: no such file as {path}")
    return _read(Path(path), file_digest(path), time_zone)


@lru_cache(maxsize=1)
def _read(path: Path, content: str, time_zone: str) -> xr.Dataset:
    notes: list[str] = []
    tables = tables_in(path, notes)
    if len(tables) != 1:
        raise InputError(f"{path}: has {len(tables)} tables; keep the drivers in one")
    grid = find_grid(tables[0], lambda heading: heading in SERIES, notes)
    if not 1 < len(grid.names) <= MAX_DRIVERS + 1:
        raise InputError(f"{grid.header_place}: needs a column of times, and then 1 to {MAX_DRIVERS} of numbers")
    starts = _start_times(grid, time_zone)
    step = HOUR if not (starts % HOUR).any() else _QUARTER
    rows = (starts - starts.min()) // step
    drivers = {}
    for column in range(1, len(grid.names)):
        name, values = _driver(grid, column)
        if name in drivers:
            raise InputError(f"{grid.header_place}: {name} is given twice")
        drivers[name] = np.full(rows.max() + 1, np.nan)
        drivers[name][rows] = values
    time = (starts.min() + step * np.arange(rows.max() + 1)).astype("datetime64[s]").astype("datetime64[ns]")
    return xr.Dataset({name: ("time", values) for name, values in drivers.items()}, {"time": time}, {"notes": notes})


def _start_times(grid: Grid, time_zone: str) -> np.ndarray:
    """In seconds since 1970."""
    place = grid.placer(0)
    stamps = []
    for row, text in enumerate(grid.cells(0)):
        interval = parse_interval(text)
        if interval is None:
            raise InputError(f"{place(row)}: {text[:40]!r} is not a date and time, as in 2024-03-01 13:00")
        stamps.append(interval[0])
    times = wall_times(stamps, find_date_order(stamps, [], None, place), place)
    starts = clock.start_times(times, None, zone_named_in(grid.names[0]) or ZoneInfo(time_zone))
    is_repeat = np.ones(len(starts), bool)
    is_repeat[np.unique(starts, return_index=True)[1]] = False
    faults = {
        "the clock skips this time": starts == clock.NEVER,
        "this time is given twice; a column of times needs the date and the hour together": is_repeat,
        "must be the start of an hour or of a quarter of an hour": starts % _QUARTER > 0,
        f"lies over {MAX_YEARS} years from the other times": abs(starts - np.median(starts)) > MAX_YEARS * 8766 * HOUR,
    }
    for cause, is_wrong in faults.items():
        if is_wrong.any():
            raise InputError(f"{place(int(is_wrong.argmax()))}: {cause}")
    return starts


def _driver(grid: Grid, column: int) -> tuple[str, np.ndarray]:
    """A point forecast is converted to its series' unit. The unit of any other driver does not matter."""
    heading = grid.names[column]
    if not heading:
        raise InputError(f"{grid.header_place}: column {column + 1} has no name")
    values = grid.numbers(grid.cells(column), grid.placer(column))
    name, measure = split_unit(heading)
    if name not in SERIES or not name.endswith("_price"):
        return heading, values
    return name, values * factor_to(PRICE, [measure] if measure else [], f"{grid.header_place}, {heading}")
