"""The series that a scenario table can hold, and one scenario's values of one of them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.history import reserves
from hpcrun.history.days import Values
from hpcrun.history.reserves import IMBALANCE, RESERVE_SERIES, ReserveSeries
from hpcrun.tables.areas import area_of_label
from hpcrun.tables.date_parts import date_part
from hpcrun.tables.products import measure_named, product_words
from hpcrun.tables.units import POWER, PRICE, split_brackets, split_key, split_unit
from hpcrun.tables.words import folded
from hpcrun.text import listed

MAX_SCENARIOS = 10_000
ONLY_SCENARIO = "w1"  # the name in a table without names
PRICES = ("da_price", "fcr_price", "id_price", IMBALANCE)
# One value for a whole scenario. Weights are probabilities that need not sum to 1.
CONSTANTS = ("probability", "weight", "future_price")
PLAIN_KEYS = ("demand_scale", "fcr_demand_mw", "intraday_sell_price", "intraday_buy_price")
# Written with a name after a point, as in `inflow_m3s.Rebnis`.
NAMED_KEYS = (
    *("inflow_m3s", "capacity_mw", "cost", "fcr_cost", "demand_mw"),
    *("line_capacity_mw", "line_reverse_capacity_mw"),
)

_SERIES = {folded(name): name for name in (*PRICES, *CONSTANTS, *PLAIN_KEYS)} | {
    **dict.fromkeys(("price", "prices", "pris", "da", "spot", "spotprice", "spotpris"), "da_price"),
    **dict.fromkeys(("dayahead", "dayaheadprice", "daprices"), "da_price"),
    **dict.fromkeys(("fcr", "fcrn", "fcrnprice"), "fcr_price"),
    **dict.fromkeys(("intraday", "intradayprice"), "id_price"),
    **dict.fromkeys(("imbalance", "obalanspris"), IMBALANCE),
    "prob": "probability",
    "watervalue": "future_price",
}
_NAMED = {folded(key): key for key in NAMED_KEYS}
# Without the unit in their names, keys need one of their own.
_STEMS = {folded(split_key(key)[0]): key for key in PLAIN_KEYS}
_NAMED_STEMS = {folded(split_key(key)[0]): key for key in NAMED_KEYS}
# For a product of any name, as in `reserve_price.ffr`.
_ANY_PRODUCT = {"reserveprice": reserves.PRICE, "reservevolume": reserves.VOLUME}
_RESERVE_WORDS = re.compile(
    r"(fcr[nd]|[am]frr|up(p|ward)?|opp|down(ward)?|ned|cm|capacity|prices?|pris|volume|volym|demand|au[ck]tion[12])+"
)
_SCENARIO_WORDS = re.compile(r"(scenario|scen|member|sample|draw|realization|realisation)s?(name|id|no|number)?")
_OTHER_QUANTITIES = re.compile(
    r"(wind|vind|solar|sol|load|consumption|production|generation|volume|temp|temperature|precipitation)"
    r"(speed|power|forecast)?|std|stdev|stddev|variance|count|index|row|id|no|nr|version"
)


@dataclass(frozen=True)
class Labels:
    """The periods of a column's values, as they are written."""

    texts: Sequence[str]
    dates: Sequence[str] | None = None  # where these have a column of their own
    zone: tzinfo | None = None
    are_ends: bool = False

    def at(self, positions: Sequence[int]) -> "Labels":
        dates = None if self.dates is None else [self.dates[position] for position in positions]
        return replace(self, texts=[self.texts[position] for position in positions], dates=dates)


@dataclass(frozen=True)
class Column:
    """One series of one scenario, in the order of the file. A blank is NaN."""

    series: str
    scenario: str  # empty if the table names none
    periods: Labels | None  # None if the order tells
    values: Values
    place: Callable[[int], str]

    def at(self, positions: list[int]) -> "Column":
        periods = self.periods and self.periods.at(positions)
        return Column(self.series, self.scenario, periods, self.values[positions], lambda at: self.place(positions[at]))


