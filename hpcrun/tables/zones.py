"""Finds the time zone that a table names in a heading, a column or a title."""

import re
from collections.abc import Iterable
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from hpcrun.errors import InputError
from hpcrun.tables.clock import MARKET_ZONE
from hpcrun.tables.words import spaced

ZONE_HEADING = r"^(timezone|tz|tzname|tidszon|tidssone)$"

_EASTERN_ZONE = ZoneInfo("Europe/Helsinki")
_zone_names = cache(available_timezones)
# Publishers write CET for the clock that changes to CEST in summer. eSett's SNT is Swedish normal time.
_ZONE_WORDS = {
    r"utc|gmt": UTC,
    r"svensk sommartid": timezone(timedelta(hours=2)),
    r"normaltid|normal[ _]time|(?:(?<![a-z])|(?<=time))snt(?![a-z]| ?/ ?k)": timezone(timedelta(hours=1)),
    r"(?:(?<![a-z])|(?<=time)|(?<=date))ces?t(?![a-z])|(hour|time)[ _]?dk": MARKET_ZONE,
    r"(?:(?<![a-z])|(?<=time)|(?<=date))ees?t(?![a-z])": _EASTERN_ZONE,
    r"europe/(stockholm|oslo|copenhagen)|time[ _(]*(sweden|norway|denmark)": MARKET_ZONE,
    r"(swedish|norwegian|danish)[ _]time": MARKET_ZONE,
    r"europe/(helsinki|tallinn|riga|vilnius)|time[ _(]*(finland|helsinki)|finnish[ _]time": _EASTERN_ZONE,
    r"(?<![a-z])wet(?![a-z])": ZoneInfo("Europe/Lisbon"),
}


def zone_named_in(text: str) -> tzinfo | None:
    if fixed := re.search(r"(?:utc|gmt) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", text.lower()):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    named = (zone for words, zone in _ZONE_WORDS.items() if re.search(words, spaced(text).lower()))
    listed = (ZoneInfo(name) for name in re.findall(r"[A-Z][a-z]+/[A-Z]\w+", text) if name in _zone_names())
    return next(named, None) or next(listed, None)


def zone_in_titles(titles: Iterable[str]) -> tzinfo | None:
    """The time of the export says nothing about the clock of the rows, and nor does a wet year."""
    for text in titles:
        is_aside = re.search("export|updated|generated|created|saved|download|retrieved", text, re.IGNORECASE)
        if not is_aside and (zone := zone_named_in(re.sub(r"\b[Ww]et\b", "", text))):
            return zone
    return None


def zone_in_column(cells: Iterable[str], heading: str, place: str) -> tzinfo | None:
    zones = {cell: zone_named_in(cell) or (ZoneInfo(cell) if cell in _zone_names() else None) for cell in set(cells)}
    zones.pop("", None)
    if len(set(zones.values())) > 1 or None in zones.values():
        raise InputError(
            f"{place}: column {heading!r} must name one time zone, like UTC or Europe/Oslo, "
            f"and has {', '.join(map(repr, sorted(zones)[:5]))}"
        )
    return next(iter(zones.values()), None)
