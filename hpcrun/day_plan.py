"""`hpcrun plan`: how to run the plants once the day-ahead market has closed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from hpcrun import api
from hpcrun.backtest.mean import mean_problem
from hpcrun.errors import InputError, SolverError
from hpcrun.exchange.next_state import write_next_state
from hpcrun.exchange.plan_tables import plan_sheets
from hpcrun.exchange.sheets import write_sheets
from hpcrun.exchange.workflow import WRITERS, export_gate
from hpcrun.one_day import OneDay, read_orders
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import Problem
from hpcrun.results.files import save_result, stored_warnings
from hpcrun.scenarios.gates import AFTER_DAY_AHEAD
from hpcrun.scenarios.study import BuiltProblem
from hpcrun.text import listed

PLAN_FILE = "plan.nc"
STATE_FILE = "next_state.yaml"


class DayPlan(NamedTuple):
    result: xr.Dataset
    files: list[Path]
    warnings: list[str]


def make_plan(overrides: Sequence[str], config_dir: str | None, orders: Path | None) -> DayPlan:
    """Solves for the mean of the forecast, and writes all files. `orders` are sold at the published prices."""
    day = OneDay.compose(overrides, config_dir)
    built = _built(day, orders)
    # The day-ahead sale is known, so the plants need not be stated again for a day on which every offer is taken.
    problem = mean_problem(built.problem).model_copy(update={"deliverable_at_any_price": False})
    settings = day.settings
    result = api.solve(problem, threads=day.cluster.cores, **settings.solve_options).assign_attrs(built.attrs)
    if result["status"].item() == "no_solution":
        raise SolverError(f"no plan was found within time_limit={settings.time_limit:g}")
    files = [day.folder / PLAN_FILE]
    save_result(result, files[0])
    sheets = plan_sheets(result)
    for suffix in WRITERS:
        files += write_sheets(sheets, files[0].with_suffix(suffix))
    warnings = [*built.warnings, *stored_warnings(result)]
    for exported in export_gate([({}, result)], day.folder, settings.rounding):
        files += exported.files
        warnings += exported.cautions
    files.append(day.folder / STATE_FILE)
    warnings += write_next_state(built, result, files[-1])
    if earlier := sorted(file.name for file in day.folder.glob("offers*") if file not in files):
        warnings.append(f"{listed(earlier)} in {day.folder} are of an earlier gate, and not of this plan")
    return DayPlan(result, files, list(dict.fromkeys(warnings)))


def _built(day: OneDay, orders: Path | None) -> BuiltProblem:
    settings = day.settings
    accepted: list[object] = list(settings.accepted or ())
    if orders is not None:
        if settings.prices is None:
            raise InputError("orders: what they sold follows from the published prices; give prices=FILE too")
        accepted.append({DAY_AHEAD: {}})
    built = day.forecast(gate=settings.gate or AFTER_DAY_AHEAD, accepted=accepted)
    if DAY_AHEAD not in built.problem.closed:
        raise InputError(f"gate: a plan needs the day-ahead market closed, which it is not at {settings.gate}")
    if orders is None:
        if settings.prices is not None:
            return built
        note = "no published prices are given, so intraday and imbalance prices follow the forecast; see prices="
        return built.with_warnings([note])
    notes: list[str] = []
    problem = _with_sales(built, orders, notes)
    return replace(built, problem=problem).with_warnings(notes)


def _with_sales(built: BuiltProblem, orders: Path, notes: list[str]) -> Problem:
    """A step is sold if the price lies above its own, as a curve order is."""
    problem = built.problem
    if any(np.any(mw) for mw in problem.committed[DAY_AHEAD].values()):
        raise InputError("orders: the accepted volumes have day-ahead sales already; give one of the two")
    if len({problem.units[units[0]].bus for units in problem.bidders.values()}) > 1:
        raise InputError("orders: one series of prices does not fit several areas; give the accepted volumes instead")
    _, bids, markets = read_orders(orders, built, notes)
    if DAY_AHEAD not in markets:
        raise InputError(f"{orders}: holds no day-ahead orders")
    assert built.da_price is not None
    price = built.da_price[0]
    least, most = bids.energy.accepted_range(price)
    sold = np.where(price <= problem.markets.day_ahead.price_floor, most, least).round(9)
    sales = {bidder: tuple(mw) for bidder, mw in zip(problem.bidders, sold.tolist(), strict=True)}
    return problem.model_copy(update={"committed": {**problem.committed, DAY_AHEAD: sales}})
