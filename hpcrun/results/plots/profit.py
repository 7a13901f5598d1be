"""Where the profit comes from, how it moves across a sweep, and how the solver got there."""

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
from hpcrun.results.plots import style
from hpcrun.results.plots.run import Run
from hpcrun.results.plots.style import BLUE, GREY, INK, ORANGE, legend_below, panels, plain, plot, thousands

PARTS = {
    "day_ahead": ("Day-ahead", BLUE),
    "fcr": ("FCR-N", ORANGE),
    "intraday": ("Intraday", style.GREEN),
    "water": ("Water used or saved", style.SKY),
    "fuel": ("Fuel", style.PALE),
}
MAX_BARS = 60
MAX_TICKS = 12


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


def _finished_runs(data: xr.Dataset) -> pd.DataFrame:
    """One row a run that has a profit, with the swept axes as columns."""
    columns = {name: data[name] for name in ("expected_profit", "price_taker_profit")}
    for part in PARTS:
        if f"expected_profit_{part}" in data:
            columns[part] = data[f"expected_profit_{part}"]
        else:
            columns[part] = (data["probability"] * data[f"profit_{part}"]).sum("scenario")
    runs = xr.Dataset(columns).expand_dims("_run").to_dataframe().reset_index().dropna(subset="expected_profit")
    if runs.empty:
        raise InputError("no run here has a profit to show")
    return runs


@plot
def profit_by_market(data: xr.Dataset, by: Sequence[str] | None = None) -> Figure:
    """Expected profit split into its parts, beside the price taker's. Takes a result, or the cube or a slice of it.

    There is a bar for each run, or for each value of the axes in `by`, with the mean over the other axes.
    """
    by = swept_axes(data) if by is None else [by] if isinstance(by, str) else list(by)
    if unknown := [name for name in by if name not in data["expected_profit"].dims]:
        raise InputError(f"there is no axis {unknown[0]!r}; choose from {', '.join(swept_axes(data))}")
    runs = _finished_runs(data)
    columns = [*PARTS, "expected_profit", "price_taker_profit"]
    bars = runs.groupby(by or ["_run"], dropna=False, sort=False)[columns].mean().reset_index()
    if len(bars) > MAX_BARS:
        raise InputError(f"{len(bars)} bars would be too many to read: name fewer axes in `by`, or select some runs")
    figure, grid = panels(1, 1, 1.3 + 0.34 * len(bars))
    axes, rows = grid[0, 0], np.arange(len(bars))
    gains, losses = np.zeros(len(bars)), np.zeros(len(bars))
    for part, (label, colour) in PARTS.items():
        amount = bars[part].fillna(0).to_numpy()
        if np.abs(amount).max() > 1e-6:
            axes.barh(rows, amount, 0.62, np.where(amount > 0, gains, losses), color=colour, label=label)
            gains, losses = gains + amount.clip(min=0), losses + amount.clip(max=0)
    axes.plot(bars["expected_profit"], rows, "D", color=INK, mec="white", markersize=7.5, label="Profit", zorder=4)
    if bars["price_taker_profit"].notna().any():
        axes.plot(bars["price_taker_profit"], rows, "o", color="white", mec=INK, markersize=7, label="Price taker")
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
    legend_below(figure, 7)
    return figure


@plot
def profit_by_axis(data: xr.Dataset) -> Figure:
    """Expected profit and the price taker's along each swept axis of the cube or a slice of it.

    Points are means over the other axes, and bands or bars reach from the lowest run to the highest.
    """
    runs = _finished_runs(data)
    names = [name for name in swept_axes(data) if runs[name].nunique(dropna=False) > 1]
    if not names:
        raise InputError("this plot needs finished runs at two or more values of an axis")
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(rows, columns, 0.4 + 2.5 * rows, sharey=True)
    for axes, name in zip(grid.flat, names, strict=False):
        _draw_along(axes, runs, name)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Expected profit (EUR)")
        thousands(axes.yaxis)
    legend_below(figure)
    return figure


def _draw_along(axes: Axes, runs: pd.DataFrame, name: str) -> None:
    numeric = runs[name].dtype.kind in "if" and runs[name].notna().all()
    groups = runs.groupby(name, dropna=False, sort=numeric)
    for column, label, colour, marker, shift in [
        ("expected_profit", "Profit", BLUE, "D", -0.06),
        ("price_taker_profit", "Price taker", GREY, "o", 0.06),
    ]:
        spread = groups[column].agg(["min", "mean", "max"])
        if numeric:
            axes.fill_between(spread.index, spread["min"], spread["max"], color=colour, alpha=0.15, linewidth=0)
            look: dict[str, Any] = {
                "marker": marker if len(spread) <= 30 else "",
                "linestyle": "-" if shift < 0 else "--",
            }
            axes.plot(spread["mean"], color=colour, label=label, **look)
        else:
            axes.vlines(np.arange(len(spread)) + shift, spread["min"], spread["max"], color=colour, alpha=0.35, lw=3)
            axes.plot(np.arange(len(spread)) + shift, spread["mean"], marker, color=colour, label=label)
    values = list(spread.index)
    if not numeric:
        ticks = range(0, len(values), math.ceil(len(values) / MAX_TICKS))
        labels = [plain(value_text(values[i]), 18) for i in ticks]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 30 else {}
        axes.set_xticks(ticks, labels, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif runs[name].dtype.kind == "i":
        axes.locator_params(axis="x", integer=True, nbins=6)
    axes.set_xlabel(plain(name))


@plot
def solver_progress(result: xr.Dataset, scenario: Any = None) -> Figure:
    """The best verified profit and the best proven bound against time. The optimum lies between them.

    `scenario` matters only where scenarios were solved independently; the default is the likeliest.
    """
    run = Run.of(result, scenario)
    log = run.data[["progress_seconds", "progress_profit", "progress_bound"]]
    joint = "scenario" not in log.dims
    log = (log if joint else log.sel(scenario=run.likeliest_scenario)).dropna("progress", subset=["progress_seconds"])
    if not log.sizes["progress"]:
        raise InputError("this run has no progress log")
    end = max(float(log["progress_seconds"][-1]), float(run.data["solve_seconds"]) if joint else 0)
    seconds = np.append(log["progress_seconds"], end)
    profit, bound = (np.append(log[name], log[name][-1]) for name in ("progress_profit", "progress_bound"))
    figure, grid = panels(1, 1, 3.0)
    axes = grid[0, 0]
    if np.isfinite(bound).any():
        axes.fill_between(seconds, profit, bound, step="post", color=ORANGE, alpha=0.15, linewidth=0)
        axes.step(seconds, bound, where="post", color=ORANGE, linestyle="--", label="Proven bound")
    marks = {"marker": "o" if len(seconds) < 40 else "", "markevery": slice(0, -1)}
    axes.step(seconds, profit, where="post", color=BLUE, label="Verified profit", **marks)
    if joint and np.isfinite(yardstick := float(run.data["price_taker_profit"])):
        axes.axhline(yardstick, color=GREY, linestyle=":", linewidth=1.3, label="Price taker")
    axes.set_xlim(left=0)
    # A loose early bound may run off the top, rather than flatten the rest.
    low, high = axes.get_ylim()
    floor = axes.dataLim.ymin
    if bound[-1] > floor and high > (top := bound[-1] + 1.5 * (bound[-1] - floor)):
        axes.set_ylim(max(low, floor - 0.05 * (top - floor)), top)
    axes.set(xlabel="Time (s)", ylabel="Expected profit (EUR)")
    thousands(axes.yaxis)
    legend_below(figure)
    return figure
