"""A result's variables on market power: from the clearings of a solve, and again from what is stored."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hpcrun.position.outcome import Outcome, Solution
from hpcrun.problem.products import FCR_N
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import solution_values, stored_values
from hpcrun.results.schema import CLEARING, COMPETITIVE
from hpcrun.settlement.power import Clearings, Measures, clearings_of, comparison, structure


def _measures(system: System, outcomes: Sequence[Outcome], competitive: Clearings | None) -> Measures:
    actual = clearings_of(system, outcomes)
    compared = {} if competitive is None else comparison(system, actual, competitive)
    return {"true_cost": actual.true_cost, **structure(system, outcomes), **compared}


def power_values(problem: Problem, system: System, found: Solution, competitive: Solution | None) -> Measures:
    """Without a competitive clearing, only what needs no comparison."""
    if competitive is None:
        return _measures(system, found.outcomes, None)
    clearings = clearings_of(system, competitive.outcomes)
    return _measures(system, found.outcomes, clearings) | competitive_values(problem, system, competitive)


def competitive_values(problem: Problem, system: System, competitive: Solution) -> Measures:
    """The baseline's bids, clearing and totals."""
    own = solution_values(problem, system, competitive)
    clearings = clearings_of(system, competitive.outcomes)
    values: Measures = {COMPETITIVE + name: own[name] for name in CLEARING}
    values["price_taker_profit"] = competitive.profit
    values["price_taker_profit_fcr"] = float(system.probability @ own["profit_fcr"])
    values["competitive_true_cost"] = clearings.true_cost + 0.0
    if FCR_N in clearings.reserve:
        values["competitive_reserve"] = clearings.reserve[FCR_N] + 0.0
    return values


def earlier_power_values(result: xr.Dataset, problem: Problem, system: System, found: Solution) -> Measures:
    """The measures that a result of format 2 claims. It holds only part of the competitive clearing."""
    is_own = [unit.strategic for unit in problem.units.values()]
    competitive = Clearings(
        da_price=stored_values(result, "competitive_da_price"),
        reserve_price={FCR_N: stored_values(result, "competitive_fcr_price")},
        output=stored_values(result, "competitive_output")[:, is_own].sum(1),
        reserve={FCR_N: stored_values(result, "competitive_reserve")},
        true_cost=stored_values(result, "competitive_true_cost"),
    )
    measures = _measures(system, found.outcomes, competitive)
    return {name: values for name, values in measures.items() if not np.isnan(stored_values(result, name)).all()}


def earlier_price_taker_range(result: xr.Dataset, problem: Problem, system: System) -> tuple[float, float]:
    """The least and the most that the competitive prices and outputs of format 2 can earn; NaN without them.

    The auctions' revenue and the fuel follow from those. Intraday trade and releases are known only by their limits.
    """
    is_own = [unit.strategic for unit in problem.units.values()]
    ranges = []
    for index, scenario in enumerate(system.scenarios):
        price = stored_values(result, "competitive_da_price")[index, system.bus[system.own]]
        output = stored_values(result, "competitive_output")[index, is_own]
        known = (price * system.by_bidder(output)).sum() - (scenario.plant_cost * output).sum()
        if system.has_fcr:
            reserve = stored_values(result, "competitive_reserve")[index]
            known += reserve @ stored_values(result, "competitive_fcr_price")[index]
        by_share = system.intraday_base[:, None] + system.intraday_share[:, None] * scenario.capacity[system.own]
        tradable = np.fmin(system.intraday_limit[:, None], by_share)
        all_water = scenario.initial.sum() + scenario.inflow.clip(0).sum()
        releasable = np.minimum(scenario.outlet_max.sum(-1), all_water)
        # What each would add to the profit at its limit.
        at_limits = np.concatenate(
            [
                ((scenario.sell_price - price) * tradable).ravel(),
                ((price - scenario.buy_price) * tradable).ravel(),
                (-scenario.own_release_cost * releasable).ravel(),
            ]
        )
        ranges.append([known + at_limits.clip(max=0).sum(), known + at_limits.clip(min=0).sum()])
    least, most = system.hours * system.probability @ np.array(ranges)
    return float(least), float(most)
