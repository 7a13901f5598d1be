"""What bids earn on days that they were not built from."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hpcrun.errors import InputError
from hpcrun.results.plots import style
from hpcrun.results.plots.run import choose
from hpcrun.results.plots.style import legend_below, panels, plain, plot, thousands

_COLOURS = (style.BLUE, style.ORANGE, style.PURPLE, style.GREEN, style.GREY, style.INK)
_DASHES = ("-", "--", "-.", ":", (0, (6, 2)))


def looks(backtest: xr.Dataset) -> dict[str, dict[str, Any]]:
    """A colour and dashes for each strategy, in their order."""
    found = zip(backtest["strategy"].values, cycle(_COLOURS), cycle(_DASHES))
    return {name: {"color": colour, "linestyle": dashes} for name, colour, dashes in found}


def capitalised(label: xr.DataArray | str) -> str:
    text = str(np.asarray(label).item())
    return text[:1].upper() + text[1:]


@plot
def backtest_profit(backtest: xr.Dataset, run: str | None = None) -> Figure:
    """The distribution of daily profit for each strategy, and its mean gain over the price taker with an interval.

    Takes backtest.nc. `run` is a label of its `run` axis, and is needed only if there are several.
    """
    if "strategy" not in backtest.dims:
        raise InputError("this plot takes backtest.nc, or a slice of it")
    if "run" in backtest.dims:
        only = backtest["run"].item() if backtest.sizes["run"] == 1 else None
        backtest = backtest.sel(run=choose(backtest, "run", run or only))
    look = looks(backtest)
    backtest = backtest.isel(strategy=backtest["profit"].count("day").values > 0)
    if not backtest.sizes["strategy"]:
        raise InputError("no day of this backtest has finished")
    figure, grid = panels(1, 2, 3.5, width_ratios=[3, 2])
    days, gains = grid[0]
    for name in backtest["strategy"].values:
        one = backtest.sel(strategy=name)
        days.ecdf(one["profit"].dropna("day").values, label=plain(capitalised(one["strategy_label"]), 50), **look[name])
    days.yaxis.set_major_formatter(PercentFormatter(1))
    days.set(title="Daily profit", xlabel="Profit (EUR)", ylabel="Days with at most that profit", ylim=(0, 1.02))
    thousands(days.xaxis)
    others = backtest.isel(strategy=backtest["strategy"].values != "price_taker")
    draw_gains(gains, others, "strategy_label", [look[name]["color"] for name in others["strategy"].values])
    gains.set_title("Gain over the price taker")
    legend_below(figure, 3)
    return figure


def draw_gains(axes: Axes, backtest: xr.Dataset, label: str, colours: str | list[str], width: int = 18) -> None:
    """A row for each mean gain and its interval, named by the coordinate `label` in lines of `width` characters."""
    rows = np.arange(backtest[label].size)
    axes.hlines(rows, backtest["gain_low"], backtest["gain_high"], color=colours, linewidth=2.5, alpha=0.5)
    axes.scatter(backtest["gain"], rows, color=colours, zorder=3)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    axes.set_yticks(rows, [textwrap.fill(plain(capitalised(text), 3 * width), width) for text in backtest[label]])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(f"EUR a day, with {backtest.attrs['confidence']:.0%} interval")
    axes.tick_params(axis="y", length=0)
    thousands(axes.xaxis)
