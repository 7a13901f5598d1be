"""Finds libraries a place for their caches. On compute nodes the home folder may be read-only, or full."""

import os
import tempfile
from collections.abc import MutableMapping
from pathlib import Path


def _private_cache() -> Path:
    """A folder on this node's own disk. Compiled code is loaded from it, so nobody else may write there."""
    path = Path(tempfile.gettempdir()) / f"hpcrun-{os.getuid()}"
    path.mkdir(mode=0o700, exist_ok=True)
    stat = path.lstat()
    if stat.st_uid != os.getuid() or stat.st_mode & 0o077:
        return Path(tempfile.mkdtemp(prefix="hpcrun-"))
    return path


def redirect_unwritable_caches(environment: MutableMapping[str, str]) -> None:
    """Points each library that cannot write where it would to a folder on this node's own disk."""
    home = Path(os.path.expanduser("~"))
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
    if not _is_writable(home / ".pytensor"):
        compile_on_this_node(environment)


def compile_on_this_node(environment: MutableMapping[str, str]) -> None:
    flags = environment.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags:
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
