"""The producer's offer curves and volumes."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from hpcrun.results.plots import style
from hpcrun.results.plots.run import PRODUCER, Run, choose, markets_of, own_total
from hpcrun.results.plots.style import INK, MARKET_NAMES, PRICE_UNITS, from_zero, legend_below, panels, plot

MIN_MW = 1e-6
_SHADES = {"da": ("#c4e2f5", style.SKY, style.BLUE, "#06304d"), "fcr": ("#fbe3a8", style.ORANGE, "#a85d00", "#542c00")}


class Step(NamedTuple):
    price: float
    volume: float
    unit: str  # or the bus of a portfolio; empty for the rest of the market
    role: str = PRODUCER


def offer_steps(run: Run, market: str, period: int) -> list[Step]:
    """The producer's steps in one period, cheapest first."""
    price, volume = (run.of_market(market, f"bid_{what}").sel(period=period) for what in ("price", "volume"))
    if "scenario" in price.dims:
        price, volume = price.sel(scenario=run.likeliest_scenario), volume.sel(scenario=run.likeliest_scenario)
    return sorted(
        Step(
            float(price.values[row, column]),
            float(volume.values[row, column]),
            str(price["strategic_unit"].values[row]),
        )
        for row, column in np.argwhere(volume.values > MIN_MW)
    )


@plot
def bid_curves(
    result: xr.Dataset, periods: list[int] | None = None, unit: str | None = None, scenario: Any = None
) -> Figure:
    """The producer's day-ahead and FCR-N offer curves in a few `periods`, and below them those of the whole day.

    The curves of all its bidders are added up, unless `unit` names one: a unit, or a portfolio's bus. `scenario`
    matters only where scenarios were solved independently; the default is the likeliest.
    """
    run = Run.of(result, scenario)
    if unit is not None:
        run = Run(run.data.sel(strategic_unit=[choose(run.data, "strategic_unit", unit)]), run.problem)
    shown = [choose(run.data, "period", period) for period in periods] if periods else _telling_periods(run)
    markets, rows = markets_of(run.data), 1 + (len(run.periods) > 1)
    figure, grid = panels(rows, len(markets), 0.3 + 2.7 * rows)
    for column, market in enumerate(markets):
        offers = {period: offer_steps(run, market, period) for period in run.periods.tolist()}
        cleared = run.price(market).values
        _draw_curves(grid[0, column], run, market, {period: offers[period] for period in shown}, cleared)
        if rows > 1:
            draw_day_of_offers(grid[1, column], market, offers, cleared)
            run.label_periods(grid[1, column])
    if rows > 1:
        legend_below(figure)
    return figure


