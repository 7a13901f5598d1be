"""Reads numbers with either decimal mark and any thousands mark."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from hpcrun.errors import InputError

MISSING = frozenset({"", "-", "--", ".", "n/e", "n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "#saknas!"})
MOST_SHARE = 1.5  # a reservoir may be a little over full

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII),
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_IN_DOUBT = re.compile(r"[+(-]?[1-9]\d{0,2}[.,]\d{3}[)-]?")
_LEDGER_MINUS = re.compile(r"^\((\d.*)\)$|^(\d.*)-$")


def is_number(text: str) -> bool:
    return any(form.fullmatch(text) for form in _FORMS.values())


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def may_be_shares(cells: Iterable[str]) -> bool:
    """Whether levels look like shares of 1, as a spreadsheet stores percentages."""
    plain = [re.fullmatch(r"\d*[.,]?\d+(?:[eE][+-]?\d+)?", cell) for cell in cells]
    return all(plain) and 0 < max((float(cell[0].replace(",", ".")) for cell in plain if cell), default=0) <= MOST_SHARE


def first_in_doubt(cells: list[str]) -> int | None:
    """The position of the first number like 1,234, which reads both ways."""
    return next((index for index, text in enumerate(cells) if _IN_DOUBT.fullmatch(text)), None)


def shown_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if the cells prove one and only one."""
    shown = set()
    for text in set(cells):
        marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if len(marks) == 1:
            shown.add(marks[0])
    return shown.pop() if len(shown) == 1 else None


def parse_numbers(cells: list[str], decimal: str, place: Callable[[int], str]) -> np.ndarray:
    """NaN for the words that mean missing. `decimal` settles only the cells that read both ways."""
    marks = (decimal, "," if decimal == "." else ".")
    values = {}
    for text in dict.fromkeys(cells):
        signed = _LEDGER_MINUS.sub(r"-\1\2", text) if text.endswith((")", "-")) else text
        mark = next((mark for mark in marks if _FORMS[mark].fullmatch(signed)), None)
        values[text] = float(signed.translate(_TO_PYTHON[mark])) if mark else math.nan
        if not math.isfinite(values[text]) and not is_missing(text):
            raise InputError(f"{place(cells.index(text))}: {text[:40]!r} is not a number; correct it or leave it blank")
    return np.array([values[text] for text in cells], dtype=float)
