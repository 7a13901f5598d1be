"""Names of bidding zones, as publishers spell them."""

import re
from pathlib import Path

from hpcrun.tables.units import is_unit
from hpcrun.tables.words import spaced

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
    "DE_LU": "DE-LU",
}
_COUNTRIES = {
    name: code
    for code, name in re.findall(
        r"(\w\w):(\w+)",
        """SE:SWEDEN SE:SVERIGE NO:NORWAY NO:NORGE DK:DENMARK DK:DANMARK FI:FINLAND EE:ESTONIA LV:LATVIA LT:LITHUANIA
        AL:ALBANIA AT:AUSTRIA BA:BOSNIA BE:BELGIUM BG:BULGARIA CH:SWITZERLAND CY:CYPRUS CZ:CZECHIA DE:GERMANY ES:SPAIN
        FR:FRANCE GB:BRITAIN GR:GREECE HR:CROATIA HU:HUNGARY IE:IRELAND IT:ITALY LU:LUXEMBOURG MD:MOLDOVA
        ME:MONTENEGRO MK:MACEDONIA NL:NETHERLANDS PL:POLAND PT:PORTUGAL RO:ROMANIA RS:SERBIA SI:SLOVENIA SK:SLOVAKIA
        TR:TURKEY UA:UKRAINE XK:KOSOVO""",
    )
}
# Energy Identification Codes, by which ENTSO-E's documents name areas.
_CODES = {
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
    "10YSE-1--------K": "SE",
    "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2",
    "10YNO-3--------J": "NO3",
    "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5",
    "10YNO-0--------C": "NO",
    "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2",
    "10YFI-1--------U": "FI",
    "10Y1001A1001A39I": "EE",
    "10YLV-1001A00074": "LV",
    "10YLT-1001A0008Q": "LT",
    "10Y1001A1001A82H": "DE-LU",
    "10Y1001A1001A83F": "DE",
    "10YAT-APG------L": "AT",
    "10YBE----------2": "BE",
    "10YFR-RTE------C": "FR",
    "10YNL----------L": "NL",
    "10YPL-AREA-----S": "PL",
}
_CODE = re.compile(r"\b10Y[A-Z0-9-]{13}(?![A-Z0-9-])")
_NAMED = {"SYS", "MOLDE", "DE-LU", "UK", *_COUNTRIES.values()}
# A zone stands as a word, or is glued to one as in `pricese2`.
_WORD_BEFORE = "|".join(f"(?<={word})" for word in ("PRICE", "PRIS", "LOAD", "SPOT", "AHEAD", "CONSUMPTION"))
_NUMBERED = re.compile(rf"(?:(?<![A-Z0-9])|{_WORD_BEFORE})(SE|SN|NO|DK)[ _-]?([1-5])(?:(?![A-Z0-9])|(?=PRI|LOAD|SPOT))")
_PREFIXED = re.compile(r"\b(?:BZN|CTA|CTY|MBA)\|([\w+-]+)")


def area_name(text: str) -> str:
    """The usual code for an area: `BZN|SE2`, `se_2` and `SN2` are all SE2, and `Oslo` is NO1."""
    name = text.strip().upper().rpartition("|")[2]
    if numbered := _NUMBERED.fullmatch(name):
        return numbered[1].replace("SN", "SE") + numbered[2]
    return _ALIASES.get(name) or _COUNTRIES.get(name) or _CODES.get(name, name)


def is_area(text: str) -> bool:
    name = area_name(text)
    return name in _NAMED or bool(
        _NUMBERED.fullmatch(name) or _CODE.fullmatch(name) or _PREFIXED.fullmatch(text.upper())
    )


def area_of_label(text: str) -> str | None:
    """The area that a short label names. Codes count in capitals only, since `no` and `No 2` mean other things."""
    if is_area(text) and (text.isupper() or text.upper() in _COUNTRIES):
        return area_name(text)
    return zone_in(text) if len(text) <= 30 and not re.match(r"[Nn]o[ _.-]\d", text) else None


def zone_in(text: str) -> str | None:
    """The one area that running text names beyond doubt."""
    upper = text.upper()
    words = spaced(_CODE.sub(" ", text)).upper()
    matches = (*_PREFIXED.finditer(upper), *_CODE.finditer(upper), *_NUMBERED.finditer(words))
    found = {area_name(match[0]) for match in matches}
    return found.pop() if len(found) == 1 else None


def area_in(column_name: str) -> str | None:
    """The area in a column name, where a country code counts too as the first or last word, or in brackets."""
    name = spaced(column_name).replace("DE_LU", "DE-LU")
    words = [word for word in re.sub(r"[(\[].*?[)\]]|[_/]", " ", name).split() if not is_unit(word)]
    places = words[:1] + words[-1:] + re.findall(r"[(\[]([A-Z-]+)[)\]]", name)
    return zone_in(column_name) or next((area_name(word) for word in places if is_area(word)), None)


def zone_in_file_name(source: str) -> str | None:
    """Only capitals count there, since `no_2` may be a number."""
    name = Path(source).name
    return zone_in(name) if re.search("(SE|NO|DK)[_-]?[1-5]", name) else None


def country(area: str) -> str:
    return area[:2] if _NUMBERED.fullmatch(area) else area
