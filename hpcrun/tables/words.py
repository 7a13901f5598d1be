"""Compares names whatever their spelling, and takes apart those that are written without spaces."""

import re
import unicodedata
from collections.abc import Iterable

# What labels a row or a column that is made of the others.
SUMMARY = re.compile(
    r"(grand )?(sum|summa|summe|total|totalt|i alt|average|avg|mean|medel\w*|snitt|gjennomsnitt|min(imum)?|"
    r"max(imum)?|(off-?)?peak)\b:?",
    re.IGNORECASE,
)
TOTAL = re.compile(r"(grand )?(sum|summa|summe|totalt?|i alt):?", re.IGNORECASE)

_UNIT = re.compile(r"([kMGT]W[hH]?(?:/h)?(?![a-z])|[kKMGT]wh)")
# What a tool that splits at capitals leaves of `ConsumptionkWh`.
_BROKEN_UNIT = re.compile(r"([kmgMG])[ _-](?=[Ww]h(?![a-z]))")
_JOINT = re.compile(r"(?<=[a-zà-ÿ])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])|(?<=\d)(?=[A-Za-z]{2})")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "%": "percent"})


def folded(text: str) -> str:
    """Without case, accents, spaces and punctuation: `Level (hm³)` and `level_hm3` are one word."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))))


def spelled_as(name: str, names: Iterable[str]) -> str:
    """The one of `names` that `name` spells, if there is just one, or else `name`."""
    word = folded(name)
    alike = [known for known in names if folded(known) == word]
    return alike[0] if len(alike) == 1 else name


def spaced(name: str) -> str:
    """`ConsumptionkWh` becomes `Consumption kWh`, and `SE2PriceSek` becomes `SE2 Price Sek`."""
    parts = _UNIT.split(_BROKEN_UNIT.sub(r"\1", name))
    return " ".join(part if position % 2 else _JOINT.sub(" ", part) for position, part in enumerate(parts))
