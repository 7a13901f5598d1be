"""Writes a program as an LP file with its names, to read or to hand to another solver."""

from pathlib import Path

import highspy
import numpy as np

from hpcrun.lp.highs import HighsSession
from hpcrun.lp.program import Family, Program, distinct_names


def _member_names(families: list[Family]) -> list[str]:
    return [
        f"{name}({','.join(map(str, index))})" if index else name
        for name, family in zip(distinct_names(families), families, strict=True)
        for index in np.ndindex(family.numbers.shape)
    ]


def write_lp(program: Program, path: str | Path) -> None:
    """The file minimises the objective's negative. A member of a family is named `family(index,...)`."""
    highs = HighsSession(program).highs
    for column, name in enumerate(_member_names(program.column_families)):
        highs.passColName(column, name)
    for row, name in enumerate(_member_names(program.row_families)):
        highs.passRowName(row, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"{path}: could not be written; its name must end in .lp or .mps")
