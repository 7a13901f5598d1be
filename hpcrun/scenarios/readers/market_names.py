"""Recognises a market in a heading or a cell, as traders and system operators spell it."""

import re
from collections.abc import Collection
from typing import NamedTuple

from hpcrun.problem.products import DAY_AHEAD
from hpcrun.tables.areas import is_area, zone_in
from hpcrun.tables.units import ENERGY, POWER, split_unit
from hpcrun.tables.words import folded, spaced

_DAY_AHEAD = re.compile(r"da|dam|dayahead|(el)?spot|nordpool(spot)?|sdac|dagenfore|energy|energi")
_DIRECTIONS = {
    "up": r"(up|upp|opp)(wards?|at|reglering|regulation)?",
    "down": r"(down|dn|ned|ner)(wards?|at|reglering)?",
}
_ACCEPTED = re.compile(r"accepted|awarded|sold|cleared|allocated|committed|contracted|procured|tilldelad|antagen|sald")
# Words that say only that a column holds volumes.
_VOLUME = re.compile(
    r"volumes?|volym|volum|quantity|qty|amount|value|capacity|kapacitet|effekt|power|sales?|sell|salj|net|position"
    r"|commitments?|obligation|results?|resultat|traded|total|cm|market|reserves?|symmetric|both|bids?"
)
_NO_VOLUME = re.compile(r"prices?|pris|revenue|income|intakt|cost|offered|offers?|activated|activation|cumulative")
_AUCTION = re.compile(
    r"(?<!fcr)(?<!fcr[ _-])(?<![a-z])d ?- ?[12](?!\d)|(auction|auktion|round|gate)[ _]?\d|(?<![a-z\d])[12](?![a-z\d])"
    r"|(?<![a-z])(early|late|first|second|1st|2nd)([ _](auction|auktion))?(?![a-z])"
)


class Naming(NamedTuple):
    """What a heading or a cell says."""

    word: str  # what is left for the market's name; empty if it only says "volume"
    auction: str
    area: str | None
    is_volume: bool
    is_accepted: bool  # says so in as many words
    is_total: bool


def naming(text: str) -> Naming:
    name, measure = split_unit(text)
    area = zone_in(name)
    lower = re.sub(r"(?<![a-z])(se|no|dk)[ _-]?[1-5]", " ", spaced(name).lower()) if area else spaced(name).lower()
    auction = _AUCTION.search(lower)
    words = [folded(word) for word in re.findall(r"[^\W_]+", _AUCTION.sub(" ", lower))]
    is_accepted = any(map(_ACCEPTED.fullmatch, words))
    is_offer = not is_accepted and any(word in ("bid", "bids") for word in words)
    has_other_unit = measure is not None and measure.kind not in (POWER, ENERGY)
    is_volume = not (has_other_unit or is_offer or any(map(_NO_VOLUME.fullmatch, words)))
    kept = [word for word in words if not _VOLUME.fullmatch(word) and not _ACCEPTED.fullmatch(word)]
    return Naming("".join(kept), auction[0] if auction else "", area, is_volume, is_accepted, "total" in words)


def direction_in(word: str) -> str | None:
    return next((direction for direction, words in _DIRECTIONS.items() if re.fullmatch(words, word)), None)


def market_named(word: str, markets: Collection[str]) -> str | None:
    """`word` is that of a `Naming`."""
    spellings = {word}
    for direction, words in _DIRECTIONS.items():
        spellings.add(re.sub(f"{words}$", direction, word))
        spellings.add(re.sub(f"^{words}(?P<rest>.+)", rf"\g<rest>{direction}", word))
    named = [market for market in markets if spellings & {folded(market), naming(market).word}]
    if word and len(named) == 1:
        return named[0]
    return DAY_AHEAD if _DAY_AHEAD.fullmatch(word) else None


def area_named(cell: str) -> str | None:
    return zone_in(cell) or (cell.upper() if is_area(cell) else None)
