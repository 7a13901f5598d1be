"""Where the profit comes from, and how it moves across a sweep."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.results.gap import LARGEST_MEANINGFUL_GAP, gap_text
from hpcrun.results.plots import style
from hpcrun.results.plots.run import AT_COST, has_old_price_taker
from hpcrun.results.plots.style import BLUE, GREY, INK, ORANGE, legend_below, panels, plain, plot, thousands

PARTS = {
    "day_ahead": ("Day-ahead", BLUE),
    "fcr": ("FCR-N", ORANGE),
    "other_reserves": ("Other reserves", style.RED),
    "intraday": ("Intraday", style.GREEN),
    "imbalance": ("Imbalance", INK),
    "look_ahead": ("Look-ahead", style.PURPLE),
    "water": ("Water used or saved", style.SKY),
    "fuel": ("Fuel", style.PALE),
    "starts": ("Starts", GREY),
}
# By column: label, marker, colour and dashes.
_MARKS = {
    "expected_profit": ("Profit", "D", BLUE, "-"),
    "profit_bound": ("Proven bound", "|", ORANGE, ":"),
    "price_taker_profit": ("Price taker", "o", GREY, "--"),
    "at_cost_profit": (AT_COST, "s", GREY, "-."),
}
MAX_BARS = 60
MAX_TICKS = 12
_CHARACTERS_ACROSS = 90  # of tick labels, in the width of a figure


def value_text(value: Any) -> str:
    """An axis value as it is typed in an override."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float):
        return "unset" if math.isnan(value) else f"{value:.10g}"
    return str(value)


def run_label(axes: dict[str, Any]) -> str:
    """Names a run. A case, a year and a method speak for themselves; other values need their key."""
    bare = ("case", "year", "method")
    keys = [key.removeprefix("case.").removeprefix("scenarios.") for key in axes]
    keys = keys if len(set(keys)) == len(keys) else list(axes)
    return ", ".join(
        value_text(value) if key in bare else f"{short}={value_text(value)}"
        for short, (key, value) in zip(keys, axes.items(), strict=True)
    )


def swept_axes(data: xr.Dataset) -> list[str]:
    return [str(dim) for dim, size in data["expected_profit"].sizes.items() if size > 1]


def finished_runs(data: xr.Dataset, more: Sequence[str] = ()) -> pd.DataFrame:
    """One row a run that has a profit, with the swept axes as columns. A bound that means nothing is left out."""
    columns = {name: data[name] for name in ("expected_profit", "gap", *more)}
    columns["profit_bound"] = data["profit_bound"].where(data["gap"] <= LARGEST_MEANINGFUL_GAP)
    is_old = has_old_price_taker(data)
    columns["price_taker_profit"] = data["price_taker_profit"].where(~is_old)
    columns["at_cost_profit"] = data["price_taker_profit"].where(is_old)
    for part in PARTS:
        if f"expected_profit_{part}" in data:
            columns[part] = data[f"expected_profit_{part}"]
        elif part == "other_reserves" and "profit_reserve" in data:
            others = data["profit_reserve"].sum("product") - data["profit_fcr"]
            columns[part] = (data["probability"] * others).sum("scenario")
        else:
            # An earlier cube has no starts.
            columns[part] = (data["probability"] * data.get(f"profit_{part}", 0.0)).sum("scenario")
    runs = xr.Dataset(columns).expand_dims("_run").to_dataframe().reset_index().dropna(subset="expected_profit")
    if runs.empty:
        raise InputError("no run here has a profit to show")
    return runs


def _mean_of_all(values: pd.Series) -> float:
    """A mean of only some runs could not be compared with one of all."""
    return float(values.mean(skipna=False))


def largest_gap(gaps: pd.Series) -> str:
    return "no bound" if gaps.isna().any() else f"gap {gap_text(gaps.max(), short=True)}"


