"""Completes the datasets of backtest.nc and rolling.nc from the days' records, and compares the strategies."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest import schema
from hpcrun.backtest.cleared import add_cleared_prices
from hpcrun.backtest.dataset import Records, Variable, add_estimates, add_records, warning_lines
from hpcrun.backtest.statistics import Estimate, cvar, mean, mean_of_blocks
from hpcrun.backtest.strategies import comparisons
from hpcrun.results.files import stored_warnings

# Neighbouring days share their weather and their water, so a rolling interval rests on blocks of so many days.
BLOCK_DAYS = 7


def summarise_held_out(frame: xr.Dataset, records: Records, of_batches: Records) -> xr.Dataset:
    """A day on which a strategy failed is NaN for all of them. Of the batches, it takes only the warnings."""
    backtest = frame.assign_coords(quantile=list(schema.QUANTILES))
    recorded = schema.TOTALS | dict.fromkeys(("profit_bound", "cut_short"), schema.TOTALS["profit"])
    add_records(backtest, recorded, records)
    add_cleared_prices(backtest, records)
    counted = backtest["profit"].sel(strategy=backtest.attrs["strategies"].split(", ")).notnull().all("strategy")
    backtest.update(backtest[[*recorded, "cleared_price"]].where(counted))

    def estimate(name: str, daily: xr.DataArray, estimator: Callable[[np.ndarray], Estimate], long_name: str) -> None:
        table = _over_days(estimator, daily)
        if name.removeprefix("mean_") in schema.VOLUMES:
            table = np.maximum(table, 0)
        add_estimates(backtest, name, Variable(("run", "strategy"), daily.units, long_name), table)

    profit = backtest["profit"]
    gain = profit.copy(data=profit - profit.sel(strategy="price_taker"))
    share = backtest.attrs["cvar_share"]
    estimate("mean_profit", profit, mean, "mean daily profit")
    estimate("gain", gain, mean, "mean daily gain over the price taker")
    estimate("cvar", profit, partial(cvar, share=share), f"mean profit of the worst {share * 100:g}% of days")
    for name in schema.VOLUMES:
        estimate(f"mean_{name}", backtest[name], mean, f"daily mean of the {backtest[name].long_name}")

    by_run: list[list[dict[str, Any]]] = [[] for _ in backtest["run"]]
    for place, record in (records | of_batches).items():
        by_run[place[0]].append(record)
    bounds = backtest["profit_bound"].sel(strategy="perfect_foresight")
    derived = {
        "days": counted.sum("day"),
        "days_cut_short": backtest["cut_short"].sum("day").astype(int),
        "foresight_bound": bounds,
        # A day without a bound leaves the mean without one.
        "mean_foresight_bound": bounds.where(counted, 0).sum("day", skipna=False) / counted.sum("day"),
        "profit_quantile": _over_days(lambda row: np.quantile(row if len(row) else np.nan, schema.QUANTILES), profit),
        "warnings": ["\n".join(warning_lines(of_run)) for of_run in by_run],
    }
    for name, values in derived.items():
        backtest[name] = schema.HELD_OUT_DERIVED[name].holding(values)
    return backtest.drop_vars(["profit_bound", "cut_short"])


def _over_days(statistic: Callable[[np.ndarray], Any], daily: xr.DataArray) -> np.ndarray:
    return np.apply_along_axis(lambda row: statistic(row[~np.isnan(row)]), -1, daily.values)


def summarise_rolling(frame: xr.Dataset, records: Records, spell_days: int, include_suspect: bool) -> xr.Dataset:
    """All water of a spell is counted at one price, and only the days that every strategy settled are compared."""
    periods = max((len(record["da_sale"]) for record in records.values()), default=frame.sizes["period"])
    rolling = frame.assign_coords(period=np.arange(1, periods + 1))
    add_records(rolling, schema.ROLLING_RECORDED | schema.ROLLING_BY_PRODUCT, records)
    rolling["profit_intraday"].values -= rolling["profit_undeliverable"].values

    suspect = {day: record["suspect"] for (_, day), record in records.items() if record["suspect"]}
    rolling["suspect"] = "day", np.array([suspect.get(day, "") for day in range(rolling.sizes["day"])], str)
    trusted = (rolling["suspect"] == "") | include_suspect
    rolling["counted"] = (rolling["water_used"].notnull().all("strategy") & trusted).astype("int8")
    prices = rolling["future_price"].mean("strategy").round(6)
    rolling["water_price"] = "day", _last_of_each_spell(prices.values, spell_days)
    rolling["profit_water"] = 0.0 - rolling["water_used"] * rolling["water_price"]
    rolling["profit"] = sum(rolling[name] for name in schema.PROFIT_PARTS)
    for name, variable in schema.ROLLING_DERIVED.items():
        rolling[name] = variable.holding(rolling[name])

    spell, day = np.divmod(np.arange(rolling.sizes["day"]), spell_days)
    counted = rolling["counted"].values.astype(bool)
    blocks = (spell * spell_days + day // BLOCK_DAYS)[counted]
    profit = dict(zip(rolling["strategy"].values, rolling["profit"].values[:, counted], strict=True))
    means = [mean_of_blocks(daily, blocks) for daily in profit.values()]
    gains = []
    labels = []
    pairs = comparisons(rolling["product"].values.tolist())
    for pair in (pairs[name] for name in rolling["comparison"].values):
        baseline = max((name for name in pair.baselines if name in profit), key=lambda name: profit[name].sum())
        gains.append(mean_of_blocks(profit[pair.strategy] - profit[baseline], blocks))
        labels.append(pair.label.format(baseline=rolling["strategy_label"].sel(strategy=baseline).item()))
    rolling = rolling.assign_coords(comparison_label=("comparison", np.array(labels, str)))
    add_estimates(rolling, "mean_profit", Variable(("strategy",), "EUR", "mean daily profit"), means)
    add_estimates(rolling, "gain", Variable(("comparison",), "EUR", "mean daily difference in profit"), gains)
    return rolling.assign_attrs(warnings="\n".join(stored_warnings(frame) + warning_lines(records.values())))


def _last_of_each_spell(prices: np.ndarray, days: int) -> np.ndarray:
    """The latest estimate of what the water that is left will earn."""
    known = [spell[np.isfinite(spell)] for spell in prices.reshape(-1, days)]
    return np.repeat([spell[-1] if len(spell) else np.nan for spell in known], days)
