"""Imports the sampling libraries, which all want to write to the home folder. On compute nodes it may be read-only."""

import os
import tempfile
import warnings
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from hpcrun.cluster.process.children import _private_cache


def quietly_imported(name: str) -> ModuleType:
    """ArviZ 0.x, which both samplers import, announces its successor once a day, and notes the date in its cache."""
    _redirect_unwritable_caches()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module(name)
        except FileNotFoundError:  # another worker noted the date at the same moment, through the same temporary file
            return import_module(name)


@cache
def _redirect_unwritable_caches() -> None:
    """Points each library that cannot write where it would to a folder on this node's own disk."""
    environment, home = os.environ, Path(os.path.expanduser("~"))
    caches = Path(environment.get("XDG_CACHE_HOME") or home / ".cache")
    configs = Path(environment.get("XDG_CONFIG_HOME") or home / ".config")
    default_folders = {
        "XDG_CACHE_HOME": [caches / "arviz"],
        "NUMBA_CACHE_DIR": [caches / "numba"],
        "MPLCONFIGDIR": [caches / "matplotlib", configs / "matplotlib"],
    }
    for variable, defaults in default_folders.items():
        is_chosen = variable != "XDG_CACHE_HOME" and environment.get(variable)
        if not all(map(_is_writable, [Path(environment[variable])] if is_chosen else defaults)):
            environment[variable] = str(_private_cache() / variable.lower())
    flags = environment.get("PYTENSOR_FLAGS", "")
    if "base_compiledir" not in flags and not _is_writable(home / ".pytensor"):
        environment["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_private_cache() / 'pytensor'}".lstrip(",")


def _is_writable(folder: Path) -> bool:
    """Tries it, since permission bits tell nothing of a read-only mount or a full quota."""
    try:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(b"0")
    except OSError:
        return False
    return True
