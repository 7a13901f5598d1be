"""Smaller plans for a problem with many scenarios or periods: a sample of the scenarios, or groups of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.planner.auctions import Auction, auctions_of
from hpcrun.methods.planner.plan import Goal, Plan, Planned
from hpcrun.problem.system import Scenario, System

_SAMPLE = 8
# Plans of more station-periods are worth solving scenario by scenario first, and then in groups.
SLOW_PLAN = 12_000
_VERY_SLOW_PLAN = 20_000
# Station-periods for each second left, beyond which the whole plan may not be solved in time.
_PLAN_PER_SECOND = 800


def _by_price(auctions: Sequence[Auction]) -> np.ndarray:
    """The scenarios, from the cheapest to the dearest."""
    energy = [auction for auction in auctions if auction.bus is not None and len(auction.bidders)]
    return np.argsort(np.mean([one.highest_price + one.lowest_price for one in energy], axis=(0, 2)))


def plan_size(system: System) -> int:
    """In station-periods."""
    return len(system.scenarios) * system.periods * len(system.own_stations)


def is_short_of_time(system: System, solver: Solver) -> bool:
    return plan_size(system) > _PLAN_PER_SECOND * solver.seconds_left


def group_counts(system: System, solver: Solver) -> list[int]:
    """Into how many groups the scenarios are split, stage by stage, before the whole plan is solved."""
    scenarios = len(system.scenarios)
    size = plan_size(system)
    counts = []
    if scenarios > 1 and (size > SLOW_PLAN or is_short_of_time(system, solver)):
        counts.append(scenarios)
    groups = -(-size // _VERY_SLOW_PLAN)
    if 1 < groups < scenarios:
        counts.append(groups)
    return counts


def planned_in_groups(
    system: System, goal: Goal, auctions: Sequence[Auction], count: int, solver: Solver
) -> Planned | None:
    """If each group of scenarios with similar prices had bids of its own. The value is a bound."""
    groups = np.array_split(_by_price(auctions), count)
    alone = replace(solver, threads=1) if solver.is_parallel else solver

    def plan(group: np.ndarray) -> Planned | None:
        markets = markets_of(replace(system, scenarios=tuple(system.scenarios[index] for index in group)))
        return Plan(markets, goal, alone).solve(alone)

    plans = [planned for planned in solver.map(plan, groups) if planned is not None]
    if len(plans) < count:
        return None
    return joined(plans, np.argsort(np.concatenate(groups)))


def joined(plans: Sequence[Planned], order: np.ndarray | slice = slice(None)) -> Planned:
    """The plans of some scenarios each, as one. `order` says where each scenario stands among them."""
    markets = plans[0].sales
    return Planned(
        value=sum(planned.value for planned in plans),
        sales={name: np.hstack([one.sales[name] for one in plans])[:, order] for name in markets},
        marginal_cost={name: np.hstack([one.marginal_cost[name] for one in plans])[:, order] for name in markets},
        release=np.concatenate([planned.release for planned in plans])[order],
    )


def bracketed_sample(system: System, solver: Solver) -> System:
    """A few scenarios that span the prices, and two of no weight with each period's highest and lowest prices.

    Those two keep both ends of the curves deliverable, and so, as a rule, all between.
    """
    order = _by_price(auctions_of(markets_of(system), solver))
    sample = []
    for group in np.array_split(order, _SAMPLE):
        middle = system.scenarios[group[len(group) // 2]]
        sample.append(replace(middle, probability=system.probability[group].sum()))
    brackets = [_bracket(system, sample[_SAMPLE // 2], extreme) for extreme in (np.max, np.min)]
    return replace(system, scenarios=(*sample, *brackets))


def _bracket(system: System, usual: Scenario, extreme: Callable[..., np.ndarray]) -> Scenario:
    cost = extreme([scenario.cost for scenario in system.scenarios], axis=0)
    demand = extreme([scenario.demand for scenario in system.scenarios], axis=0)
    inflow = np.min([scenario.inflow for scenario in system.scenarios], axis=0)
    return replace(
        usual, probability=0.0, cost=cost, demand=demand, inflow=inflow if extreme is np.max else usual.inflow
    )
