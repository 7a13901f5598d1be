"""Turns a SHOP model into the text of a case. docs/reference/imports.md gives the rules."""

import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
import yaml

from hpcrun.config.fields import MAX_NAME_LENGTH, to_number
from hpcrun.problem.imported import ImportedCase
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.schema import FORMAT_VERSION
from hpcrun.problem.shop.markets import market_of, sale_step
from hpcrun.problem.shop.model import Model, ShopObject
from hpcrun.problem.shop.plants import Keys, plant_keys
from hpcrun.problem.shop.unused import left_out, not_needed
from hpcrun.problem.shop.water_values import water_value_keys
from hpcrun.problem.shop.watercourse import Station, Stations, stations_of

_DAY_AHEAD = {"price_floor": -500, "price_cap": 4000, "bid_segments": 10}


def case_from_model(model: Model, name: str) -> ImportedCase:
    """A case that is also a valid problem file."""
    if not model.timeline.is_even:
        model.changed.append(f"timeresolution: all steps are split into periods of {model.timeline.minutes} minutes")
    stations = stations_of(model)
    markets = {station.name: market_of(model, station.plant) for station in stations.values() if station.plant}
    any_market = next(iter(markets.values()))
    units = {
        station.name: _unit(model, station, stations, markets.get(station.name, any_market))
        for station in stations.values()
    }
    capacity_mw = sum(unit["capacity_mw"] for unit in units.values())
    steps = {market.name: sale_step(model, market, capacity_mw) for market in dict.fromkeys(markets.values())}
    yields = {station: unit.get("future_mw_per_m3s", 0) for station, unit in units.items()}
    scenario = {
        "source_date": str(model.timeline.start.date()),
        **_water(model, stations, units),
        **_states(model, stations, units),
        **water_value_keys(model, stations, yields),
        "da_offers": {bus: [{key: _series(values) for key, values in step.items()}] for bus, step in steps.items()},
    }
    lost = model.left_out + left_out(model)
    if lost:  # so that every result warns of it
        scenario["suspect"] = textwrap.shorten(f"the case lacks SHOP's {'; '.join(lost)}", MAX_NAME_LENGTH)
    data = _plain(
        {
            "format_version": FORMAT_VERSION,
            "name": name,
            "periods": model.timeline.periods,
            "period_hours": model.timeline.hours,
            "bidding": "per_bus",
            "offer_rule": "accepted",
            "markets": {"day_ahead": _day_ahead(np.array([step["price"] for step in steps.values()]))},
            "buses": {bus: {"demand_mw": _series(step["volume_mw"])} for bus, step in steps.items()},
            "units": units,
            "scenarios": {"shop": {key: value for key, value in scenario.items() if len(value)}},
        }
    )
    parse_problem(data, f"{model.source}, as a case")
    notes = [
        *(f"left out: {line}" for line in lost),
        *(f"changed: {line}" for line in dict.fromkeys(model.changed)),
        *(f"not needed: {line}" for line in not_needed(model)),
    ]
    generators = sum(len(unit.get("generators", ())) for unit in units.values())
    summary = (
        f"{len(units)} reservoirs, {len(markets)} plants, {generators} generators, {capacity_mw:,.1f} MW; "
        f"{model.timeline.periods} periods of {model.timeline.minutes} minutes"
    )
    return ImportedCase(_text(data, notes), summary, notes)


def _unit(model: Model, station: Station, stations: Stations, market: ShopObject) -> Keys:
    below = stations[station.route.end] if station.route.end else None
    unit: Keys = {"kind": "hydro", "strategic": True, "bus": market.name, "capacity_mw": 0}
    unit["reservoir"] = {
        "max_hm3": station.reservoir.need("max_vol", to_number),
        "level": {"hm3": station.levels.x, "m": station.levels.y},
    }
    if below:
        unit["downstream"] = below.name
        unit["delay_h"] = station.route.delay_h
    spillway = station.spillway
    if spillway.max_m3s > 0 and spillway.route != station.route:
        unit["spill_to"] = stations[spillway.route.end].name if spillway.route.end else None
        if spillway.route.end:
            unit["spill_delay_h"] = spillway.route.delay_h
    if math.isfinite(spillway.max_m3s):
        unit["max_spill_m3s"] = spillway.max_m3s
    if station.plant:
        unit |= plant_keys(model, station.plant, station.initial_m, below.initial_m if below else -math.inf)
    return unit


