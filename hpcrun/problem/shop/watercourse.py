"""SHOP's network as stations: each has one reservoir, at most one plant, and one way for its spill."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcrun.config.faults import unknown
from hpcrun.config.fields import to_name, to_number
from hpcrun.errors import InputError
from hpcrun.problem.shop.model import Connection, Model, ShopObject, Table, to_curve

# Without these the water would take another way, so they cannot be left out.
_PRESSURISED = ("tunnel", "junction", "junction_gate", "creek_intake")


class Route(NamedTuple):
    end: ShopObject | None  # a reservoir, or the sea
    delay_h: float


class Spillway(NamedTuple):
    route: Route
    min_m3s: np.ndarray
    max_m3s: float


@dataclass(frozen=True)
class Station:
    name: str
    reservoir: ShopObject
    levels: Table  # metres by volume
    initial_hm3: float
    plant: ShopObject | None
    route: Route  # of the plant, or else of the gates
    spillway: Spillway

    @property
    def initial_m(self) -> float:
        return float(np.interp(self.initial_hm3, self.levels.x, self.levels.y))


Stations = dict[ShopObject, Station]  # by reservoir


def stations_of(model: Model) -> Stations:
    _refuse_other_networks(model)
    delay_unit_h = _delay_unit_h(model)
    plant_names = {plant.name for plant in model.all("plant")}
    stations = {}
    for reservoir in model.all("reservoir"):
        reservoir.is_imported = True
        plant = next(iter(_plants_below(model, reservoir)), None)
        spillway = _spillway(model, reservoir, delay_unit_h)
        if plant is None:
            name = f"{reservoir.name}_lake" if reservoir.name in plant_names else reservoir.name
            route = spillway.route
        else:
            name = plant.name
            route = _follow(model, plant, delay_unit_h)
        levels = reservoir.need("vol_head", to_curve)
        if (np.diff(levels.y) <= 0).any():
            raise reservoir.error("its levels must rise with the volume", "vol_head")
        stations[reservoir] = Station(name, reservoir, levels, _initial_hm3(reservoir, levels), plant, route, spillway)
    for station in stations.values():
        river_from(station, stations)
    return stations


def river_from(station: Station, stations: Stations) -> list[Station]:
    """The station and all those below it."""
    river = [station]
    while (below := river[-1].route.end) is not None:
        if any(below is above.reservoir for above in river):
            raise below.error("its water flows back to it, which hpcrun cannot state")
        river.append(stations[below])
    return river


def _plants_below(model: Model, item: ShopObject) -> list[ShopObject]:
    return [link.target for link in model.outlets(item) if link.target.kind == "plant"]


def _refuse_other_networks(model: Model) -> None:
    cause = "hpcrun has no tunnel networks; connect each plant straight to one reservoir"
    if faults := [item.place.message(cause) for item in model.objects if item.kind in _PRESSURISED]:
        raise InputError(*faults)
    if not model.all("plant"):
        raise InputError(f"{model.source}: the model has no plant")
    for reservoir in model.all("reservoir"):
        if len(plants := _plants_below(model, reservoir)) > 1:
            names = " and ".join(map(str, plants))
            faults.append(reservoir.place.message(f"feeds {names}; in hpcrun a reservoir feeds one plant"))
    for plant in model.all("plant"):
        above = [item for item in model.objects if plant in _plants_below(model, item) and item.kind != "generator"]
        if sum(item.kind == "reservoir" for item in above) != 1:
            faults.append(plant.place.message("needs a connection from exactly one reservoir"))
    if faults:
        raise InputError(*faults)


def _delay_unit_h(model: Model) -> float | None:
    """What a `time_delay` of 1 stands for. None if that is a time step, and those differ."""
    units = {"hour": 1, "minute": 1 / 60, "time_step_length": model.timeline.hours if model.timeline.is_even else None}
    unit = "time_step_length"
    for settings in model.all("global_settings"):
        settings.is_imported = True
        unit = settings.get("time_delay_unit", to_name) or unit
    for command in list(model.commands):
        words = command.lower().replace("/", " ").split()
        if words[:2] == ["set", "time_delay_unit"]:
            unit = "".join(words[2:])
            model.commands.remove(command)
    if unit.lower() not in units:
        raise InputError(f"{model.source}: {unknown('time_delay_unit', unit, units)}")
    return units[unit.lower()]


def _follow(model: Model, first: ShopObject, delay_unit_h: float | None) -> Route:
    """From a plant, gate or river to the next reservoir."""
    delay_h = 0.0
    passed: list[ShopObject] = []
    item: ShopObject | None = first
    while item is not None and item.kind != "reservoir":
        if item in passed or (passed and item.kind == "plant"):
            raise item.error(f"takes water from {passed[-1]} without a reservoir between, which hpcrun cannot state")
        passed.append(item)
        item.is_imported = True
        delay_h += item.get("time_delay_const", to_number) or 0
        if delay := item.get("time_delay", to_number):
            if delay_unit_h is None:
                raise item.error("counts time steps, but these differ; set time_delay_unit", "time_delay")
            delay_h += delay * delay_unit_h
        outlets = model.outlets(item)
        if len(outlets) > 1:
            raise item.error(f"leads to {' and '.join(str(link.target) for link in outlets)}; it may lead to one")
        item = outlets[0].target if outlets else None
    return Route(item, delay_h)


def _spillway(model: Model, reservoir: ShopObject, delay_unit_h: float | None) -> Spillway:
    """All the gates as one. Those that can be steered come first, then the overflow."""
    outlets = [link for link in model.outlets(reservoir) if link.target.kind != "plant"]
    outlets.sort(key=lambda link: ("standard", "bypass", "spill").index(link.kind))
    no_flow = np.zeros(model.timeline.periods)
    has_overflow = reservoir.get("flow_descr", to_curve) is not None or any(link.kind == "spill" for link in outlets)
    if not outlets:
        if has_overflow:
            model.changed.append(f"{reservoir}: may spill at any level, not only by its flow_descr")
        return Spillway(Route(None, 0), no_flow, math.inf if has_overflow else 0)
    routes = {link: _follow(model, link.target, delay_unit_h) for link in outlets}
    route = routes[outlets[0]]
    kept = [link for link in outlets if routes[link] == route]
    for link in outlets:
        if link not in kept:
            model.changed.append(f"{reservoir}: all spill takes the way of {outlets[0].target}, none {link.target}")
            link.target.is_imported = False
    steered = [link for link in kept if link.kind != "spill"] or kept
    most = sum(_capacity(model, link) for link in steered)
    if has_overflow and math.isfinite(most):
        model.left_out.append(f"{reservoir}: overflow (flow_descr) beyond the {most:g} m3/s of its gates")
    elif steered[0].kind == "spill":
        model.changed.append(f"{reservoir}: may spill at any level, not only by its flow_descr")
    least = sum((np.nan_to_num(model.series(link.target, "min_flow")) for link in kept), no_flow)
    return Spillway(route, least, most)


def _capacity(model: Model, link: Connection) -> float:
    limits = (link.target.get("max_discharge", to_number), model.constant(link.target, "max_flow", np.min))
    return min((limit for limit in limits if limit is not None), default=math.inf)


def _initial_hm3(reservoir: ShopObject, levels: Table) -> float:
    volume = reservoir.get("start_vol", to_number)
    level = reservoir.get("start_head", to_number)
    if level is None:
        if volume is None:
            raise reservoir.error("needs start_head or start_vol")
        return volume
    if not levels.y[0] <= level <= levels.y[-1]:
        raise reservoir.error(f"{level:g} is outside vol_head, {levels.y[0]:g} to {levels.y[-1]:g}", "start_head")
    at_level = float(np.interp(level, levels.y, levels.x))
    if volume is not None and abs(volume - at_level) > 1e-3 * levels.x[-1]:
        raise reservoir.error(f"is {volume:g}, but start_head means {at_level:g}; keep one of them", "start_vol")
    return at_level
