"""Reads a choice of a config group from Python: a shipped file by its name, or the user's own."""

import os
from importlib import resources
from pathlib import Path

from hpcrun.config.faults import unknown
from hpcrun.config.yaml_reader import Document, read_yaml
from hpcrun.errors import InputError


def read_choice(group: str, choice: str | os.PathLike[str]) -> tuple[Document, Path]:
    folder = Path(str(resources.files("hpcrun.conf"))) / group
    shipped = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    path = shipped.get(choice, Path(choice)) if isinstance(choice, str) else Path(choice)
    if not path.exists() and not path.suffix:
        raise InputError(f"{group}: {unknown(group, str(choice), shipped)}")
    document = read_yaml(path)
    document.origin.refuse(document.faults)
    return document, path
