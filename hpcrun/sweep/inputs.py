"""The files that a cell's config names, and from which its problem is built."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hpcrun.errors import InputError

FILE_KEYS = ("history", "state", "scenario_table")
# In these groups, text under a key that ends in `_file` names a file.
_GROUPS = ("case", "scenarios")
_ADVICE = {"history": "; `hpcrun history import` makes one"}


def with_files(config: Mapping[str, Any], replace: Callable[[str, str], Any]) -> dict[str, Any]:
    """A copy of the config in which each file's name is what `replace(key, name)` returns."""

    def visit(node: Any, key: str, names_file: bool = False) -> Any:
        if isinstance(node, dict):
            return {name: visit(child, f"{key}.{name}", str(name).endswith("_file")) for name, child in node.items()}
        if isinstance(node, list) and not all(isinstance(item, int | float) for item in node):
            return [visit(item, f"{key}[{position}]", names_file) for position, item in enumerate(node)]
        return replace(key, node) if names_file and isinstance(node, str) else node

    named = {key: replace(key, str(config[key])) for key in FILE_KEYS if config.get(key) is not None}
    return {**config, **named, **{key: visit(config[key], key) for key in _GROUPS if key in config}}


def locate(key: str, name: str, case_file: Path | None) -> Path:
    """The file that `key` names. One that a case names is looked for beside the case's file first."""
    path = Path(name).expanduser()
    places = [case_file.parent / path, path] if case_file and key.startswith("case.") else [path]
    for place in places:
        if place.is_file():
            return place
    raise InputError(f"{key}: no such file as {name}{_ADVICE.get(key, '')}")
