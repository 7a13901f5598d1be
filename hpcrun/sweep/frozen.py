"""Copies a job's config and input files when it is submitted, so that later edits do not reach it.

The copy is a --config-dir that also holds the shipped config, the input files and a list of those.
"""

import os
import shutil
import time
import uuid
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

from hpcrun.cluster.shared_disk import Record, read_record, write_record
from hpcrun.errors import InputError

FORMAT = "hpcrun submission"
FORMAT_VERSION = 1
_LIST, _SHIPPED, _INPUTS = "frozen.json", ".shipped", ".inputs"


def freeze(folder: Path, config_dir: str | None, also: Iterable[Path], inputs: Mapping[str, Path]) -> Path:
    """Makes the copy under `folder`, and returns it.

    It takes the groups of `config_dir`, and the files of `also` that lie there. `inputs` has each file by a label.
    """
    frozen = folder.absolute() / "submitted" / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    own = Path(os.path.abspath(config_dir)) if config_dir else None
    shipped = (own and frozen_shipped_config(own)) or Path(str(resources.files("hpcrun.conf")))
    _copy(shipped.rglob("*.yaml"), shipped, frozen / _SHIPPED)
    if own:
        groups = [own / group.name for group in shipped.iterdir() if group.is_dir()]
        in_groups = [path for group in groups for kind in ("yaml", "py") for path in group.rglob(f"*.{kind}")]
        others = [Path(os.path.abspath(path)) for path in also]
        _copy({*in_groups, *(path for path in others if path.is_relative_to(own))}, own, frozen)
    files = dict.fromkeys(inputs.values())
    copies = {path: Path(_INPUTS, str(number), path.name) for number, path in enumerate(files)}
    for path, copy in copies.items():
        _copy([path], path.parent, frozen / copy.parent)
    listed = {label: str(copies[path]) for label, path in inputs.items()}
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION}
    write_record(frozen / _LIST, stamp | {"inputs": listed, "origin": own and str(own)})
    return frozen


def _copy(files: Iterable[Path], source: Path, target: Path) -> None:
    for file in filter(Path.is_file, files):
        copy = target / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)


def frozen_shipped_config(config_dir: Path) -> Path | None:
    return config_dir / _SHIPPED if (config_dir / _SHIPPED).is_dir() else None


def frozen_inputs(config_dir: Path) -> dict[str, Path]:
    """The copy of each input file by its label; empty for an ordinary --config-dir."""
    return {label: config_dir / copy for label, copy in _listed(config_dir).get("inputs", {}).items()}


def model_folders(config_dirs: Iterable[Path]) -> list[Path]:
    """Where a user's PyMC model is looked for. A copy has only the code in its groups, so its origin follows it."""
    return [Path(folder) for copy in config_dirs for folder in (copy, _listed(copy).get("origin")) if folder]


def _listed(config_dir: Path) -> Record:
    if not frozen_shipped_config(config_dir):
        return {}
    listed = read_record(config_dir / _LIST) or {}
    if listed.get("format") != FORMAT or listed["format_version"] > FORMAT_VERSION:
        raise InputError(f"{config_dir / _LIST}: damaged, or from a newer hpcrun; submit the job again")
    return listed
