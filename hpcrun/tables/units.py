"""Finds the currency and the unit in a column name or a title."""

import re
from dataclasses import dataclass

from hpcrun.tables.words import spaced

CURRENCIES = ("EUR", "SEK", "NOK", "DKK", "GBP", "PLN", "USD", "CHF", "CZK", "HUF", "RON", "BGN", "UAH")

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
_UNIT_PART = rf"{'|'.join(CURRENCIES)}|euro|€|kr|öre|øre|ore|cents?|snt|ct|c(?= ?/)|[kmgt]wh?(/h)?|%|[hm]?m3|l/s|m3/s"
_UNIT = re.compile(rf"[(\[]?({_UNIT_PART})([ /_-]*(per)?[ _]*({_UNIT_PART})){{0,2}}[)\]]?", re.IGNORECASE)
_IN_MEGA = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}


@dataclass(frozen=True)
class Unit:
    """How a column's numbers become a series' own unit."""

    factor: float = 1.0
    currency: str | None = None
    # Energy in each row's interval, to be divided by its hours.
    is_energy: bool = False
    percent: bool = False
    unusable: str | None = None


def currency_in(text: str) -> str | None:
    upper = spaced(text).upper()
    if code := _CURRENCY.search(upper):
        return code[1]
    return next((currency for sign, currency in _SIGNS.items() if re.search(sign, upper)), None)


def is_unit(text: str) -> bool:
    """Whether the text is a unit or a currency, and nothing else."""
    return len(text) <= 20 and bool(_UNIT.fullmatch(text))


def states_scale(text: str) -> bool:
    return bool(_POWER.search(spaced(text).lower())) or "%" in text


def unit_of(series: str, name: str, title: str) -> Unit:
    """The unit stated in the column's name, else in the title, else the series' own."""
    stated = next((spaced(text).lower() for text in (name, title) if states_scale(text)), "")
    power = _POWER.search(stated)
    scale = _IN_MEGA[power[1]] if power else 1.0
    if series.endswith("_price"):
        return Unit((0.01 if _HUNDREDTHS.search(stated) else 1.0) / scale, currency_in(name) or currency_in(title))
    if series == "reservoir_level":
        if re.search(r"(?<![a-z])[hm]m3", name.lower()):
            return Unit(unusable="a volume of water, where GWh or % is needed")
        return Unit(scale / 1e3) if power else Unit(percent="%" in stated or "percent" in name.lower())
    if series == "inflow":
        if _POWER.search(spaced(name).lower()):
            return Unit(unusable="energy, where m3/s is needed")
        return Unit(1e-3 if re.search(r"\bl/s", name.lower()) else 1.0)
    return Unit(scale, is_energy=bool(power and power[2] and not power[3]))
