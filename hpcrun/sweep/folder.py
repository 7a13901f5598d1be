"""Chooses and checks a sweep's output_dir."""

import os
import re
from pathlib import Path

from hpcrun.cluster.settings import ClusterSettings, SlurmSettings
from hpcrun.errors import InputError
from hpcrun.sweep.hydra.grid import Point


def output_folder(points: list[Point]) -> Path:
    named = {point.config.get("output_dir") for point in points if not isinstance(point.config.get("output_dir"), list)}
    if len(named) > 1:
        raise InputError("output_dir: is the same for a whole sweep, so it cannot depend on a swept key")
    if given := next(iter(named), None):
        return Path(str(given)).expanduser().absolute()
    names = dict.fromkeys(str(point.choices.get("experiment") or point.choices.get("case")) for point in points)
    return Path("outputs", re.sub(r"[^\w+-]", "_", "+".join(names))[:100]).absolute()


def check_folder(folder: Path, cluster: ClusterSettings) -> None:
    if isinstance(cluster, SlurmSettings) and "\\" in str(folder):
        raise InputError(f"output_dir: SLURM cannot name its logs in {folder}, as the path has a backslash")
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"output_dir: {existing} is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"output_dir: {existing} cannot be written to")
