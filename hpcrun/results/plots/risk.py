"""What aversion to risk costs, and what it buys."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.results.plots.style import SERIES, legend_below, panels, plain, plot, thousands

_WEIGHT = "risk.cvar_weight"


@plot
def risk_frontier(scalars: xr.Dataset) -> Figure:
    """The expected profit against that of the worst scenarios, for the root of a cube that sweeps `risk.cvar_weight`.

    Each combination of the other swept keys gets a line. The labels are the weights.
    """
    if _WEIGHT not in scalars["expected_profit"].dims:
        raise InputError(f"a frontier needs a sweep over {_WEIGHT}")
    others = [dim for dim, size in scalars["expected_profit"].sizes.items() if dim != _WEIGHT and size > 1]
    figure, grid = panels(1, 1, 3.6, width=6.0)
    axes = grid[0, 0]
    for number, place in enumerate(np.ndindex(*(scalars.sizes[dim] for dim in others))):
        line = scalars.isel(dict(zip(others, place, strict=True))).dropna(_WEIGHT, subset=["cvar"])
        cvar = line["cvar"].values.ravel()
        profit = line["expected_profit"].values.ravel()
        label = ", ".join(plain(f"{dim}={line[dim].item()}") for dim in others)
        axes.plot(cvar, profit, marker="o", color=SERIES[number % len(SERIES)], label=label)
        for weight, *point in zip(line[_WEIGHT].values, cvar, profit, strict=True):
            axes.annotate(f"{weight:g}", (point[0], point[1]), xytext=(5, 5), textcoords="offset points")
    shares = " or ".join(f"{share:.0%}" for share in np.unique(scalars["cvar_share"]) if np.isfinite(share))
    axes.set(xlabel=f"Mean profit of the worst {shares} of the scenarios (EUR)", ylabel="Expected profit (EUR)")
    axes.margins(0.12)
    thousands(axes.xaxis)
    thousands(axes.yaxis)
    if others:
        legend_below(figure, 2)
    return figure
