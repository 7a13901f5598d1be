"""The series that a scenario table can hold, and one scenario's values of one of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.history.days import Values
from hpcrun.tables.grid import folded, without_unit
from hpcrun.tables.units import currency_in, unit_of

ONLY_SCENARIO = "w1"  # the name in a table without names
PRICES = ("da_price", "fcr_price", "id_price")
# One value for a whole scenario. Weights are probabilities that need not sum to 1.
CONSTANTS = ("probability", "weight", "future_price")
PLAIN_KEYS = ("demand_scale", "fcr_demand_mw", "intraday_sell_price", "intraday_buy_price")
# Written with a name after a point, as in `inflow_m3s.Rebnis`.
NAMED_KEYS = (
    *("inflow_m3s", "capacity_mw", "cost", "fcr_cost", "demand_mw"),
    *("line_capacity_mw", "line_reverse_capacity_mw"),
)

_SERIES = {folded(name): name for name in (*PRICES, *CONSTANTS, *PLAIN_KEYS)} | {
    **dict.fromkeys(("price", "prices", "da", "spot", "spotprice", "dayahead", "dayaheadprice"), "da_price"),
    **dict.fromkeys(("fcr", "fcrn", "fcrnprice"), "fcr_price"),
    **dict.fromkeys(("intraday", "intradayprice"), "id_price"),
    "prob": "probability",
    "watervalue": "future_price",
}
_SCENARIO_WORDS = re.compile(r"(scenario|scen|member|sample|draw|realization|realisation)s?(name|id|no|number)?")
# The most exact first.
_PERIOD_WORDS = [
    re.compile(rf"({words})(utc|cet|cest|cetcest|local)?")
    for words in (
        "period|quarter|step|t",
        "timestamp|datetime|mtu|deliverystart|start",
        "hour|time|timme|tid",
        "date|day",
    )
]
_UNIT_ENDING = re.compile(r"(?<=.{2})(eur|euro)(per)?(mwh|mw)?$")


@dataclass(frozen=True)
class Column:
    """One series of one scenario, in the order of the file. A blank is NaN."""

    series: str
    scenario: str
    periods: Sequence[str] | None  # as they are written; None if the order tells
    period_heading: str
    values: Values
    place: Callable[[int], str]


def series_named(heading: str) -> str | None:
    """`Price (EUR/MWh)` is `da_price`, and `Inflow_m3s: Rebnis` is `inflow_m3s.Rebnis`."""
    bare = without_unit(heading)
    if series := _SERIES.get(_UNIT_ENDING.sub("", folded(bare))):
        return series
    key, name = [*re.split(r"\s*[.:]\s*", bare, maxsplit=1), ""][:2]
    return next((f"{known}.{name}" for known in NAMED_KEYS if name and folded(known) == folded(key)), None)


def unknown_series(heading: str) -> str:
    return unknown("series", heading, [*PRICES, *CONSTANTS, *PLAIN_KEYS, *(f"{key}.NAME" for key in NAMED_KEYS)])


def names_scenarios(heading: str) -> bool:
    return bool(_SCENARIO_WORDS.fullmatch(folded(without_unit(heading))))


def period_rank(heading: str) -> int | None:
    """How well a heading says that its column holds periods: 0 is best."""
    word = folded(without_unit(heading))
    return next((rank for rank, words in enumerate(_PERIOD_WORDS) if words.fullmatch(word)), None)


def names_days(heading: str) -> bool:
    return period_rank(heading) == len(_PERIOD_WORDS) - 1


def unit_factor(series: str, unit_text: str, place: str) -> float:
    """What turns a price into EUR for each MWh or MW. Refuses another currency."""
    if not series.endswith("_price"):
        return 1.0
    if (currency := currency_in(unit_text)) not in (None, "EUR"):
        raise InputError(f"{place}: {unit_text!r} is in {currency}; give prices in EUR")
    return unit_of(series, unit_text, "").factor


def scenario_name(label: str) -> str:
    return label.removesuffix(" 00:00:00")  # a spreadsheet's date


def place_among(source: str, labels: list[str]) -> Callable[[int], str]:
    return lambda place: f"{source}, {labels[place]}" if labels[place] else source
