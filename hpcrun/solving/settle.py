"""What given bids earn, and the bids of a price taker."""

from typing import Literal

import numpy as np
import xarray as xr

from hpcrun.errors import SolverError
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.settings import checked_settings
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import result_dataset, stored_bids
from hpcrun.settlement import settle as settlement
from hpcrun.solving.solve import Solve


def price_taker_bids(problem: Problem) -> Bids:
    return stored_bids(Solve(problem, checked_settings({"method": "price_taker", "threads": 1}), None).run())


def settle(problem: Problem, bids: Bids, ties: Literal["producer", "against"] = "producer") -> xr.Dataset:
    """Clears given bids in each scenario. What the producer sells but cannot deliver costs it the price cap."""
    system = to_arrays(problem)
    found = settlement.settle(markets_of(system), bids, Solver(), ties=ties)
    if found is None:
        raise SolverError(f"{problem.name}: no clearing of the bids was found")
    outcomes = found.outcomes
    result = result_dataset(problem, system, bids, outcomes, {})
    result["undeliverable"] = xr.Variable(
        ("scenario", "strategic_unit", "period"),
        np.array([outcome.undeliverable for outcome in outcomes]),
        {"units": "MW", "long_name": "power sold that the water cannot back"},
    )
    return result.assign_attrs(format="hpcrun settlement")
