"""Gathers the days of a rolling backtest into one dataset, and compares the strategies."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from hpcrun import __version__
from hpcrun.backtest.rolling.plan import Plan
from hpcrun.backtest.rolling.schema import CASH, COMPARISONS, DERIVED, ESTIMATES, RECORDED, ROLLING, STRATEGIES
from hpcrun.backtest.schema import CONFIDENCE
from hpcrun.backtest.statistics import mean_of_blocks

# Neighbouring days share their weather and their water, so an interval rests on blocks of so many days.
BLOCK_DAYS = 7

# By strategy and date. A day that was not cleared is absent.
Records = Mapping[tuple[str, date], Mapping[str, Any]]


def gather(plan: Plan, records: Records) -> xr.Dataset:
    request, problem = plan.request, plan.first.problem
    dates = [day for start in request.starts for day in request.dates(start)]
    position = {day: index for index, day in enumerate(dates)}
    rolling = _empty(plan, max((len(record["da_sale"]) for record in records.values()), default=problem.periods))
    for name, (dims, _, _) in RECORDED.items():
        values = np.full([rolling.sizes[dim] for dim in dims], np.nan)
        for (strategy, day), record in records.items():
            if np.size(recorded := record[name]):
                chain = values[request.strategies.index(strategy)]
                chain[position[day], *(slice(size) for size in np.shape(recorded))] = recorded
        rolling[name] = dims, values

    suspect = {day: record["suspect"] for (_, day), record in records.items() if record["suspect"]}
    rolling["suspect"] = "day", np.array([suspect.get(day, "") for day in dates], str)
    trusted = (rolling["suspect"] == "") | bool(request.study.scenarios.get("include_suspect"))
    rolling["counted"] = (rolling["water_used"].notnull().all("strategy") & trusted).astype("int8")
    rolling["water_price"] = "day", _last_of_each_spell(rolling["future_price"].max("strategy").values, request.days)
    rolling["profit_water"] = 0.0 - rolling["water_used"] * rolling["water_price"]
    rolling["profit"] = sum(rolling[name] for name in (*CASH, "profit_water"))
    reservoirs = [problem.units[name].reservoir for name in problem.stations]
    rolling["max_storage"] = "station", np.array([reservoir.max_hm3 for reservoir in reservoirs if reservoir], float)
    for name, (_, units, long_name) in (RECORDED | DERIVED).items():
        rolling[name].attrs = {"units": units, "long_name": long_name}
    return rolling.assign(_estimates(rolling, request.days))


def _last_of_each_spell(prices: np.ndarray, days: int) -> np.ndarray:
    """The latest estimate of what the water that is left will earn."""
    known = [spell[np.isfinite(spell)] for spell in prices.reshape(-1, days)]
    return np.repeat([spell[-1] if len(spell) else np.nan for spell in known], days)


def _estimates(rolling: xr.Dataset, days: int) -> dict[str, Any]:
    spell, day = np.divmod(np.arange(rolling.sizes["day"]), days)
    counted = rolling["counted"].values.astype(bool)
    blocks = (spell * days + day // BLOCK_DAYS)[counted]
    profit = dict(zip(rolling["strategy"].values, rolling["profit"].values[:, counted], strict=True))
    compared = [COMPARISONS[name] for name in rolling["comparison"].values]
    daily = {
        "mean_profit": list(profit.values()),
        "gain": [profit[pair.strategy] - profit[pair.baseline] for pair in compared],
    }
    variables = {}
    for name, (dims, units, long_name) in ESTIMATES.items():
        table = np.reshape([mean_of_blocks(values, blocks) for values in daily[name]], (-1, 3))
        variables[name] = dims, table[:, 0], {"units": units, "long_name": long_name}
        for column, side in enumerate(("low", "high"), 1):
            attrs = {"units": units, "long_name": f"{long_name}: {side} end of the interval"}
            variables[f"{name}_{side}"] = dims, table[:, column], attrs
    return variables


def _empty(plan: Plan, periods: int) -> xr.Dataset:
    request, study, problem = plan.request, plan.request.study, plan.first.problem
    compared = [name for name, pair in COMPARISONS.items() if {pair.strategy, pair.baseline} <= {*request.strategies}]
    spells = [(str(start), str(day)) for start in request.starts for day in request.dates(start)]
    coords = {
        "strategy": list(request.strategies),
        "strategy_label": ("strategy", [STRATEGIES[name] for name in request.strategies]),
        "comparison": np.array(compared, str),
        "comparison_label": ("comparison", np.array([COMPARISONS[name].label for name in compared], str)),
        "day": np.arange(1, len(spells) + 1),
        "start": ("day", [start for start, _ in spells]),
        "date": ("day", [day for _, day in spells]),
        "station": np.array(problem.stations, str),
        "period": np.arange(1, periods + 1),
    }
    sources = ("data_source", "synthetic", "da_price_impact", "fcr_price_impact")
    config = {"case": study.case, "scenarios": study.scenarios, **study.solve_options}
    attrs = {
        **ROLLING.stamp,
        "hpcrun_version": __version__,
        "name": problem.name,
        "period_hours": problem.period_hours,
        "scenario_count": len(problem.scenarios),
        "method": study.solve_options["method"],
        "confidence": CONFIDENCE,
        "price_tick": study.rounding.price_tick,
        "volume_lot": study.rounding.volume_lot,
        **{key: plan.first.attrs[key] for key in sources if key in plan.first.attrs},
        "warnings": "\n".join(plan.notes),
        "config": json.dumps(config | {"history": study.history, "state": study.state}, default=str),
    }
    return xr.Dataset(coords=coords, attrs=attrs)
