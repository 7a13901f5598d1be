"""A result's variables on market power: from the clearings of a solve, and again from what is stored."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hpcrun.position.outcome import Outcome, Solution
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import stored_values
from hpcrun.results.outcomes import OutcomeLayout
from hpcrun.settlement.power import Clearings, Measures, clearings_of, comparison, structure


def _measures(system: System, outcomes: Sequence[Outcome], competitive: Clearings | None) -> Measures:
    actual = clearings_of(system, outcomes)
    compared = {} if competitive is None else comparison(system, actual, competitive)
    return {"true_cost": actual.true_cost, **structure(system, outcomes), **compared}


def power_values(problem: Problem, system: System, found: Solution, price_taker: Solution | None) -> Measures:
    """Without a price taker's clearing, only what needs no comparison."""
    if price_taker is None:
        return _measures(system, found.outcomes, None)
    competitive, layout = clearings_of(system, price_taker.outcomes), OutcomeLayout(problem, system)
    output = [layout.by_unit(outcome.schedule.output, outcome.da_dispatch) for outcome in price_taker.outcomes]
    stored = {"da_price": competitive.da_price, "output": np.array(output), "true_cost": competitive.true_cost}
    if system.has_fcr:
        stored |= {"fcr_price": competitive.fcr_price, "reserve": competitive.reserve}
    return _measures(system, found.outcomes, competitive) | {
        f"competitive_{name}": values + 0.0 for name, values in stored.items()
    }


def recomputed_power(result: xr.Dataset, problem: Problem, system: System, outcomes: Sequence[Outcome]) -> Measures:
    """The measures that the result claims. Its competitive clearing is taken as stored, since its bids are not."""
    da_price, fcr_price, output, reserve, true_cost = (
        stored_values(result, f"competitive_{name}")
        for name in ("da_price", "fcr_price", "output", "reserve", "true_cost")
    )
    is_own = [unit.strategic for unit in problem.units.values()]
    competitive = Clearings(da_price, fcr_price, output[:, is_own].sum(1), reserve, true_cost)
    measures = _measures(system, outcomes, competitive)
    return {name: values for name, values in measures.items() if not np.isnan(stored_values(result, name)).all()}
