"""The tasks of a backtest, as they run in their child processes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun import api
from hpcrun.backtest.cleared import cleared_prices
from hpcrun.backtest.desk import around_the_water_value, at_price_levels
from hpcrun.backtest.figures import day_totals, gate_figures, water_figures
from hpcrun.backtest.gates import play_gates
from hpcrun.backtest.mean import mean_problem
from hpcrun.backtest.plan import HistoryDay, StrategyDay
from hpcrun.backtest.strategies import Strategy
from hpcrun.cluster.shared_disk import write_record
from hpcrun.cluster.tasks import TaskError
from hpcrun.errors import InputError, SolverError
from hpcrun.exchange.ready import exchange_ready
from hpcrun.lp.tolerances import EQUAL
from hpcrun.market.bids import Bids
from hpcrun.methods.settings import Settings
from hpcrun.position.outcome import own_sales
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD, FCR_N
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import stored_bids, stored_outcomes
from hpcrun.results.files import load_result, stored_problem, stored_warnings, with_forecast_warning
from hpcrun.scenarios.gates import BEFORE_TRADING, Trading
from hpcrun.scenarios.study import BuiltProblem
from hpcrun.storage.digest import unchanged
from hpcrun.storage.netcdf import write_netcdf

# A solve that runs out of time with a larger gap, or with none, may have found nothing but a stop-gap.
_USEFUL_GAP = 0.1
# By a strategy's source, the problem that it makes of the forecast.
_SIMPLIFIED = {"mean_forecast": mean_problem, "water_value": around_the_water_value, "price_levels": at_price_levels}


def warm_up() -> None:
    for name in ("highspy", "netCDF4"):
        import_module(name)


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError) as error:
        raise TaskError(str(error)) from error


@_without_traceback()
def fix_bids(strategy: Strategy, settings: Settings, result_file: Path, content: str, output: Path) -> None:
    """Makes one set of bids for all days from a stored result, and stores it as a result without its scenarios."""
    with unchanged(result_file, content):
        result = load_result(result_file)
    problem = stored_problem(result)
    if strategy.source == "stored_scenarios":
        result = solve_for(strategy, settings, problem)
    cut_short = _is_cut_short(result)
    if strategy.exchange_ready:
        ready = api.settle_bids(problem, exchange_ready(result, settings.rounding), "against")
        result = ready.assign_attrs(warnings="\n".join(stored_warnings(result) + stored_warnings(ready)))
    write_netcdf(result.drop_dims("scenario").assign(cut_short=int(cut_short)), output)


@_without_traceback()
def run_day(job: StrategyDay, state: Any, output: Path) -> None:
    """Gets the bids, settles them on the real day, and records its figures. `state` is what the day before left."""
    strategy = job.strategy

    def bid(real: BuiltProblem, trading: Trading) -> tuple[xr.Dataset, Bids]:
        if job.fixed_bids:
            result = xr.load_dataset(job.fixed_bids.output)
            return result, stored_bids(result, to_arrays(real.problem))
        known = real if strategy.source == "real_day" else job.day.forecast(state, trading)
        result = with_forecast_warning(solve_for(strategy, job.settings, known.problem), known.attrs)
        return result, exchange_ready(result, job.settings.rounding) if strategy.exchange_ready else stored_bids(result)

    sales = None
    if isinstance(job.day, HistoryDay) and job.day.study.gates:
        results, sales, real, settled = play_gates(job.day, state, bid)
    else:
        real = job.day.real(state)
        result, bids = bid(real, BEFORE_TRADING)
        results = [result]
        settled = api.settle_bids(real.problem, bids, "against" if strategy.exchange_ready else "producer")
    record = {name: results[0][name].item() for name in ("expected_profit", "profit_bound")}
    record["gap"] = float(np.max([result["gap"].item() for result in results]))
    record["cut_short"] = int(results[0]["cut_short"] if job.fixed_bids else any(map(_is_cut_short, results)))
    record |= day_totals(real.problem, settled)
    if job.day.carries_water:
        record |= water_figures(real, settled, job.products)
    else:
        record["cleared_price"] = cleared_prices(real.problem, settled)
    if sales is not None:
        record |= gate_figures(job.products, real.problem, sales, settled)
    warnings = list(dict.fromkeys(text for result in (*results, settled) for text in stored_warnings(result)))
    if any(result["status"].item() == "time_limit" for result in results):
        warnings.append("the solve ended at its time limit, so better bids may exist")
    write_record(output, record | {"warnings": [f"{strategy.label}: {text}" for text in warnings]})


@_without_traceback()
def bound_batch(job: StrategyDay, output: Path) -> None:
    """Records a bound on what one set of bids can earn on the days of a batch."""
    result = solve_for(job.strategy, job.settings, job.day.real(None).problem)
    warnings = []
    if result["status"].item() == "time_limit":
        gap = result["gap"].item()
        warnings.append(f"a batch's solve ran out of time at a gap of {gap:.1%}, which may add to the optimality gap")
    write_record(output, {"batch_bound": result["profit_bound"].item(), "warnings": warnings})


def _is_cut_short(result: xr.Dataset) -> bool:
    return result["status"].item() in ("time_limit", "interrupted") and not result["gap"].item() <= _USEFUL_GAP


def solve_for(strategy: Strategy, settings: Settings, known: Problem) -> xr.Dataset:
    """The result of a strategy that knows these scenarios."""
    problem = _SIMPLIFIED[strategy.source](known) if strategy.source in _SIMPLIFIED else known
    threads = int(os.environ.get("OMP_NUM_THREADS", 1))
    start = None
    if strategy.start_method:
        start = api.solve(problem, method=strategy.start_method, gap=settings.gap, threads=threads)
    result = api.solve(problem, threads=threads, start=start, **settings.model_dump(exclude={"threads"}))
    if result["status"].item() == "no_solution":
        raise SolverError("no bids were found; see the log, or give a longer time_limit")
    return _as_schedule(problem, result) if strategy.source == "mean_forecast" else result


def _as_schedule(problem: Problem, result: xr.Dataset) -> xr.Dataset:
    """The result with other bids: what its one scenario sells in each market, at the lowest price allowed."""
    system = to_arrays(problem)
    [outcome] = stored_outcomes(result, problem, system)
    schedule = result.assign_attrs(ties="producer")  # these bids are not yet ready for an exchange
    for name in (f"{market}_bid_{part}" for market in ("da", "fcr", "reserve") for part in ("price", "volume")):
        schedule[name] = xr.full_like(result[name], np.nan)
    for market, sales in own_sales(system, outcome).items():
        rules = system.markets[market]
        sold = rules.over_blocks(np.minimum, sales)
        for part, values in (("price", rules.min_bid), ("volume", sold)):
            if market == DAY_AHEAD:
                curves = [schedule[f"da_bid_{part}"]]
            else:
                curves = [schedule[f"reserve_bid_{part}"].sel(product=market)]
            if market == FCR_N:
                curves.append(schedule[f"fcr_bid_{part}"])
            for curve in curves:
                curve[{"segment": 0}] = np.where(sold > EQUAL, values, np.nan)
    return schedule
