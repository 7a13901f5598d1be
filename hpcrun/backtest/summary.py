"""Gathers the finished days of a backtest into one dataset, with its statistics."""

import json
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun import __version__
from hpcrun.backtest import statistics
from hpcrun.backtest.plan import DayTasks, RunPlan
from hpcrun.backtest.schema import CONFIDENCE, DAILY, FORMAT, FORMAT_VERSION, QUANTILES, STRATEGIES
from hpcrun.backtest.statistics import Estimate

_RUN, _STRATEGY, _DAY = ("run",), ("run", "strategy"), ("run", "day")


def gather(plans: Sequence[RunPlan], failed: Collection[str], cvar_share: float, attrs: dict[str, Any]) -> xr.Dataset:
    """`failed` has the keys of tasks without an outcome. Their days are NaN for every strategy alike."""
    length = max(len(plan.days) for plan in plans)
    records = [[_outcome(day, failed) for day in plan.days] + [{}] * (length - len(plan.days)) for plan in plans]
    backtest = xr.Dataset(
        coords={"run": [plan.label for plan in plans], "strategy": list(STRATEGIES), "day": np.arange(1, length + 1)},
        attrs={
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "hpcrun_version": __version__,
            "confidence": CONFIDENCE,
            "cvar_share": cvar_share,
            "synthetic": int(any(plan.synthetic for plan in plans)),
            **attrs,
        },
    ).assign_coords(strategy_label=("strategy", list(STRATEGIES.values())), quantile=list(QUANTILES))

    def put(name: str, dims: tuple[str, ...], values: Any, units: str, long_name: str) -> None:
        backtest[name] = dims, np.asarray(values), {"units": units, "long_name": long_name}

    put("axes", _RUN, [json.dumps(dict(plan.axes)) for plan in plans], "1", "place in the sweep, as JSON")
    put("in_sample_profit", _RUN, [plan.in_sample_profit for plan in plans], "EUR", "expected profit as solved")
    put("synthetic", _RUN, [int(plan.synthetic) for plan in plans], "1", "1 if built or tested on synthetic data")
    put("days", _RUN, [sum(map(bool, days)) for days in records], "1", "days that were cleared")
    dates = [[day.name for day in plan.days] + [""] * (length - len(plan.days)) for plan in plans]
    put("date", _DAY, dates, "1", "local date of the day, or the name of a listed scenario")
    bounds = np.array([[record.get("foresight_bound", np.nan) for record in days] for days in records])
    put("foresight_bound", _DAY, bounds, "EUR", "proven upper bound on the day's profit")
    for name, (units, long_name) in DAILY.items():
        daily = [[[day.get(key, {}).get(name, np.nan) for day in days] for key in STRATEGIES] for days in records]
        put(name, ("run", "strategy", "day"), daily, units, long_name)

    cleared = backtest["profit"].sel(strategy="bids").notnull().values
    means = [statistics.mean(row[days]).value for row, days in zip(bounds, cleared, strict=True)]
    put("mean_foresight_bound", _RUN, means, "EUR", "mean of the proven bounds")
    for name, (values, estimator, units, long_name) in _estimators(backtest, cvar_share).items():
        table = np.array([[estimator(row[days]) for row in rows] for rows, days in zip(values, cleared, strict=True)])
        table[np.isnan(table[..., 0])] = np.nan
        if name.endswith(("shortage", "undeliverable")):
            table = np.maximum(table, 0)
        put(name, _STRATEGY, table[..., 0], units, long_name)
        for index, side in enumerate(("low", "high"), 1):
            put(f"{name}_{side}", _STRATEGY, table[..., index], units, f"{long_name}: {side} end of the interval")
    quantiles = [
        [np.quantile(row[days] if days.any() else np.nan, QUANTILES) for row in rows]
        for rows, days in zip(backtest["profit"].values, cleared, strict=True)
    ]
    put("profit_quantile", (*_STRATEGY, "quantile"), quantiles, "EUR", "quantile of the daily profit")
    return backtest


def _outcome(day: DayTasks, failed: Collection[str]) -> dict[str, Any]:
    if day.settle.key in failed or day.foresee.key in failed:
        return {}
    return _read(day.settle.output) | _read(day.foresee.output)


def _read(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text(encoding="utf-8")))


def _estimators(
    backtest: xr.Dataset, cvar_share: float
) -> dict[str, tuple[np.ndarray, Callable[[np.ndarray], Estimate], str, str]]:
    profit = backtest["profit"]
    gain = profit - profit.sel(strategy="price_taker", drop=True)
    worst = f"mean profit of the worst {cvar_share * 100:g}% of days"
    estimators: dict[str, tuple[np.ndarray, Callable[[np.ndarray], Estimate], str, str]] = {
        "mean_profit": (profit.values, statistics.mean, "EUR", "mean daily profit"),
        "gain": (gain.values, statistics.mean, "EUR", "mean daily gain over the price taker"),
        "cvar": (profit.values, partial(statistics.cvar, share=cvar_share), "EUR", worst),
    }
    for name in ("da_shortage", "fcr_shortage", "undeliverable"):
        units, long_name = DAILY[name]
        estimators[f"mean_{name}"] = (backtest[name].values, statistics.mean, units, f"daily mean of the {long_name}")
    return estimators
