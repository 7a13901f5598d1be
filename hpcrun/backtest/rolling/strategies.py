"""What each strategy offers for a day."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.mean import mean_problem
from hpcrun.errors import SolverError
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.market.bids import Bids, no_bids
from hpcrun.methods.settings import checked_settings
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import result_dataset, stored_outcomes
from hpcrun.solving.solve import Solve


def case_for(strategy: str, case: Mapping[str, Any]) -> Mapping[str, Any]:
    return {**case, "fcr": False} if strategy == "day_ahead_only" else case


def offers(
    strategy: str, known: Problem, solve_options: Mapping[str, Any], rounding: Rounding
) -> tuple[Bids, xr.Dataset]:
    """Exchange-ready bids for the scenarios that the strategy knows, and the result that they come from."""
    problem = mean_problem(known) if strategy == "mean_forecast" else known
    result = Solve(problem, checked_settings(solve_options), None).run()
    if result["status"].item() == "no_solution":
        raise SolverError("no bids were found; see the log, or give a longer time_limit")
    return exchange_ready(_as_schedule(problem, result) if strategy == "mean_forecast" else result, rounding), result


def _as_schedule(problem: Problem, result: xr.Dataset) -> xr.Dataset:
    """The result with other bids: what its one scenario sells in each market, at the lowest price allowed."""
    system = to_arrays(problem)
    [outcome], bids = stored_outcomes(result, problem, system), no_bids(system)
    for price, volume, rules, sold in (
        (bids.da_price, bids.da_volume, system.day_ahead, outcome.da_dispatch),
        (bids.fcr_price, bids.fcr_volume, system.fcr, outcome.fcr_dispatch),
    ):
        price[:, :1], volume[:, :1] = rules.min_bid[:, None], rules.over_blocks(np.minimum, sold[system.own])[:, None]
    return result_dataset(problem, system, bids, [outcome], {})
