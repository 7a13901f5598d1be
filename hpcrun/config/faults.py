"""Faults in input, each at a key path, and their wording as messages."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcrun.errors import InputError

MAX_MESSAGES = 100
MAX_QUOTED = 200  # characters of a user's key in a message

KeyPath = tuple[str | int, ...]


class Fault(NamedTuple):
    path: KeyPath
    cause: str
    line: int | None = None


@dataclass(frozen=True)
class Origin:
    """Where data came from: a name for messages, and the line of each key path where that is known."""

    name: str
    lines: Mapping[KeyPath, int] = field(default_factory=dict)

    def line_of(self, fault: Fault) -> int | None:
        enclosing = (fault.path[:length] for length in range(len(fault.path), 0, -1))
        return fault.line or next((self.lines[path] for path in enclosing if path in self.lines), None)

    def message(self, fault: Fault) -> str:
        line = self.line_of(fault)
        place = f"{self.name}, line {line}" if line else self.name
        return ": ".join(part for part in (place, dotted(fault.path), fault.cause) if part)

    def messages(self, faults: Iterable[Fault]) -> list[str]:
        """The faults in the order of the file."""
        ordered = sorted(dict.fromkeys(faults), key=lambda fault: self.line_of(fault) or 0)
        messages = [self.message(fault) for fault in ordered[:MAX_MESSAGES]]
        if len(ordered) > MAX_MESSAGES:
            messages.append(f"{self.name}: and {len(ordered) - MAX_MESSAGES} more errors")
        return messages

    def refuse(self, faults: Iterable[Fault]) -> None:
        """Raises InputError if there is any fault."""
        if messages := self.messages(faults):
            raise InputError(*messages)


def dotted(path: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key[:MAX_QUOTED]}" for key in path).removeprefix(".")


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a slip for."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word.casefold().strip()
    close = difflib.get_close_matches(folded, by_folded, n=1)
    longer = [choice for choice in by_folded if len(folded) > 2 and choice.startswith(folded)]
    return next((by_folded[choice] for choice in (*longer, *close)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else the choices. Empty if there are none."""
    choices = list(choices)
    # Comparing with very many names would make a file full of faults slow to refuse.
    near = nearest(word[:MAX_QUOTED], choices) if len(choices) <= 1000 else None
    if near is not None:
        return f"did you mean {near!r}?"
    listed = ", ".join(choices[:25]) + (", ..." if len(choices) > 25 else "")
    return f"the choices are {listed}" if choices else ""


def unknown(kind: str, word: str, choices: Iterable[str]) -> str:
    """Says that `word` is no `kind`, with the nearest choice or else the choices."""
    return "; ".join(filter(None, (f"unknown {kind} {word[:MAX_QUOTED]!r}", suggestion(word, choices))))
