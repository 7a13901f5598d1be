"""Cuts MATLAB text into statements, and reads the matrices that are written out in it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matpowercaseframes.reader import parse_file

from hpcrun.errors import InputError
from hpcrun.problem.matpower.arithmetic import NotUnderstoodError, Workspace

# How many leading columns each table needs: through PD, PMIN, BR_STATUS, NCOST and PMAX.
WIDTHS = {"bus": 3, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11}
GS = 4  # counted from 0; a bus table may end before it

_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$")
# A quote after a value transposes it, and starts no text.
_NOT_CODE = re.compile(r"""(?<![\w)\]}.'])'[^'\n]*(?:''[^'\n]*)*'|"[^"\n]*"|[%#].*|\.\.\..*""")
_MARK = re.compile(r"\.\.\.\n|[()\[\]{};,\n]")


class Statement(NamedTuple):
    code: str
    source: str
    line: int

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"


def statements(text: str, source: str) -> Iterator[Statement]:
    """Without comments, and with the case called `mpc`, whatever the file calls it."""
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), re.sub(r"\r\n?", "\n", text))
    text = _NOT_CODE.sub(_blanked, text) + "\n"
    if (named := re.search(r"function\s+\[?\s*(\w+)\s*\]?\s*=", text)) and named[1] != "mpc":
        text = re.sub(rf"(?<![\w.'])({named[1]}|mpc)\b", lambda word: "mpc_" if word[0] == "mpc" else "mpc", text)
    depth, start, line = 0, 0, 1
    for mark in _MARK.finditer(text):
        depth = max(depth + (mark[0] in "([{") - (mark[0] in ")]}"), 0)
        if not depth and mark[0] in ";,\n":
            if code := text[start : mark.start()].strip():
                yield Statement(code, source, line)
            line += text.count("\n", start, mark.end())
            start = mark.end()
    if depth:
        name = text[start:].partition("=")[0].strip()[:40]
        raise InputError(f"{source}, line {line}: a bracket is never closed, so the file has no complete {name}")


def _blanked(match: re.Match[str]) -> str:
    if match[0][0] in "'\"":
        return "'" + re.sub(r"\W", " ", match[0][1:-1]) + "'"
    return "..." if match[0][0] == "." else ""


def read_matrix(name: str, body: str, statement: Statement, workspace: Workspace) -> np.ndarray:
    """The library wants one row a line and no commas, so MATLAB's other spellings are brought to that form."""
    places, rows, begun = [], [], ""
    for line, text in enumerate(body.split("\n"), statement.line):
        text, continued, _ = (begun + text).partition("...")
        begun = text + " " if continued else ""
        for row in [] if continued else filter(str.strip, text.replace(",", " ").split(";")):
            places.append(f"{statement.source}, line {line}")
            rows.append(row)
    parsed = parse_file(name, f"mpc.{name} = [\n" + "\n".join(rows) + "\n];") or []
    width = max(map(len, parsed), default=WIDTHS[name])
    needed = {"bus": GS + 1, "gencost": width}.get(name, WIDTHS[name])
    matrix = np.full((len(parsed), width), np.nan)
    for index, (place, row) in enumerate(zip(places, parsed, strict=True)):
        if len(row) != width and name != "gencost":
            raise InputError(f"{place}: this row of mpc.{name} has {len(row)} columns, and another has {width}")
        cells = [_worked_out(cell, workspace) if isinstance(cell, str) else cell for cell in row]
        if words := [cell for cell in cells[:needed] if isinstance(cell, str) or np.isnan(cell)]:
            raise InputError(f"{place}: {str(words[0])[:40]!r} in mpc.{name} is not a number")
        matrix[index, : len(row)] = [np.nan if isinstance(cell, str) else cell for cell in cells]
    return matrix


def _worked_out(cell: str, workspace: Workspace) -> float | str:
    """A cell such as `40/3` as its number, and any other as it is."""
    try:
        numbers = workspace.numbers(cell)
    except NotUnderstoodError:
        return cell
    return float(numbers[0]) if len(numbers) == 1 and np.isfinite(numbers[0]) else cell
