"""Reads the tables of a MATPOWER case file, as text (.m) or as a MAT-file, without running any of it."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matpowercaseframes import CaseFrames
from matpowercaseframes.reader import parse_file
from scipy.io import loadmat

from hpcrun.errors import InputError

MAX_FILE_BYTES = 50_000_000

# How many leading columns of each table are needed: through PD, PMIN, BR_STATUS, NCOST and PMAX.
_WIDTHS = {"bus": 3, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11}
_REQUIRED = ("bus", "gen", "branch")
_STATEMENT = re.compile(
    r"^[ \t]*mpc\.(bus|gen|branch|gencost|dcline)[ \t]*(\(.*?\)[ \t]*=|=(?![ \t]*\[)).*", re.MULTILINE
)
_LOADS_FROM_KW = "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3;"
_UNUSED_COLUMNS = re.compile(r"\([^=]*,\[?(BR_[RXB]|QD|QM(IN|AX)|VM(IN|AX)?|PMIN|,)+\]?\)=")


@dataclass(frozen=True)
class Network:
    """Tables with MATPOWER's column names, indexed by their row number from 1."""

    source: str
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame | None
    gencost: np.ndarray | None
    fuels: list[str]


def read_network(path: Path) -> Network:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    data = path.read_bytes()
    matrices, fuels = _from_mat(data, path) if data.startswith(b"MATLAB ") else _from_text(data, path)
    if absent := [f"mpc.{name}" for name in _REQUIRED if name not in matrices]:
        raise InputError(f"{path}: not a MATPOWER case of version 2: it has no complete {' or '.join(absent)}")
    for name, matrix in matrices.items():
        if len(matrix) and matrix.shape[1] < _WIDTHS[name]:
            raise InputError(f"{path}: mpc.{name} has {matrix.shape[1]} columns, and needs {_WIDTHS[name]} or more")
    tables = {name: matrix[:, : _WIDTHS[name]].reshape(-1, _WIDTHS[name]) for name, matrix in matrices.items()}
    with warnings.catch_warnings(action="ignore"):
        frames = CaseFrames({name: table for name, table in tables.items() if name != "gencost"}, update_index=False)
    bus, gen, branch, dcline = (_numbered(getattr(frames, name, None)) for name in (*_REQUIRED, "dcline"))
    gencost = matrices["gencost"] if len(matrices.get("gencost", ())) else None
    return Network(str(path), bus, gen, branch, dcline, gencost, fuels)


def _numbered(frame: Any) -> Any:
    return None if frame is None else frame.set_axis(range(1, len(frame) + 1))


def _from_mat(data: bytes, path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    try:
        content = loadmat(io.BytesIO(data), simplify_cells=True)
        case = next((value for value in content.values() if isinstance(value, dict) and "bus" in value), content)
        matrices = {name: np.atleast_2d(case[name]).astype(float) for name in _WIDTHS if name in case}
    except Exception as error:  # scipy raises many kinds for a damaged file
        raise InputError(f"{path}: cannot be read as a MAT-file; save it with -v7, or as .m ({error})") from error
    matrices = {name: matrix if matrix.size else np.empty((0, _WIDTHS[name])) for name, matrix in matrices.items()}
    return matrices, [str(fuel) for fuel in np.atleast_1d(case.get("genfuel", []))]


def _from_text(data: bytes, path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text)
    text = re.sub(r"%.*", "", text)
    if (named := re.search(r"function\s+(\w+)\s*=", text)) and named[1] != "mpc":
        text = re.sub(rf"\b{named[1]}\.", "mpc.", text)
    matrices = {}
    for name in _WIDTHS:
        for match in re.finditer(rf"mpc\.{name}\s*=\s*\[([^\]=]*)\]", text):  # as in MATLAB, the last one counts
            matrices[name] = _matrix(name, match[1], path, text.count("\n", 0, match.start(1)) + 1)
    for statement in _STATEMENT.finditer(text):
        code = re.sub(r"\s", "", statement[0])
        if code == _LOADS_FROM_KW and "bus" in matrices:
            matrices["bus"][:, 2:4] /= 1e3
        elif not _UNUSED_COLUMNS.search(code):
            line = text.count("\n", 0, statement.start()) + 1
            raise InputError(
                f"{path}, line {line}: MATLAB code changes mpc.{statement[1]}, and code is not run; write the "
                "finished case out first, with savecase('plain.m', loadcase(...))"
            )
    fuels = re.search(r"mpc\.genfuel\s*=\s*\{([^}]*)\}", text)
    return matrices, re.findall(r"'([^']*)'", fuels[1]) if fuels else []


def _matrix(name: str, body: str, path: Path, first_line: int) -> np.ndarray:
    """The library wants one row a line and no commas, so MATLAB's other spellings are brought to that form."""
    places, rows, begun = [], [], ""
    for line, text in enumerate(body.split("\n"), first_line):
        text, continued, _ = (begun + text).partition("...")
        begun = text + " " if continued else ""
        for row in [] if continued else filter(str.strip, text.replace(",", " ").split(";")):
            places.append(f"{path}, line {line}")
            rows.append(row)
    parsed = parse_file(name, f"mpc.{name} = [\n" + "\n".join(rows) + "\n];") or []
    width = max(map(len, parsed), default=_WIDTHS[name])
    matrix = np.full((len(parsed), width), np.nan)
    for index, (place, row) in enumerate(zip(places, parsed, strict=True)):
        if len(row) != width and name != "gencost":
            raise InputError(f"{place}: this row of mpc.{name} has {len(row)} columns, and another has {width}")
        needed = row if name == "gencost" else row[: _WIDTHS[name]]
        if words := [cell for cell in needed if isinstance(cell, str) or np.isnan(cell)]:
            raise InputError(f"{place}: {str(words[0])[:40]!r} in mpc.{name} is not a number")
        matrix[index, : len(needed)] = needed
    return matrix