@plot
def profit_by_market(data: xr.Dataset, by: Sequence[str] | None = None) -> Figure:
    """Expected profit split into its parts, beside its bound and the price taker's. Takes a result or a cube's slice.

    There is a bar for each run, or for each value of the axes in `by`, with the mean over the other axes.
    """
    by = swept_axes(data) if by is None else [by] if isinstance(by, str) else list(by)
    if unknown := [name for name in by if name not in data["expected_profit"].dims]:
        raise InputError(f"there is no axis {unknown[0]!r}; choose from {', '.join(swept_axes(data))}")
    runs = finished_runs(data)
    groups = runs.groupby(by or ["_run"], dropna=False, sort=False)
    bars = groups[[*PARTS, *_MARKS]].agg(_mean_of_all).reset_index()
    if len(bars) > MAX_BARS:
        raise InputError(f"{len(bars)} bars would be too many to read: name fewer axes in `by`, or select some runs")
    figure, grid = panels(1, 1, 1.5 + 0.34 * len(bars))
    axes, rows = grid[0, 0], np.arange(len(bars))
    gains, losses = np.zeros(len(bars)), np.zeros(len(bars))
    for part, (label, colour) in PARTS.items():
        amount = bars[part].fillna(0).to_numpy()
        if np.abs(amount).max() > 1e-6:
            axes.barh(rows, amount, 0.62, np.where(amount > 0, gains, losses), color=colour, label=label)
            gains, losses = gains + amount.clip(min=0), losses + amount.clip(max=0)
    axes.hlines(rows, bars["expected_profit"], bars["profit_bound"], color=INK, linewidth=1.2)
    for column, (label, marker, _, _) in _MARKS.items():
        if bars[column].notna().any():
            fill, edge = (INK, "white") if column == "expected_profit" else ("white", INK)
            axes.plot(bars[column], rows, marker, color=fill, mec=edge, ms=7.5, label=label, zorder=3 + (fill == INK))
    gaps = axes.secondary_yaxis("right")
    gaps.set_yticks(rows, groups["gap"].agg(largest_gap).tolist())
    gaps.tick_params(length=0, labelcolor=GREY)
    gaps.spines["right"].set_visible(False)
    labels = [textwrap.fill(plain(run_label(row), 84), 48) for row in bars[by].to_dict("records")] if by else [""]
    axes.set_yticks(rows, labels)
    axes.set(ylim=(len(bars) - 0.4, -0.6), xlabel="Expected profit and its parts (EUR)")
    axes.use_sticky_edges = False
    axes.margins(x=0.02)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    thousands(axes.xaxis)
    legend_below(figure, 6)
    return figure


@plot
def profit_by_axis(data: xr.Dataset) -> Figure:
    """Expected profit, its proven bound and the price taker's profit along each swept axis of the cube or a slice.

    Points are means over the other axes, and bands or bars reach from the lowest run to the highest.
    """
    runs = finished_runs(data)
    names = varying_axes(data, runs)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(rows, columns, 0.5 + 2.6 * rows, sharey=True)
    for axes, name in zip(grid.flat, names, strict=False):
        for number, (column, (label, marker, colour, dashes)) in enumerate(_MARKS.items()):
            look = {"label": label, "marker": marker.replace("|", "v"), "color": colour, "linestyle": dashes}
            draw_along(axes, runs, name, column, shift=0.08 * (number - 1), **look)
        label_along(axes, runs, name, columns)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Expected profit (EUR)")
        thousands(axes.yaxis)
    style.corner_note(grid[0, 0], gap_note(runs))
    legend_below(figure)
    return figure


def gap_note(runs: pd.DataFrame) -> str:
    proven, unproven = runs["gap"].dropna(), int(runs["gap"].isna().sum())
    if proven.empty:
        return "No bound was proven"
    missing = f"; {unproven} of {len(runs)} runs have no bound" if unproven else ""
    return f"Largest proven gap: {gap_text(proven.max())}{missing}"


def varying_axes(data: xr.Dataset, runs: pd.DataFrame) -> list[str]:
    if names := [name for name in swept_axes(data) if runs[name].nunique(dropna=False) > 1]:
        return names
    raise InputError("this plot needs finished runs at two or more values of an axis")


def _is_numeric(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "if" and values.notna().all())


def draw_along(axes: Axes, runs: pd.DataFrame, name: str, column: str, shift: float = 0.0, **look: Any) -> None:
    """The mean and the range of a column at each value of the axis `name`. Names stand side by side, with no line."""
    numeric = _is_numeric(runs[name])
    spread = runs.groupby(name, dropna=False, sort=numeric)[column].agg(low="min", mean=_mean_of_all, high="max")
    if spread["mean"].isna().all():
        return
    if numeric:
        axes.fill_between(spread.index, spread["low"], spread["high"], color=look["color"], alpha=0.15, linewidth=0)
        look["marker"] *= len(spread) <= 30
        axes.plot(spread["mean"], **look)
    else:
        places = np.arange(len(spread)) + shift
        axes.vlines(places, spread["low"], spread["high"], color=look["color"], alpha=0.35, linewidth=3)
        look["linestyle"] = ""
        axes.plot(places, spread["mean"], **look)


def label_along(axes: Axes, runs: pd.DataFrame, name: str, columns: int) -> None:
    """Labels the x axis of one of `columns` panels side by side."""
    values = runs[name].drop_duplicates().tolist()
    if _is_numeric(runs[name]):
        axes.locator_params(axis="x", integer=runs[name].dtype.kind == "i", nbins=4 if columns > 2 else 6)
    else:
        ticks = range(0, len(values), math.ceil(len(values) / (MAX_TICKS if columns < 3 else MAX_TICKS * 2 / 3)))
        labels = [plain(value_text(values[i]), 18) for i in ticks]
        fits = (max(map(len, labels)) + 2) * len(labels) <= _CHARACTERS_ACROSS / columns
        slant: dict[str, Any] = {} if fits else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(ticks, labels, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
    axes.set_xlabel(plain(name.removeprefix("case.")))
