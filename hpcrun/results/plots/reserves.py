"""Every reserve product through the day, and what becomes of the volumes that were sold already."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.problem.products import market_label
from hpcrun.results.plots import style
from hpcrun.results.plots.offers import MIN_MW, draw_day_of_offers, offer_steps
from hpcrun.results.plots.run import Run, choose, own_total
from hpcrun.results.plots.style import INK, RED, from_zero, legend_below, panels, plain, plot


def producers_total(run: Run, name: str, product: str | None = None) -> np.ndarray:
    """Expected MW by period, over all bidders and steps. 0 for a variable that the result is too old to have."""
    if name not in run.data:
        return np.zeros(len(run.periods))
    data = run.data if product is None else run.data.sel(product=product)
    values = own_total(data, name) if "unit" in data[name].dims else data[name]
    values = values.sum([dim for dim in values.dims if dim not in ("scenario", "period")]).fillna(0)
    return run.mean(values) if "scenario" in values.dims else values.values


def has_obligations(run: Run) -> bool:
    """Whether anything was sold before these bids, or is not delivered."""
    names = ("da_committed", "reserve_committed", "undeliverable", "unsold", "reserve_not_held")
    return any(name in run.data and (run.data[name] > MIN_MW).any() for name in names)


@plot
def reserve_products(result: xr.Dataset, products: list[str] | None = None, scenario: Any = None) -> Figure:
    """A row for each reserve product: its price, the producer's volumes, and its offers coloured by price.

    Without a `scenario`, lines and areas are expectations and bands hold 10-90% of the probability.
    """
    run = Run.of(result, scenario)
    if not run.products:
        raise InputError("this run has no reserve products")
    shown = [choose(run.data, "product", name) for name in products] if products else run.products
    figure, grid = panels(len(shown), 3, 0.9 + 1.45 * len(shown), sharex=True, width_ratios=[1, 1, 1.1])
    for (prices, volumes, offers), product in zip(grid, shown, strict=True):
        label = plain(market_label(product), 18)
        from_zero(prices, run.draw_spread(prices, run.price(product), style.ORANGE))
        prices.set(title=f"{label} price", ylabel=style.price_unit(product))
        _draw_volumes(volumes, run, product)
        volumes.set(title=f"{label} volume", ylabel="MW")
        steps = {period: offer_steps(run, product, period) for period in run.periods.tolist()}
        if any(steps.values()):
            draw_day_of_offers(offers, product, steps, run.price(product).values)
        else:
            offers.text(0.5, 0.5, "Nothing is offered", transform=offers.transAxes, ha="center", color=style.GREY)
            offers.set_yticks([])
        offers.set(title=f"{label} offers", ylabel="")
    for axes in grid[-1]:
        run.label_periods(axes)
    legend_below(figure)
    return figure


def _draw_volumes(axes: Axes, run: Run, product: str) -> None:
    """What the market buys is drawn only where it is near enough to limit the producer."""
    committed = producers_total(run, "reserve_committed", product)
    offered = committed + producers_total(run, "reserve_bid_volume", product)
    sold = committed + producers_total(run, "reserve_sold", product)
    _fill(axes, run, offered, style.PALE, "Offered")
    _fill(axes, run, sold, style.SKY, "Sold")
    _fill(axes, run, committed, style.BLUE, "Sold already")
    _fill(axes, run, producers_total(run, "reserve_not_held", product), RED, "Not held")
    demand = committed + run.mean(run.data["reserve_demand"].sel(product=product))
    if is_near := demand.min() <= 1.5 * offered.max():
        run.draw_steps(axes, demand, color=INK, linewidth=1.1, label="The market buys")
    from_zero(axes, offered, demand if is_near else offered)


def _fill(axes: Axes, run: Run, values: np.ndarray, colour: str, label: str) -> None:
    if np.abs(values).max() > MIN_MW:
        axes.stairs(values, run.edges, fill=True, color=colour, linewidth=0, label=label)


@plot
def delivery(result: xr.Dataset, scenario: Any = None) -> Figure:
    """Power that is sold against the output, and below it the intraday trade and the imbalance that make up the rest.

    Without a `scenario`, all are expectations.
    """
    run = Run.of(result, scenario)
    figure, grid = panels(2, 1, 4.6, sharex=True, height_ratios=[3, 2])
    power, difference = grid[:, 0]
    committed = producers_total(run, "da_committed")
    sold = committed + producers_total(run, "da_dispatch")
    output = producers_total(run, "output")
    _fill(power, run, sold if (sold - committed).any() else 0 * sold, style.SKY, "Sold")
    _fill(power, run, committed, style.BLUE, "Sold already")
    run.draw_steps(power, output, color=INK, linewidth=1.3, label="Output")
    from_zero(power, sold, output)
    power.set(title="Day-ahead sales and output", ylabel="MW")
    sale, purchase, surplus, deficit = (
        producers_total(run, name) for name in ("intraday_sell", "intraday_buy", "unsold", "undeliverable")
    )
    # The imbalance is drawn first and farthest out, so that it shows beyond the trade.
    if surplus.max() > MIN_MW:
        _fill(difference, run, sale + surplus, style.ORANGE, "Imbalance: surplus")
    if deficit.max() > MIN_MW:
        _fill(difference, run, -purchase - deficit, RED, "Imbalance: deficit")
    _fill(difference, run, sale, style.GREEN, "Intraday sale")
    _fill(difference, run, -purchase, style.PURPLE, "Intraday purchase")
    from_zero(difference, sale + surplus, -purchase - deficit)
    difference.set(title="Output beyond the sales", ylabel="MW")
    run.label_periods(difference)
    legend_below(figure, 4)
    return figure
