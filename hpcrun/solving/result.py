"""The one place where a result is put together: that of a solve, of a settlement and of a Pyomo model."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.lp.tolerances import bound_slack
from hpcrun.methods.baseline import Baseline
from hpcrun.position.outcome import Solution
from hpcrun.problem.risk import Risk
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import result_dataset, solution_values
from hpcrun.results.power import power_values
from hpcrun.results.verification import Verification, check_result
from hpcrun.solving.cautions import problem_cautions, solution_cautions
from hpcrun.solving.revision import MODEL_REVISION


@dataclass(frozen=True, eq=False)
class Comparison:
    """What market power is measured against."""

    competitive: Solution | None = None  # verified
    # How far the search for it came. There is none where no price can move, as the best bids are then competitive.
    search: Baseline | None = None

    @property
    def least_true_cost(self) -> float:
        """NaN if there is no bound, or the competitive bids refute it."""
        if self.competitive is None or self.search is None:
            return np.nan
        bound = self.search.least_true_cost
        reached = self.search.true_cost
        return (
            min(bound, reached) - self.competitive.penalty
            if -np.inf < bound <= reached + bound_slack(reached)
            else np.nan
        )

    def cautions(self, found: Solution) -> list[str]:
        if self.search is None:
            return []
        # Bids that break a limit may well cost less than any that keep them all.
        return list(self.search.cautions(found if found.keeps_limits else self.competitive or found))


NO_COMPARISON = Comparison()
# What a solve finds of its objective, and a result may hold only if that is the profit.
_OF_THE_PROFIT = ("profit_bound", "perfect_information_bound", "progress_profit", "progress_bound")


def _own_terms_cautions(system: System) -> Iterator[str]:
    if system.has_own_objective:
        yield "the bids maximise `objective`, which is not the expected profit; the bound and the gap refer to it"
    if system.extension is not None:
        yield (
            f"the extension {system.extension.label} holds in this result's scenarios; "
            "`verify`, `settle`, exports and backtests do not run it"
        )


class Results:
    """Makes the results of one problem. `how` holds the attributes that say where their bids come from."""

    def __init__(self, problem: Problem, system: System, how: Mapping[str, Any], risk: Risk | None = None) -> None:
        self.risk = risk or Risk()
        self.problem = problem
        self.system = system
        self.how = {"time_limit": np.nan, "wanted_gap": np.nan, **how, "model_revision": MODEL_REVISION}
        self.how |= self.risk.model_dump()
        self.cautions = [*problem_cautions(problem, system), *_own_terms_cautions(system)]

    def check(self, found: Solution, threads: int = 1) -> Verification:
        """Verifies the solution as it would be stored."""
        return check_result(self.build(found), self.problem, self.system, threads)

    def build(
        self,
        found: Solution | None,
        comparison: Comparison = NO_COMPARISON,
        figures: Mapping[str, Any] | None = None,
        cautions: Iterable[str] = (),
    ) -> xr.Dataset:
        """The result says that it is verified, so only a solution that passed `check` may leave in one."""
        known: dict[str, Any] = {"status": "feasible", "verified": np.int8(found is not None), **(figures or {})}
        warnings = [*self.cautions, *cautions]
        attrs = dict(self.how)
        known["objective_bound"] = known.get("profit_bound", np.nan)
        if self.system.has_own_objective:
            attrs["own_objective"] = 1
            known = {name: value for name, value in known.items() if name not in _OF_THE_PROFIT}
        if found is not None:
            known |= solution_values(self.problem, self.system, found)
            known["objective"] = found.worth
            known["cvar"] = self.risk.cvar(known["profit"], self.system.probability)
            known |= power_values(self.problem, self.system, found, comparison.competitive)
            known["least_true_cost"] = comparison.least_true_cost
            warnings += solution_cautions(self.system, found)
            warnings += comparison.cautions(found)
            if comparison.competitive is not None and comparison.search is not None:
                attrs["baseline_gap"] = comparison.search.wanted_gap
                attrs["baseline_finished"] = int(comparison.search.is_finished)
        attrs["warnings"] = "\n".join(dict.fromkeys(warnings))
        return result_dataset(self.problem, self.system, known).assign_attrs(attrs)
