"""Reads dates and times as they are written, before any time zone is applied."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcrun.errors import InputError

HOUR = 3600
DAY = 86_400
YEARS = range(1850, 2200)

_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan", "feb", "mar", "apr", "may maj mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec des"), 1
    )
    for name in names.split()
}
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?\.?[ -][A-Z]{3,9}\.?[ -]\d{2,4}|[A-Z]{3,9}\.? \d\d?,? \d{4}|\d{8}"
_CLOCK = r"\d\d?(?:[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?)?(?: ?[AP]M)?"
_ZONE = rf"(?:UTC|GMT)?[+-]\d\d:?(?:\d\d)?|{'|'.join(_ZONE_HOURS)}"
_STAMP = re.compile(rf"({_DATE})(?:(?:T|,? +(?:KL\.? ?)?|, ?| ?/ ?)({_CLOCK}) ?\(?({_ZONE})?\)?)?", re.ASCII)
_SERIAL = re.compile(r"[1-7]?\d{4}(?:[.,]\d+)?", re.ASCII)
_UNIX = re.compile(r"(1\d{9})(?:000)?", re.ASCII)
_WEEK = re.compile(r"(?P<week>\d\d?) ?- ?(?P<year>\d\d|\d{4})|(?P<iso_year>\d{4})[- ]?W(?P<iso_week>\d\d?)", re.ASCII)
_RANGE_MARK = re.compile(r" (?:-+|to|till|til) |--|[-/]", re.IGNORECASE)
_DURATION = re.compile(r"PT(?P<minutes>\d{1,4})M|PT(?P<hours>\d\d?)H|P(?P<days>\d\d?)D|P(?P<weeks>1)W", re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25_569


class Stamp(NamedTuple):
    day: str
    seconds: int | None
    offset: float


@dataclass(frozen=True)
class WallTimes:
    """Seconds since 1970 on the file's own clock, with each row's UTC offset in seconds (NaN if it gives none)."""

    seconds: np.ndarray
    offsets: np.ndarray


def clock_seconds(text: str) -> int | None:
    """Seconds after midnight for `7`, `07:30` or `7:30:00 PM`."""
    return _clock_seconds(text.strip().upper())


@lru_cache(maxsize=4096)
def _clock_seconds(text: str) -> int | None:
    if not re.fullmatch(_CLOCK, text, re.ASCII):
        return None
    hour, minute, second = ([int(part) for part in re.findall(r"\d+", text)] + [0, 0])[:3]
    if text.endswith("M"):
        hour = hour % 12 + 12 * text.endswith("PM")
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY else None


@lru_cache(maxsize=256)
def _offset_seconds(zone: str | None) -> float:
    if zone is None:
        return np.nan
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * 3600.0
    digits = re.sub(r"\D", "", zone)
    return (-1.0 if "-" in zone else 1.0) * (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60)


def parse_stamp(text: str, numeric: bool = False) -> Stamp | None:
    """With `numeric`, spreadsheet serial numbers and Unix times count as well."""
    if match := _STAMP.fullmatch(text.upper()):
        seconds = _clock_seconds(match[2]) if match[2] else None
        return None if match[2] and seconds is None else Stamp(match[1], seconds, _offset_seconds(match[3]))
    if numeric and (unix := _UNIX.fullmatch(text)):
        return _numeric_stamp(int(unix[1]), 0.0)
    if numeric and _SERIAL.fullmatch(text):
        return _numeric_stamp(round((float(text.replace(",", ".")) - _SERIAL_EPOCH) * 1440) * 60, np.nan)
    return None


def _numeric_stamp(seconds: int, offset: float) -> Stamp:
    return Stamp(date.fromordinal(_EPOCH + seconds // DAY).isoformat(), seconds % DAY, offset)


def parse_interval(text: str, numeric: bool = False) -> tuple[Stamp, Stamp | None] | None:
    """A start, and the end if the cell is a range like `01.01.2016 00:00 - 01.01.2016 01:00`."""
    if " - " not in text and (start := parse_stamp(text, numeric)):
        return start, None
    dashes = _RANGE_MARK.finditer(text) if text[:1].isalnum() and len(text) < 100 else ()
    ranges = (_range(text[: dash.start()], text[dash.end() :], dash[0]) for dash in dashes)
    return next(filter(None, ranges), None)


def _range(first: str, second: str, mark: str) -> tuple[Stamp, Stamp] | None:
    start = parse_stamp(first.strip())
    if start is None or (start.seconds is None and mark[0] != " " and parse_stamp(second) is None):
        return None
    if (seconds := clock_seconds(second)) is not None:
        begun = start.seconds or 0
        is_set_back = HOUR <= begun < 4 * HOUR and begun - HOUR < seconds  # autumn's 02-02, or 02:45-02:00
        return start, Stamp(start.day, seconds if seconds > begun or is_set_back else seconds + DAY, np.nan)
    end = parse_stamp(second.strip())
    return end and (start, end)


def duration_seconds(text: str) -> int | None:
    """The length of a resolution like `PT15M` or `P7D`."""
    if not (match := _DURATION.fullmatch(text.upper())):
        return None
    return int(timedelta(**{unit: int(count) for unit, count in match.groupdict("0").items()}).total_seconds())


def parse_week(text: str) -> tuple[int, int] | None:
    """Year and number of a week label: `07 - 19` or `2019-W07`."""
    if not (match := _WEEK.fullmatch(text.upper())):
        return None
    return _full_year(match["year"] or match["iso_year"]), int(match["week"] or match["iso_week"])


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 70 else 1900)


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or None if there is no such date. `order` is dmy or mdy, for dates that end in the year."""
    parts = re.findall(r"\d+|[A-Z]+", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        found = date(_full_year(year), int(month) if month.isdigit() else _MONTHS[month[:3].lower()], int(day))
    except (KeyError, ValueError):
        return None
    return found.toordinal() - _EPOCH if found.year in YEARS else None


def wall_times(stamps: list[Stamp], order: str, place: Callable[[int], str]) -> WallTimes:
    days = {text: day_number(text, order) for text in dict.fromkeys(stamp.day for stamp in stamps)}
    seconds = np.empty(len(stamps), dtype=np.int64)
    for index, stamp in enumerate(stamps):
        if (day := days[stamp.day]) is None:
            reading = {"dmy": " with the day first", "mdy": " with the month first"}[order]
            either_way = day_number(stamp.day, "dmy") or day_number(stamp.day, "mdy")
            raise InputError(f"{place(index)}: {stamp.day!r} is not a date{reading if either_way else ''}")
        seconds[index] = day * DAY + (stamp.seconds or 0)
    # Spreadsheets keep times as fractions of a day, and hand back 00:59:59 for 01:00.
    return WallTimes((seconds + 30) // 60 * 60, np.array([stamp.offset for stamp in stamps]))


def find_date_order(stamps: list[Stamp], twins: list[Stamp], usual: str | None, place: Callable[[int], str]) -> str:
    """Tells day-first from month-first by proof, then by the publisher's habit (`usual`), and else refuses.

    `twins` are second stamps of the same rows (their ends, or the same time on another clock), or empty.
    """
    days = list(dict.fromkeys(stamp.day for stamp in stamps))
    numbers = {order: [day_number(text, order) for text in days] for order in ("dmy", "mdy")}
    if numbers["dmy"] == numbers["mdy"]:
        return "dmy"
    for day_first, month_first in zip(numbers["dmy"], numbers["mdy"], strict=True):
        if (day_first is None) != (month_first is None):
            return "mdy" if day_first is None else "dmy"
    pairs = {(stamp.day, twin.day) for stamp, twin in zip(stamps, twins, strict=False)}
    fitting = [
        order
        for order in numbers
        if all(abs((day_number(a, order) or 0) - (day_number(b, order) or 0)) <= 7 for a, b in pairs)
    ]
    if len(fitting) == 1:
        return fitting[0]
    if usual or all("." in text for text in days):
        return usual or "dmy"
    text = next(text for text, a, b in zip(days, numbers["dmy"], numbers["mdy"], strict=True) if a != b)
    raise InputError(
        f"{place([stamp.day for stamp in stamps].index(text))}: the date order is ambiguous: {text!r} may have the "
        "day or the month first, and no row settles it; give --date-order dmy or --date-order mdy"
    )


def check_one_spelling(stamps: list[Stamp], times: WallTimes, place: Callable[[int], str]) -> None:
    """Catches a spreadsheet that swapped day and month where it could, and left the other dates as text."""
    spellings = {text: re.sub(r"\d", "", text) + str(text[:4].isdigit()) for text in {stamp.day for stamp in stamps}}
    steps = np.diff(times.seconds // DAY)
    if len({spelling for spelling in spellings.values() if len(spelling) < 8}) > 1 and steps.min() < 0 < steps.max():
        index = next(i for i, stamp in enumerate(stamps) if spellings[stamp.day] != spellings[stamps[0].day])
        raise InputError(
            f"{place(index)}: the date order is ambiguous: {stamps[index].day!r} is spelled unlike "
            f"{stamps[0].day!r} and the rows are out of order, as when a spreadsheet has swapped some days and "
            "months; import the file as it was downloaded"
        )
