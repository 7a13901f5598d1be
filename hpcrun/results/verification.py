"""Verifies a result from nothing but its own dataset."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, EQUAL, SOLVER, relative_gap
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.problem.violations import Violations
from hpcrun.results.dataset import (
    coordinates,
    input_values,
    outcome_values,
    stored_bids,
    stored_outcomes,
    stored_values,
)
from hpcrun.results.files import stored_problem
from hpcrun.results.migration import migrated
from hpcrun.results.power import recomputed_power
from hpcrun.results.schema import VARIABLES
from hpcrun.settlement.power import Measures
from hpcrun.settlement.verification import check_bids, check_outcome

_CHECKED_MEASURE = 1e-4  # of a price, an energy or an index: below the last digit that is shown


@dataclass(frozen=True)
class Verification:
    """`expected_profit` is added up again from the stored prices and volumes."""

    faults: tuple[str, ...]
    expected_profit: float

    @property
    def ok(self) -> bool:
        return not self.faults


def _layout_faults(result: xr.Dataset, problem: Problem) -> list[str]:
    faults = [
        f"the variable {name} is missing or has the wrong dimensions"
        for name, variable in VARIABLES.items()
        if name not in result or set(result[name].dims) != set(variable.dims)
    ]
    return faults + [
        f"the coordinate {dim} differs from the result's problem"
        for dim, labels in coordinates(problem).items()
        if dim not in result.coords or list(result[dim].values) != list(labels)
    ]


def _total_faults(result: xr.Dataset, added_up: dict[str, np.ndarray]) -> list[str]:
    faults = [
        f"{name} differs from what the problem, the prices and the volumes give"
        for name, values in added_up.items()
        if not np.allclose(
            stored_values(result, name), values, rtol=SOLVER, atol=EQUAL if name == "probability" else CHECKED_EUR
        )
    ]
    profit, bound = float(added_up["expected_profit"]), float(result["profit_bound"])
    if bound < profit - CHECKED_EUR - SOLVER * abs(profit):
        faults.append("profit_bound is below the profit")
    if not np.isclose(float(result["gap"]), relative_gap(profit, bound), atol=1e-4, equal_nan=True):
        faults.append("gap does not follow from the profit and the bound")
    return faults


def _power_faults(result: xr.Dataset, recomputed: Measures) -> list[str]:
    def agrees(name: str, values: np.ndarray | float) -> bool:
        tolerance = CHECKED_EUR if VARIABLES[name].units == "EUR" else _CHECKED_MEASURE
        return np.allclose(stored_values(result, name), values, rtol=SOLVER, atol=tolerance, equal_nan=True)

    return [
        f"{name} differs from what the clearing and the stored competitive one give"
        for name, values in recomputed.items()
        if not agrees(name, values)
    ]


def check_result(result: xr.Dataset, problem: Problem, system: System, threads: int = 1) -> Verification:
    if faults := _layout_faults(result, problem):
        return Verification(tuple(faults), np.nan)
    if result["status"].item() == "no_solution":
        return Verification(("the result holds no bids: its status is no_solution",), np.nan)
    labels = {dim: [str(name) for name in values] for dim, values in coordinates(problem).items()}
    sellers = list(system.seller_names)
    names = labels | {"own": labels["strategic_unit"], "plant": list(system.plant_names), "seller": sellers}
    names["rival"] = [sellers[seller] for seller in system.reserve_rivals]
    bids, outcomes = stored_bids(result, system), stored_outcomes(result, problem, system)
    of_bids = Violations("bids", names)
    check_bids(system, bids, of_bids)
    if of_bids.messages:
        return Verification(tuple(of_bids.messages), np.nan)

    def faults_of(index: int) -> list[str]:
        found = Violations(f"scenario {system.scenarios[index].name}", names)
        check_outcome(system, system.scenarios[index], bids, outcomes[index], found)
        return found.messages

    faults = [fault for found in Solver(threads=threads).map(faults_of, range(len(outcomes))) for fault in found]
    derived = outcome_values(problem, system, outcomes)
    added_up = {
        name: values for name, values in derived.items() if "profit" in name or "offers" in name or name == "output"
    }
    faults += _total_faults(result, added_up | input_values(problem, system))
    faults += _power_faults(result, recomputed_power(result, problem, system, outcomes))
    return Verification(tuple(faults), float(added_up["expected_profit"]))


def verify(result: xr.Dataset) -> Verification:
    """Checks every limit, clears both markets again with the stored bids, and adds the profit up again."""
    problem = stored_problem(result)
    return check_result(migrated(result), problem, to_arrays(problem))
