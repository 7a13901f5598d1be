"""A backtest as text."""

import numpy as np
import xarray as xr

from hpcrun.text import aligned


def describe_run(run: xr.Dataset) -> list[str]:
    """Two tables for one run: profits, then their distribution and the volumes that went wrong."""
    strategies = [run.sel(strategy=name) for name in run["strategy"].values]
    strategies = [one for one in strategies if one["profit"].notnull().any()]
    heading = f"{run['run'].item()}: {run['days'].item()} days out of sample"
    heading += f", {number_text(run['in_sample_profit'].item())} EUR a day in sample"
    heading += " (synthetic data)" * run["synthetic"].item()
    if not strategies:
        return [heading]
    profits = [[f"EUR a day [{run.attrs['confidence']:.0%} interval]", "mean profit", "gain over price taker"]]
    profits[0].append(f"CVaR (worst {run.attrs['cvar_share'] * 100:g}%)")
    spread = [["", "worst", "5%", "median", "95%", "best", "DA shortage", "FCR-N shortage", "undeliverable"]]
    for one in strategies:
        label = one["strategy_label"].item()
        profits.append([label, *(estimate_text(one, name) for name in ("mean_profit", "gain", "cvar"))])
        quantiles = one["profit_quantile"].sel(quantile=[0, 0.05, 0.5, 0.95, 1]).values
        volumes = (one[f"mean_{name}"].item() for name in ("da_shortage", "fcr_shortage", "undeliverable"))
        spread.append([label, *map(number_text, quantiles), *(f"{volume:,.1f} MWh" for volume in volumes)])
    if np.isfinite(bound := run["mean_foresight_bound"].item()):
        profits.append(["perfect foresight (proven bound)", number_text(bound), "", ""])
    return [heading, *table_lines(profits), "", *table_lines(spread)]


def number_text(value: float) -> str:
    return f"{round(value):,}" if np.isfinite(value) else "-"


def estimate_text(one: xr.Dataset, name: str) -> str:
    value, low, high = (one[name + suffix].item() for suffix in ("", "_low", "_high"))
    return f"{number_text(value)} [{number_text(low)}, {number_text(high)}]" if high > low else number_text(value)


def table_lines(rows: list[list[str]]) -> list[str]:
    return aligned(rows, right=range(1, len(rows[0])), indent="  ")
