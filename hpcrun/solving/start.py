"""What an earlier result gives a new solve: bids, and for the same problem its clearing and its bound."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.market.bids import Bids, no_bids, within_limits
from hpcrun.position.capability import trimmed
from hpcrun.position.outcome import Solution, solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import stored_bids, stored_outcomes
from hpcrun.results.files import stored_problem
from hpcrun.results.migration import migrated
from hpcrun.results.schema import FORMAT, VARIABLES
from hpcrun.settlement.rounding import Rounding
from hpcrun.solving.revision import MODEL_REVISION


@dataclass(frozen=True)
class Start:
    bids: Bids | None = None
    # The rest is known only for the same problem. The clearing has not been verified again, and has no duals.
    clearing: Solution | None = None
    method: str | None = None
    rounding: Rounding | None = None  # that the bids lie on, if they were solved for with ties lost
    ties_lost_profit: float = -np.inf
    bound: float = np.inf
    perfect_information_bound: float = np.inf
    price_taker_profit: float = np.nan


def stored_rounding(result: xr.Dataset) -> Rounding | None:
    """The tick and the lot of a result that was solved with ties lost."""
    if result.attrs.get("ties") != "against":
        return None
    return Rounding(float(result.attrs["price_tick"]), float(result.attrs["volume_lot"]))


def read_start(result: xr.Dataset, problem: Problem, system: System) -> Start:
    """Raises `InputError` unless this is a result with the problem's bidders and periods."""
    result = _whole(result)
    earlier = stored_problem(result)
    _check_fit(earlier, problem)
    has_bids = result["status"].item() != "no_solution"
    if earlier.model_dump_json(exclude={"name"}) != problem.model_dump_json(exclude={"name"}):
        in_order = result.sel(strategic_unit=list(earlier.bidders))
        order = [list(earlier.bidders).index(bidder) for bidder in problem.bidders]
        return Start(_fitted(system, stored_bids(in_order, to_arrays(earlier)), order) if has_bids else None)
    is_current = result.attrs.get("model_revision") == MODEL_REVISION
    bounds = [float(result[name]) for name in ("profit_bound", "perfect_information_bound")]
    bound, with_foresight = (value if is_current and np.isfinite(value) else np.inf for value in bounds)
    bids = stored_bids(result, system) if has_bids else None
    clearing = None if bids is None else solution(system, bids, stored_outcomes(result, problem, system))
    yardstick = float(result["price_taker_profit"]) if is_current else np.nan
    rounding = stored_rounding(result) if is_current else None
    ties_lost_profit = float(result["ties_lost_profit"]) if rounding and has_bids else -np.inf
    return Start(
        bids, clearing, result.attrs.get("method"), rounding, ties_lost_profit, bound, with_foresight, yardstick
    )


def _whole(result: xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or result.attrs.get("format") != FORMAT:
        raise InputError("start: must be the result of one solve, as hpcrun.load_result returns it")
    result = migrated(result)
    for name, variable in VARIABLES.items():
        if variable.since == 1 and (name not in result or set(result[name].dims) != set(variable.dims)):
            raise InputError(f"start: the variable {name} is missing or has the wrong dimensions")
    return result


def _check_fit(earlier: Problem, problem: Problem) -> None:
    if set(earlier.bidders) != set(problem.bidders):
        raise InputError(
            f"start: its bids are for {', '.join(earlier.bidders)}, "
            f"but the bidders of {problem.name} are {', '.join(problem.bidders)}"
        )
    if (earlier.periods, earlier.period_hours) != (problem.periods, problem.period_hours):
        raise InputError(
            f"start: its bids are for {earlier.periods} periods of {earlier.period_hours:g} h, "
            f"but {problem.name} has {problem.periods} of {problem.period_hours:g} h"
        )


def _fitted(system: System, bids: Bids, order: list[int]) -> Bids:
    """Another problem's bids within this one's rules. Steps that are too many join the last one allowed."""
    fitted = no_bids(system)
    for market, curve in fitted.curves.items():
        earlier = bids.curves.get(market)
        if earlier is not None and (kept := min(earlier.price.shape[1], curve.price.shape[1])):
            ends = earlier.ends[order]
            ends[:, kept - 1] = ends[:, -1]
            curve.price[:, :kept] = earlier.price[order, :kept]
            curve.volume[:, :kept] = np.diff(ends[:, :kept], axis=1, prepend=0)
    return trimmed(system, within_limits(system, fitted), system.most_capacity)
