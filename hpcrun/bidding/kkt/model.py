"""Puts the producer's problem and the optimality conditions of every clearing into one MILP."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hpcrun.bidding.bound.spells import Ranges
from hpcrun.bidding.kkt import day_ahead, reserve
from hpcrun.bidding.kkt.complementarity import Conditions
from hpcrun.lp.program import Program
from hpcrun.lp.pyomo_bridge import add_program, to_program, variables, weighted_sum
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import price_levels
from hpcrun.market.producer import add_producer, free_offers
from hpcrun.market.water_prices import longest_path
from hpcrun.problem.system import Rules

# By row of a rival's reservoir: values of its water price, and of the release into it, where their product is exact.
Breakpoints = Mapping[int, tuple[list[float], list[float]]]


@dataclass(frozen=True, eq=False)
class KktModel:
    """The MILP, whose objective is in EUR, and the columns that a solution is read from."""

    program: Program
    bids: Bids
    schedules: list[np.ndarray]
    duals: list[np.ndarray]
    factors: list[dict[int, np.ndarray]]
    is_proven: bool  # whether every big-M is, so that the MILP's bound is one

    def bids_in(self, values: np.ndarray) -> Bids:
        da, fcr = (np.maximum.accumulate(values[price], axis=1) for price in (self.bids.da_price, self.bids.fcr_price))
        return Bids(da, values[self.bids.da_volume].clip(0), fcr, values[self.bids.fcr_volume].clip(0))


def _bid_prices(conditions: Conditions, name: str, rules: Rules) -> Any:
    """Within the unit's limits, and not decreasing from step to step."""
    low, high = (limit[:, None, rules.block_starts] for limit in (rules.min_bid, rules.max_bid))
    price = variables(conditions.block, name, (len(low), rules.segments, low.shape[2]), low, high)
    conditions.require(*(a <= b for a, b in zip(price[:, :-1].flat, price[:, 1:].flat, strict=True)))
    return price[..., rules.block]


def _day_ahead_revenue(
    conditions: Conditions,
    ranges: Ranges,
    x: Any,
    bids: Bids,
    breakpoints: Breakpoints,
    check_time: Callable[[], None],
) -> tuple[Any, Any, dict[int, Any]]:
    """Returns the duals, the revenue, and by row the two factors of each product that is left in it."""
    market = ranges.market
    system, rules = market.system, market.system.day_ahead
    duals, revenue = day_ahead.add_optimality(conditions, ranges, x, check_time)
    sold = x[market.sale]
    for (index, period), sale in np.ndenumerate(sold):
        unit = system.own[index]
        price = -duals[market.bus_balance[system.bus[unit], period]]
        curve = bids.da_price[index, :, period], bids.da_volume[index, :, period]
        conditions.require(
            sale
            == conditions.accept_steps(
                *curve, price, rules.cap - rules.floor, float(system.most_capacity[index, period])
            )
        )
    factors = {}
    for handover in day_ahead.handovers(market, x):
        release, value = conditions.variable(0, handover.largest), conditions.variable(None, None)
        conditions.require(release == handover.release)
        pair = factors[handover.row] = duals[handover.row], release
        for factor, other, inner in zip(pair, pair[::-1], breakpoints.get(handover.row, ([], [])), strict=True):
            points = sorted(
                {*factor.bounds, *(float(point) for point in inner if factor.lb + 1e-6 < point < factor.ub - 1e-6)}
            )
            conditions.require(value >= conditions.product_in_pieces(factor, other, points, other.bounds))
        revenue -= value
    capped = conditions.variable(None, None)
    conditions.require(capped <= revenue, capped <= rules.cap * sum(sold.flat))
    return duals, capped, factors


