"""What each strategy offers for a day."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.mean import mean_problem
from hpcrun.bidding.settings import checked_settings
from hpcrun.errors import SolverError
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.market.bids import Bids
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.solving.solve import Solve

_LOT_NOISE = 1e-6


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
    if strategy == "mean_forecast":
        return at_any_price(problem, result, rounding), result
    return exchange_ready(result, rounding), result


def at_any_price(problem: Problem, result: xr.Dataset, rounding: Rounding) -> Bids:
    """What a result's one scenario sells in each market, in whole lots, at the lowest price allowed."""
    system = to_arrays(problem)
    curves = []
    for market, rules in (("da", system.day_ahead), ("fcr", system.fcr)):
        by_plant = result[f"{market}_dispatch"].isel(scenario=0).sel(unit=list(system.plant_names))
        sold = rules.over_blocks(np.minimum, system.by_bidder(by_plant.fillna(0).to_numpy()))
        volume = np.floor(sold / rounding.volume_lot + _LOT_NOISE).clip(0) * rounding.volume_lot
        price = np.ceil(rules.min_bid / rounding.price_tick - _LOT_NOISE) * rounding.price_tick
        is_first = np.arange(rules.segments)[:, None] == 0
        curves += [np.repeat(price.round(9)[:, None], rules.segments, 1), volume.round(9)[:, None] * is_first]
    bids = Bids(*curves)
    return replace(bids, fcr_volume=bids.fcr_volume * (bids.fcr_volume >= system.min_fcr_offer[:, None, None]))
