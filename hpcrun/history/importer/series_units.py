"""How the numbers of a column become the unit in which a history holds their series."""

import re
from dataclasses import dataclass

from hpcrun.tables import units
from hpcrun.tables.units import currency_in, measures_in, power_in, price_factor, split_unit

_FILL_WORDS = re.compile(r"fyll\w*grad|fill|share|andel|percent|pct")


@dataclass(frozen=True)
class Unit:
    factor: float = 1.0
    currency: str | None = None
    # Energy in each row's interval, to be divided by its hours.
    is_energy: bool = False
    percent: bool = False
    unusable: str | None = None
    is_stated: bool = True


def states_scale(text: str) -> bool:
    return power_in(text) is not None or "%" in text


def unit_of(series: str, name: str, title: str) -> Unit:
    """The unit stated in the column's name, else in the title, else the series' own."""
    stated = next((text for text in (name, title) if states_scale(text)), "")
    if series.endswith("_price"):
        return Unit(price_factor(stated) or 1.0, currency_in(name) or currency_in(title))
    own = split_unit(name)[1]
    if series == "inflow":
        return _flow_unit(name, own or next((one for one in measures_in(title) if one.kind == units.FLOW), None))
    if series == "reservoir_level" and own and own.kind == units.VOLUME:
        return Unit(unusable="a volume of water, where GWh or % is needed")
    if (power := power_in(stated)) and power.factor:
        is_level = series == "reservoir_level"
        return Unit(power.factor / 1e3) if is_level else Unit(power.factor, is_energy=power.kind == units.ENERGY)
    if series == "reservoir_level" and ("%" in stated or _FILL_WORDS.search(name.lower())):
        return Unit(percent=True)
    if own:
        return Unit(unusable=f"in {own.text}, which is no unit of {series}")
    return Unit(is_stated=False)


def _flow_unit(name: str, measure: units.Measure | None) -> Unit:
    if power_in(name):
        return Unit(unusable="energy, where m3/s is needed")
    if measure is None:
        return Unit(is_stated=False)
    if measure.kind != units.FLOW:
        return Unit(unusable=f"in {measure.text}, where m3/s is needed")
    return Unit(measure.factor or 1.0)
