"""Which lines split the market, when, and in which direction."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hpcrun.errors import InputError
from hpcrun.results.plots import style
from hpcrun.results.plots.run import Run
from hpcrun.results.plots.style import legend_below, panels, plain, plot

MAX_LINES = 12
_PRICE_SPLIT = 0.005  # EUR/MWh: half an exchange's tick


class Bottleneck(NamedTuple):
    """A line in one direction."""

    label: str
    probability: np.ndarray  # period
    competitive_share: float  # of all periods; NaN without a competitive clearing
    rent: float  # expected EUR: the flow times the difference in price


def bottlenecks(run: Run) -> list[Bottleneck]:
    """The highest rent first. Congested means that prices differ: a flow at its limit may only go round a loop."""
    problem, data, found = run.needed_problem("the plot of congestion"), run.data, []
    buses, hours = data["bus"].values.tolist(), problem.period_hours
    price, flows = data["da_price"].values, data["line_flow"].values
    competitive = data["competitive_da_price"].values if run.has("competitive_da_price") else None
    for number, (name, line) in enumerate(problem.lines.items()):
        for source, sink, sign in ((line.from_bus, line.to_bus, 1), (line.to_bus, line.from_bus, -1)):
            start, end = buses.index(source), buses.index(sink)
            split = price[:, end] - price[:, start]
            probability, share = run.weights @ (split > _PRICE_SPLIT), np.nan
            if competitive is not None:
                share = (run.weights @ (competitive[:, end] - competitive[:, start] > _PRICE_SPLIT)).mean()
            if probability.any() or share > 0:
                rent = hours * run.weights @ (split.clip(0) * sign * flows[:, number]).sum(1)
                label = f"{plain(name, 14)}: {plain(source, 12)} to {plain(sink, 12)}"
                found.append(Bottleneck(label, probability, share, rent))
    return sorted(found, key=lambda one: -one.rent)


@plot
def congestion(result: xr.Dataset, scenario: Any = None) -> Figure:
    """The lines across which prices differ, by direction: when, how often, and the rent. Needs a result file."""
    run = Run.of(result, scenario)
    if not (lines := bottlenecks(run)[:MAX_LINES]):
        raise InputError("no line of this run is congested")
    figure, grid = panels(1, 3, 1.9 + 0.26 * len(lines), sharey=True, width_ratios=[5, 2, 2])
    (when, often, rent), rows = grid[0], np.arange(len(lines))
    shades = LinearSegmentedColormap.from_list("congestion", ["#f5f7f9", style.SKY, style.BLUE])
    probability = np.array([line.probability for line in lines])
    look: dict[str, Any] = {"cmap": shades, "vmin": 0, "vmax": 1, "edgecolors": "face", "linewidth": 0.1}
    mesh = when.pcolormesh(run.edges, np.arange(len(lines) + 1) - 0.5, probability, **look)
    figure.colorbar(mesh, ax=when, format=PercentFormatter(1), pad=0.02).outline.set_visible(False)
    when.set_yticks(rows, [line.label for line in lines])
    when.set(title="Probability of congestion", ylim=(len(lines) - 0.5, -0.5))
    run.label_periods(when)
    often.barh(rows, probability.mean(1), 0.6, color=style.BLUE, label="With the bids")
    if run.has("competitive_da_price"):
        shares = [line.competitive_share for line in lines]
        often.plot(shares, rows, "o", color="white", mec=style.INK, clip_on=False, label="Competitive")
    often.set(title="Share of time", xlim=(0, 1), xticks=[0, 0.5, 1])
    often.xaxis.set_major_formatter(PercentFormatter(1))
    rent.barh(rows, [line.rent for line in lines], 0.6, color=style.BLUE)
    rent.set(title="Rent", xlabel="EUR", xlim=(0, max(1.05 * lines[0].rent, 1)))
    style.thousands(rent.xaxis)
    for axes in grid[0]:
        axes.grid(False)
        axes.tick_params(axis="y", length=0)
    legend_below(figure)
    return figure
