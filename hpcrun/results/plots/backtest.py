"""What bids earn on days that they were not built from."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hpcrun.errors import InputError
from hpcrun.results.plots import style
from hpcrun.results.plots.run import choose
from hpcrun.results.plots.style import legend_below, panels, plain, plot, thousands

_LOOKS = {
    "bids": (style.BLUE, "-"),
    "exchange_ready": (style.ORANGE, "--"),
    "price_taker": (style.GREY, ":"),
    "daily_price_taker": (style.PURPLE, "-."),
    "perfect_foresight": (style.GREEN, (0, (6, 2))),
}


def strategy_name(strategy: xr.Dataset) -> str:
    name = str(strategy["strategy_label"].item())
    return name[:1].upper() + name[1:]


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
    strategies = [backtest.sel(strategy=name) for name in backtest["strategy"].values]
    strategies = [strategy for strategy in strategies if strategy["profit"].count()]
    if not strategies:
        raise InputError("no day of this backtest has finished")
    figure, grid = panels(1, 2, 3.5, width_ratios=[3, 2])
    days, gains = grid[0]
    for strategy in strategies:
        colour, dashes = _LOOKS.get(strategy["strategy"].item(), (style.INK, "-"))
        profit = strategy["profit"].dropna("day").values
        days.ecdf(profit, color=colour, linestyle=dashes, label=plain(strategy_name(strategy), 50))
    days.yaxis.set_major_formatter(PercentFormatter(1))
    days.set(title="Daily profit", xlabel="Profit (EUR)", ylabel="Days with at most that profit", ylim=(0, 1.02))
    _draw_gains(gains, [strategy for strategy in strategies if strategy["strategy"] != "price_taker"])
    gains.set(title="Gain over the price taker", xlabel=f"EUR a day, with {backtest.attrs['confidence']:.0%} interval")
    for axes in (days, gains):
        thousands(axes.xaxis)
    legend_below(figure, 3)
    return figure


def _draw_gains(axes: Axes, strategies: list[xr.Dataset]) -> None:
    for row, strategy in enumerate(strategies):
        colour = _LOOKS.get(strategy["strategy"].item(), (style.INK,))[0]
        axes.plot([strategy["gain_low"], strategy["gain_high"]], [row, row], color=colour, linewidth=2.5, alpha=0.5)
        axes.plot(strategy["gain"], row, "o", color=colour, markersize=6)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    names = [textwrap.fill(plain(strategy_name(strategy), 50), 18) for strategy in strategies]
    axes.set_yticks(np.arange(len(strategies)), names)
    axes.set_ylim(len(strategies) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
