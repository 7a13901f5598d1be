"""What an earlier result gives a new solve: bids, and for the same problem its clearing, bound and baseline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.market.bids import Bids, no_bids, within_limits
from hpcrun.methods.baseline import Baseline
from hpcrun.position.capability import trimmed
from hpcrun.position.outcome import Solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import has_competitive_clearing, stored_bids, stored_solution
from hpcrun.results.files import bound_name, stored_problem, stored_risk
from hpcrun.results.migration import migrated
from hpcrun.results.schema import COMPETITIVE, FORMAT, SETTLEMENT, VARIABLES
from hpcrun.settlement.rounding import Rounding
from hpcrun.solving.result import NO_COMPARISON, Comparison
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
    comparison: Comparison = NO_COMPARISON


def stored_rounding(result: xr.Dataset) -> Rounding | None:
    """The tick and the lot of a result that was solved with ties lost."""
    if result.attrs.get("ties") != "against" or result.attrs.get("method") == SETTLEMENT:
        return None
    return Rounding(float(result.attrs["price_tick"]), float(result.attrs["volume_lot"]))


def read_start(result: xr.Dataset, problem: Problem, system: System, how: Mapping[str, Any]) -> Start:
    """Raises `InputError` unless this is a result with the problem's bidders and periods.

    `how` has the attributes that the new result will have.
    """
    result = _whole(result)
    earlier = stored_problem(result)
    _check_fit(earlier, problem)
    has_bids = result["status"].item() != "no_solution"
    has_same_rules = result.attrs.get("extension_digest") == how.get("extension_digest")
    if earlier.model_dump_json(exclude={"name"}) != problem.model_dump_json(exclude={"name"}) or not has_same_rules:
        in_order = result.sel(strategic_unit=list(earlier.bidders))
        order = [list(earlier.bidders).index(bidder) for bidder in problem.bidders]
        return Start(_fitted(system, stored_bids(in_order, to_arrays(earlier)), order) if has_bids else None)
    is_current = result.attrs.get("model_revision") == MODEL_REVISION
    bids = stored_bids(result, system) if has_bids else None
    clearing = stored_solution(result, problem, system) if has_bids else None
    if bids is not None and result.attrs.get("method") == SETTLEMENT:
        # Given bids need not keep the rules that a solve's do.
        bids = _fitted(system, bids, list(range(len(system.own))))
        clearing = clearing if clearing is not None and clearing.keeps_limits else None
    if not is_current or system.with_risk(stored_risk(result)).risk != system.risk:
        return Start(bids, clearing, result.attrs.get("method"))
    rounding = stored_rounding(result)
    return Start(
        bids=bids,
        clearing=clearing,
        method=result.attrs.get("method"),
        rounding=rounding,
        ties_lost_profit=float(result["ties_lost_profit"]) if rounding and has_bids else -np.inf,
        bound=float(result[bound_name(result)].fillna(np.inf)),
        perfect_information_bound=float(result["perfect_information_bound"].fillna(np.inf)),
        comparison=_stored_comparison(result, problem, system),
    )


def _stored_comparison(result: xr.Dataset, problem: Problem, system: System) -> Comparison:
    if not has_competitive_clearing(result):
        return NO_COMPARISON
    competitive = stored_solution(result, problem, system, COMPETITIVE)
    if "baseline_gap" not in result.attrs:
        return Comparison(competitive)
    search = Baseline(system, float(result.attrs["baseline_gap"]))
    search.offer(competitive)
    search.least_true_cost = float(result["least_true_cost"].fillna(-np.inf))
    search.is_finished = bool(result.attrs.get("baseline_finished"))
    return Comparison(competitive, search)


def _whole(result: xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or migrated(result).attrs.get("format") != FORMAT:
        raise InputError("start: must be the result of one solve, as hpcrun.load_result returns it")
    result = migrated(result)
    for name, variable in VARIABLES.items():
        if name not in result or set(result[name].dims) != set(variable.dims):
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
