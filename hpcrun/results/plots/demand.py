"""Prices, dispatch and offers as a sweep raises demand, as in the paper's Cases I and II."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.results.plots import style
from hpcrun.results.plots.profit import swept_axes
from hpcrun.results.plots.run import REST, accepted_offers, choose, is_own, own_total
from hpcrun.results.plots.style import MARKET_NAMES, PRICE_UNITS, from_zero, legend_below, panels, plain, plot

MAX_LINES = 4
_MARKERS = ("o", "s", "^", "v")


class DemandSweep(NamedTuple):
    """The finished runs in order of demand, along the dimension `run`."""

    runs: xr.Dataset
    demand: np.ndarray
    label: str
    markets: list[str]


def demand_sweep(data: xr.Dataset, period: int | None = None, scenario: Any = None) -> DemandSweep:
    swept = swept_axes(data)
    if len(swept) != 1 or "da_demand" not in data:
        raise InputError("this plot takes a case's group of the cube, with one value selected of every axis but one")
    runs = data.squeeze([dim for dim in data["expected_profit"].dims if dim not in swept]).rename({swept[0]: "run"})
    for dim, label in (("period", period), ("scenario", scenario)):
        runs = runs.isel({dim: 0}) if label is None else runs.sel({dim: choose(runs, dim, label)})
    runs = runs.compute().dropna("run", subset=["da_price"], how="all")
    markets = ["da", "fcr"] if (runs["fcr_demand"] > 0).any() else ["da"]
    totals = {"Total day-ahead": runs["da_demand"].sum("bus"), "FCR-N": runs["fcr_demand"].fillna(0)}
    for name, total in totals.items():
        if total.size and np.ptp(total.values) > 1e-6:
            return DemandSweep(runs.sortby(total), np.sort(total.values), f"{name} demand (MW)", markets)
    raise InputError(f"demand does not change along {swept[0]}")


@plot
def prices_by_demand(data: xr.Dataset, period: int | None = None, scenario: Any = None) -> Figure:
    """Cleared prices and dispatch against demand. Takes a case's group with one swept axis, which changes demand.

    The defaults are the first period and scenario.
    """
    sweep = demand_sweep(data, period, scenario)
    figure, grid = panels(2, len(sweep.markets), 5.0, sharex=True)
    for (prices, dispatch), market in zip(grid.T, sweep.markets, strict=True):
        lines = _price_zones(sweep.runs["da_price"]) if market == "da" else {"": sweep.runs["fcr_price"].values}
        _draw_lines(prices, sweep, lines, style.MARKET_COLOURS[market])
        prices.set(title=f"{MARKET_NAMES[market]} price", ylabel=PRICE_UNITS[market])
        layers = _dispatch_layers(sweep.runs, market)
        volumes, colours = zip(*layers.values(), strict=True)
        dispatch.stackplot(sweep.demand, volumes, labels=list(layers), colors=colours, linewidth=0)
        dispatch.set(title=f"{MARKET_NAMES[market]} dispatch", ylabel="MW", xlabel=sweep.label)
    figure.legend(*grid[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


@plot
def bids_by_demand(data: xr.Dataset, period: int | None = None, scenario: Any = None) -> Figure:
    """The producer's highest offer price, and the volumes offered and sold, against demand.

    Takes the same data as `prices_by_demand`.
    """
    sweep = demand_sweep(data, period, scenario)
    figure, grid = panels(2, len(sweep.markets), 5.0, sharex=True)
    for (prices, volumes), market in zip(grid.T, sweep.markets, strict=True):
        steps, colour = ("strategic_unit", "segment"), style.MARKET_COLOURS[market]
        volume = sweep.runs[f"{market}_bid_volume"]
        highest = sweep.runs[f"{market}_bid_price"].where(volume > 1e-6, -np.inf).max(steps)
        _draw_lines(prices, sweep, {"": highest.where(np.isfinite(highest)).values}, colour)
        prices.set(title=f"{MARKET_NAMES[market]} offer price", ylabel=PRICE_UNITS[market])
        sold = own_total(sweep.runs, f"{market}_dispatch")
        volumes.fill_between(sweep.demand, sold, color=style.PALE, alpha=0.6, linewidth=0, label="Volume sold")
        _draw_lines(volumes, sweep, {"Volume offered": volume.sum(steps).values}, colour)
        volumes.set(title=f"{MARKET_NAMES[market]} offer volume", ylabel="MW", xlabel=sweep.label)
    legend_below(figure)
    return figure


def _draw_lines(axes: Axes, sweep: DemandSweep, lines: dict[str, np.ndarray], colour: str) -> None:
    for number, (label, values) in enumerate(lines.items()):
        axes.plot(
            sweep.demand,
            values,
            color=(colour, style.GREEN, style.PURPLE, style.GREY)[number],
            linestyle=style.DASHES[number],
            marker=_MARKERS[number] if len(values) <= 60 else "",
            markersize=4,
            linewidth=1.3,
            label=label,
        )
    from_zero(axes, *lines.values())
    if len(lines) > 1:
        axes.legend()


def _price_zones(prices: xr.DataArray) -> dict[str, np.ndarray]:
    """One line for each set of buses that always share a price."""
    prices = prices.dropna("bus", how="all")
    zones: dict[bytes, list[str]] = {}
    for bus in prices["bus"].values.tolist():
        zones.setdefault((prices.sel(bus=bus).values.round(3) + 0.0).tobytes(), []).append(bus)
    if len(zones) > MAX_LINES:
        return {"Dearest bus": prices.max("bus").values, "Cheapest bus": prices.min("bus").values}
    return {plain(", ".join(buses), 24): prices.sel(bus=buses[0]).values for buses in zones.values()}


def _dispatch_layers(runs: xr.Dataset, market: str) -> dict[str, tuple[np.ndarray, str]]:
    dispatch = runs[f"{market}_dispatch"].fillna(0)
    own = is_own(runs)
    own = own.any(set(own.dims) - {"unit"})
    layers = {"Producer": (dispatch.sel(unit=own).sum("unit").values, style.BLUE)}
    rivals, colours = runs["unit"].values[~own.values], (style.SKY, style.PALE, style.GREEN, style.PURPLE)
    if len(rivals) > len(colours):
        layers["Rivals"] = dispatch.sel(unit=~own).sum("unit").values, style.PALE
    else:
        for name, colour in zip(rivals, colours, strict=False):
            layers[f"Rival {plain(name)}"] = dispatch.sel(unit=name).values, colour
    if any(accepted_offers(runs, either).any() for either in MARKET_NAMES):
        layers[REST] = accepted_offers(runs, market).values, style.SAND
    if max(runs["da_shortage"].max(), runs["fcr_shortage"].fillna(0).max()) > 1e-6:
        shortage = runs[f"{market}_shortage"].fillna(0)
        layers["Shortage"] = shortage.sum(set(shortage.dims) - {"run"}).values, style.RED
    return layers
