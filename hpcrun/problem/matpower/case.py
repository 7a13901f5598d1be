"""Turns a MATPOWER network into the text of a case. docs/reference/imports.md gives the rules."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import yaml

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.problem.imported import ImportedCase
from hpcrun.problem.matpower.network import Network
from hpcrun.problem.reader import parse_problem

_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_LEAST_PRICE_CAP = 200

_TEMPLATE = """\
# Imported from a MATPOWER file, to be edited. Costs are taken as EUR/MWh; the markets are placeholders.
{notes}
name: {name}
periods: 1  # the file holds one snapshot; write 24 for a day
period_hours: 1
markets:
  day_ahead: {{price_floor: {floor}, price_cap: {cap}, bid_segments: 3}}
  # fcr: {{price_floor: 0, price_cap: 100, bid_segments: 2}}
buses:{buses}
lines:{lines}
# In place of a cost, a station has `turbine: [{{max_m3s: 100, mw_per_m3s: 0.7}}]` and `reservoir: {{max_hm3: 20}}`.
units:{units}
# Without `scenarios`, `hpcrun run` draws days from a history.
scenarios:
  base: {{demand_scale: 1}}
"""

Entries = dict[str, dict[str, Any]]


def case_from_network(network: Network, name: str, strategic: Sequence[str] = ()) -> ImportedCase:
    """A case that is also a valid problem file. With no `strategic` units, the largest one bids."""
    notes = list(network.notes)
    _check_buses(network)
    connected = network.bus[network.bus["BUS_TYPE"] != _ISOLATED]
    demand = {int(row.BUS_I): row.PD + row.GS for row in connected.itertuples()}
    _note(notes, (connected["GS"] != 0).sum(), "shunts add GS to their bus's demand, as at nominal voltage")
    _note(notes, len(network.bus) - len(demand), "isolated buses are left out, with all that is on them")
    units = _generators(network, demand, notes)
    if not units:
        raise InputError(f"{network.source}: mpc.gen has no generator in service with PMAX above 0")
    _mark_strategic(units, strategic, notes)
    infeeds = {f"infeed{bus}": _unit("thermal", bus, -mw, 0) for bus, mw in demand.items() if mw < 0}
    _note(notes, len(infeeds), "negative loads become units at no cost, named infeed")
    units |= infeeds
    buses = {f"b{bus}": {"demand_mw": _tidy(max(mw, 0))} for bus, mw in demand.items()}
    load, capacity = sum(bus["demand_mw"] for bus in buses.values()), sum(u["capacity_mw"] for u in units.values())
    lines = _lines(network, set(demand), math.ceil(capacity), notes)
    if load > capacity:
        notes.append("the load exceeds the capacity, so there will be shortage at the price cap")
    costs = [unit["cost"] for unit in units.values()]
    text = _TEMPLATE.format(
        notes="\n".join(f"# - {note}" for note in notes),
        name=yaml.safe_dump([name], default_flow_style=True, allow_unicode=True, width=math.inf)[1:-2],
        floor=min(0, math.floor(min(costs))),
        cap=max(_LEAST_PRICE_CAP, 100 * math.ceil(2 * max(costs) / 100)),
        **{key: _block(entries) for key, entries in (("buses", buses), ("lines", lines), ("units", units))},
    )
    parse_problem(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), network.source)
    summary = (
        f"{len(buses)} buses, {len(lines)} lines, {len(units)} units; {load:,.1f} MW load, {capacity:,.1f} MW capacity"
    )
    return ImportedCase(text, summary, notes)


def _note(notes: list[str], count: int, text: str) -> None:
    if count:
        notes.append(f"{text} ({count})")


def _tidy(number: float) -> float:
    rounded = round(float(number), 6)
    return int(rounded) if rounded.is_integer() else rounded


def _block(entries: Entries) -> str:
    def spelled(value: Any) -> str:
        return np.format_float_positional(value) if isinstance(value, float) else str(value).lower()

    rows = (
        f"\n  {name}: {{{', '.join(f'{k}: {spelled(v)}' for k, v in keys.items())}}}" for name, keys in entries.items()
    )
    return "".join(rows) or " {}"


def _unit(kind: str, bus: int, capacity: float, cost: float) -> dict[str, Any]:
    return {"kind": kind, "bus": f"b{bus}", "capacity_mw": _tidy(capacity), "cost": _tidy(cost)}


def _check_buses(network: Network) -> None:
    numbers = network.bus["BUS_I"]
    faults = [
        f"mpc.bus row {row}: {cause}"
        for cause, is_bad in (
            ("its number is used twice", numbers.duplicated()),
            ("its number is not whole", numbers % 1 != 0),
            ("PD or GS is not finite", ~np.isfinite(network.bus["PD"] + network.bus["GS"])),
        )
        for row in numbers.index[is_bad]
    ]
    for name, table in (("gen", network.gen), ("branch", network.branch), ("dcline", network.dcline)):
        for column in ("GEN_BUS", "F_BUS", "T_BUS"):
            if table is not None and column in table:
                strays = table[column][~table[column].isin(numbers)]
                faults += [f"mpc.{name} row {row}: there is no bus {bus:g}" for row, bus in strays.items()]
    if faults:
        raise InputError(*(f"{network.source}: {fault}" for fault in faults[:20]))


def _generators(network: Network, demand: dict[int, float], notes: list[str]) -> Entries:
    """Named by their row in the file. Dispatchable loads are added to `demand`."""
    gen = network.gen[network.gen["GEN_BUS"].isin(demand)]
    running = gen[gen["GEN_STATUS"] > 0]
    producing = running[running["PMAX"] > 0]
    loads = running[(running["PMAX"] <= 0) & (running["PMIN"] < 0) & np.isfinite(running["PMIN"])]
    for row in loads.itertuples():
        demand[int(row.GEN_BUS)] -= row.PMIN
    _note(notes, len(gen) - len(running), "generators out of service are left out")
    _note(notes, len(running) - len(producing) - len(loads), "generators without capacity are left out")
    _note(notes, len(loads), "dispatchable loads become fixed demand")
    _note(notes, (producing["PMIN"] != 0).sum(), "PMIN is not kept: units run from 0")
    _note(notes, np.isinf(producing["PMAX"]).sum(), "generators without a limit get the whole load as capacity")
    if network.gencost is None:
        notes.append("the file has no gencost, so every cost is 0: set them")
    elif len(network.gencost) < len(network.gen):
        raise InputError(
            f"{network.source}: mpc.gencost has {len(network.gencost)} rows for {len(network.gen)} generators"
        )
    else:
        notes.append("each cost curve becomes one cost: its mean slope up to the unit's capacity")
    units = {}
    for row in producing.itertuples():
        capacity = row.PMAX if math.isfinite(row.PMAX) else max(sum(map(abs, demand.values())), 1)
        kind = "hydro" if network.fuels[row.Index - 1 : row.Index] == ["hydro"] else "thermal"
        units[f"g{row.Index}"] = _unit(kind, int(row.GEN_BUS), capacity, _mean_cost(network, row.Index, capacity))
    return units


def _mean_cost(network: Network, row: int, capacity: float) -> float:
    if network.gencost is None:
        return 0
    model, _, _, count, *numbers = network.gencost[row - 1]
    needed = count * (2 if model == _PIECEWISE else 1)
    if model in (_PIECEWISE, _POLYNOMIAL) and 0 <= needed <= np.isfinite(numbers).sum():
        curve = np.array(numbers[: int(needed)])
        if model == _POLYNOMIAL:
            return float(np.polyval(curve[:-1], capacity))  # (C(p) - C(0)) / p
        output, cost = curve[::2], curve[1::2]
        if len(output) > 1 and (np.diff(output) >= 0).all():
            top = min(capacity, output[-1]) if capacity > output[0] else output[-1]
            return float((np.interp(top, output, cost) - cost[0]) / (top - output[0])) if top > output[0] else 0
    raise InputError(
        f"{network.source}: mpc.gencost row {row}: not a whole polynomial or rising piecewise linear curve"
    )


def _mark_strategic(units: Entries, wanted: Sequence[str], notes: list[str]) -> None:
    names = [f"g{name}" if name.isdecimal() else name for name in wanted]
    if strangers := [name for name in names if name not in units]:
        raise InputError(*(f"--strategic: {unknown('generator', name, units)}" for name in strangers))
    if not names:
        names = [max(units, key=lambda name: units[name]["capacity_mw"])]
        notes.append(f"{names[0]}, the largest unit, is made strategic; move `strategic: true` to your own")
    for name in names:
        units[name]["strategic"] = True


def _lines(network: Network, buses: set[int], unlimited: int, notes: list[str]) -> Entries:
    links = [(f"l{r.Index}", r.F_BUS, r.T_BUS, r.BR_STATUS, r.RATE_A or math.inf) for r in network.branch.itertuples()]
    if network.dcline is not None:
        for r in network.dcline.itertuples():
            links.append((f"dc{r.Index}", r.F_BUS, r.T_BUS, r.BR_STATUS, max(abs(r.PMIN), abs(r.PMAX))))
        _note(notes, len(network.dcline), "DC lines become lines with their larger limit in both directions")
    live = [(name, a, b, rating) for name, a, b, status, rating in links if status > 0 and a != b and {a, b} <= buses]
    _note(notes, len(links) - len(live), "branches that are out of service or lead nowhere are left out")
    unrated = sum(math.isinf(rating) for *_, rating in live)
    _note(notes, unrated, f"branches without a rating get {unlimited} MW, the capacity of all units together")
    notes.append("lines carry any flow up to RATE_A; impedances and losses are not used")
    return {
        name: {
            "from_bus": f"b{a:.0f}",
            "to_bus": f"b{b:.0f}",
            "capacity_mw": unlimited if math.isinf(mw) else _tidy(mw),
        }
        for name, a, b, mw in live
    }
