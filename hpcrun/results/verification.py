"""Verifies a result from nothing but its own dataset."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, CHECKED_MW, EQUAL, SOLVER, bound_slack, relative_gap
from hpcrun.position.outcome import Solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.problem.violations import Violations
from hpcrun.results.dataset import (
    coordinates,
    differing_views,
    has_competitive_clearing,
    input_values,
    outcome_values,
    stored_solution,
    stored_values,
)
from hpcrun.results.files import bound_name, stored_problem, stored_risk
from hpcrun.results.migration import migrated
from hpcrun.results.power import earlier_power_values, earlier_price_taker_range, power_values
from hpcrun.results.schema import CLEARING, COMPETITIVE, FCR_VIEWS, MARKET_POWER, SETTLEMENT, VARIABLES
from hpcrun.settlement.power import expected_true_cost
from hpcrun.settlement.verification import check_bids, check_curves, check_outcome

log = logging.getLogger(__name__)

_CHECKED_MEASURE = 1e-4  # of a price, an energy or an index: below the last digit that is shown


@dataclass(frozen=True)
class Verification:
    """`expected_profit` is added up again from the stored prices and volumes."""

    faults: tuple[str, ...]
    expected_profit: float

    @property
    def ok(self) -> bool:
        return not self.faults


def axis_names(problem: Problem, system: System) -> dict[str, list[str]]:
    """The labels by which a fault names its place."""
    names = {dim: [str(name) for name in values] for dim, values in coordinates(problem, system).items()}
    names["own"] = names["strategic_unit"]
    names["plant"] = list(system.plant_names)
    names["seller"] = list(system.seller_names)
    names["rival"] = [system.seller_names[seller] for seller in system.reserve_rivals]
    return names


def layout_faults(result: xr.Dataset, problem: Problem, system: System) -> list[str]:
    faults = [
        f"the variable {name} is missing or has the wrong dimensions"
        for name, variable in VARIABLES.items()
        if name not in result or set(result.variables[name].dims) != set(variable.dims)
    ]
    return faults + [
        f"the coordinate {dim} differs from the result's problem"
        for dim, labels in coordinates(problem, system).items()
        if list(result[dim].values if dim in result.coords else ()) != list(labels)
    ]


def _bid_faults(problem: Problem, system: System, found: Solution, is_settlement: bool) -> list[str]:
    faults = Violations("bids", axis_names(problem, system))
    check = check_curves if is_settlement else check_bids
    check(system, found.bids, faults)
    return faults.messages


def _clearing_faults(problem: Problem, system: System, found: Solution, threads: int) -> list[str]:
    names = axis_names(problem, system)

    def faults_of(index: int) -> list[str]:
        faults = Violations(f"scenario {system.scenarios[index].name}", names)
        check_outcome(system, system.scenarios[index], found.bids, found.outcomes[index], faults)
        return faults.messages

    by_scenario = Solver(threads=threads).map(faults_of, range(len(found.outcomes)))
    return [fault for faults in by_scenario for fault in faults]


def _differing(result: xr.Dataset, expected: Mapping[str, np.ndarray | float], source: str) -> Iterator[str]:
    for name, values in expected.items():
        tolerance = {"EUR": CHECKED_EUR, "MW": CHECKED_MW}.get(VARIABLES[name].units, _CHECKED_MEASURE)
        if name == "probability":
            tolerance = EQUAL
        if not np.allclose(stored_values(result, name), values, rtol=SOLVER, atol=tolerance, equal_nan=True):
            yield f"{name} differs from what {source} give"


def _total_faults(result: xr.Dataset, problem: Problem, system: System, found: Solution) -> Iterator[str]:
    derived = outcome_values(problem, system, found.outcomes) | input_values(problem, system)
    # How a bidder's units share its sale is of no consequence, and an earlier settlement has no flag.
    for name in ("da_dispatch", "reserve_sold", "keeps_limits"):
        del derived[name]
    if result.attrs.get("format_version", 1) < VARIABLES["water_value"].since:
        del derived["water_value"]
        derived["profit_intraday"] += derived.pop("profit_imbalance")
    yield from _differing(result, derived, "the problem, the prices and the volumes")
    for name in differing_views(result):
        yield f"{FCR_VIEWS[name]} differs from {name}"
    yield from _objective_faults(result, system, found, derived["profit"])


def _objective_faults(result: xr.Dataset, system: System, found: Solution, profits: np.ndarray) -> Iterator[str]:
    if found.broken_rule is not None:
        yield f"the extension's constraint {found.broken_rule} does not hold"
        return
    has_own_objective = bool(result.attrs.get("own_objective"))
    worth = found.worth
    if has_own_objective and "extension" in result.attrs and system.extension is None:
        # The code in a stored result is never run.
        worth = float(result["objective"])
    expected = {"objective": worth, "profit_bound": np.nan if has_own_objective else float(result["objective_bound"])}
    if result.attrs.get("format_version", 1) >= VARIABLES["cvar"].since:
        yield from _differing(result, {"cvar": stored_risk(result).cvar(profits, system.probability)}, "the profits")
        yield from _differing(result, expected, "the profits and the objective's bound")
    bound = float(result[bound_name(result)])
    what = "objective" if has_own_objective else "profit"
    if bound < worth - CHECKED_EUR - SOLVER * abs(worth):
        yield f"{bound_name(result)} is below the {what}"
    if not np.isclose(float(result["gap"]), relative_gap(worth, bound), atol=1e-4, equal_nan=True):
        yield f"gap does not follow from the {what} and the bound"


def _is_own_baseline(result: xr.Dataset, found: Solution) -> bool:
    """Whether the competitive clearing has been checked already, as the result's own."""
    return found.keeps_limits and all(
        np.array_equal(stored_values(result, name), stored_values(result, COMPETITIVE + name), equal_nan=True)
        for name in CLEARING
    )


