"""The files that a cell's config names, and from which its problem is built."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcrun.errors import InputError
from hpcrun.storage.model_source import ModelSource

FILE_KEYS = ("history", "state", "scenario_table", "accepted", "prices")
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

    def top_level(key: str) -> Any:
        if key == "accepted" and isinstance(config[key], list):
            return [replace(key, str(name)) for name in config[key]]
        return replace(key, str(config[key]))

    named = {key: top_level(key) for key in FILE_KEYS if config.get(key) is not None}
    return {**config, **named, **{key: visit(config[key], key) for key in _GROUPS if "_file" in repr(config.get(key))}}


@dataclass
class InputFiles:
    """Finds the files of a sweep. Both mappings have them by a label that does not depend on where the config is."""

    frozen: Mapping[str, Path] = field(default_factory=dict)  # the copies that were made at submission
    found: dict[str, Path] = field(default_factory=dict)
    sources: dict[str, ModelSource] = field(default_factory=dict)  # of the extensions, as the config names them

    def locate(self, key: str, name: str, case_file: Path | None) -> Path:
        """The file that `key` names. One that a case names is looked for beside the case's file first."""
        beside = case_file if key.startswith("case.") else None
        label = f"{beside.name if beside else ''}:{name}"
        if label not in self.found:
            path = Path(name).expanduser()
            places = [beside.parent / path, path] if beside else [path]
            place = next(filter(os.path.isfile, [self.frozen[label]] if label in self.frozen else places), None)
            if place is None:
                raise InputError(f"{key}: no such file as {name}{_ADVICE.get(key, '')}")
            self.found[label] = place
        return self.found[label]
