"""Recognises a table by the words in its header: which columns hold times, and which hold which series."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hpcrun.history.importer.reserve_columns import DATASET_HEADING, PRODUCT_HEADING, bare_columns, named_columns
from hpcrun.history.importer.series_units import Unit, unit_of
from hpcrun.history.reserves import PRICE, RESERVE_SERIES, VOLUME, ReserveSeries, is_fcr
from hpcrun.tables.areas import FCR_MARKET, area_in, area_name, is_area, zone_in, zone_in_file_name

PLAIN = "plain table"
FILE_LIBRARY, ESETT, SVK = "ENTSO-E File Library", "eSett", "Svenska kraftnät"
SVK_DATA = "Svenska kraftnät's data service"
# Those that give an area's load and reservoir content without three decimals.
WHOLE_NUMBER_PUBLISHERS = ("ENTSO-E", "Nord Pool")

# Patterns match names with everything but letters and digits taken out, so case, spaces and brackets do not matter.
_PUBLISHERS = {
    FILE_LIBRARY: r"^resolutioncode$",
    ESETT: r"^mba$",
    SVK: r"^timm\w{0,2}ttf\w{0,2}rbr",
    "ENTSO-E": r"^mtu|bzn[a-z]{2}",
    "Energinet": r"^(hour|time)dk$|^hourutc$",
    "Statnett": r"^hournumber$",
    "Mimer": r"^(fcr[nd]|[am]frr)(upp|ned)?pris",
    SVK_DATA: r"^starttimesweden$",
    "SMHI": r"^vattenf\w{0,3}ring",
    "Nord Pool": r"^delivery",
}
_NOT_A_SERIES = r"forecast|prognos|period|tradetime|fcr[nd]|afrr|mfrr|regulating|imbalance|imbl|capacit"
_PRICE_ONLY = r"(?!.*(volum|load|turnover|high|low|open|close|last|first))"
_SERIES_WORDS = {
    "fcr_price": r"^fcrprice",
    "fcr_volume": r"^fcrvolume",
    "id_price": rf"^{_PRICE_ONLY}(.*intraday|.*elbas|idprice)",
    "da_price": rf"^{_PRICE_ONLY}(.*dayahead|.*spotpri|.*elspot|daprice)",
    "reservoir_level": r"reservoir",
    "load": r"^(?!.*(price|eur))(.*totalload|.*actualload|.*consumption|(\w\w\d?)?load)",
    "inflow": r"^vattenf\w{0,3}ring|^inflow",
}


@dataclass(frozen=True)
class Header:
    source: str
    names: list[str]
    # The rows above the header.
    preamble: list[list[str]]

    @cached_property
    def keys(self) -> list[str]:
        return [squash(name) for name in self.names]

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.preamble for cell in row if cell)

    def above(self, index: int) -> str:
        """What stands over a column, in rows that are no titles."""
        return " ".join(row[index] for row in self.preamble if index < len(row) and sum(map(bool, row)) > 1)

    def find(self, pattern: str) -> list[int]:
        return [index for index, key in enumerate(self.keys) if re.search(pattern, key)]


@dataclass(frozen=True)
class ValueColumn:
    index: int
    series: str
    # None if the rows say which area they are of, or nothing does.
    area: str | None
    unit: Unit
    zero_is_no_trade: bool = False
    # Further columns, where the series is the sum of several.
    added: tuple[int, ...] = ()
    # Then `series` tells only the measure, until the column is split by its rows.
    rows_name_product: bool = False
    # Where the column holds several series, the rows of this one.
    only_rows: frozenset[int] | None = None


def squash(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def publisher_of(header: Header) -> str:
    if named := next((publisher for publisher, words in _PUBLISHERS.items() if header.find(words)), None):
        return named
    return "Nord Pool" if _title_series(header) else PLAIN


def value_columns(header: Header) -> list[ValueColumn]:
    """The columns that are known to hold a series."""
    if other_content(header):
        return []
    if series := _title_series(header):
        return [value_column(header, index, series) for index in _area_columns(header)]
    found = {index: series for index, key in enumerate(header.keys) if (series := _series_named(key))}
    found = named_columns(header.names, header.source) | found
    publisher = publisher_of(header)
    if publisher == SVK:
        return _summed_loads(header)
    if publisher == FILE_LIBRARY:
        found = _file_library_series(header) or found
    if publisher == ESETT and not found and header.find("^profiled$"):
        return [ValueColumn(index, "load", None, Unit(is_energy=True)) for index in header.find("^total$")]
    if publisher == "Nord Pool" and not found:
        found = _data_portal_series(header)
    if not found and header.find("^exr$"):  # elprisetjustnu.se: a price in two currencies, and their rate
        found = dict.fromkeys(header.find("^eurperkwh$"), "da_price")
    if not found and (header.find(PRODUCT_HEADING) or _is_capacity_dataset(header)):
        return _columns_of_any_product(header)
    columns = [value_column(header, index, series) for index, series in found.items()]
    if not columns:
        return [replace(value_column(header, index, "da_price"), area="SYS") for index in _system_prices(header)]
    return columns + _mimer_volumes(header, columns) if publisher == "Mimer" else columns


def _is_capacity_dataset(header: Header) -> bool:
    return bool(header.find(DATASET_HEADING) and header.find("^(up|down)procured"))


def _columns_of_any_product(header: Header) -> list[ValueColumn]:
    columns = []
    for index, measure in bare_columns(header.names).items():
        column = value_column(header, index, ReserveSeries("fcr_n", measure).name)
        # Energinet repeats the whole market's volume in the rows of each zone.
        area = FCR_MARKET if header.keys[index] == "purchasedvolumetotal" else area_in(header.names[index])
        columns.append(replace(column, area=area or zone_in(header.title), rows_name_product=True))
    return columns


def value_column(header: Header, index: int, series: str) -> ValueColumn:
    name = header.names[index]
    area = area_in(name) or zone_in(header.above(index)) or _table_area(header, series)
    # Nord Pool's bare "Intraday SE3" columns hold 0 for the hours in which nothing was traded.
    is_bare = series == "id_price" and bool(re.fullmatch(r"intraday[a-z]{2}\d?(eur(mwh)?)?", squash(name)))
    return ValueColumn(index, series, area, unit_of(series, name, header.title), is_bare)


def _series_named(key: str) -> str | None:
    if re.search(_NOT_A_SERIES, key):
        return None
    return next((series for series, words in _SERIES_WORDS.items() if re.search(words, key)), None)


def _area_columns(header: Header) -> list[int]:
    """Columns named after an area alone, perhaps with a unit."""
    pattern = r"\s+(-|[(\[]?(\w{3}/)?[kmgt]wh?[)\]]?|[(\[]?[a-z]{3}[)\]]?)$"
    return [index for index, name in enumerate(header.names) if is_area(re.sub(pattern, "", name.lower()))]


def _title_series(header: Header) -> str | None:
    """Nord Pool's old portal names the series in a title, and has one column for each area."""
    if not _area_columns(header):
        return None
    titles = (squash(" ".join(row)) for row in header.preamble)
    return next(filter(None, map(_series_named, titles)), None)


