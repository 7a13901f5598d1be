"""Reads YAML as people mean it: `NO` and `01` are names, `1e3` is a number, and a repeated key is a fault."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hpcrun.config.faults import Fault, KeyPath, Origin
from hpcrun.errors import InputError

MAX_FILE_BYTES = 32 * 2**20
MAX_VALUES = 5_000_000  # with every alias written out
MAX_DEPTH = 20

_NAME_KEYS = frozenset({"name", "bus", "from_bus", "to_bus", "downstream", "source_date"})
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_WORDS = {"true": True, "false": False, ".nan": float("nan"), ".inf": float("inf"), "-.inf": float("-inf")}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_STANDARD_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Document:
    """The content of a YAML file, with the faults that did not stop the reading."""

    data: Any
    origin: Origin
    faults: tuple[Fault, ...]
    package_line: str = ""  # Hydra's `# @package` comment


def read_yaml(path: str | Path, max_aliased: int = MAX_VALUES) -> Document:
    """Reads one YAML document. Raises InputError if the file cannot be read to its end.

    `max_aliased` limits the number of values that aliases may stand for.
    """
    return _parse(_read_text(Path(path)), str(path), max_aliased)


def portable_yaml(document: Document) -> str:
    """Text from which any YAML loader, OmegaConf's included, gets the document's data."""
    return document.package_line + yaml.dump(document.data, Dumper=_QuotingDumper, sort_keys=False)


class _QuotingDumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, style='"')


_QuotingDumper.add_representer(str, _QuotingDumper.represent_text)


def _read_text(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
    text = re.sub(r"\r\r?\n|\r", "\n", _decode(content, path)).removeprefix("\ufeff").rstrip("\x1a")
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: not YAML text; it has the control character {control.group()!r}")
    text = unicodedata.normalize("NFC", text)  # the two ways to store an å are one name
    # Text pasted from a web page or a document has no-break spaces, which YAML does not take for spaces.
    return "\n".join(row.rstrip(" \t") for row in text.replace("\N{NO-BREAK SPACE}", " ").split("\n"))


def _decode(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and b"\0" not in content:
        text = content.decode("cp1252", errors="replace")
        if "\N{REPLACEMENT CHARACTER}" not in text:
            # A wrong guess can garble a name, but never a number.
            logger.warning("%s, line %d: not UTF-8, so read as Windows-1252; check the names", path, line)
            return text
    raise InputError(f"{path}, line {line}: not YAML text in {encoding.upper()}; save it as UTF-8")


def _parse(text: str, name: str, max_aliased: int) -> Document:
    builder = _Builder(yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)), name, max_aliased)
    try:
        data = builder.document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, name)) from None
    except yaml.YAMLError as error:
        raise InputError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
    package_line = re.search(r"^#\s*@package\b.*\n", text, flags=re.MULTILINE)
    return Document(data, builder.origin, tuple(builder.faults), package_line[0] if package_line else "")


def _syntax_message(error: yaml.MarkedYAMLError, text: str, name: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    cause = str(error.problem)
    row = "".join(text.split("\n")[line : line + 1])
    if re.match(r" *\t", row):
        cause = "it is indented with a tab; use spaces"
    elif row.startswith("```"):
        cause = "remove the Markdown code fence"
    elif error.context_mark and error.context_mark.line != line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    return f"{name}, line {line + 1}: not valid YAML: {cause}"


def _scalar(event: yaml.ScalarEvent, is_name: bool) -> Any:
    text = event.value
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return text
    if text in _NULLS:
        return None
    if is_name:
        return text
    if _DECIMAL.fullmatch(text):
        return int(text) if _INTEGER.fullmatch(text) else float(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    """Builds plain data from parser events, so that limits hold before anything large is made."""

    def __init__(self, events: Iterator[Any], name: str, max_aliased: int) -> None:
        self.events = events
        self.lines: dict[KeyPath, int] = {}
        self.origin = Origin(name, self.lines)
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliased = 0
        self.max_aliased = max_aliased

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = self.node(next(self.events), ())
                if data is not None and content is not None:
                    raise self.error(event, (), "a second YAML document starts here; a file holds one")
                data = content if data is None else data
        return data

    def error(self, event: Any, path: KeyPath, cause: str) -> InputError:
        return InputError(*self.origin.messages([*self.faults, Fault(path, cause, event.start_mark.line + 1)]))

    def count(self, event: Any, path: KeyPath, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.error(
                event, path, f"with aliases written out, the file exceeds the limit of {MAX_VALUES:,} values"
            )

    def node(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, path, f"the alias *{event.anchor} has no complete anchor before it")
            value, size = self.anchors[event.anchor]
            self.count(event, path, size)
            self.aliased += size
            if self.aliased > self.max_aliased:
                raise self.error(event, path, f"aliases stand for more than the limit of {self.max_aliased:,} values")
            return value
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            raise self.error(event, path, f"the YAML tag {event.tag} is not supported")
        if len(path) > MAX_DEPTH:
            raise self.error(event, path[:3], f"nested deeper than the limit of {MAX_DEPTH} levels")
        before = self.values
        self.count(event, path, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, bool(path) and path[-1] in _NAME_KEYS)
        else:
            value = self.sequence(path) if isinstance(event, yaml.SequenceStartEvent) else self.mapping(path)
        if event.anchor is not None:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if isinstance(event, yaml.MappingStartEvent):
                self.lines[*path, len(items)] = event.start_mark.line + 1
            items.append(self.node(event, (*path, len(items))))
        return items

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, path, "a key must be plain text")
            key, line = event.value, event.start_mark.line + 1
            if key == "<<" and not event.style:
                inherited = self.merged(event, path) | inherited
                continue
            first_line = self.lines.setdefault((*path, key), line)
            if key in entries:
                self.faults.append(Fault((*path, key), f"duplicate key; it is first given on line {first_line}", line))
            entries.setdefault(key, self.node(next(self.events), (*path, key)))
        return inherited | entries

    def merged(self, event: Any, path: KeyPath) -> dict[str, Any]:
        """The entries that a merge key brings in; the first mapping of a list wins."""
        value = self.node(next(self.events), (*path, "<<"))
        sources = value if isinstance(value, list) else [value]
        if not all(isinstance(source, dict) for source in sources):
            raise self.error(event, path, "`<<` takes a mapping or a list of mappings")
        return {key: entry for source in reversed(sources) for key, entry in source.items()}
