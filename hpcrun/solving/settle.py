"""What given bids earn, as a verified result."""

import time
from collections.abc import Iterable

import xarray as xr

from hpcrun.errors import SolverError
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.settings import checked_settings
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.violations import Violations
from hpcrun.results.schema import SETTLEMENT
from hpcrun.results.verification import axis_names
from hpcrun.settlement.settle import Ties, settle
from hpcrun.settlement.smoothing import smoothed
from hpcrun.settlement.verification import check_offered_volumes
from hpcrun.solving.cautions import cut_reserve_cautions
from hpcrun.solving.result import NO_COMPARISON, Results
from hpcrun.solving.solve import Solve


def settle_bids(
    problem: Problem, bids: Bids, ties: Ties = "producer", *, baseline: bool = False, cautions: Iterable[str] = ()
) -> xr.Dataset:
    """Clears the bids in each scenario. With `baseline`, it also solves for the competitive bids to compare with."""
    started = time.monotonic()
    system = to_arrays(problem)
    found = settle(markets_of(system), bids, Solver(), ties=ties)
    if found is None:
        raise SolverError(f"{problem.name}: no clearing of the bids was found")
    found = smoothed(system, found, Solver())
    results = Results(problem, system, {"method": SETTLEMENT, "solver": "highs", "ties": ties})
    verdict = results.check(found)
    if not verdict.ok:
        raise SolverError(f"{problem.name}: the settlement failed verification: {verdict.faults[0]}")
    volumes = Violations("the bids break a rule of the market", axis_names(problem, system))
    check_offered_volumes(system, bids, volumes)
    cautions = [*cautions, *volumes.messages, *cut_reserve_cautions(system, found)]
    comparison = NO_COMPARISON
    if baseline:
        competitive = Solve(problem, checked_settings({"method": "price_taker"}), None)
        competitive.run()
        comparison = competitive.comparison
        if comparison.competitive is None and comparison.search is None:
            cautions.append("market power is not measured, as no competitive bids were found")
    figures = {"solve_seconds": time.monotonic() - started}
    if ties == "against":
        figures["ties_lost_profit"] = found.profit
    return results.build(found, comparison, figures, cautions)