def _baseline_faults(
    result: xr.Dataset, problem: Problem, system: System, found: Solution, threads: int
) -> Iterator[str]:
    competitive = None
    if has_competitive_clearing(result):
        competitive = stored_solution(result, problem, system, COMPETITIVE)
        faults = _bid_faults(problem, system, competitive, is_settlement=False)
        if not faults and not _is_own_baseline(result, found):
            faults = _clearing_faults(problem, system, competitive, threads)
        if competitive.broken_rule is not None:
            faults.append(f"the extension's constraint {competitive.broken_rule} does not hold")
        yield from (f"competitive baseline, {fault}" for fault in faults)
        true_cost = expected_true_cost(system, competitive.outcomes)
        if float(result["least_true_cost"]) > true_cost + bound_slack(true_cost):
            yield "least_true_cost is above the true cost of the competitive bids"
    # Nothing may be claimed that does not follow. The views have been compared with their variables.
    claims = {*MARKET_POWER, "price_taker_profit", "price_taker_profit_fcr"} - {*FCR_VIEWS.values()}
    expected = dict.fromkeys(sorted(claims), np.nan) | power_values(problem, system, found, competitive)
    yield from _differing(result, expected, "the clearing and the stored competitive one")


def _earlier_baseline_faults(result: xr.Dataset, problem: Problem, system: System, found: Solution) -> Iterator[str]:
    """Before format 3, a result does not hold its competitive bids."""
    expected = earlier_power_values(result, problem, system, found)
    yield from _differing(result, expected, "the clearing and the stored competitive one")
    claimed = float(result["price_taker_profit"])
    slack = CHECKED_EUR + bound_slack(claimed)
    least, most = earlier_price_taker_range(result, problem, system)
    if claimed < least - slack or claimed > most + slack:
        yield "price_taker_profit is outside what the stored competitive prices and outputs can earn"
    if claimed > float(result["profit_bound"]) + slack:
        yield "price_taker_profit is above profit_bound"


def check_result(result: xr.Dataset, problem: Problem, system: System, threads: int = 1) -> Verification:
    if faults := layout_faults(result, problem, system):
        return Verification(tuple(faults), np.nan)
    if result["status"].item() == "no_solution":
        return Verification(("the result holds no bids: its status is no_solution",), np.nan)
    is_settlement = result.attrs.get("method") == SETTLEMENT
    found = stored_solution(result, problem, system)
    if faults := _bid_faults(problem, system, found, is_settlement):
        return Verification(tuple(faults), np.nan)
    if not found.keeps_limits and not is_settlement and found.broken_rule is None:
        faults.append("the bids break the producer's limits, which only those of a settlement may")
    faults += _clearing_faults(problem, system, found, threads)
    faults += _total_faults(result, problem, system, found)
    if result.attrs.get("format_version", 1) < 3:
        faults += _earlier_baseline_faults(result, problem, system, found)
    else:
        faults += _baseline_faults(result, problem, system, found, threads)
    return Verification(tuple(faults), found.profit)


def verify(result: xr.Dataset) -> Verification:
    """Checks every limit, clears the markets again and adds the profit up again, for the competitive bids too."""
    problem = stored_problem(result)
    system = to_arrays(problem).with_risk(stored_risk(result))
    today = check_result(migrated(result), problem, system)
    if today.ok or result.attrs.get("format_version", 1) >= 3:
        return today
    as_released = check_result(migrated(result), problem, replace(system, has_earlier_reserve_range=True))
    if as_released.ok:
        log.warning(
            "%s obeys the model of its release, but holds reserve beyond a turbine's range; solve it again: %s",
            problem.name,
            today.faults[0],
        )
    return as_released
