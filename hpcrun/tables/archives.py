"""Opens gzip and zip files, within limits that a small file of endless zeros cannot get past."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from hpcrun.errors import InputError

MAX_FILE_BYTES = 100_000_000
MAX_TOTAL_BYTES = 500_000_000
MAX_MEMBERS = 10_000
MAX_DEPTH = 3

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_WORKBOOK_PARTS = ("[Content_Types].xml", "mimetype", "xl/")
# RuntimeError is for a password, or a method that Python lacks.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass
class Allowance:
    """What all the archives of one import have unpacked so far."""

    size: int = 0
    members: int = 0

    def spend(self, size: int, source: str) -> None:
        self.size += size
        self.members += 1
        if self.size > MAX_TOTAL_BYTES or self.members > MAX_MEMBERS:
            raise InputError(
                f"{source}: the files unpack to more than the limit of {MAX_TOTAL_BYTES // 10**6} MB or "
                f"{MAX_MEMBERS:,} files for one import; add them to the history a few at a time"
            )


def unpacked(data: bytes, source: str, allowance: Allowance, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file in an archive, or of the file itself if it is none."""
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(ZIP) else []
        is_workbook = any(part.filename.startswith(_WORKBOOK_PARTS) for part in parts)
        if is_workbook and depth:
            allowance.spend(sum(part.file_size for part in parts), source)
        if is_workbook or not data.startswith((ZIP, _GZIP)):
            yield source, data
            return
        if depth == MAX_DEPTH:
            raise InputError(f"{source}: archives lie more than {MAX_DEPTH} deep in each other; unpack it first")
        for name, stream in _members(data, source) if parts else [(source, gzip.GzipFile(fileobj=io.BytesIO(data)))]:
            with stream:
                content = stream.read(MAX_FILE_BYTES + 1)
            if len(content) > MAX_FILE_BYTES:
                raise InputError(f"{name}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB; split it")
            allowance.spend(len(content), name)
            yield from unpacked(content, name, allowance, depth + 1)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source}: a damaged workbook or archive, or one with a password ({error})") from error


def _members(data: bytes, source: str) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            parts = member.filename.split("/")
            if member.is_dir() or parts[0] == "__MACOSX" or parts[-1].startswith("."):
                continue
            # Python unpacks the other methods in one piece, however large that is.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{source}: {member.filename} is packed by an unusual method; unpack it first")
            yield f"{source}, {' > '.join(parts)}", archive.open(member)
