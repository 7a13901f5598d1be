"""The hash that names runs, chains and other tasks after all that decides their outcome."""

import dataclasses
import datetime
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcrun.errors import InputError

DIGEST_LENGTH = 20


def digest(*parts: Any) -> str:
    """A hash of plain data, bytes, dates, arrays and dataclasses. The order of keys counts, as that of units does.

    Anything else raises TypeError, as its text may leave something out or differ between processes.
    """
    return hashlib.sha256(json.dumps(parts, default=_whole).encode()).hexdigest()[:DIGEST_LENGTH]


def file_digest(path: str | Path) -> str:
    """The SHA-256 of a file's content."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def unchanged(path: str | Path, content: str) -> Iterator[None]:
    """For a block that reads a file: raises InputError unless its `file_digest` is `content` before and after."""
    _require_content(path, content)
    try:
        yield
    finally:  # a fault that the block met in another file's content is beside the point
        _require_content(path, content)


def _require_content(path: str | Path, content: str) -> None:
    if not Path(path).is_file() or file_digest(path) != content:
        raise InputError(f"{path}: was changed or removed while the command was at work; run the command again")


def _whole(value: Any) -> Any:
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}

    import numpy as np

    if isinstance(value, np.bool_ | np.integer | np.float32):
        return value.item()
    if type(value) is np.ndarray:
        return {"shape": value.shape, "values": value.tolist()}
    hint = "; hash the file's content with file_digest" if isinstance(value, Path) else ""
    raise TypeError(f"a {type(value).__name__} cannot be hashed whole{hint}")
