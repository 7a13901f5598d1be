"""Finds units and currencies in headings, cells and titles, and converts them."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hpcrun.errors import InputError
from hpcrun.tables.numbers import is_number
from hpcrun.tables.words import folded, spaced

CURRENCIES = ("EUR", "SEK", "NOK", "DKK", "GBP", "PLN", "USD", "CHF", "CZK", "HUF", "RON", "BGN", "UAH")
# Each kind of quantity is named by the unit in which hpcrun holds it.
PRICE = "EUR/MWh"
POWER = "MW"
ENERGY = "MWh"
FLOW = "m3/s"
VOLUME = "hm3"
PERCENT = "%"
HEIGHT = "m"
HOURS = "h"
PLAIN_NUMBER = "plain numbers"

_IN_MEGA = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
# By folded spelling, so `m³/s` is `m3s`.
_FACTORS: dict[str, dict[str, float]] = {
    POWER: {f"{prefix}{ending}": factor for prefix, factor in _IN_MEGA.items() for ending in ("w", "whh")},
    ENERGY: {f"{prefix}wh": factor for prefix, factor in _IN_MEGA.items()},
    FLOW: {"m3s": 1, "m3pers": 1, "m3sec": 1, "m3sek": 1, "cumecs": 1, "m3h": 1 / 3600, "cfs": 0.3048**3}
    | dict.fromkeys(("ls", "lps", "lpers", "lsec", "lsek", "litress", "literss"), 1e-3),
    VOLUME: {"hm3": 1, "mm3": 1, "millm3": 1, "millionm3": 1, "1000m3": 1e-3, "m3": 1e-6},
    PERCENT: {"percent": 1, "pct": 1, "procent": 1, "prosent": 1},
    HEIGHT: {"m": 1, "masl": 1, "moh": 1, "metres": 1, "meters": 1, "cm": 0.01},
    HOURS: {"h": 1, "hours": 1, "min": 1 / 60},
    "weather": dict.fromkeys(("c", "degc", "ms", "mm", "wm2"), 1),
}
# Outside brackets, these are more likely words or parts of a name.
_WORDLIKE = re.compile(r"[a-z]|min|hours|ms|mm|ls|cm|ct|ore|cents?", re.IGNORECASE)
_KEY_ENDINGS = {"m3s": FLOW, "hm3": VOLUME, "mw": POWER, "percent": PERCENT, "m": HEIGHT, "h": HOURS}

# A code stands as a word, or is glued to one as in SpotPriceEUR.
_CURRENCY = re.compile(
    rf"(?:(?<![A-Z])|(?<=PRICE)|(?<=PRIS))({'|'.join(CURRENCIES)})O?(?:(?![A-Z])|(?=[KM]W|PER|CENT|PRI))"
)
_SIGNS = {
    "€": "EUR",
    "£": "GBP",
    r"\$": "USD",
    r"(?:(?<![A-Z])|(?<=PRIS))ÖRE(?![A-JL-Z])": "SEK",
    r"(?<![A-Z])(KR|ØRE|ORE)(?![A-Z]|\. ?SAND)": "KR",
}
_HUNDREDTHS = re.compile(r"(öre|øre|(?<!per)cents?|(?<![a-zà-ÿ])(ore|snt|ct|c))[ /_-]*(per[ _]*)?kwh")
_POWER = re.compile(r"([kmgt])w(h?)( ?/ ?h)?(?![a-z])")
_MONEY = rf"(?:euro?|€)? ?(?:cents?|ct|snt|c(?=.*wh))|euros?|{'|'.join(CURRENCIES)}|[€£$]|kr|öre|øre|ore"
_PER = r"[ /_-]*(?:per[ _]*)?"
_PRICE = re.compile(rf"(?:{_MONEY})(?:{_PER}[kmgt]w(?:{_PER}h)?)?|(?:/|per[ _]) ?[kmgt]wh?", re.IGNORECASE)
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_TOKEN = re.compile(r"[^\s_,;:()\[\]]+")
_AMOUNT = re.compile(r"(-?)([^\d()+.,-]*)([+-]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][+-]?\d+)?)([^\d()+-][^()+-]*|)")
_MOST_TOKENS = 4  # as in `EUR per MW h`


@dataclass(frozen=True)
class Measure:
    """A unit as it was written. `factor` leads to the unit of its kind, and is None for a bare currency."""

    text: str
    kind: str
    factor: float | None
    currency: str | None = None


def currency_in(text: str) -> str | None:
    upper = spaced(text).upper()
    if code := _CURRENCY.search(upper):
        return code[1]
    return next((currency for sign, currency in _SIGNS.items() if re.search(sign, upper)), None)


def power_in(text: str) -> Measure | None:
    """The first unit of power or energy in running text, also where it is glued to a word."""
    if not (power := _POWER.search(spaced(text).lower())):
        return None
    return Measure(power[0], ENERGY if power[2] and not power[3] else POWER, _IN_MEGA[power[1]])


def price_factor(text: str) -> float | None:
    """What turns a price into whole units of its currency for each MWh or MW, if the text says what it is for."""
    if not (power := _POWER.search(lower := spaced(text).lower())):
        return None
    return (0.01 if _HUNDREDTHS.search(lower) else 1.0) / _IN_MEGA[power[1]]


@lru_cache(maxsize=4096)
def measure_of(text: str) -> Measure | None:
    """The unit that the text is, with nothing else."""
    text = re.sub(r"^(in|i) ", "", text.strip("()[]. "))
    if len(text) > 24:
        return None
    if _PRICE.fullmatch(text):
        lower = text.lower()
        is_cents = bool(re.search(r"c(ents?|t)?(?![a-z])|snt", lower))
        factor = price_factor(re.sub(r"^(euro?|€) ?(?=c)", "", lower)) or (0.01 if is_cents else None)
        return Measure(text, PRICE, factor, currency_in(text.upper().replace("EUROS", "EUR")))
    if re.search("[€£$]|^[+-]", text):
        return None
    word = folded(text)
    return next((Measure(text, kind, factors[word]) for kind, factors in _FACTORS.items() if word in factors), None)


def is_unit(text: str) -> bool:
    """Whether the text is a unit or a currency beyond doubt, and nothing else."""
    return measure_of(text) is not None and not re.fullmatch(r"[a-z]|m[ms]|ls|min", text.lower())


def _found_in(text: str) -> list[tuple[int, int, Measure]]:
    """Units among words, with their starts and ends. One after a number, as in `5 GW`, is part of an amount."""
    tokens = list(_TOKEN.finditer(text))
    found = []
    first = 0
    while first < len(tokens):
        length = 1
        for last in reversed(range(first, min(first + _MOST_TOKENS, len(tokens)))):
            start = tokens[first].start()
            words = text[start : tokens[last].end()]
            if not _WORDLIKE.fullmatch(words.rstrip(".")) and (measure := measure_of(words)):
                if measure.kind == PRICE or not re.search(r"(?<![A-Za-z\d])\d+[ _]*$", text[:start]):
                    found.append((start, tokens[last].end(), measure))
                length = last + 1 - first
                break
        first += length
    return found


def measures_in(text: str) -> list[Measure]:
    """The units in a title or a remark."""
    return [measure for _, _, measure in _found_in(text[:2000])]


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, Measure | None]:
    """`Price (EUR/MWh)`, `price_eur_mwh` and `PriceEUR` are each a name and a unit."""
    for brackets in reversed(list(_BRACKETS.finditer(heading))):
        if measure := measure_of(brackets[1]):
            return (heading[: brackets.start()] + heading[brackets.end() :]).strip(), measure
    for text in (heading, spaced(heading)) if len(heading) <= 200 else ():
        if found := _found_in(text):
            start, end, measure = found[-1]
            return re.sub(r" (in|i)$", "", (text[:start] + text[end:]).strip(" _,")), measure
    return heading, None


def split_brackets(heading: str) -> tuple[str, str]:
    """`Price (P90)` is `Price` and `P90`."""
    last = re.search(rf"{_BRACKETS.pattern}\s*$", heading[-200:])
    return (heading.removesuffix(last[0]), last[1]) if last else (heading, "")


def split_key(key: str) -> tuple[str, str]:
    """One of hpcrun's keys without its unit, and the kind of quantity that it holds."""
    stem, _, ending = key.rpartition("_")
    if re.search(r"(price|cost|water_value|eur_per_mwh)$", key):
        return key, PRICE
    return (stem, _KEY_ENDINGS[ending]) if ending in _KEY_ENDINGS else (key, PLAIN_NUMBER)


def split_amount(cell: str) -> tuple[str, Measure | None]:
    """`-€20` is `-20` and a currency. A cell that is no number with a unit stays as it is."""
    if len(cell) < 60 and not is_number(cell) and (amount := _AMOUNT.fullmatch(cell)):
        sign, before, number, after = amount.groups()
        measure = measure_of(before + after)
        if measure and (measure.currency or not before):  # only money stands in front, so `m3` is no 3 m
            return sign + number, measure
    return cell, None


def factor_to(kind: str, stated: list[Measure], place: str) -> float:
    """What turns a number into the unit `kind`. All that is stated must agree."""
    if kind == PLAIN_NUMBER and stated and all(measure.kind == PERCENT for measure in stated):
        return 0.01
    for measure in stated:
        if measure.kind != kind:
            raise InputError(f"{place}: the unit is {measure.text}, where {kind} is needed")
        if measure.currency not in (None, "EUR"):
            raise InputError(f"{place}: the price is in {measure.currency}; give prices in EUR")
    by_factor = {measure.factor: measure.text for measure in stated if measure.factor}
    if len(by_factor) > 1:
        raise InputError(f"{place}: the unit is given both as {' and as '.join(by_factor.values())}")
    return next(iter(by_factor), 1.0)
