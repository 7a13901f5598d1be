"""The keys of a state that a heading can mean. They and their units come from the fields of `UnitState`."""

import re
from collections import defaultdict

from hpcrun.scenarios.state import UnitState
from hpcrun.tables.units import PLAIN_NUMBER, PRICE, Measure, measure_of, split_brackets, split_key, split_unit
from hpcrun.tables.words import folded

# Other words for the start of a key. The unit decides among `initial_hm3`, `initial_percent` and their like.
_OTHER_WORDS = {
    "initial": ("level", "initiallevel", "storage", "volume", "fill", "content"),
    "priordischarge": ("discharge",),
    "capacity": ("available", "availablecapacity"),
    "outagefrom": ("outagestart",),
    "outageuntil": ("outageto", "outageend"),
}
_EXACT = {folded(key): key for key in UnitState.model_fields}


def _keys_by_stem() -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for key in UnitState.model_fields:
        stem, kind = split_key(key)
        word = folded(stem).replace("initiallevel", "initial")
        for spelling in (word, *_OTHER_WORDS.get(word, ())):
            found[spelling][kind] = key
    return dict(found)


_BY_STEM = _keys_by_stem()


def with_bracketed_unit(heading: str) -> str:
    """`level_m` becomes `level (m)`: after a key's stem, one letter is a unit beyond doubt."""
    short = re.fullmatch(r"(.+?)[ _]+([a-z]{1,5})", heading)
    is_unit = short and folded(short[1]) in _BY_STEM and folded(heading) not in _EXACT and measure_of(short[2])
    return f"{short[1]} ({short[2]})" if short and is_unit else heading


def keys_named(heading: str) -> dict[str, str]:
    """The keys that the heading may mean, by the kind of unit that would decide for each."""
    name = split_unit(heading)[0]
    for text in (heading, split_brackets(heading)[0], name):
        if key := _EXACT.get(folded(text)):
            return {split_key(key)[1]: key}
    return _BY_STEM.get(folded(split_brackets(name)[0]), {})


def key_for(heading: str, measure: Measure | None) -> str | None:
    """None if the heading lacks a unit, and none is given; or if the unit fits no key."""
    keys = keys_named(heading)
    if measure is not None:
        return keys.get(measure.kind)
    return _EXACT.get(folded(heading)) or keys.get(PRICE) or keys.get(PLAIN_NUMBER)