def _fcr_revenue(conditions: Conditions, market: DayAhead, x: Any, held: Any, bids: Bids, exact: bool) -> Any:
    system, total = market.system, 0.0
    levels = price_levels(
        system, *(scenario.fcr_cost[system.reserve_rivals] for scenario in system.scenarios), system.fcr.max_bid
    )
    # An offer that spans several periods can carry one period's level into the others.
    levels_of = [np.unique(levels[:, system.fcr.block == block]) for block in system.fcr.block]
    for period in range(system.periods):
        energy = x[market.dispatch[:, period]]
        for station in system.rival_stations:
            flows = x[market.outflow[station, :, period]]
            energy[system.station_seller[station]] += weighted_sum(system.outlet_yield[station], flows)
        curves = bids.fcr_price[:, :, period], bids.fcr_volume[:, :, period]
        price, revenue = reserve.add_optimality(
            conditions, system, market.scenario, period, energy, held[:, period], *curves
        )
        if exact:
            largest = float(
                min(market.scenario.fcr_demand[period], market.scenario.capacity[system.own, period].sum() / 2)
            )
            possible = levels_of[period][np.isfinite(levels_of[period])]
            estimate, revenue = (
                revenue,
                reserve.exact_revenue(conditions, price, sum(held[:, period]), possible, largest),
            )
            conditions.require(revenue <= estimate)
        total += revenue
    return total


def _finite(ranges: Ranges) -> Ranges:
    """Where no limit on a water price is proven, assumes that of a river with whole flow times."""
    assumed = longest_path(ranges.market.system, ranges.market.scenario, ranges.market.system.rival_stations)
    return replace(ranges, water=np.nan_to_num(ranges.water, posinf=assumed, neginf=-assumed))


def build(
    ranges: Sequence[Ranges], check_time: Callable[[], None], breakpoints: Sequence[Breakpoints] | None
) -> KktModel:
    """The paper's model, or with `breakpoints` one whose FCR-N revenue is exact. Both are relaxations."""
    is_proven = all(np.isfinite(of_scenario.water).all() for of_scenario in ranges)
    ranges = [_finite(of_scenario) for of_scenario in ranges]
    markets = [of_scenario.market for of_scenario in ranges]
    system, primal = markets[0].system, Program()
    offers = free_offers(primal, system)
    columns = [market.embed(primal)[0] for market in markets]
    producers = [
        add_producer(primal, market, own, offers, market.scenario.probability)
        for market, own in zip(markets, columns, strict=True)
    ]
    model = pyo.ConcreteModel()
    x, profit = add_program(model, primal, check_time)
    conditions = Conditions(model)
    bids = Bids(
        _bid_prices(conditions, "da_bid_price", system.day_ahead),
        x[offers.da.swapaxes(0, 1)],
        _bid_prices(conditions, "fcr_bid_price", system.fcr),
        x[offers.fcr.swapaxes(0, 1)],
    )
    model.scenario = pyo.Block(range(len(markets)))
    all_duals, all_factors = [], []
    for index, market in enumerate(markets):
        conditions, schedule = Conditions(model.scenario[index]), x[columns[index]]
        points = {} if breakpoints is None else breakpoints[index]
        duals, revenue, factors = _day_ahead_revenue(conditions, ranges[index], schedule, bids, points, check_time)
        if system.has_fcr:
            held = x[producers[index].reserve]
            revenue += _fcr_revenue(conditions, market, schedule, held, bids, exact=breakpoints is not None)
        profit += market.scenario.probability * revenue
        all_duals.append(duals)
        all_factors.append(factors)
    model.expected_profit = pyo.Objective(expr=system.hours * profit, sense=pyo.maximize)
    program, columns_of = to_program(model, check_time)
    return KktModel(
        program,
        Bids(*(columns_of(part) for part in (bids.da_price, bids.da_volume, bids.fcr_price, bids.fcr_volume))),
        [columns_of(x[own]) for own in columns],
        [columns_of(duals) for duals in all_duals],
        [{row: columns_of(np.array(pair, object)) for row, pair in factors.items()} for factors in all_factors],
        is_proven,
    )
