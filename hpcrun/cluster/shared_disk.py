"""Small files on a disk that several hosts share, each with its own caches and its own clock."""

import json
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcrun.storage.atomic import atomic_path

Record = dict[str, Any]


def _revalidate(folder: Path) -> None:
    """Opening a folder makes NFS ask its server whether the folder has changed, and if so forget its look-ups."""
    try:
        os.scandir(folder).close()
    except FileNotFoundError:
        if folder.parent != folder:  # the folder's own absence may be cached too
            _revalidate(folder.parent)
    except OSError:
        pass


def fresh_stat(path: Path) -> os.stat_result | None:
    """Looks for a file that another host may just have written. None if it is absent.

    NFS remembers for up to a minute that a name was not found, so `path.exists()` can be wrong for that long.
    """
    _revalidate(path.parent)
    try:
        return path.stat()
    except OSError:
        return None


def read_record(path: Path) -> Record | None:
    """The JSON object in a file, or None if the file is absent or damaged."""
    _revalidate(path.parent)
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


def write_record(path: Path, record: Record) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(record), encoding="utf-8")


def clock_lead(folder: Path) -> float:
    """The seconds by which the clock that dates a folder's files is ahead of this host's; 0 if it is read-only."""
    with suppress(OSError), tempfile.TemporaryFile(dir=folder) as probe:
        return os.fstat(probe.fileno()).st_mtime - time.time()
    return 0.0