@lru_cache(maxsize=4096)
def series_named(heading: str) -> str | None:
    """`Price (EUR/MWh)` is `da_price`, and `Inflow_m3s: Rebnis` is `inflow_m3s.Rebnis`."""
    whole = split_brackets(heading)[0]
    name, measure = split_unit(heading)
    bare = folded(split_brackets(name)[0])
    if series := _SERIES.get(folded(whole)) or _SERIES.get(bare) or (measure and _STEMS.get(bare)):
        return series
    if named := re.fullmatch(r"(.+?)\s*[.:]\s*(.+)", whole):
        if measure_of_product := _ANY_PRODUCT.get(folded(named[1])):
            return _series_of_product(named[2], measure_of_product)
        key = _NAMED.get(folded(named[1])) or (measure and _NAMED_STEMS.get(folded(split_unit(named[1])[0])))
        return f"{key}.{named[2]}" if key else None
    return _reserve_series(heading)


def _series_of_product(name: str, measure: str) -> str:
    by_auction = re.fullmatch(r"(.+)_auction_(\d+)", name)
    series = ReserveSeries(by_auction[1], measure, int(by_auction[2])) if by_auction else ReserveSeries(name, measure)
    return series.name


def _reserve_series(heading: str) -> str | None:
    """A product's name alone heads its price, and with a unit of power its volume."""
    name, unit = split_unit(heading)
    words = product_words(name)
    if words.product is None or not _RESERVE_WORDS.fullmatch(folded(split_brackets(name)[0])):
        return None
    is_volume = measure_named(name) == reserves.VOLUME or "demand" in folded(name) or (unit and unit.kind == POWER)
    return ReserveSeries(words.product, reserves.VOLUME if is_volume else reserves.PRICE, words.auction).name


def is_market_series(series: str) -> bool:
    """A price or a volume from which the rest of a market is made, as against a key of a scenario."""
    return series.endswith(("_price", "_volume")) and series not in (*CONSTANTS, *PLAIN_KEYS) and "." not in series


def kind_of(series: str) -> str:
    if is_market_series(series) and series.endswith("_volume"):
        return POWER
    return split_key(series.partition(".")[0])[1]


def is_other_quantity(heading: str, kind: str = PRICE) -> bool:
    """Whether a heading that names no series is of something else than a scenario's values, by its unit or words."""
    name, measure = split_unit(heading)
    if measure:
        return measure.kind != kind
    return bool(date_part(name) or _OTHER_QUANTITIES.fullmatch(folded(name)))


def lacks_name(heading: str) -> bool:
    """`inflow_m3s` needs its station."""
    return folded(split_unit(heading)[0]) in _NAMED_STEMS


def unknown_series(heading: str) -> str:
    return unknown(
        "series", heading, [*PRICES, *RESERVE_SERIES, *CONSTANTS, *PLAIN_KEYS, *(f"{key}.NAME" for key in NAMED_KEYS)]
    )


def names_scenarios(heading: str) -> bool:
    return bool(_SCENARIO_WORDS.fullmatch(folded(split_brackets(heading)[0])))


def scenario_name(label: str) -> str:
    return label.removesuffix(" 00:00:00")  # a spreadsheet's date


def check_scenario_count(count: int, source: str) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(f"{source}: {count:,} scenarios is past the limit of {MAX_SCENARIOS:,}")


def require_one_area(labels: Iterable[str], place: str) -> None:
    areas = sorted(set(filter(None, map(area_of_label, labels))))
    if len(areas) > 1:
        raise InputError(f"{place}: {listed(areas, 6)} are bidding zones, not scenarios; keep only your own zone")


def place_among(source: str, labels: Sequence[str]) -> Callable[[int], str]:
    return lambda place: f"{source}, {labels[place]}" if labels[place] else source