def _data_portal_series(header: Header) -> dict[int, str]:
    """Nord Pool's new portal names only the area and the measure, so the set of measures tells the product."""
    if header.find("(high|low|open|close)price"):
        return dict.fromkeys(header.find("(averageprice|vwap)(?!.*last)"), "id_price")
    for measure, series in (("price", "da_price"), ("volume", "load")):
        if found := [
            index for index in header.find(rf"^([a-z]{{2,4}}\d?|system){measure}") if area_in(header.names[index])
        ]:
            return dict.fromkeys(found, series)
    return {}


def _file_library_series(header: Header) -> dict[int, str]:
    names = {"^price(currencymwh)?$": "da_price", "^storedenergy": "reservoir_level"}
    return {index: series for words, series in names.items() for index in header.find(words)}


def _system_prices(header: Header) -> list[int]:
    is_named_so = "systemprice" in squash(Path(header.source).name)
    is_system_report = header.find("^delivery") and (is_named_so or header.find("^(system)?turnover"))
    return header.find("^(system|sys)pri(ce|s)" + "|^price" * bool(is_system_report))


def _summed_loads(header: Header) -> list[ValueColumn]:
    """Svenska kraftnät splits a zone's load into metered, interruptible and profiled consumption, and losses."""
    by_area = defaultdict(list)
    for index in header.find(r"^(?!.*produktion)(timm\w{0,2}tt|avkoppl|schablon|.*rbrukning|.*rluster)"):
        if area := zone_in(header.names[index]):
            by_area[area].append(index)
    return [replace(value_column(header, first, "load"), added=tuple(rest)) for first, *rest in by_area.values()]


