"""Reads SHOP's YAML files into one model. As in SHOP, a later file adds to the earlier ones, and wins over them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcrun.config.faults import unknown
from hpcrun.config.fields import shown, to_name
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.problem.shop.model import Connection, Model, Place, ShopObject
from hpcrun.problem.shop.timeline import MINUTES_IN, Timeline, timeline_of, to_time

_SECTIONS = ("time", "model", "connections", "commands")
_TIME_KEYS = ("starttime", "endtime", "timeunit", "timeresolution")
_CONNECTION_KEYS = ("from", "to", "from_type", "to_type", "connection_type", "order")
_CONNECTION_KINDS = ("standard", "spill", "bypass")

Objects = dict[tuple[str, str], ShopObject]


def read_model(paths: Sequence[Path]) -> Model:
    source = " + ".join(map(str, paths))
    timeline = None
    objects: Objects = {}
    links = []
    commands = []
    for path in paths:
        for section, content, place in _sections(path):
            if section == "time":
                timeline = _timeline(content, place)
            elif section == "model":
                _add_objects(objects, content, place)
            elif section == "connections":
                links += _items(content, place)
            else:
                commands += [str(command) for command, _ in _items(content, place)]
    if timeline is None:
        raise InputError(f"{source}: has no `time`; give all the files of the SHOP model, the main one first")
    connections = dict.fromkeys(_connection(link, place, objects) for link, place in links)
    return Model(source, timeline, list(objects.values()), list(connections), commands)


def _sections(path: Path) -> Iterator[tuple[str, Any, Place]]:
    document = read_yaml(path)
    document.origin.refuse(document.faults)
    place = Place(document.origin, ())
    is_whole = isinstance(document.data, Mapping) and any(key in document.data for key in _SECTIONS)
    if is_whole:
        yield from _entries(document.data, place, _SECTIONS)
    elif path.stem in _SECTIONS:  # SHOP also keeps each section in a file of that name
        yield path.stem, document.data, place
    else:
        raise InputError(f"{path}: not a SHOP model, which has the sections {', '.join(_SECTIONS)}")


def _entries(content: Any, place: Place, keys: Sequence[str] = ()) -> Iterator[tuple[str, Any, Place]]:
    if content is not None and not isinstance(content, Mapping):
        raise InputError(place.message(f"must be a mapping, not {shown(content)}"))
    for key, value in (content or {}).items():
        if keys and key not in keys:
            raise InputError(place.at(key).message(unknown("key", key, keys)))
        yield key, value, place.at(key)


def _items(content: Any, place: Place) -> list[tuple[Any, Place]]:
    if content is not None and not isinstance(content, list):
        raise InputError(place.message(f"must be a list, not {shown(content)}"))
    return [(item, place.at(index)) for index, item in enumerate(content or ())]


def _fill(item: ShopObject, content: Any, place: Place, keys: Sequence[str] = ()) -> ShopObject:
    for attribute, value, where in _entries(content, place, keys):
        item.values[attribute] = value
        item.places[attribute] = where
    return item


def _timeline(content: Any, place: Place) -> Timeline:
    time = _fill(ShopObject("time", "", place), content, place, _TIME_KEYS)
    unit = time.need("timeunit", to_name).lower()
    if unit not in MINUTES_IN:
        raise time.error(unknown("unit", unit, MINUTES_IN), "timeunit")
    start = time.need("starttime", to_time)
    end = time.need("endtime", to_time)
    try:
        return timeline_of(start, end, MINUTES_IN[unit], time.values.get("timeresolution", 1))
    except ValueError as error:
        raise time.error(str(error)) from None


def _add_objects(objects: Objects, content: Any, place: Place) -> None:
    for kind, named, kind_place in _entries(content, place):
        for name, attributes, where in _entries(named, kind_place):
            item = objects.setdefault((kind, name), ShopObject(kind, name, where))
            _fill(item, attributes, where)


def _connection(content: Any, place: Place, objects: Objects) -> Connection:
    link = _fill(ShopObject("connection", "", place), content, place, _CONNECTION_KEYS)
    kind = (link.get("connection_type", to_name) or "standard").lower().removeprefix("connection_")
    if kind not in _CONNECTION_KINDS:
        raise link.error(unknown("type", kind, _CONNECTION_KINDS), "connection_type")
    return Connection(_end(link, "from", objects), _end(link, "to", objects), kind)


def _end(link: ShopObject, end: str, objects: Objects) -> ShopObject:
    name = link.need(end, to_name)
    kind = link.get(f"{end}_type", to_name)
    candidates = [item for item in objects.values() if kind in (None, item.kind)]
    found = [item for item in candidates if item.name == name]
    if not found:
        raise link.error(unknown(kind or "object", name, [item.name for item in candidates]), end)
    if len(found) > 1:
        raise link.error(f"may be {' or '.join(map(str, found))}; add {end}_type", end)
    return found[0]
