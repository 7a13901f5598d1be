"""SHOP's objects. Each remembers which attributes were used, so that none is dropped unnoticed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcrun.config.faults import Fault, KeyPath, Origin, nearest
from hpcrun.config.fields import shown, to_number
from hpcrun.errors import InputError
from hpcrun.problem.shop.timeline import Timeline

T = TypeVar("T")


class Place(NamedTuple):
    origin: Origin
    path: KeyPath

    def message(self, cause: str) -> str:
        return self.origin.message(Fault(self.path, cause))

    def at(self, key: str | int) -> "Place":
        return Place(self.origin, (*self.path, key))


class Table(NamedTuple):
    """What SHOP calls an xy."""

    ref: float
    x: np.ndarray
    y: np.ndarray


def to_numbers(value: Any) -> np.ndarray:
    return np.array([to_number(item) for item in (value if isinstance(value, list) else [value])])


def to_table(value: Any) -> Table:
    if not isinstance(value, Mapping) or not {"x", "y"} <= set(value) <= {"ref", "x", "y"}:
        raise ValueError("must be a table with the keys ref, x and y")
    table = Table(to_number(value.get("ref", 0)), to_numbers(value["x"]), to_numbers(value["y"]))
    if len(table.x) != len(table.y) or not len(table.x):
        raise ValueError(f"has {len(table.x)} values of x and {len(table.y)} of y")
    return table


def to_curve(value: Any) -> Table:
    table = to_table(value)
    if (np.diff(table.x) <= 0).any():
        raise ValueError("its values of x must rise")
    return table


def list_of(convert: Callable[[Any], Table]) -> Callable[[Any], list[Table]]:
    def to_tables(value: Any) -> list[Table]:
        if not isinstance(value, list) or not value:
            raise ValueError(f"must be a list of tables, not {shown(value)}")
        return [convert(item) for item in value]

    return to_tables


@dataclass(eq=False)
class ShopObject:
    kind: str
    name: str
    place: Place
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    is_imported: bool = False

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def error(self, cause: str, attribute: str = "") -> InputError:
        return InputError(self.places.get(attribute, self.place).message(cause))

    def get(self, attribute: str, convert: Callable[[Any], T]) -> T | None:
        self.used.add(attribute)
        if attribute not in self.values:
            return None
        try:
            return convert(self.values[attribute])
        except ValueError as error:
            raise self.error(str(error), attribute) from None

    def need(self, attribute: str, convert: Callable[[Any], T]) -> T:
        value = self.get(attribute, convert)
        if value is None:
            near = nearest(attribute, set(self.values) - self.used)
            raise self.error(f"needs {attribute}" + (f"; it has {near!r}" if near else ""))
        return value


class Connection(NamedTuple):
    source: ShopObject
    target: ShopObject
    kind: str  # standard, spill or bypass


@dataclass
class Model:
    source: str  # names the files in messages
    timeline: Timeline
    objects: list[ShopObject]
    connections: list[Connection]
    commands: list[str]
    # What the case states otherwise than SHOP, and what it lacks.
    changed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def all(self, kind: str) -> list[ShopObject]:
        return [item for item in self.objects if item.kind == kind]

    def linked(self, item: ShopObject, kind: str) -> list[ShopObject]:
        """The objects of a kind that are connected to `item`, in either direction."""
        ends = [link.source for link in self.connections if link.target is item]
        ends += [link.target for link in self.connections if link.source is item]
        return [end for end in dict.fromkeys(ends) if end.kind == kind]

    def outlets(self, item: ShopObject) -> list[Connection]:
        """The connections by which water leaves `item`."""
        carriers = ("reservoir", "plant", "gate", "river")
        return [link for link in self.connections if link.source is item and link.target.kind in carriers]

    def series(self, item: ShopObject, attribute: str) -> np.ndarray:
        """By period; NaN where it is not given, or where its flag turns it off."""
        values = item.get(attribute, self.timeline.series)
        flag = item.get(f"{attribute}_flag", self.timeline.series)
        if values is None:
            return np.full(self.timeline.periods, np.nan)
        return values if flag is None else np.where(flag == 0, np.nan, values)

    def constant(self, item: ShopObject, attribute: str, summary: Callable[[np.ndarray], Any]) -> float | None:
        """A series where the case takes one number."""
        values = self.series(item, attribute)
        given = values[~np.isnan(values)]
        if not len(given):
            return None
        number = float(summary(given))
        if not np.allclose(values, number):
            self.changed.append(f"{item}: {attribute} varies, but is {number:g} throughout the case")
        return number