def other_content(header: Header) -> str | None:
    """Production and forecasts come in the very layouts of load, and only the file's name gives them away."""
    kinds = {FILE_LIBRARY: "forecast|imbalance", "Nord Pool": "production|forecast|prognosis|auctionvolume"}
    words = kinds.get(publisher_of(header))
    is_named_in_header = header.find("consumption|dayahead|intraday") or _title_series(header)
    found = words and not is_named_in_header and re.search(words, squash(Path(header.source).name))
    return found[0].replace("auction", "auction ") if found else None


def _mimer_volumes(header: Header, columns: list[ValueColumn]) -> list[ValueColumn]:
    """FCR's volumes follow the price of their product, and may repeat their names from product to product."""
    volumes = []
    for price in (column for column in columns if is_fcr(column.series, PRICE)):
        series = RESERVE_SERIES[price.series]._replace(measure=VOLUME).name
        dates_come_first = min(header.find("^(datum|period|date)"), default=0) <= price.index
        for index in range(price.index + 1, len(header.names)) if dates_come_first else range(price.index - 1, -1, -1):
            key = header.keys[index]
            if "pris" in key:
                break
            if match := re.fullmatch(r"(total|[a-z]{2}\d)(fcr[nd](upp|ned)?)?(mw)?", key):
                area = FCR_MARKET if match[1] == "total" else area_name(match[1])
                volumes.append(ValueColumn(index, series, area, Unit()))
    return volumes


def _table_area(header: Header, series: str) -> str | None:
    """The area of a column whose own name has none."""
    publisher = publisher_of(header)
    if publisher == "Mimer" and series.startswith("fcr"):
        return FCR_MARKET
    if publisher == "Energinet" and series.startswith("fcr"):
        return "DK2"  # western Denmark is in the continental grid, which has no FCR-N
    if publisher == "SMHI":
        return _station(header)
    zones = [area_name(name) for name in header.names if "|" in name and is_area(name)]
    if area := zones[0] if len(zones) == 1 else zone_in(header.title):
        return area
    is_zonal = not series.startswith("fcr") and series not in ("reservoir_level", "inflow")
    return zone_in_file_name(header.source) if is_zonal else None


def _station(header: Header) -> str | None:
    for row, labels in enumerate(header.preamble):
        keys = [squash(label) for label in labels]
        if "stationsnamn" in keys:
            index = keys.index("stationsnamn")
            names = (cell.upper() for cells in header.preamble[row + 1 : row + 3] for cell in cells[index : index + 1])
            return next(filter(None, names), None)
    return None


def mapped_column(header: Header, wanted: str) -> list[int]:
    """The columns that the user means: by name, else by number from 1."""
    if exact := [index for index, name in enumerate(header.names) if name == wanted]:
        return exact
    if wanted.isdecimal():
        return [int(wanted) - 1] if 0 < int(wanted) <= len(header.names) else []
    return [index for index, key in enumerate(header.keys) if key and key == squash(wanted)]
