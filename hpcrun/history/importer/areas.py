"""Names of bidding zones, as publishers spell them."""

import re

# Sweden and eastern Denmark buy their FCR-N in one auction.
FCR_MARKET = "SE+DK2"
FCR_MARKET_AREAS = frozenset({"SE", "SE1", "SE2", "SE3", "SE4", "DK2", FCR_MARKET})

_ALIASES = {
    "OSLO": "NO1",
    "KR.SAND": "NO2",
    "TR.HEIM": "NO3",
    "TROMSØ": "NO4",
    "TROMSO": "NO4",
    "BERGEN": "NO5",
    "SYSTEM": "SYS",
    "SP1": "SYS",
    "GER": "DE-LU",
}
_NAMED = {"SYS", "MOLDE", "DE-LU", "SE", "NO", "DK", "FI", "EE", "LV", "LT", "DE", "AT", "BE", "FR", "NL", "PL", "UK"}
_NUMBERED = re.compile(r"(?<![A-Z0-9])(SE|SN|NO|DK)[ _-]?([1-5])(?![A-Z0-9])")
_PREFIXED = re.compile(r"\b(?:BZN|CTA|CTY|MBA)\|([\w+-]+)")


def area_name(text: str) -> str:
    """The usual code for an area: `BZN|SE2`, `se_2` and `SN2` are all SE2, and `Oslo` is NO1."""
    name = text.strip().upper().rpartition("|")[2]
    if numbered := _NUMBERED.fullmatch(name):
        return numbered[1].replace("SN", "SE") + numbered[2]
    return _ALIASES.get(name, name)


def is_area(text: str) -> bool:
    name = area_name(text)
    return name in _NAMED or bool(_NUMBERED.fullmatch(name) or _PREFIXED.fullmatch(text.upper()))


def zone_in(text: str) -> str | None:
    """The one area that running text names beyond doubt."""
    upper = text.upper()
    found = {area_name(match[0]) for match in (*_PREFIXED.finditer(upper), *_NUMBERED.finditer(upper))}
    return found.pop() if len(found) == 1 else None


def area_in(column_name: str) -> str | None:
    """The area in a column name, where a country code counts too if it is the first or last word."""
    words = re.sub(r"[(\[].*?[)\]]", " ", column_name).replace("_", " ").split()
    return zone_in(column_name) or next((area_name(word) for word in words[:1] + words[-1:] if is_area(word)), None)


def country(area: str) -> str:
    return area[:2] if _NUMBERED.fullmatch(area) else area