def _telling_periods(run: Run) -> list[int]:
    """The periods of the lowest, the median and the highest demand."""
    by_demand = run.periods_by_demand
    return sorted({int(by_demand[i]) for i in (0, len(by_demand) // 2, -1)})


def _draw_curves(axes: Axes, run: Run, market: str, offers: dict[int, list[Step]], cleared: np.ndarray) -> None:
    for number, (period, steps) in enumerate(offers.items()):
        ends = np.cumsum([0.0, *(step.volume for step in steps)])
        prices = [step.price for step in steps[:1] + steps]
        axes.step(
            ends[: len(prices)],
            prices,
            color=style.SERIES[number % len(style.SERIES)],
            linestyle=style.DASHES[number % len(style.DASHES)],
            marker="o",
            markevery=slice(1, None),
            label=run.period_name(period),
        )
    if not any(offers.values()):
        axes.text(0.5, 0.5, "Nothing is offered", transform=axes.transAxes, ha="center", color=style.GREY)
    offered = np.array([step.price for steps in offers.values() for step in steps])
    from_zero(axes, style.near_prices(offered, cleared))
    axes.set_xlim(left=0)
    axes.set(title=f"{MARKET_NAMES[market]} offer curve", xlabel="Volume (MW)", ylabel=f"Price ({PRICE_UNITS[market]})")
    style.note_off_axis(axes, offered, "Steps")
    _draw_far_steps_at_the_edge(axes)


def _draw_far_steps_at_the_edge(axes: Axes) -> None:
    """A step that lies off the axis keeps its volume, and ends in an arrow."""
    low, high = axes.get_ylim()
    margin = 0.1 * (high - low)
    for curve in list(axes.lines):
        ends, prices = map(np.asarray, curve.get_data())
        for is_off, edge, arrow in ((prices < low, low - margin, "v"), (prices > high, high + margin, "^")):
            if is_off.any():
                prices = np.where(is_off, edge, prices)
                last = ends[is_off].max()
                axes.plot(last, edge, arrow, color=curve.get_color(), markersize=8)
                axes.set_ylim(min(axes.get_ylim()[0], edge - margin / 2), max(axes.get_ylim()[1], edge + margin / 2))
        curve.set_ydata(prices)


def draw_day_of_offers(axes: Axes, market: str, offers: dict[int, list[Step]], cleared: np.ndarray) -> None:
    rows = [
        (period, step.volume, below, step.price)
        for period, steps in offers.items()
        for step, below in zip(steps, np.cumsum([0.0, *(step.volume for step in steps)]), strict=False)
    ]
    period, volume, below, price = np.array(rows).reshape(-1, 4).T
    shades = LinearSegmentedColormap.from_list(market, _SHADES["da" if market == "da" else "fcr"])
    near = style.near_prices(price, cleared)
    low, high = near.min(), max(near.max(), near.min() + 1)
    scale = ScalarMappable(Normalize(low, high), shades.with_extremes(under=style.PALE, over=INK))
    axes.bar(period, volume, 0.86, below, color=scale.to_rgba(price), edgecolor="white", linewidth=0.3)
    extend = ("neither", "min", "max", "both")[(price < low).any() + 2 * (price > high).any()]
    bar = axes.figure.colorbar(scale, ax=axes, label=f"Price ({style.price_unit(market)})", pad=0.02, extend=extend)
    bar.outline.set_visible(False)
    from_zero(axes, below + volume)
    axes.set(title=f"{style.market_name(market)} offers through the day", ylabel="Volume (MW)")


@plot
def offered_volume(result: xr.Dataset, scenario: Any = None) -> Figure:
    """What the producer offers and sells in each period, against its capacity and what it would do as a price taker.

    Without a `scenario`, all are expectations. FCR-N is limited to half the capacity, as it must go both up and down.
    """
    run = Run.of(result, scenario)
    markets = markets_of(run.data)
    figure, grid = panels(1, len(markets), 3.4)
    for axes, market in zip(grid[0], markets, strict=True):
        volume = run.data[f"{market}_bid_volume"].sum(["strategic_unit", "segment"])
        offered = run.mean(volume) if "scenario" in volume.dims else volume.values
        sold = run.mean(own_total(run.data, f"{market}_dispatch"))
        axes.stairs(offered, run.edges, fill=True, color=style.PALE, alpha=0.6, linewidth=0, label="Offered")
        axes.stairs(sold, run.edges, fill=True, color=style.SKY, linewidth=0, label="Sold")
        lines = _yardsticks(run, market)
        for label, values, look in lines:
            run.draw_steps(axes, values, label=label, **look)
        from_zero(axes, offered, *(values for _, values, _ in lines))
        axes.set(title=f"{MARKET_NAMES[market]} volume", ylabel="MW")
        run.label_periods(axes)
    legend_below(figure, 6)
    return figure


def _yardsticks(run: Run, market: str) -> list[tuple[str, np.ndarray, dict[str, Any]]]:
    data, lines = run.data, list[tuple[str, np.ndarray, dict[str, Any]]]()
    if run.has("capacity"):
        capacity = run.mean(own_total(data, "capacity")) / (1 if market == "da" else 2)
        lines.append(("Capacity (half of it in FCR-N)", capacity, {"color": INK, "linewidth": 1.2}))
    if market == "da" and run.has("output"):
        lines.append(("Output", run.mean(own_total(data, "output")), {"color": style.BLUE}))
    if run.has("competitive_output"):
        volume = own_total(data, "competitive_output") if market == "da" else data["competitive_reserve"]
        lines.append(("As a price taker", run.mean(volume), {"color": style.RED, "linestyle": "--"}))
    return lines