def _water(model: Model, stations: Stations, units: Keys) -> Keys:
    """Starting levels, inflows and limits."""
    keys: Keys = defaultdict(dict)
    for reservoir, station in stations.items():
        name = station.name
        keys["initial_hm3"][name] = station.initial_hm3
        inflow = np.nan_to_num(model.series(reservoir, "inflow"))
        if (inflow < 0).any():
            model.left_out.append(f"{reservoir}: inflow below 0, in {(inflow < 0).sum()} periods")
        least = {
            "inflow_m3s": inflow.clip(0),
            "min_spill_m3s": station.spillway.min_m3s,
            "min_hm3": np.nan_to_num(_volume_limit(model, station, "min")),
        }
        if station.plant:
            least["min_release_m3s"] = np.nan_to_num(model.series(station.plant, "min_q_constr"))
            if least["min_release_m3s"].any():
                model.changed.append(f"{station.plant}: spill counts towards min_q_constr")
        for key, values in least.items():
            if values.any():
                keys[key][name] = _series(values)
        most = _volume_limit(model, station, "max")
        if not np.isnan(most).all():
            keys["max_hm3"][name] = _series(np.fmin(most, units[name]["reservoir"]["max_hm3"]))
    return keys


def _volume_limit(model: Model, station: Station, side: str) -> np.ndarray:
    volume = model.series(station.reservoir, f"{side}_vol_constr")
    level = model.series(station.reservoir, f"{side}_head_constr")
    return np.where(np.isnan(volume), np.interp(level, station.levels.y, station.levels.x), volume)


def _states(model: Model, stations: Stations, units: Keys) -> Keys:
    """What runs at the start, and what is out."""
    running = []
    unset = []
    capacities: Keys = {}
    generator_capacities: Keys = {}
    for station in stations.values():
        if station.plant is None:
            continue
        capacities |= _reduced(model, station.plant, station.name, units[station.name]["capacity_mw"])
        for generator in model.linked(station.plant, "generator"):
            state = generator.get("initial_state", to_number)
            if state not in (None, -1, 0, 1):
                raise generator.error(f"must be 0, 1, or -1 for not set, but is {state:g}", "initial_state")
            if state != 0:
                running.append(generator.name)
            if state in (None, -1):
                unset.append(generator.name)
            max_mw = units[station.name]["generators"][generator.name]["max_mw"]
            generator_capacities |= _reduced(model, generator, generator.name, max_mw)
    if unset:
        model.changed.append(
            f"no initial_state, so running at the start, which is free in SHOP too: {', '.join(unset)}"
        )
    return {"running": running, "capacity_mw": capacities, "generator_capacity_mw": generator_capacities}


def _reduced(model: Model, item: ShopObject, name: str, full_mw: float) -> Keys:
    """The capacity of a plant or a generator, if it is ever below the full one."""
    capacity = np.fmin(model.series(item, "max_p_constr"), full_mw)
    capacity[model.series(item, "maintenance_flag") > 0] = 0
    return {name: _series(capacity)} if (capacity < full_mw).any() else {}


def _day_ahead(prices: np.ndarray) -> Keys:
    floor = min(_DAY_AHEAD["price_floor"], math.floor(prices.min()) - 1)
    cap = max(_DAY_AHEAD["price_cap"], math.ceil(prices.max()) + 1)
    return _DAY_AHEAD | {"price_floor": floor, "price_cap": cap}


def _series(values: np.ndarray) -> Any:
    return values if np.ptp(values) > 0 else values[0]


def _plain(value: Any) -> Any:
    """Without NumPy's types, and without the digits that rounding errors add."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        number = float(f"{value:.12g}")
        return int(number) if number.is_integer() else number
    return value


def _text(data: Keys, notes: list[str]) -> str:
    head = ["# Imported from SHOP, to be edited. Money is taken as EUR, and the limits on bids are placeholders."]
    for note in notes:
        head += textwrap.wrap(note, 120, initial_indent="# - ", subsequent_indent="#   ")
    body = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    return "\n".join([*head, body])
