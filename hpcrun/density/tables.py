"""Words fits and answers for a terminal."""

import json
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from hpcrun.density.files import cell_label, planned_cells
from hpcrun.density.questions import ANSWERS
from hpcrun.text import aligned

MAX_ROWS = 40


def fit_table(density: xr.Dataset) -> str:
    scalars = density[["status", "synthetic", "r_hat", "ess", "divergences"]].load()
    cells = planned_cells(scalars)
    rows: list[tuple[str, ...]] = [("fit", "status", "r_hat", "ess", "divergences")]
    for cell in cells[:MAX_ROWS]:
        fit = scalars.isel(cell)
        numbers = [f"{fit['r_hat']:.3f}", f"{fit['ess']:.0f}", f"{fit['divergences']:.0f}"]
        label = cell_label(scalars, cell) + (" (synthetic)" if fit["synthetic"] == 1 else "")
        rows.append((label, fit["status"].item(), *(number.replace("nan", "-") for number in numbers)))
    lines = aligned(rows)
    return "\n".join(lines + ([f"and {len(cells) - MAX_ROWS} more"] if len(cells) > MAX_ROWS else []))


def answer_text(answer: xr.Dataset) -> str:
    blocks = []
    for cell in planned_cells(answer):
        fit = answer.isel(cell)
        bus = f" at bus {fit['bus'].item()}" if fit["bus"].item() else ""
        synthetic = " (synthetic data)" if fit["synthetic"] == 1 else ""
        lines = [f"{cell_label(answer, cell)}{bus}{synthetic}: P({answer.attrs['question']})"]
        if fit["note"].item():
            lines.append(f"{fit['status'].item().replace('_', ' ').upper()}: {fit['note'].item()}")
        if rows := list(_rows(fit)):
            lines.append(f"period  probability  {100 * answer.attrs['level']:g}% credible interval")
            lines += [f"{period:>6}  {value:11.3f}  {lower:.3f} to {upper:.3f}" for period, value, lower, upper in rows]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def answer_json(answer: xr.Dataset) -> str:
    fits = []
    for cell in planned_cells(answer):
        fit = answer.isel(cell)
        axes = {dim: value if (value := fit[dim].item()) == value else None for dim in cell}
        facts = {name: fit[name].item() for name in ("status", "note", "bus")}
        periods = [dict(zip(("period", *ANSWERS), row, strict=True)) for row in _rows(fit)]
        fits.append({"axes": axes, **facts, "synthetic": bool(fit["synthetic"] == 1), "periods": periods})
    return json.dumps({**answer.attrs, "fits": fits}, indent=2)


def _rows(fit: xr.Dataset) -> Iterator[tuple[Any, ...]]:
    by_period = zip(*(fit[name].values.tolist() for name in ("period", *ANSWERS)), strict=True)
    whole = ("all", *(fit[f"year_{name}"].item() for name in ANSWERS))
    return (row for row in (*by_period, whole) if not math.isnan(row[1]))
