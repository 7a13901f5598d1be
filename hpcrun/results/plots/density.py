"""Fitted price distributions against the prices that they were fitted to."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.integrate import cumulative_trapezoid

from hpcrun.errors import InputError
from hpcrun.results.plots.profit import run_label
from hpcrun.results.plots.run import Run, choose
from hpcrun.results.plots.style import (
    GREEN,
    GREY,
    INK,
    PALE,
    RED,
    history_label,
    legend_below,
    market_colour,
    market_name,
    panels,
    period_axis,
    plain,
    plot,
    price_unit,
)

MAX_PANELS = 12
_MIN_MASS = 0.005


def _market(density: xr.Dataset, market: str | None) -> tuple[xr.Dataset, str, list[str]]:
    """The fits of one market, its name, and the axes that still have several values."""
    if "year_density" not in density:
        raise InputError("this plot takes density.nc, or a slice of it")
    if "market" in density.dims:
        market = market or ("fcr" if (density["status"].sel(market="fcr") != "").any() else "da")
        density = density.sel(market=choose(density, "market", market))
    density = density.squeeze([dim for dim, size in density["status"].sizes.items() if size == 1])
    return density, str(density["market"].item()), [str(dim) for dim in density["status"].dims]


def _with_history(fit: xr.Dataset, market: str, result: xr.Dataset | None) -> xr.Dataset:
    """Adds `historical`, the history's prices on the days that the fit's run was drawn from; NaN if it has none."""
    prices = np.full(fit["observed"].shape, np.nan)
    if result is not None and (run := Run.of(result)).has(f"historical_{market}_price"):
        days = run.price(market, prefix="historical_").values[run.weights > 0]
        if days.shape != (fit["scenario_count"], fit["period_count"]):
            raise InputError("the result is not the one that was fitted: it has other scenarios or periods")
        prices[: len(days), : days.shape[1]] = days
    return fit.assign(historical=(fit["observed"].dims, prices))


def _one_fit(density: xr.Dataset, market: str | None, result: xr.Dataset | None) -> tuple[xr.Dataset, str]:
    fit, market, swept = _market(density, market)
    if swept:
        raise InputError(f"this plot shows one fit: select one value of {', '.join(swept)} first")
    if not fit["observed"].count():
        raise InputError(f"there are no {market_name(market)} prices here ({fit['note'].item() or 'no such market'})")
    return _with_history(fit.isel(period=slice(int(fit["period_count"]))).compute(), market, result), market


@plot
def density_by_period(
    density: xr.Dataset,
    market: str | None = None,
    periods: Sequence[int] | None = None,
    result: xr.Dataset | None = None,
) -> Figure:
    """The posterior predictive distribution of one fit against the observed prices, in a few `periods`.

    `market` is "da", "fcr" (the default, where there is one) or another product. The default `periods` are six.
    With the fit's `result`, the history's prices on the same days are drawn too.
    """
    fit, market = _one_fit(density, market, result)
    count = fit.sizes["period"]
    chosen = [choose(fit, "period", period) for period in periods or range(1, count + 1, math.ceil(count / 6))]
    shown = [(f"Period {period}", fit.sel(period=[period]), "") for period in chosen]
    return _distributions(shown, market)


@plot
def density_by_year(
    density: xr.Dataset, market: str | None = None, results: Mapping[Any, xr.Dataset] | None = None
) -> Figure:
    """The posterior predictive distribution over all periods against the observed prices, with a panel for each year.

    Any other swept axis serves as well, once one value of `year` is selected. With the fits' `results`, by year,
    the history's prices on the same days are drawn too.
    """
    fits, market, swept = _market(density, market)
    if len(swept) > 1:
        raise InputError(f"this plot follows one axis: select one value of all but one of {', '.join(swept)}")
    name = swept[0] if swept else "year"
    each = [fits.isel({name: i}) for i in range(fits.sizes[name])] if swept else [fits]
    each = [fit.compute() for fit in each if fit["scenario_count"] > 0]
    if not 0 < len(each) <= MAX_PANELS:
        raise InputError(f"this plot takes 1 to {MAX_PANELS} fits with prices, not {len(each)}")
    labels = [fit[name].item() if name in fit.coords else None for fit in each]
    each = [_with_history(fit, market, (results or {}).get(label)) for fit, label in zip(each, labels, strict=True)]
    titles = [plain(run_label({name: fit[name].item()})) if name in fit.coords else "All periods" for fit in each]
    return _distributions([(title, fit, "year_") for title, fit in zip(titles, each, strict=True)], market)


def _distributions(shown: list[tuple[str, xr.Dataset, str]], market: str) -> Figure:
    """A panel for each title, fit, and prefix of the fit's variables."""
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure, grid = panels(rows, columns, 0.9 + 1.8 * rows, sharex=True, sharey=True)
    edges = _bin_edges(shown)
    heights = [
        _draw_distribution(axes, title, fit, prefix, edges, market)
        for axes, (title, fit, prefix) in zip(grid.flat, shown, strict=False)
    ]
    for number, axes in enumerate(grid.flat):
        if number >= len(shown):
            axes.remove()
        elif number + columns >= len(shown):
            axes.set_xlabel(f"{market_name(market)} price ({price_unit(market)})")
            axes.tick_params(labelbottom=True)
    for axes in grid[:, 0]:
        axes.set_ylabel(f"Probability per {edges[1] - edges[0]:.3g} EUR")
    grid[0, 0].set(xlim=(edges[0], edges[-1]), ylim=(0, 1.1 * max(heights)))
    grid[0, 0].yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    grid[0, 0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_below(figure)
    return figure


def _bin_edges(shown: list[tuple[str, xr.Dataset, str]]) -> np.ndarray:
    """Bins centred on round prices, since the floor and the cap are round and prices pile up on them."""
    reaches = []
    for _, fit, prefix in shown:
        # A rare spike is left off the axis, or it would squeeze all other prices into a few bins.
        reaches.append(np.nanquantile(fit["observed"], [0.005, 0.995], method="inverted_cdf"))
        if fit["historical"].count():
            reaches.append(np.nanquantile(fit["historical"], [0.05, 0.95], method="inverted_cdf"))
        reaches.append(fit[f"{prefix}price_quantile"].sel(quantile=[0.05, 0.95]).values.ravel())
    low, high = np.nanmin(np.concatenate(reaches)), np.nanmax(np.concatenate(reaches))
    centres = MaxNLocator(45, steps=[1, 2, 2.5, 5, 10]).tick_values(
        *((low, high) if high > low else (low - 9, low + 9))
    )
    width = centres[1] - centres[0]
    return np.asarray(centres[0] + width * (np.arange(-1, len(centres) + 2) - 0.5))


def _draw_distribution(axes: Axes, title: str, fit: xr.Dataset, prefix: str, edges: np.ndarray, market: str) -> float:
    """Bars, curve and point masses share one scale: the probability of a bin. Returns the height that they need."""
    shares = _shares(fit, "observed", edges)
    width, colour = edges[1] - edges[0], market_colour(market)
    axes.bar(edges[:-1] + width / 2, shares, 0.9 * width, color=PALE, label="Fitted prices")
    heights = [shares.max()]
    if fit["historical"].count():
        shares = _shares(fit, "historical", edges)
        axes.stairs(shares, edges, color=GREEN, linewidth=1.1, label=history_label(fit))
        heights.append(shares.max())
    if fit[f"{prefix}density"].count():
        price, curve = _window_probability(fit, fit[f"{prefix}density"].values.ravel(), edges)
        axes.plot(price, curve, color=colour, linewidth=1.6, label="Posterior predictive density")
        heights.append(curve.max())
    price, mass = _masses_by_bin(fit["mass_price"].values, fit[f"{prefix}mass"].values.ravel(), edges)
    if mass.size:
        axes.vlines(price, 0, mass, color=INK, linewidth=1)
        axes.plot(price, mass, "o", color=INK, markersize=4, label="Point mass")
    axes.set_title(title)
    _flag(axes, fit)
    return float(max(*heights, mass.max(initial=0)))


def _shares(fit: xr.Dataset, name: str, edges: np.ndarray) -> np.ndarray:
    prices, weights = (array.values.ravel() for array in xr.broadcast(fit[name], fit["probability"]))
    seen = np.isfinite(prices)
    return np.histogram(prices[seen], edges, weights=weights[seen] / weights[seen].sum())[0]


def _window_probability(fit: xr.Dataset, density: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The density added up over a sliding bin. Drawn as it is, a needle of little probability would tower over all."""
    grid, half = fit["price"].values, (edges[1] - edges[0]) / 2
    below = cumulative_trapezoid(density, grid, initial=0)
    price = np.linspace(max(edges[0], float(fit["price_floor"])), min(edges[-1], float(fit["price_cap"])), 300)
    return price, np.interp(price + half, grid, below) - np.interp(price - half, grid, below)


def _masses_by_bin(price: np.ndarray, mass: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Point masses that share a bin are drawn as one, at their mean price."""
    price, mass = price[np.isfinite(mass)], mass[np.isfinite(mass)]
    total, moment = (np.histogram(price, edges, weights=weights)[0] for weights in (mass, mass * price))
    heavy = total >= _MIN_MASS
    return moment[heavy] / total[heavy], total[heavy]


def _flag(axes: Axes, fit: xr.Dataset) -> None:
    status = fit["status"].item()
    if status == "not_converged":
        axes.set_title("NOT CONVERGED", loc="right", color=RED, size=9)
    elif status != "converged":
        axes.set_title(f"no fit: {status.replace('_', ' ')}", loc="right", color=GREY, size=9)


@plot
def price_bands(density: xr.Dataset, market: str | None = None, result: xr.Dataset | None = None) -> Figure:
    """The posterior predictive median and 50% and 90% intervals in every period, with the observed prices as dots.

    With the fit's `result`, the history's prices on the same days are drawn too.
    """
    fit, market = _one_fit(density, market, result)
    periods, colour = fit["period"].values, market_colour(market)
    edges = np.append(periods, periods[-1] + 1) - 0.5
    figure, grid = panels(1, 1, 3.0)
    axes, quantile = grid[0, 0], fit["price_quantile"]
    if quantile.count():
        for low, high, alpha, label in [(0.05, 0.95, 0.14, "90% interval"), (0.25, 0.75, 0.25, "50% interval")]:
            band = {"baseline": quantile.sel(quantile=low).values, "fill": True, "linewidth": 0}
            axes.stairs(quantile.sel(quantile=high), edges, color=colour, alpha=alpha, label=label, **band)
        axes.stairs(quantile.sel(quantile=0.5), edges, baseline=None, color=colour, linewidth=1.8, label="Median")
    observed = fit["observed"].dropna("scenario", how="all").values
    # Side by side within the period, so that equal prices do not hide each other.
    offsets = (np.arange(len(observed))[:, None] + 0.5) / len(observed) * 0.6 - 0.3
    dots: dict[str, Any] = {"markersize": 2.2, "markeredgewidth": 0, "rasterized": observed.size > 2000}
    axes.plot((periods + offsets).ravel(), observed.ravel(), "o", color=INK, alpha=0.6, label="Fitted prices", **dots)
    if fit["historical"].count():
        crosses = dots | {"markersize": 3.2, "markeredgewidth": 0.7, "color": GREEN, "label": history_label(fit)}
        axes.plot((periods + offsets).ravel(), fit["historical"].values[: len(observed)].ravel(), "x", **crosses)
    axes.use_sticky_edges = False
    period_axis(axes, periods, None)
    at = f" at {plain(fit['bus'].item())}" if fit["bus"].item() else ""
    axes.set(title=f"{market_name(market)} price{at}", ylabel=price_unit(market))
    _flag(axes, fit)
    legend_below(figure)
    return figure
