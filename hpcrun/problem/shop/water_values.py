"""SHOP's value of the water that is left, as `water_value` and `water_cuts`."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcrun.config.fields import to_number
from hpcrun.errors import InputError
from hpcrun.problem.shop.model import Model, ShopObject, Table, list_of, to_table
from hpcrun.problem.shop.watercourse import Station, Stations, river_from
from hpcrun.problem.system import HM3_PER_M3S_HOUR

MAX_CUTS = 10_000

Cut = dict[str, Any]


def water_value_keys(model: Model, stations: Stations, yields: Mapping[str, float]) -> dict[str, Any]:
    """`yields` has the MW per m3/s of each station."""
    groups = []
    in_cuts = []
    for group in model.all("cut_group"):
        members = [stations[reservoir] for reservoir in model.linked(group, "reservoir")]
        if members:
            groups.append(_cuts(group, members))
            in_cuts += [station.name for station in members]
    values: dict[str, Any] = {}
    for station in stations.values():
        if station.name in in_cuts:
            continue
        table = _global_value(station, stations, yields, in_cuts)
        if table is None:
            model.changed.append(f"{station.reservoir}: has no water value, so its water is worth 0")
            continue
        mwh_per_hm3 = sum(yields[below.name] for below in river_from(station, stations)) / HM3_PER_M3S_HOUR
        if mwh_per_hm3 > 0:
            prices = table.y / mwh_per_hm3
            values[station.name] = prices[0] if len(prices) == 1 else {"hm3": table.x, "eur_per_mwh": prices}
        elif table.y.any():  # no plant lies below, so no price of energy can state it
            groups.append(_table_as_cuts(station.name, table))
    return {"water_value": values, "water_cuts": _joined(model, groups)}


def _only_table(item: ShopObject, attribute: str) -> Table:
    tables = item.need(attribute, list_of(to_table))
    if len(tables) > 1:
        raise item.error("has cuts for several prices; keep the table of the price that you expect", attribute)
    return tables[0]


def _global_value(
    station: Station, stations: Stations, yields: Mapping[str, float], in_cuts: list[str]
) -> Table | None:
    """EUR/hm3 down to the sea, from each volume up."""
    reservoir = station.reservoir
    price = reservoir.get("energy_value_input", to_number)
    if "water_value_input" in reservoir.values:  # in SHOP, too, it wins over the energy value
        table = _only_table(reservoir, "water_value_input")
        if (np.diff(table.x) <= 0).any() or (np.diff(table.y) > 0).any():
            cause = "its volumes must rise and its values fall; cuts need a connection to a cut_group"
            raise reservoir.error(cause, "water_value_input")
        return table
    if price is None:
        return None
    # An energy value holds for the first plant below. After that, the water has the next reservoir's value.
    first = next((below for below in river_from(station, stations) if below.plant), None)
    value = price * yields[first.name] / HM3_PER_M3S_HOUR if first else 0
    if first and first.route.end:
        below = stations[first.route.end]
        rest = None if below.name in in_cuts else _global_value(below, stations, yields, in_cuts)
        if below.name in in_cuts or (rest and len(rest.y) > 1):
            cause = f"adds to the value of {below.reservoir}, which is not constant; give water_value_input"
            raise reservoir.error(cause, "energy_value_input")
        value += rest.y[0] if rest else 0
    return Table(0, np.zeros(1), np.array([value]))


def _cuts(group: ShopObject, members: list[Station]) -> list[Cut]:
    group.is_imported = True
    cuts: list[Cut] = [{"future_eur": eur, "eur_per_hm3": {}, "at_hm3": {}} for eur in _only_table(group, "rhs").y]
    for station in members:
        table = _only_table(station.reservoir, "water_value_input")
        if len(table.y) != len(cuts):
            raise station.reservoir.error(f"has {len(table.y)} cuts, but {group} has {len(cuts)}", "water_value_input")
        for cut, volume, value in zip(cuts, table.x, table.y, strict=True):
            cut["eur_per_hm3"][station.name] = value
            cut["at_hm3"][station.name] = volume
    return cuts


def _table_as_cuts(name: str, table: Table) -> list[Cut]:
    totals = np.append(0, np.cumsum(table.y[:-1] * np.diff(table.x)))
    return [
        {"future_eur": total, "eur_per_hm3": {name: value}, "at_hm3": {name: volume}}
        for total, volume, value in zip(totals, table.x, table.y, strict=True)
    ]


def _joined(model: Model, groups: list[list[Cut]]) -> list[Cut]:
    """A case has one set of cuts. The sum of each group's least is the least sum of one cut from each."""
    if not groups:
        return []
    count = math.prod(map(len, groups))
    if len(groups) > 1 and count > MAX_CUTS:
        names = ", ".join(map(str, model.all("cut_group")))
        raise InputError(f"{model.source}: {names} make {count:,} cuts together; import one watercourse at a time")
    return [
        {
            "future_eur": sum(cut["future_eur"] for cut in cuts),
            "eur_per_hm3": {name: value for cut in cuts for name, value in cut["eur_per_hm3"].items()},
            "at_hm3": {name: volume for cut in cuts for name, volume in cut["at_hm3"].items()},
        }
        for cuts in itertools.product(*groups)
    ]
