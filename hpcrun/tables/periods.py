"""Recognises the headings and labels of periods, whether they are numbers or times."""

import re
from functools import lru_cache

from hpcrun.tables.hours import is_time_of_day
from hpcrun.tables.stamps import parse_interval
from hpcrun.tables.units import split_brackets
from hpcrun.tables.words import folded
from hpcrun.tables.zones import zone_named_in

# The most exact first.
_PERIOD_WORDS = [
    re.compile(rf"(local|utc)?({words})(no|nr|number|in)?(utc\d*|gmt\d*|[ce]es?t|cetcest|eeteest|snt|local|dk)?")
    for words in (
        "period|quarter|step|t|deliveryperiod",
        "timestamp|datetime|mtu|(delivery|period|hour)?start(ing|time)?|from|fran?|hourbeginning",
        "(delivery)?hour|hours|time|timme|tid",
        "(delivery|period|hour|time)?end(ing|time)?|he|to|until|till?|slut",
        "(delivery)?(date|day)|datum|dato",
    )
]
NUMBERS, STARTS, HOURS, ENDS, DAYS = range(len(_PERIOD_WORDS))
_NUMBERED = re.compile(r"(?:[htpq]|hour|period)?[ _]?(\d{1,4})(?:[.,]0+)?", re.IGNORECASE)
_WITH_EXPONENT = re.compile(r"\d([.,]\d+)?[eE]\+?0*[0-3]")


@lru_cache(maxsize=4096)
def period_rank(heading: str) -> int | None:
    """How a heading says that its column holds periods: from NUMBERS, which is best, to DAYS."""
    name, remark = split_brackets(heading)
    if re.search(r"\bend(ing)?\b", remark.lower()) and period_rank(name) is not None:
        return ENDS
    word = folded(name)
    rank = next((rank for rank, words in enumerate(_PERIOD_WORDS) if words.fullmatch(word)), None)
    return STARTS if rank is None and re.match("time|date|hour", word) and zone_named_in(heading) else rank


def period_number(label: str) -> int | None:
    """The number in `7`, `H07`, `7.0` or `7E+00`."""
    if match := _NUMBERED.fullmatch(label):
        return int(match[1])
    number = float(label.replace(",", ".")) if _WITH_EXPONENT.fullmatch(label) else None
    return int(number) if number is not None and number.is_integer() else None


def is_time(label: str) -> bool:
    return period_number(label) is None and (is_time_of_day(label) or parse_interval(label) is not None)


def is_period(label: str) -> bool:
    return period_number(label) is not None or is_time(label)
