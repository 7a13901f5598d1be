"""What given bids earn, and the bids of a price taker."""

from typing import Literal

import numpy as np
import xarray as xr

from hpcrun.errors import SolverError
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import build_day_ahead, markets_of
from hpcrun.methods.price_taker.method import price_taker
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import result_dataset
from hpcrun.settlement.lost_ties import settle_against
from hpcrun.settlement.won_ties import settle_afresh


def price_taker_bids(problem: Problem) -> Bids:
    return price_taker(markets_of(to_arrays(problem)), Solver())[0]


def settle(problem: Problem, bids: Bids, ties: Literal["producer", "against"] = "producer") -> xr.Dataset:
    """Clears given bids in each scenario. What the producer sells but cannot deliver costs it the price cap."""
    system, solver, outcomes = to_arrays(problem), Solver(), []
    for scenario in system.scenarios:
        market = build_day_ahead(system, scenario)
        outcome = (settle_afresh if ties == "producer" else settle_against)(market, bids, solver)
        if outcome is None:
            raise SolverError(f"{problem.name}: no clearing of the bids was found in scenario {scenario.name}")
        outcomes.append(outcome)
    result = result_dataset(problem, system, bids, outcomes, {})
    result["undeliverable"] = xr.Variable(
        ("scenario", "strategic_unit", "period"),
        np.array([outcome.undeliverable for outcome in outcomes]),
        {"units": "MW", "long_name": "power sold that the water cannot back"},
    )
    return result.assign_attrs(format="hpcrun settlement")
