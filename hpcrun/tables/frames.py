"""Turns a DataFrame into a table of text, so that it is read as its file would be."""

import re
from typing import Any

import numpy as np
import pandas as pd

from hpcrun.errors import InputError
from hpcrun.tables.cells import Table, cell_text, check_shape


def label_text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return str(np.asarray(value).tolist())
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.timedelta64 | pd.Timedelta):
        return str(pd.Timestamp(0) + value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if pd.isna(value) else cell_text(float(str(value)) if isinstance(value, np.floating) else value)


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """The frame as `to_csv` would lay it out. Rows go by their index, if that is of whole numbers."""
    if frame.columns.nlevels > 1:
        raise InputError(f"{source}: the DataFrame has several levels of columns; `stack` all but one")
    check_shape(len(frame), frame.shape[1], source)
    # `read_csv` makes up a name for a column that has none.
    header = [re.sub(r"^Unnamed: \d+$", "", label_text(name)) for name in (*frame.index.names, *frame.columns)]
    if frame.columns.name and not header[0]:
        header[0] = f"\\{frame.columns.name}"  # a corner cell names the rows, then the columns
    columns = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns += [frame.iloc[:, place].array for place in range(frame.shape[1])]
    rows = [list(map(label_text, row)) for row in zip(*columns, strict=True)]
    lines = frame.index.tolist() if frame.index.dtype.kind in "iu" else list(range(len(rows)))
    return Table(source, [header, *rows], [0, *lines], row_word="row")
