"""Turns the swept keys and values of a grid into names and coordinates that NetCDF can hold."""

import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

UNSET = "unset"
_MAX_NAME_BYTES = 200
_UNITS_BY_ENDING = {
    "time_limit": "s",
    "_mw": "MW",
    "_hm3": "hm3",
    "_m3s": "m3/s",
    "_h": "h",
    "_hours": "h",
    "_hz": "Hz",
}

# Tells apart values that Python calls equal (True and 1), and makes lists hashable.
Identity = tuple[str, Any]
_MISSING: Identity = ("missing", UNSET)


@dataclass(frozen=True)
class Axis:
    key: str
    name: str
    labels: np.ndarray
    positions: Mapping[Identity, int]

    def position(self, axes: Mapping[str, Any]) -> int:
        return self.positions[_identity(axes, self.key)]

    @property
    def attrs(self) -> dict[str, str]:
        units = next((units for ending, units in _UNITS_BY_ENDING.items() if self.key.endswith(ending)), "1")
        return {"units": units, "long_name": self.key, "key": self.key}


def build_axes(runs: Sequence[Mapping[str, Any]], reserved: Collection[str]) -> list[Axis]:
    """One axis for each key of any run, in an order that does not depend on the order of the runs."""
    others = sorted({key for run in runs for key in run} - {"case", "year"})
    keys = ["case", *(["year"] if any("year" in run for run in runs) else []), *others]
    names = netcdf_names(keys, reserved, "_setting")
    return [_axis(key, name, {_identity(run, key) for run in runs}) for key, name in zip(keys, names, strict=True)]


def netcdf_names(texts: Sequence[str], reserved: Collection[str], suffix: str) -> list[str]:
    """Distinct legal names. A text that is legal and free keeps its name, whatever the others become."""
    kept = {text for text in texts if text == _legal(text) and text not in reserved}
    taken = {*reserved, *kept}
    names = []
    for text in texts:
        name = text
        if text not in kept:
            name = stem = _legal(text) + (suffix if _legal(text) in reserved else "")
            copy = 1
            while name in taken:
                copy += 1
                name = f"{stem}_{copy}"
            taken.add(name)
        names.append(name)
    return names


def natural_order(text: str) -> tuple[list[Any], str]:
    """A sort key that puts w2 before w10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", text))], text


def _legal(text: str) -> str:
    name = re.sub(r"[/\x00-\x1f\x7f]", "_", unicodedata.normalize("NFC", text))
    name = name.encode(errors="replace")[:_MAX_NAME_BYTES].decode(errors="ignore").strip()
    return name if re.match(r"\w", name) else f"_{name}"


def _identity(axes: Mapping[str, Any], key: str) -> Identity:
    if key not in axes:
        return _MISSING
    value = axes[key].item() if isinstance(axes[key], np.generic) else axes[key]
    if isinstance(value, bool):
        return "bool", value
    if isinstance(value, int | float) and abs(value) < 2**63 and key != "case":
        return "number", value
    if isinstance(value, str):
        return "text", value
    return "other", json.dumps(value, default=str, ensure_ascii=False, sort_keys=True)


def _axis(key: str, name: str, values: set[Identity]) -> Axis:
    kinds = {kind for kind, _ in values}
    if kinds in ({"bool"}, {"number"}, {"number", "missing"}):
        ordered = sorted(values, key=lambda value: math.inf if value == _MISSING else value[1])
        labels = np.array([math.nan if value == _MISSING else value[1] for value in ordered])
    else:
        texts = _texts(values)
        ordered = sorted(values, key=lambda value: natural_order(texts[value]))
        labels = np.array([texts[value] for value in ordered], dtype=object)
    return Axis(key, name, labels, {value: position for position, value in enumerate(ordered)})


def _texts(values: Iterable[Identity]) -> dict[Identity, str]:
    """Values as they are typed in an override; a string is quoted where it would pass for another value."""
    texts = {
        (kind, value): json.dumps(value) if kind in ("bool", "number") else value
        for kind, value in values
        if kind != "text"
    }
    taken = set(texts.values())
    return texts | {(kind, text): repr(text) if text in taken else text for kind, text in values if kind == "text"}
