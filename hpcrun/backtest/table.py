"""Backtests as text."""

import numpy as np
import xarray as xr

from hpcrun.backtest.schema import PROFIT_PARTS, VOLUMES
from hpcrun.text import aligned


def describe_run(run: xr.Dataset) -> list[str]:
    """Two tables for one run of backtest.nc: profits, then their distribution and the volumes that went wrong."""
    strategies = [one for one in _along(run, "strategy") if one["profit"].count()]
    heading = f"{run['run'].item()}: {run['days'].item()} days out of sample"
    heading += f", {_number(run['in_sample_profit'].item())} EUR a day in sample"
    if run["synthetic"]:
        heading += " (synthetic data)"
    if not strategies:
        return [heading]
    profits = [[_corner(run), "mean profit", "gain over price taker", f"CVaR (worst {run.cvar_share * 100:g}%)"]]
    spread = [["", "worst", "5%", "median", "95%", "best", "DA shortage", "FCR-N shortage", "undeliverable"]]
    for one in strategies:
        label = one["strategy_label"].item()
        profits.append([label, *(_estimate(one, name) for name in ("mean_profit", "gain", "cvar"))])
        quantiles = one["profit_quantile"].sel(quantile=[0, 0.05, 0.5, 0.95, 1]).values
        spread.append([label, *map(_number, quantiles), *(f"{one[f'mean_{name}']:,.1f} MWh" for name in VOLUMES)])
    if np.isfinite(bound := run["mean_foresight_bound"].item()):
        profits.append(["perfect foresight (proven bound)", _number(bound), "", ""])
    return [heading, *_lines(profits), *_cautions(run), "", *_lines(spread)]


def describe_rolling(rolling: xr.Dataset) -> list[str]:
    """The strategies' profits and their parts, then their differences: in all, and for each spell."""
    days = rolling.isel(day=rolling["counted"].values == 1)
    lines = [f"{rolling.attrs['name']}: {days.sizes['day']} of {rolling.sizes['day']} days counted"]
    if rolling.attrs["synthetic"]:
        lines[0] += " (synthetic data)"
    if suspect := rolling["date"].values[(rolling["suspect"] != "") & (rolling["counted"] == 0)].tolist():
        lines.append(f"left out as suspect: {', '.join(suspect)}; scenarios.include_suspect=true counts them")
    if not days.sizes["day"]:
        return lines
    parts = {name: title for name, title in PROFIT_PARTS.items() if days[name].any()}
    profits = [[_corner(rolling), "profit", *parts.values()]]
    for one in _along(days, "strategy"):
        means = (_number(one[name].mean().item()) for name in parts)
        profits.append([one["strategy_label"].item(), _estimate(one, "mean_profit"), *means])
    for one in _along(days, "comparison"):
        profits.append([one["comparison_label"].item(), _estimate(one, "gain"), *("" for _ in parts)])
    spells = [["EUR a day from", "water price", *days["strategy"].values]]
    for start in dict.fromkeys(days["start"].values):
        spell = days.isel(day=days["start"].values == start)
        spells.append([start, f"{spell['water_price'][0]:.2f}", *map(_number, spell["profit"].mean("day").values)])
    lines += [*_lines(profits), *_cautions(days)]
    if days.sizes["product"]:
        not_held = days["reserve_not_held"].sum("day").max().item()
        lines.append(f"  reserve that was sold but not held: at most {not_held:,.1f} MW h in any strategy, in all")
    return [*lines, "", *_lines(spells)]


def gain_cautions(backtest: xr.Dataset) -> list[str]:
    """What must stand beside the gains of a rolling backtest's counted days, or of one run of backtest.nc."""
    # Files of earlier releases have none of these variables.
    days = backtest["cut_short"].sum("day") if "cut_short" in backtest else backtest.get("days_cut_short")
    cautions = []
    if days is not None and days.any():
        named = zip(backtest["strategy_label"].values, days.values, strict=True)
        listed = ", ".join(f"{label} (days: {count:.0f})" for label, count in named if count)
        cautions.append(
            f"these gains may show the time limit and not the strategies: time ran out, with bids that may be far from "
            f"the best, for {listed}"
        )
    if "profit_look_ahead" in backtest and backtest["profit_look_ahead"].fillna(0).any():
        cautions.append("these profits include what the look-ahead expects (profit_look_ahead), which is not cash")
    return cautions


def _cautions(backtest: xr.Dataset) -> list[str]:
    return [f"  warning: {text}" for text in gain_cautions(backtest)]


def _corner(backtest: xr.Dataset) -> str:
    return f"EUR a day [{backtest.attrs['confidence']:.0%} interval]"


def _number(value: float) -> str:
    return f"{round(value):,}" if np.isfinite(value) else "-"


def _estimate(one: xr.Dataset, name: str) -> str:
    value, low, high = (one[name + suffix].item() for suffix in ("", "_low", "_high"))
    return f"{_number(value)} [{_number(low)}, {_number(high)}]" if high > low else _number(value)


def _lines(rows: list[list[str]]) -> list[str]:
    return aligned(rows, right=range(1, len(rows[0])), indent="  ")


def _along(dataset: xr.Dataset, dim: str) -> list[xr.Dataset]:
    return [dataset.sel({dim: name}) for name in dataset[dim].values]
