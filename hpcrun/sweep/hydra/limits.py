"""Refuses, before they are built, the inputs that would keep Hydra busy for hours."""

import math
import re
from typing import Any

from hydra.core.override_parser.types import Override, RangeSweep

from hpcrun.config.faults import MAX_QUOTED, KeyPath, dotted
from hpcrun.errors import InputError

MAX_NESTING = 12  # the time of Hydra's parsers doubles with some kinds of level
MAX_SHUFFLED = 1_000_000
# Values that aliases or interpolations may add to those that are written out.
MAX_REPEATED_VALUES = 100_000
_MAX_CHAIN = 40  # of interpolations that refer to interpolations
_REFERENCE_COST = 5  # in values, as following a reference takes that much longer
_CHARACTERS_PER_VALUE = 100
_INNERMOST = re.compile(r"\$\{([^${}]*)\}")


def check_nesting(place: str, text: str) -> None:
    depth = 0
    for bracket in re.findall(r"[][{}()]", text):
        depth = depth + 1 if bracket in "[{(" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            raise InputError(f"{place[:MAX_QUOTED]}: brackets are nested deeper than the limit of {MAX_NESTING}")


def check_interpolation_nesting(place: str, data: Any, path: KeyPath = ()) -> None:
    if isinstance(data, str) and "${" in data:
        check_nesting(f"{place}: {dotted(path)}", data)
    for key, child in _children(data):
        check_interpolation_nesting(place, child, (*path, key))


def range_size(override: Override) -> float:
    """About the number of values of a range(), without making them; 0 for any other override."""
    sweep: Any = override.value()
    if not isinstance(sweep, RangeSweep) or not sweep.step:
        return 0
    start, stop = sweep.start or 0, sweep.stop or 0
    try:
        return (stop - start) / sweep.step
    except OverflowError:
        return math.inf


def check_shuffle(override: Override) -> None:
    if getattr(override.value(), "shuffle", False) and not range_size(override) <= MAX_SHUFFLED:
        raise InputError(f"{override.input_line}: shuffles more values than the limit of {MAX_SHUFFLED:,}")


def check_interpolations(config: dict[str, Any]) -> None:
    """Refuses a config, given as plain and unresolved data, whose `${...}` would multiply its size."""
    if "${" in repr(config):
        _Growth(config).measure((), config, 0)


def _children(node: Any) -> list[tuple[Any, Any]]:
    return list(node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ())


class _Growth:
    """Measures each node once, as it would be with its interpolations resolved."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.sizes: dict[KeyPath, int] = {}
        self.added = 0

    def measure(self, path: KeyPath, node: Any, chain: int) -> int:
        if not isinstance(node, dict | list | str):
            return 1
        if path not in self.sizes:
            self.sizes[path] = 0  # a cycle, which OmegaConf reports
            if isinstance(node, str):
                self.sizes[path] = 1 + len(node) // _CHARACTERS_PER_VALUE + self._referred(path, node, chain)
            else:
                self.sizes[path] = 1 + sum(self.measure((*path, key), child, chain) for key, child in _children(node))
        return self.sizes[path]

    def _referred(self, path: KeyPath, text: str, chain: int) -> int:
        total = 0

        def follow(reference: re.Match[str]) -> str:
            nonlocal total
            if chain >= _MAX_CHAIN:
                raise InputError(f"{dotted(path)}: is reached through more than {_MAX_CHAIN} interpolations in a row")
            place, target = self._target(path, reference[1])
            size = self.measure(place, target, chain + 1)
            total, self.added = total + size + _REFERENCE_COST, self.added + size - 1
            if self.added > MAX_REPEATED_VALUES:
                raise InputError(
                    f"{dotted(path)}: with its ${{...}} written out, the config grows by more than the limit of "
                    f"{MAX_REPEATED_VALUES:,} values"
                )
            is_word = isinstance(target, str | int) and "${" not in str(target)
            return str(target) if is_word else ""  # for a reference that is built from this one

        while _INNERMOST.search(text):
            text = _INNERMOST.sub(follow, text)
        return total

    def _target(self, path: KeyPath, reference: str) -> tuple[KeyPath, Any]:
        """The node that a reference names, or a resolver's first argument, as in ${oc.select:case.name,x}."""
        key = reference.split(":")[-1].split(",")[0].strip("'\" ")
        levels_up = len(key) - len(key.lstrip("."))
        parts = (*(path[:-levels_up] if levels_up else ()), *re.findall(r"[^][.]+", key))
        place: KeyPath = ()
        node: Any = self.config
        for part in parts:
            name = int(part) if isinstance(node, list) and str(part).isdecimal() else part
            if isinstance(node, str):
                break  # an interpolation on the way stands for all that it refers to
            if not (name in node if isinstance(node, dict) else isinstance(node, list) and name in range(len(node))):
                return place, None
            place, node = (*place, name), node[name]
        return place, node if parts else None
