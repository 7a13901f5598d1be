"""How a solve got to its bids and its bound."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.lp.tolerances import relative_gap
from hpcrun.results.gap import gap_text, is_meaningless
from hpcrun.results.plots.run import AT_COST, Run, has_old_price_taker
from hpcrun.results.plots.style import BLUE, GREY, ORANGE, corner_note, legend_below, panels, plot, thousands


@plot
def solver_progress(result: xr.Dataset, scenario: Any = None) -> Figure:
    """The best verified profit and the best proven bound against time. The optimum lies between them.

    `scenario` matters only where scenarios were solved independently; the default is the likeliest.
    """
    run = Run.of(result, scenario)
    log = run.data[["progress_seconds", "progress_profit", "progress_bound"]]
    joint = "scenario" not in log.dims
    log = (log if joint else log.sel(scenario=run.likeliest_scenario)).dropna("progress", subset=["progress_seconds"])
    if not log["progress_profit"].count():
        raise InputError("this run has no progress log")
    end = max(float(log["progress_seconds"][-1]), float(run.data["solve_seconds"]) if joint else 0)
    seconds = np.append(log["progress_seconds"], end)
    profit, bound = (np.append(log[name], log[name][-1]) for name in ("progress_profit", "progress_bound"))
    figure, grid = panels(1, 1, 3.0)
    axes, gap = grid[0, 0], relative_gap(profit[-1], bound[-1])
    if np.isfinite(bound).any():
        axes.fill_between(seconds, profit, bound, step="post", color=ORANGE, alpha=0.15, linewidth=0)
        axes.step(seconds, bound, where="post", color=ORANGE, linestyle="--", label="Proven bound")
        corner_note(axes, f"Final gap: {gap_text(gap)}")
    marks = {"marker": "o" if len(seconds) < 40 else "", "markevery": slice(0, -1)}
    axes.step(seconds, profit, where="post", color=BLUE, label="Verified profit", **marks)
    yardstick = float(run.data["price_taker_profit"]) if joint else np.nan
    if np.isfinite(yardstick):
        label = AT_COST if has_old_price_taker(run.data) else "Price taker"
        axes.axhline(yardstick, color=GREY, linestyle=":", linewidth=1.3, label=label)
    # The axis spans the profits and the last bound. A loose bound runs off the top, rather than flatten them.
    shown = [*profit, yardstick, np.nan if is_meaningless(gap) else bound[-1]]
    low, high = np.nanmin(shown), np.nanmax(shown)
    span = max(high - low, 0.01 * abs(high), 1.0)
    axes.set(xlim=(0, None), ylim=(low - 0.1 * span, high + 0.5 * span))
    axes.set(xlabel="Time (s)", ylabel="Expected profit (EUR)")
    thousands(axes.yaxis)
    legend_below(figure)
    return figure
