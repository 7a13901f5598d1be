"""What a page is made of. All text here is plain: the template escapes it."""

import base64
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from hpcrun.results.gap import gap_text, is_meaningless
from hpcrun.storage.atomic import atomic_path

NOTHING = "\N{EN DASH}"


@dataclass(frozen=True)
class Entry:
    """A table cell. `tone` is a CSS class: "good", "warn", "bad" or "strong"."""

    text: str
    tone: str = ""


@dataclass(frozen=True)
class Column:
    title: str
    group: str = ""
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[str | Entry]]
    title: str
    caption: str = ""
    kind: str = "table"

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper header row: each title and the number of columns that it spans."""
        spans: list[tuple[str, int]] = []
        for column in self.columns:
            width = spans.pop()[1] if spans and spans[-1][0] == column.group else 0
            spans.append((column.group, width + 1))
        return spans if any(title for title, _ in spans) else []


@dataclass(frozen=True)
class Picture:
    source: str
    file: str
    title: str
    caption: str
    kind: str = "picture"


@dataclass(frozen=True)
class Note:
    """A paragraph, or with a `tone` a box that stands out."""

    text: str
    tone: str = ""
    title: str = ""
    kind: str = "note"


@dataclass(frozen=True)
class Heading:
    text: str
    kind: str = "heading"


@dataclass(frozen=True)
class Tile:
    title: str
    value: str
    detail: str
    tone: str = ""


Block = Table | Picture | Note | Heading


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]


@dataclass
class Gallery:
    """Turns figures into pictures for the page, and writes each to `folder` in the given formats."""

    folder: Path
    formats: Sequence[str]
    names: set[str] = field(default_factory=set)

    def add(self, figure: Figure, name: str, title: str, caption: str) -> Picture:
        name = self._free_name(name)
        rendered = {kind: _render(figure, kind) for kind in dict.fromkeys(["svg", *self.formats])}
        for kind in self.formats:
            with atomic_path(self.folder / f"{name}.{kind}") as temporary:
                temporary.write_bytes(rendered[kind])
        file = f"{self.folder.name}/{name}.{self.formats[0]}" if self.formats else ""
        return Picture(f"data:image/svg+xml;base64,{base64.b64encode(rendered['svg']).decode()}", file, title, caption)

    def _free_name(self, wanted: str) -> str:
        name = stem = re.sub(r"[^\w]+", "-", wanted.lower()).strip("-")[-60:]
        while name in self.names:
            name = f"{stem}-{len(self.names)}" if name == stem else f"{name}x"
        self.names.add(name)
        return name


def _render(figure: Figure, kind: str) -> bytes:
    # Without a date, the same results give the same files.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=200, metadata=metadata)
    return content.getvalue()


def number(value: float, decimals: int = 0, sign: str = "") -> str:
    if not math.isfinite(value):
        return NOTHING
    value = round(value, decimals) + 0.0
    return f"{value:{sign if value else ''},.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def short(value: float) -> str:
    """Up to two decimals, without trailing zeros."""
    return number(value, 2).rstrip("0").rstrip(".")


def percent(share: float, sign: str = "") -> str:
    if not math.isfinite(share):
        return NOTHING
    return f"{number(100 * share, 2 if 0 < round(abs(share), 4) < 0.01 else 1 if abs(share) < 1 else 0, sign)}%"


def proven_gap(gap: float, short: bool = True) -> str:
    return gap_text(gap, short=short) if is_meaningless(gap) else percent(gap)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def sentence(text: str) -> str:
    """A line for the terminal, as prose."""
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}.".replace("`", "")


def axis_column(name: str) -> Column:
    """A long key may break after each dot."""
    return Column(name.removeprefix("case.").replace(".", ".\N{ZERO WIDTH SPACE}"), numeric=False)
