"""What the producer's bids do to the market, against the competitive clearing."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.results.plots import style
from hpcrun.results.plots.profit import draw_along, finished_runs, gap_note, label_along, varying_axes
from hpcrun.results.plots.run import Run, markets_of
from hpcrun.results.plots.style import MARKET_COLOURS, PRICE_UNITS, from_zero, legend_below, panels, plot

# By variable: title and unit.
_ALONG_A_SWEEP = {
    "da_price_rise": ("Day-ahead price rise", PRICE_UNITS["da"]),
    "fcr_price_rise": ("FCR-N price rise", PRICE_UNITS["fcr"]),
    "consumer_cost": ("Cost to consumers", "EUR"),
    "withheld_output": ("Withheld output", "MWh"),
    "withheld_reserve": ("Withheld reserve", "MW h"),
    "welfare_loss": ("Loss of welfare", "EUR"),
}


def has_other_prices(run: Run) -> bool:
    return any(run.has(name) for name in ("competitive_da_price", "historical_da_price", "historical_fcr_price"))


@plot
def price_comparison(result: xr.Dataset, scenario: Any = None, bus: str | None = None) -> Figure:
    """The cleared prices beside the competitive ones and the history's on the same days, and below them the rise.

    Without a `scenario`, lines are expectations and bands hold 10-90% of the probability. The day-ahead price is that
    of `bus`; the default is the producer's.
    """
    run = Run.of(result, scenario)
    if not has_other_prices(run):
        raise InputError("this run has neither competitive nor historical prices")
    markets, rows = markets_of(run.data), 1 + run.has("competitive_da_price")
    figure, grid = panels(rows, len(markets), 1.3 + 1.9 * rows, sharex=True, height_ratios=[3, 2][:rows])
    others = [
        ("competitive_", "Competitive", style.INK, "--"),
        ("historical_", style.history_label(result), style.GREEN, ":"),
    ]
    for column, market in zip(grid.T, markets, strict=True):
        price, colour = run.price(market, bus), MARKET_COLOURS[market]
        drawn = [run.draw_spread(column[0], price, colour, f"{style.MARKET_NAMES[market]}, with the bids")]
        for prefix, label, ink, dashes in others:
            if run.has(f"{prefix}{market}_price"):
                drawn.append(run.mean(run.price(market, bus, prefix)))
                run.draw_steps(column[0], drawn[-1], color=ink, linestyle=dashes, linewidth=1.3, label=label)
        from_zero(column[0], *drawn)
        column[0].set(title=run.price_title(market, bus), ylabel=PRICE_UNITS[market])
        if rows > 1:
            rise = (price - run.price(market, bus, "competitive_")).round(3)
            from_zero(column[1], run.draw_spread(column[1], rise, colour))
            column[1].set(title="Rise over the competitive price", ylabel=PRICE_UNITS[market])
        run.label_periods(column[-1])
    legend_below(figure)
    return figure


@plot
def market_power_by_axis(data: xr.Dataset, axis: str | None = None) -> Figure:
    """The price rises, what is withheld, and what it costs, along a swept `axis` of the cube or a slice of it.

    The default is the last axis. Points are means over the others, and bands reach from the lowest run to the highest.
    """
    if "welfare_loss" not in data or not data["welfare_loss"].count():
        raise InputError("no run here has measures of market power; results of format version 1 have none")
    runs = finished_runs(data, list(_ALONG_A_SWEEP)).dropna(subset="welfare_loss")
    names = varying_axes(data, runs)
    if (axis := axis or names[-1]) not in names:
        raise InputError(f"there is no swept axis {axis!r}; choose from {', '.join(names)}")
    shown = [name for name in _ALONG_A_SWEEP if runs[name].notna().any()]
    figure, grid = panels(2, (len(shown) + 1) // 2, 4.8, sharex=True)
    for axes, name in zip(grid.flat, shown, strict=False):
        colour = MARKET_COLOURS["fcr"] if "fcr" in name or "reserve" in name else style.BLUE
        draw_along(axes, runs, axis, name, color=colour, marker="o")
        from_zero(axes, runs[name].round(3).to_numpy())
        style.thousands(axes.yaxis)
        axes.set(title=_ALONG_A_SWEEP[name][0], ylabel=_ALONG_A_SWEEP[name][1])
    for axes in grid[-1]:
        label_along(axes, runs, axis, grid.shape[1])
    figure.supxlabel(gap_note(runs), color=style.GREY, size=8.5)
    return figure
