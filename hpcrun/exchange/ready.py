"""The bids of a stored result, made ready for an exchange."""

import xarray as xr

from hpcrun.errors import SolverError
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import markets_of
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.dataset import stored_bids, stored_outcomes
from hpcrun.results.files import stored_problem
from hpcrun.settlement.grading import graded, grading_width
from hpcrun.settlement.ready import made_ready
from hpcrun.settlement.rounding import Rounding, check_tick
from hpcrun.solving.start import stored_rounding

__all__ = ["Rounding", "check_tick", "exchange_ready"]


def exchange_ready(result: xr.Dataset, rounding: Rounding, notes: list[str] | None = None) -> Bids:
    """Graded for any ramps, rounded down, and moved out of the ties that they were assumed to win.

    Bids that were solved for with ties lost, on this tick and lot, are ready as they are.
    """
    problem = stored_problem(result)
    system = to_arrays(problem)
    check_tick(system, rounding.price_tick)
    bids = stored_bids(result, system)
    if stored_rounding(result) == rounding:
        return bids
    won = stored_outcomes(result, problem, system)
    if (width := grading_width(system, won)).any():
        bids = graded(system, bids, width)
        if notes is not None:
            notes.append(
                f"for the ramp limits, each day-ahead step is spread over {width.max():,.1f} EUR/MWh around its price, "
                "so the orders do not earn just what the result does"
            )
    ready = made_ready(markets_of(system), bids, won, rounding, Solver())
    if ready is None:
        raise SolverError(f"{problem.name}: no clearing of the rounded bids was found")
    return ready.bids
