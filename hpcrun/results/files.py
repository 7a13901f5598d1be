"""Saves and loads result files."""

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.config.validation import checked
from hpcrun.errors import InputError
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.risk import Risk
from hpcrun.problem.schema import Problem
from hpcrun.problem.stations import future_yield
from hpcrun.results.migration import EARLIER_SETTLEMENT, migrated
from hpcrun.results.schema import BASELINE_DETAIL, FORMAT, FORMAT_VERSION
from hpcrun.scenarios.settings import FromHistory
from hpcrun.storage.netcdf import write_netcdf
from hpcrun.storage.stamped import StoredFormat

RESULT = StoredFormat(FORMAT, FORMAT_VERSION, "the result of one solve", earlier_names=(EARLIER_SETTLEMENT,))
# Values in an array: below this, compression adds more to a file than it saves.
_WORTH_COMPRESSING = 1000


def save_result(result: xr.Dataset, path: str | Path) -> None:
    """Writes a result; an earlier file at `path` stays whole until the new one is complete."""
    bulky = [name for name in BASELINE_DETAIL if name in result and result[name].size >= _WORTH_COMPRESSING]
    write_netcdf(result, path, {name: {"zlib": True, "complevel": 1} for name in bulky})


def load_result(path: str | Path) -> xr.Dataset:
    """Reads a result into memory."""
    return migrated(RESULT.load(path))


def load_bids_result(path: str | Path) -> xr.Dataset:
    """Reads a result that must hold bids."""
    result = load_result(path)
    if result["status"].item() == "no_solution":
        raise InputError(f"{path}: holds no bids (its status is no_solution); solve again with a longer time_limit")
    return result


def stored_config(result: xr.Dataset) -> dict[str, Any]:
    """The settings of the run that made a result; empty for one from `hpcrun solve`."""
    return dict(json.loads(result.attrs.get("config", "{}")))


def stored_risk(result: xr.Dataset) -> Risk:
    given = {key: float(result.attrs[key]) for key in Risk.model_fields if key in result.attrs}
    return checked(Risk, given, "the result's risk")


def bound_name(result: xr.Dataset) -> str:
    """Of the variable with the solve's bound. One on any other objective says nothing of the profit."""
    return "objective_bound" if result.attrs.get("own_objective") else "profit_bound"


def delivery_day(result: xr.Dataset) -> date | None:
    """The date that the bids were made for, if any."""
    return date.fromisoformat(result.attrs["date"]) if result.attrs.get("date") else None


def stored_time_zone(result: xr.Dataset) -> str:
    """That of the periods. Earlier results have it only in their run's settings."""
    rules = stored_config(result).get("case", {}).get("from_history") or {}
    return str(result.attrs.get("time_zone") or rules.get("time_zone", FromHistory().time_zone))


def stored_warnings(result: xr.Dataset) -> list[str]:
    """What a reader of the result must be told."""
    return [line for line in str(result.attrs.get("warnings", "")).splitlines() if line]


def with_forecast_warning(result: xr.Dataset, attrs: Mapping[str, Any]) -> xr.Dataset:
    """A doubt about the forecast is one about the result. `attrs` are those of the problem that was built."""
    if "forecast_warning" not in attrs:
        return result
    return result.assign_attrs(warnings="\n".join([attrs["forecast_warning"], *stored_warnings(result)]))


def historical_prices(attrs: Mapping[Any, Any], shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """The history's prices on the scenarios' days, by scenario and period, as `historical_da_price` and the like.

    The run of one independent scenario carries those of all, which fit only once the runs are gathered.
    """
    by_market = json.loads(attrs.get("historical_prices", "{}"))
    prices = {f"historical_{market}_price": np.array(values, float) for market, values in by_market.items()}
    return {name: values for name, values in prices.items() if values.shape == shape}


def stored_problem(result: xr.Dataset) -> Problem:
    """The problem that a result was solved for."""
    try:
        data = json.loads(result.attrs["problem"])
    except (KeyError, ValueError) as error:
        raise InputError("the result's `problem` attribute is missing or damaged") from error
    problem = parse_problem(data, "the result's problem")
    return problem if result.attrs.get("format_version", 1) >= 3 else _valued_by_first_segment(problem)


def _valued_by_first_segment(problem: Problem) -> Problem:
    """Results before format 3 took the future yield from the first segment listed, and not from the best."""
    units = dict(problem.units)
    for name, unit in problem.units.items():
        if (
            unit.turbine
            and unit.future_mw_per_m3s is None
            and future_yield(problem, name) != unit.turbine[0].mw_per_m3s
        ):
            units[name] = unit.model_copy(update={"future_mw_per_m3s": unit.turbine[0].mw_per_m3s})
    return problem.model_copy(update={"units": units})
