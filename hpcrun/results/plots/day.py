"""One run through the day: demand, dispatch, prices, intraday trade and water."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcrun.errors import InputError
from hpcrun.results.plots.run import ROLE_COLOURS, Run, choose, markets_of, unit_roles, weighted_quantiles
from hpcrun.results.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MARKET_COLOURS,
    MARKET_NAMES,
    PRICE_UNITS,
    PURPLE,
    RED,
    from_zero,
    legend_below,
    panels,
    plain,
    plot,
    thousands,
)

MAX_STATIONS = 7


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
    own = run.data["unit"].isin(run.data["strategic_unit"].values)
    drawn = [run.draw_spread(axes, run.data[f"{market}_dispatch"].sel(unit=own).sum("unit"), MARKET_COLOURS[market])]
    title = f"The producer's {'day-ahead' if market == 'da' else 'FCR-N'} sales"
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


@plot
def reservoirs(result: xr.Dataset, stations: list[str] | None = None, scenario: Any = None) -> Figure:
    """Stored water, discharge and spill at each station, upstream first.

    The default `stations` are all of them, or in a large system the first few on the producer's rivers.
    """
    run = Run.of(result, scenario)
    names = [choose(run.data, "station", name) for name in stations] if stations else default_stations(run)
    if not names:
        raise InputError("this run has no hydro stations")
    figure, grid = panels(len(names), 2, 0.8 + 1.4 * len(names), sharex=True)
    for (stored, flow), name in zip(grid, names, strict=True):
        station = run.data.sel(station=name)
        _draw_storage(stored, run, name)
        drawn = [run.draw_spread(flow, station["discharge"].sum("turbine_segment"), GREEN, "Discharge")]
        if station["spill"].max() > 1e-6:
            drawn.append(run.mean(station["spill"]))
            run.draw_steps(flow, drawn[-1], color=RED, linestyle="--", linewidth=1.2, label="Spill")
        from_zero(flow, *drawn)
        flow.set_ylabel("m³/s")
        if run.problem and (below := run.problem.units[name].downstream):
            delay = run.problem.units[name].delay_h
            flow.set_title(
                f"flows to {plain(below)}" + (f" in {delay:g} h" if delay else ""), weight="normal", size=9.5
            )
        for axes in (stored, flow):
            axes.yaxis.set_major_locator(MaxNLocator(4))
    for axes in grid[-1]:
        run.label_periods(axes)
    legend_below(figure)
    return figure


def default_stations(run: Run) -> list[str]:
    names = [name for name in run.data["station"].values.tolist() if run.data["storage"].sel(station=name).count()]
    own = set(run.data["strategic_unit"].values)
    if run.problem is None:
        return names if len(names) <= MAX_STATIONS else sorted(names, key=lambda name: name not in own)[:MAX_STATIONS]
    course = {name: [name] for name in names}
    for way in course.values():
        while below := run.problem.units[way[-1]].downstream:
            way.append(below)
    own_rivers = {course[name][-1] for name in names if name in own}
    names.sort(key=lambda name: (course[name][-1] not in own_rivers, course[name][-1], -len(course[name])))
    if len(names) > MAX_STATIONS:
        names = [name for name in names if course[name][-1] in own_rivers] or names
    kept = sorted(names, key=lambda name: name not in own)[:MAX_STATIONS]
    return [name for name in names if name in kept]


def _draw_storage(axes: Axes, run: Run, name: str) -> None:
    """Draws the change since the start: scenarios begin at levels far further apart than a day can move them."""
    storage = run.data["storage"].sel(station=name).values
    title = plain(name) + (" (producer)" if name in run.data["strategic_unit"].values else "")
    initial = _initial_storage(run, name)
    if initial is None:
        times, label = run.edges[1:], "Stored water"
    else:
        times, label = run.edges, "Stored water, change since the start"
        storage = np.column_stack([initial, storage]) - initial[:, None]
        if run.problem and (reservoir := run.problem.units[name].reservoir):
            decimals = 0 if reservoir.max_hm3 >= 100 else 2
            start = f"starts at {run.weights @ initial:,.{decimals}f} of {reservoir.max_hm3:,g} hm³"
            axes.set_title(start, loc="right", weight="normal", size=9.5)
    if len(storage) > 1:
        axes.fill_between(times, *weighted_quantiles(storage, run.weights, (0.1, 0.9)), color=BLUE, alpha=0.2, lw=0)
    axes.plot(times, run.weights @ storage, color=BLUE, label=label, marker="o" if len(times) < 6 else "")
    if np.ptp(storage) < 1e-6:
        axes.set_ylim(round(storage.mean(), 6) - 0.1, round(storage.mean(), 6) + 0.1)
    axes.set(title=title, ylabel="hm³")


def _initial_storage(run: Run, name: str) -> np.ndarray | None:
    scenarios = run.problem.scenarios if run.problem else {}
    labels = run.data["scenario"].values.tolist()
    if any(label not in scenarios or name not in scenarios[label].initial_hm3 for label in labels):
        return None
    return np.array([scenarios[label].initial_hm3[name] for label in labels])
