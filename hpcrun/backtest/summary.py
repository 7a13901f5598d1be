"""Completes the datasets of backtest.nc and rolling.nc from the days' records, and compares the strategies."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from hpcrun.backtest import schema
from hpcrun.backtest.dataset import Records, Variable, add_estimates, add_records, warning_lines
from hpcrun.backtest.statistics import Estimate, cvar, mean, mean_of_blocks
from hpcrun.backtest.strategies import COMPARISONS, HELD_OUT_STRATEGIES
from hpcrun.results.files import stored_warnings

# Neighbouring days share their weather and their water, so a rolling interval rests on blocks of so many days.
BLOCK_DAYS = 7


def summarise_held_out(frame: xr.Dataset, records: Records) -> xr.Dataset:
    """A day on which a strategy failed is NaN for all of them."""
    backtest = frame.assign_coords(quantile=list(schema.QUANTILES))
    is_settled = np.zeros([backtest.sizes[dim] for dim in ("run", "strategy", "day")], bool)
    for place in records:
        is_settled[place] = True
    is_skipped = (backtest["strategy"].values == "perfect_foresight") & (not backtest.attrs["time_limit"])
    counted = np.asarray(is_settled[:, ~is_skipped].all(axis=1))
    records = _with_fallbacks({place: record for place, record in records.items() if counted[place[0], place[2]]})
    add_records(backtest, schema.TOTALS | {"profit_bound": schema.TOTALS["profit"]}, records)

    def estimates(daily: xr.DataArray, estimator: Callable[[np.ndarray], Estimate]) -> np.ndarray:
        by_run = zip(daily.values, counted, strict=True)
        table = np.array([[estimator(row[days]) for row in rows] for rows, days in by_run])
        return np.where(np.isnan(table[..., :1]), np.nan, table)

    dims = ("run", "strategy")
    profit = backtest["profit"]
    gain = profit - profit.sel(strategy="price_taker", drop=True)
    share = backtest.attrs["cvar_share"]
    for name, long_name, table in (
        ("mean_profit", "mean daily profit", estimates(profit, mean)),
        ("gain", "mean daily gain over the price taker", estimates(gain, mean)),
        ("cvar", f"mean profit of the worst {share * 100:g}% of days", estimates(profit, partial(cvar, share=share))),
    ):
        add_estimates(backtest, name, Variable(dims, "EUR", long_name), table)
    for name in schema.VOLUMES:
        variable = Variable(dims, schema.TOTALS[name].units, f"daily mean of the {schema.TOTALS[name].long_name}")
        add_estimates(backtest, f"mean_{name}", variable, np.maximum(estimates(backtest[name], mean), 0))

    bounds = backtest["profit_bound"].sel(strategy="perfect_foresight").values
    derived = {
        "days": counted.sum(axis=1),
        "foresight_bound": bounds,
        "mean_foresight_bound": [mean(row[days]).value for row, days in zip(bounds, counted, strict=True)],
        "profit_quantile": [
            [np.quantile(row[days] if days.any() else np.nan, schema.QUANTILES) for row in rows]
            for rows, days in zip(profit.values, counted, strict=True)
        ],
        "warnings": ["\n".join(_warnings(backtest.isel(run=run), records, (run,))) for run in range(len(counted))],
    }
    for name, values in derived.items():
        backtest[name] = schema.HELD_OUT_DERIVED[name].holding(values)
    return backtest.drop_vars("profit_bound")


def _with_fallbacks(records: Records) -> Records:
    """A solve that ran out of time may not even have reached the price taker's bids."""
    names = list(HELD_OUT_STRATEGIES)
    chosen = dict(records)
    for (run, column, day), record in records.items():
        if fallback := HELD_OUT_STRATEGIES[names[column]].fallback:
            other = records[run, names.index(fallback), day]
            if not other["undeliverable"] and other["profit"] > record.get("profit", -np.inf):
                chosen[run, column, day] = record | {name: other[name] for name in schema.TOTALS}
            if "profit" not in record:
                record["warnings"].append("no bids were found in time; raise --time-limit")
    return chosen


def summarise_rolling(frame: xr.Dataset, records: Records, spell_days: int, include_suspect: bool) -> xr.Dataset:
    """All water of a spell is counted at one price, and only the days that every strategy settled are compared."""
    periods = max((len(record["da_sale"]) for record in records.values()), default=frame.sizes["period"])
    rolling = frame.assign_coords(period=np.arange(1, periods + 1))
    add_records(rolling, schema.ROLLING_RECORDED, records)
    rolling["profit_intraday"].values -= rolling["profit_undeliverable"].values

    suspect = {day: record["suspect"] for (_, day), record in records.items() if record["suspect"]}
    rolling["suspect"] = "day", np.array([suspect.get(day, "") for day in range(rolling.sizes["day"])], str)
    trusted = (rolling["suspect"] == "") | include_suspect
    rolling["counted"] = (rolling["water_used"].notnull().all("strategy") & trusted).astype("int8")
    rolling["water_price"] = "day", _last_of_each_spell(rolling["future_price"].max("strategy").values, spell_days)
    rolling["profit_water"] = 0.0 - rolling["water_used"] * rolling["water_price"]
    rolling["profit"] = sum(rolling[name] for name in schema.PROFIT_PARTS)
    for name, variable in schema.ROLLING_DERIVED.items():
        rolling[name] = variable.holding(rolling[name])

    spell, day = np.divmod(np.arange(rolling.sizes["day"]), spell_days)
    counted = rolling["counted"].values.astype(bool)
    blocks = (spell * spell_days + day // BLOCK_DAYS)[counted]
    profit = dict(zip(rolling["strategy"].values, rolling["profit"].values[:, counted], strict=True))
    pairs = [COMPARISONS[name] for name in rolling["comparison"].values]
    means = [mean_of_blocks(daily, blocks) for daily in profit.values()]
    gains = [mean_of_blocks(profit[pair.strategy] - profit[pair.baseline], blocks) for pair in pairs]
    add_estimates(rolling, "mean_profit", Variable(("strategy",), "EUR", "mean daily profit"), means)
    add_estimates(rolling, "gain", Variable(("comparison",), "EUR", "mean daily difference in profit"), gains)
    return rolling.assign_attrs(warnings="\n".join(stored_warnings(frame) + _warnings(rolling, records)))


def _last_of_each_spell(prices: np.ndarray, days: int) -> np.ndarray:
    """The latest estimate of what the water that is left will earn."""
    known = [spell[np.isfinite(spell)] for spell in prices.reshape(-1, days)]
    return np.repeat([spell[-1] if len(spell) else np.nan for spell in known], days)


def _warnings(dataset: xr.Dataset, records: Records, run: tuple[int, ...] = ()) -> list[str]:
    cells = product(enumerate(dataset["strategy_label"].values), enumerate(dataset["date"].values))
    days = {(*run, column, day): (label, date) for (column, label), (day, date) in cells}
    return warning_lines((label, date, records[place]) for place, (label, date) in days.items() if place in records)
