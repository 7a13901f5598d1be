"""Puts a table's values in the order of the case's periods, whether it numbers them or gives their times."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.days import SLOT_MINUTES, Horizon, Values
from hpcrun.scenarios.readers.columns import Column, Labels
from hpcrun.scenarios.readers.times import as_date, day_readings, is_timed, time_readings
from hpcrun.tables.periods import period_number
from hpcrun.tables.stamps import DAY

SLOTS_AN_HOUR = 60 // SLOT_MINUTES


def fitting_counts(horizon: Horizon) -> list[int]:
    """A scenario has a value for each period, or for each hour."""
    periods, (hours, rest) = len(horizon.edges) - 1, divmod(horizon.edges[-1], SLOTS_AN_HOUR)
    return [periods, int(hours)] if not rest and hours < periods else [periods]


def of_the_day(column: Column, horizon: Horizon, day: date | None, source: str, notes: list[str]) -> Column:
    """Of a forecast for several days, the part that the bids are for."""
    readings = day_readings(column, horizon, day)
    if not readings or len(column.values) in fitting_counts(horizon):
        return column
    days = int(horizon.clock_minutes[-1] * 60 // DAY) + 1
    written = readings[0]
    span = f"its times run from {as_date(written.min())} to {as_date(written.max())}"
    if np.ptp(written) < days:
        return column
    if day is None:
        raise InputError(f"{column.place(0)}: {span}; give the date to bid for, as in date={as_date(written.min())}")
    for reading in readings:
        later = reading - np.datetime64(day, "D").astype(int)
        if (inside := (later >= 0) & (later < days)).any():
            notes.append(f"{source}: {span}; only those of the bids for {day} are read")
            return column.at(np.flatnonzero(inside).tolist())
    raise InputError(f"{column.place(0)}: {span}, but the bids are for {day}")


def by_period(column: Column, horizon: Horizon, day: date | None) -> Values:
    """Raises InputError for a period that is missing, repeated or blank."""
    labels = column.periods
    count = len(column.values)
    if labels is None and count == 1:
        order = np.zeros(len(horizon.edges) - 1, int)
    elif labels is not None and is_timed(labels):
        order = _timed_order(column, labels, horizon, day)
    else:
        order = np.arange(count) if labels is None else _numbered_order(column, labels.texts)
        _require_count(column, fitting_counts(horizon))
    values = column.values[order]
    in_an_hour = len(values) * SLOTS_AN_HOUR / horizon.edges[-1]
    if column.series.startswith(("fcr", "afrr", "mfrr")) and in_an_hour.is_integer() and len(values) % in_an_hour == 0:
        hours = values.reshape(-1, int(in_an_hour))
        if np.isnan(hours[:, 1:]).all():  # an hourly market, written once an hour
            values = np.repeat(hours[:, 0], int(in_an_hour))
    if (blank := ~np.isfinite(values)).any():
        raise InputError(f"{column.place(int(order[blank.argmax()]))}: has no value")
    if len(values) == len(horizon.edges) - 1:
        return values
    return horizon.by_period(np.repeat(values, len(horizon.clock_minutes) // len(values)))


def _require_count(column: Column, counts: Sequence[int]) -> None:
    if len(column.values) not in counts:
        raise InputError(
            f"{column.place(len(column.values) - 1)}: scenario {column.scenario} has {len(column.values)} values of "
            f"{column.series}, but the case has {counts[0]} periods on this day"
        )


def _numbered_order(column: Column, labels: Sequence[str]) -> np.ndarray:
    places: dict[int, int] = {}
    for place, label in enumerate(labels):
        if (number := period_number(label)) is None:
            raise InputError(f"{column.place(place)}: {label[:40]!r} is not a period's number, as the first one is")
        if places.setdefault(number, place) != place:
            raise InputError(f"{column.place(place)}: scenario {column.scenario} has period {label} twice")
    for expected, number in enumerate(sorted(places), min(*places, 1)):
        if number != expected:
            raise InputError(f"{column.place(places[number])}: scenario {column.scenario} lacks period {expected}")
    return np.array([places[number] for number in sorted(places)])


def _timed_order(column: Column, periods: Labels, horizon: Horizon, day: date | None) -> np.ndarray:
    """Times run from local midnight of any day. They may also be quarter-hours, which are averaged."""
    labels = periods.texts
    readings = time_readings(column, periods, horizon, day)
    counts = fitting_counts(horizon)
    if (readings[0].seconds % 3600).any():
        counts.append(len(horizon.clock_minutes))
    _require_count(column, counts)
    starts = np.linspace(0, horizon.edges[-1], len(labels), endpoint=False)
    expected = horizon.clock_minutes[starts.astype(int)] * 60 + np.round(starts % 1 * SLOT_MINUTES * 60)
    for seconds, instants in readings:
        # Only the order of the rows tells autumn's two hours apart, where no offset does.
        rows = np.arange(len(labels)) * (-1 if seconds[0] > seconds[-1] else 1)
        found = np.lexsort((rows, instants, seconds))
        wrong = seconds[found] - seconds.min() // DAY * DAY != np.sort(expected)
        if not wrong.any():
            return found[np.argsort(np.argsort(expected, kind="stable"))]
    hour, minute = divmod(int(np.sort(expected)[wrong.argmax()]) % DAY // 60, 60)
    place = int(found[wrong.argmax()])
    zone = f" ({periods.zone})" if periods.zone else ""
    raise InputError(
        f"{column.place(place)}: scenario {column.scenario} has {labels[place]!r}{zone} where the period from "
        f"{hour:02}:{minute:02} is due; times are the periods' starts in {horizon.time_zone}, "
        "unless their heading names a zone or says `ending`"
    )
