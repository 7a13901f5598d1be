"""Recognises the columns of reserve prices and volumes, and of imbalance prices, by their headings."""

import re
from pathlib import Path

from hpcrun.history.reserves import IMBALANCE, PRICE, RESERVE_SERIES, VOLUME, ReserveSeries
from hpcrun.tables.products import ProductWords, measure_named, product_words
from hpcrun.tables.units import ENERGY, power_in
from hpcrun.tables.words import folded

# Heads a column that says which reserve each row is of. Energinet's JSON names it only as its `dataset`.
PRODUCT_HEADING = r"^(reserve)?(produ[ck]t|reserve)(name|type)?$"
DATASET_HEADING = r"^dataset$"
DIRECTION_HEADING = r"^(reserve|flow)?(direction|riktning|retning)$"
AUCTION_HEADING = r"auction|auktion"

_NOT_A_RESULT = re.compile(r"forecast|prognos|demand|expected|extra|offered|bid(?!ding)|activat|aktiver")
_ACTIVATION = re.compile(r"activat|aktiver|volym(sa|da)|vwa(up|down)")
_CAPACITY = re.compile(r"capacit|kapacitet|frrcm")
_IMBALANCE_PRICE = re.compile(r"^(?!.*(diff|spot|forecast|prognos)).*(imbl|imbalance|[ou]balan[sc]).*pri(ce|s)")
_BARE = {
    PRICE: re.compile(r"(marginal|clearing)?pri(ce|s)(?!area|omr|zone|unit|type)"),
    VOLUME: re.compile(r"(purchased|procured)?vol[uy]me?(total|local)?(mw)?$"),
}


def named_columns(names: list[str], source: str) -> dict[int, str]:
    """The series of each column that names its product, or whose file does."""
    file_name = Path(source).name
    is_activation = any(_ACTIVATION.search(folded(text)) for text in (*names, file_name))
    found = _imbalance_columns(names)
    for index, name in enumerate(names):
        words = product_words(name)
        if words.direction and not re.search("reg|bal", folded(name)):
            words = words.completed_by(ProductWords(family=product_words(file_name).family))
        series = series_of(words, measure_named(name))
        if series is None or _NOT_A_RESULT.search(folded(name)):
            continue
        if series.is_fcr or _is_capacity(name, series, is_activation):
            found[index] = series.name
    return found


def bare_columns(names: list[str]) -> dict[int, str]:
    """The measure of each column that leaves its product to the rows."""
    found = {}
    for index, name in enumerate(names):
        measure = measure_named(name)
        is_plain = measure and (_BARE[measure].match(folded(name)) or product_words(name).direction)
        if measure and is_plain and not _NOT_A_RESULT.search(folded(name)):
            found[index] = measure
    return found


def series_of(words: ProductWords, measure: str | None) -> ReserveSeries | None:
    """Only FCR is held by auction."""
    if words.product is None or measure is None:
        return None
    series = ReserveSeries(words.product, measure, words.auction)
    return series if series.name in RESERVE_SERIES else series._replace(auction=None)


def _is_capacity(name: str, series: ReserveSeries, in_table_of_activation: bool) -> bool:
    """aFRR and mFRR also have markets for energy, whose tables have much the same headings."""
    if name == series.name or _CAPACITY.search(folded(name)):
        return True
    power = power_in(name)
    return not in_table_of_activation and not (power and power.kind == ENERGY)


def _imbalance_columns(names: list[str]) -> dict[int, str]:
    """Until November 2021 there were two prices. The sales price is what a producer paid for a shortfall."""
    found = [index for index, name in enumerate(names) if _IMBALANCE_PRICE.search(folded(name))]
    sales = [index for index in found if "sales" in folded(names[index])]
    return dict.fromkeys(sales or found, IMBALANCE)
