"""One run through the day: demand, dispatch, prices and intraday trade."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcrun.results.plots.run import (
    REST,
    ROLE_COLOURS,
    Run,
    accepted_offers,
    markets_of,
    own_total,
    unit_roles,
    weighted_quantiles,
)
from hpcrun.results.plots.style import (
    GREEN,
    GREY,
    INK,
    MARKET_COLOURS,
    MARKET_NAMES,
    MARKETS_IN_TEXT,
    PRICE_UNITS,
    PURPLE,
    RED,
    from_zero,
    legend_below,
    panels,
    plot,
    thousands,
)


@plot
def day_profile(result: xr.Dataset, scenario: Any = None, bus: str | None = None) -> Figure:
    """Demand, dispatch, prices and the producer's trade in each period.

    Without a `scenario`, lines and areas are expectations and bands hold 10-90% of the probability. The day-ahead
    price is that of `bus`; the default is the producer's.
    """
    run = Run.of(result, scenario)
    markets = markets_of(run.data)
    figure, grid = panels(3, len(markets), 7.0, sharex=True)
    for column, market in enumerate(markets):
        _draw_dispatch(grid[0, column], run, market)
        _draw_price(grid[1, column], run, market, bus)
        _draw_sales(grid[2, column], run, market)
        run.label_periods(grid[2, column])
    legend_below(figure)
    return figure


def _draw_dispatch(axes: Axes, run: Run, market: str) -> None:
    dispatch = run.data[f"{market}_dispatch"]
    layers = [
        (role, ROLE_COLOURS[role], run.mean(dispatch.sel(unit=units).sum("unit")))
        for role, units in unit_roles(run.data, run.problem).items()
    ]
    if (accepted := run.mean(accepted_offers(run.data, market))).any():
        layers.append((REST, ROLE_COLOURS[REST], accepted))
    shortage, demand = (run.mean(_over_buses(run.data[f"{market}_{name}"])) for name in ("shortage", "demand"))
    if shortage.max() > 1e-6:
        layers.append(("Shortage", RED, shortage))
    below = np.zeros(len(run.periods))
    for label, colour, volume in layers:
        axes.stairs(below + volume, run.edges, baseline=below, fill=True, color=colour, linewidth=0, label=label)
        below = below + volume
    run.draw_steps(axes, demand, color=INK, linewidth=1.1, label="Demand")
    from_zero(axes, demand, below)
    thousands(axes.yaxis)
    axes.set(title=f"{MARKET_NAMES[market]} demand and dispatch", ylabel="MW")


def _over_buses(values: xr.DataArray) -> xr.DataArray:
    return values.sum("bus") if "bus" in values.dims else values


def _draw_price(axes: Axes, run: Run, market: str, bus: str | None) -> None:
    drawn = [run.draw_spread(axes, run.price(market, bus), MARKET_COLOURS[market], f"{MARKET_NAMES[market]} price")]
    if market == "da":
        average = run.mean(run.data["da_price"].mean("bus"))
        if np.abs(average - drawn[0][1]).max() > 0.01:
            run.draw_steps(axes, average, color=GREY, linewidth=1.1, linestyle=":", label="Mean price of all buses")
            drawn.append(average)
        if run.data["intraday_buy_price"].fillna(0).any():
            drawn.append(run.mean(run.data["intraday_sell_price"]))
            run.draw_steps(axes, drawn[-1], color=GREEN, linewidth=1.2, linestyle="--", label="Intraday selling price")
    from_zero(axes, *drawn)
    axes.set(title=run.price_title(market, bus), ylabel=PRICE_UNITS[market])


def _draw_sales(axes: Axes, run: Run, market: str) -> None:
    drawn = [run.draw_spread(axes, own_total(run.data, f"{market}_dispatch"), MARKET_COLOURS[market])]
    title = f"The producer's {MARKETS_IN_TEXT[market]} sales"
    if market == "da":
        for name, sign, colour, label in [
            ("sell", 1, GREEN, "Intraday sale"),
            ("buy", -1, PURPLE, "Intraday purchase"),
        ]:
            trade = sign * run.mean(run.data[f"intraday_{name}"].sum("strategic_unit"))
            if np.abs(trade).max() > 1e-6:
                axes.bar(run.periods, trade, 0.7, color=colour, label=label)
                drawn.append(trade)
        title += " and intraday trade" if len(drawn) > 1 else ""
    from_zero(axes, *drawn)
    axes.set(title=title, ylabel="MW")


@plot
def price_boxes(result: xr.Dataset, bus: str | None = None) -> Figure:
    """Box plots of the cleared prices over the scenarios in each period, weighted by probability.

    Boxes hold the quartiles, whiskers the prices within 1.5 box heights of them, and dots the rest.
    """
    run = Run.of(result)
    markets = markets_of(run.data)
    figure, grid = panels(len(markets), 1, 0.5 + 2.1 * len(markets), sharex=True)
    for axes, market in zip(grid[:, 0], markets, strict=True):
        prices, colour = run.price(market, bus).values, MARKET_COLOURS[market]
        low, median, high = weighted_quantiles(prices, run.weights, (0.25, 0.5, 0.75))
        reach = 1.5 * (high - low) + 1e-6
        inside = (prices >= low - reach) & (prices <= high + reach)
        whiskers = prices.min(0, where=inside, initial=np.inf), prices.max(0, where=inside, initial=-np.inf)
        axes.vlines(run.periods, *whiskers, color=colour, linewidth=1)
        axes.bar(run.periods, high - low, 0.62, low, color="white", linewidth=0, zorder=2)
        axes.bar(run.periods, high - low, 0.62, low, color=(colour, 0.35), edgecolor=colour, linewidth=0.9, zorder=2)
        axes.hlines(median, run.periods - 0.31, run.periods + 0.31, color=INK, linewidth=1.6, zorder=3)
        outside = np.unique(
            np.column_stack([np.broadcast_to(run.periods, prices.shape)[~inside], prices[~inside]]), axis=0
        )
        axes.plot(*outside.T, "o", color=colour, markersize=2.5)
        axes.use_sticky_edges = False
        if np.ptp(prices) < 1:
            from_zero(axes, prices)
        axes.set(title=run.price_title(market, bus), ylabel=PRICE_UNITS[market])
    run.label_periods(grid[-1, 0])
    return figure
