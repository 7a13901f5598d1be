"""A rolling backtest: what each way of bidding earns, day after day."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.results.plots import style
from hpcrun.results.plots.backtest import capitalised, draw_gains, looks
from hpcrun.results.plots.style import legend_below, panels, plain, plot, thousands

_MAX_DATES = 8


@plot
def rolling_profit(rolling: xr.Dataset) -> Figure:
    """Each strategy's cumulative profit and stored energy over the days, and the mean gains with their intervals.

    Takes rolling.nc. Spells stand one after the other, and a day that is not counted adds nothing.
    """
    if "counted" not in rolling:
        raise InputError("this plot takes rolling.nc")
    if not rolling["counted"].any():
        raise InputError("no day of this backtest has been cleared by every strategy")
    rows = 3 if rolling.sizes["comparison"] else 2
    figure, grid = panels(
        rows, 1, 1.9 + 1.7 * rows, height_ratios=[3, 2, 0.5 + 0.5 * rolling.sizes["comparison"]][:rows]
    )
    profit, water = grid[:2, 0]
    days = np.arange(rolling.sizes["day"])
    spell = np.cumsum(np.append(True, rolling["start"].values[1:] != rolling["start"].values[:-1]))
    for name, look in looks(rolling).items():
        one = rolling.sel(strategy=name)
        earned = np.cumsum([0, *one["profit"].where(one["counted"] == 1, 0).values])
        profit.plot(earned, label=plain(capitalised(one["strategy_label"]), 50), **look)
        for within in (spell == number for number in np.unique(spell)):
            # Each spell starts from its own levels, which lie far further apart than the strategies do.
            stored = (one["stored_energy"] - rolling["stored_energy"].mean("strategy")).values[within]
            water.plot(days[within] + 1, stored, marker="o" if len(stored) == 1 else "", **look)
    profit.set(title="Cumulative profit, with the water used counted as a cost", ylabel="EUR")
    water.set(title="Stored energy, above the mean of the strategies", ylabel="MWh")
    for axes in (profit, water):
        _label_days(axes, rolling["date"].values, np.flatnonzero(np.diff(spell, prepend=0)))
        thousands(axes.yaxis)
    if rows > 2:
        draw_gains(grid[2, 0], rolling, "comparison_label", style.INK, width=32)
        grid[2, 0].set_title("Mean differences")
    legend_below(figure, 3)
    return figure


def _label_days(axes: Axes, dates: np.ndarray, starts: np.ndarray) -> None:
    for start in starts[1:]:
        axes.axvline(start, color=style.PALE, linewidth=0.8)
    ticks = starts if len(starts) > 1 else np.arange(len(dates))
    ticks = ticks[:: -(-len(ticks) // _MAX_DATES)]
    axes.set_xticks(ticks, dates[ticks].tolist(), size=8)
    axes.set_xlim(0, len(dates))
