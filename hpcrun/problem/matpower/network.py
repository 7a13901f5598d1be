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
from scipy.io import loadmat

from hpcrun.errors import InputError
from hpcrun.problem.matpower.script import Script, follow_script
from hpcrun.problem.matpower.statements import GS, WIDTHS

MAX_FILE_BYTES = 50_000_000

_REQUIRED = ("bus", "gen", "branch")
# Fields that describe a case, or hold a solver's results, and set no limit or cost.
_DESCRIPTIONS = re.compile(r"version|baseMVA|areas|gentype|\w*names?|f|et|success|iterations|order|__\w+__")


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
    notes: list[str]


def read_network(path: Path) -> Network:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    data = path.read_bytes()
    script = _from_mat(data, path) if data.startswith(b"MATLAB ") else _from_text(data, path)
    matrices = script.matrices
    if absent := [f"mpc.{name}" for name in _REQUIRED if name not in matrices]:
        raise InputError(f"{path}: not a MATPOWER case of version 2: it has no complete {' or '.join(absent)}")
    for name, matrix in matrices.items():
        if len(matrix) and matrix.shape[1] < WIDTHS[name]:
            raise InputError(f"{path}: mpc.{name} has {matrix.shape[1]} columns, and needs {WIDTHS[name]} or more")
    tables = {name: matrix[:, : WIDTHS[name]].reshape(-1, WIDTHS[name]) for name, matrix in matrices.items()}
    with warnings.catch_warnings(action="ignore"):
        frames = CaseFrames({name: table for name, table in tables.items() if name != "gencost"}, update_index=False)
    bus, gen, branch, dcline = (_numbered(getattr(frames, name, None)) for name in (*_REQUIRED, "dcline"))
    bus["GS"] = matrices["bus"][:, GS] if matrices["bus"].shape[1] > GS else 0.0
    gencost = matrices["gencost"] if len(matrices.get("gencost", ())) else None
    return Network(str(path), bus, gen, branch, dcline, gencost, script.fuels, _notes(script))


def _numbered(frame: Any) -> Any:
    return None if frame is None else frame.set_axis(range(1, len(frame) + 1))


def _from_mat(data: bytes, path: Path) -> Script:
    try:
        content = loadmat(io.BytesIO(data), simplify_cells=True)
        case = next((value for value in content.values() if isinstance(value, dict) and "bus" in value), content)
        matrices = {name: np.atleast_2d(case[name]).astype(float) for name in WIDTHS if name in case}
    except Exception as error:  # scipy raises many kinds for a damaged file
        raise InputError(f"{path}: cannot be read as a MAT-file; save it with -v7, or as .m ({error})") from error
    matrices = {name: matrix if matrix.size else np.empty((0, WIDTHS[name])) for name, matrix in matrices.items()}
    fuels = [str(fuel) for fuel in np.atleast_1d(case.get("genfuel", []))]
    return Script(matrices, fuels, other_fields=[name for name in case if name not in (*WIDTHS, "genfuel")])


def _from_text(data: bytes, path: Path) -> Script:
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    return follow_script(text, str(path)) if re.search(r"\.bus\b", text) else Script()


def _notes(script: Script) -> list[str]:
    notes = []
    if lines := script.applied_lines:
        shown = ", ".join(map(str, lines[:10])) + ", ..." * (len(lines) > 10)
        notes.append(f"the file's code changes its tables, and is applied (line{'s' * (len(lines) > 1)} {shown})")
    if unused := [f"mpc.{name}" for name in dict.fromkeys(script.other_fields) if not _DESCRIPTIONS.fullmatch(name)]:
        notes.append(f"not used: {', '.join(unused)}")
    return notes
