"""The optimality conditions of the FCR-N clearing, and two ways to make its revenue linear."""

from typing import Any

import numpy as np

from hpcrun.bidding.kkt.complementarity import Conditions
from hpcrun.problem.system import Role, Scenario, System


def add_optimality(
    conditions: Conditions,
    system: System,
    scenario: Scenario,
    period: int,
    energy: Any,
    reserve: Any,
    bid_price: Any,
    bid_volume: Any,
) -> tuple[Any, Any]:
    """Clears one period, given each unit's day-ahead `energy`.

    Returns the price and the paper's estimate of the revenue: Reformulation 2, with McCormick envelopes for the
    products of a rival's dispatch and its multipliers. The estimate is never too low.
    """
    rules, demand = system.fcr, float(scenario.fcr_demand[period])
    spread = rules.cap - rules.floor
    price, shortage = conditions.variable(rules.floor, rules.cap), conditions.variable(0, demand)
    conditions.require(rules.cap - price == conditions.multiplier(spread, shortage, demand))
    supply, revenue = shortage + sum(reserve), demand * price - rules.cap * shortage
    for unit in system.reserve_rivals:
        capacity, cost = float(scenario.capacity[unit, period]), float(scenario.fcr_cost[unit, period])
        least, largest = float(scenario.droop_minimum[unit, period]), max(rules.cap - cost, 0.0)
        standing = float(scenario.standing_reserve[unit, period])
        most = capacity / 2 + standing
        sold = conditions.variable(least, most)
        at_minimum = conditions.multiplier(cost - rules.floor, sold - least, most)
        surplus = -least * at_minimum
        margin = -at_minimum
        if system.role[unit] == Role.RESERVE_OFFER:
            at_limit = conditions.multiplier(largest, standing - sold, standing)
            margin, surplus = margin + at_limit, surplus + standing * at_limit
        else:
            for limit in (energy[unit], capacity - energy[unit]):
                conditions.require(sold <= limit)
                at_limit = conditions.multiplier(largest, limit - sold, capacity)
                margin += at_limit
                surplus += conditions.product_below(at_limit, limit, (0, largest), (0, capacity))
        conditions.require(price - cost == margin)
        supply, revenue = supply + sold, revenue - cost * sold - surplus
    for index, unit in enumerate(system.own):
        capacity = float(scenario.capacity[unit, period])
        sale_binds = conditions.multiplier(spread, energy[unit] - reserve[index], capacity)
        taken = conditions.accept_steps(bid_price[index], bid_volume[index], price - sale_binds, spread, capacity / 2)
        conditions.require(taken == reserve[index])
    conditions.require(supply == demand)
    return price, revenue


def exact_revenue(conditions: Conditions, price: Any, sold: Any, levels: np.ndarray, largest: float) -> Any:
    """price x sold, for a price that is one of the levels."""
    chosen = conditions.one_of(len(levels))
    parts = [conditions.variable(0, largest) for _ in levels]
    conditions.require(*(part <= largest * level for part, level in zip(parts, chosen, strict=True)))
    conditions.require(sum(parts) == sold, price == sum(float(a) * b for a, b in zip(levels, chosen, strict=True)))
    return sum(float(level) * part for level, part in zip(levels, parts, strict=True))
