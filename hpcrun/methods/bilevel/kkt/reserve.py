"""The optimality conditions of the FCR-N clearing, and two ways to make its revenue linear."""

from typing import NamedTuple

import numpy as np

from hpcrun.lp.program import Sum
from hpcrun.lp.tolerances import EQUAL
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import price_levels
from hpcrun.methods.bilevel.kkt.cells import ABSENT, Cells
from hpcrun.methods.bilevel.kkt.complementarity import CurveColumns, MultiplierColumns, accept_steps, add_multiplier
from hpcrun.methods.bilevel.kkt.envelopes import add_envelopes
from hpcrun.problem.system import Role, System


class _Rivals(NamedTuple):
    """Columns by seller and period."""

    sold: np.ndarray
    at_minimum: MultiplierColumns
    at_limits: list[MultiplierColumns]
    payment: list[Sum]  # terms whose sum is at most what the rivals are paid in a period


def _add_rooms(units: Cells, market: DayAhead, schedule: np.ndarray) -> dict[str, np.ndarray]:
    """How far each rival unit can regulate down, and up."""
    capacity = market.scenario.capacity
    sellers = np.flatnonzero(units.where.any(1))
    down, up = (units.variables(f"rival_{side}_room", 0, capacity) for side in ("downward", "upward"))
    # downward room = dispatch
    rows = units.equal("rival_room_below", 0, (-1, down))
    market.add_dispatch(units.program, rows.reshape(-1, market.system.periods), schedule, sellers)
    # upward room = capacity - dispatch
    units.equal("rival_room_above", capacity, (1, down), (1, up))
    return {"downward": down, "upward": up}


def _add_rivals(cells: Cells, market: DayAhead, schedule: np.ndarray, price: np.ndarray) -> _Rivals:
    system = market.system
    scenario = market.scenario
    rules = market.system.fcr
    capacity = scenario.capacity
    cost = scenario.fcr_cost
    least = scenario.droop_minimum
    standing = scenario.fcr.standing
    rivals = cells.over("seller period", capacity.shape).only(system.sells_reserve[:, None])
    is_offer = (system.role == Role.RESERVE_OFFER)[:, None]
    offers = rivals.only(is_offer)
    units = rivals.only(~is_offer)
    most = capacity / 2 + standing
    largest_margin = rules.cap - cost

    sold = rivals.variables("rival_reserve", least, most)
    at_minimum = add_multiplier(rivals, "rival_reserve_min", cost - rules.floor, most - least, -least, (1, sold))
    at_limits = [add_multiplier(offers, "rival_reserve_max", largest_margin, standing, standing, (-1, sold))]
    payment = [Sum(cost, sold), Sum(-least, at_minimum.value), Sum(standing, at_limits[0].value)]
    for side, room in _add_rooms(units, market, schedule).items():
        name = f"rival_{side}_limit"
        # reserve <= room
        units.at_most(name, 0, (1, sold), (-1, room))
        at_limits.append(add_multiplier(units, name, largest_margin, capacity, 0, (1, room), (-1, sold)))
        # rent >= dual x room, by its envelopes
        earners = units.only(at_limits[-1].value != ABSENT)
        rent = earners.variables(f"{name}_rent", 0, np.inf)
        add_envelopes(earners, f"{name}_rent", rent, at_limits[-1].value, room)
        payment.append(Sum(1, rent))
    # price - cost = duals of the upper limits - dual of the minimum
    margin = [(-1, limit.value) for limit in at_limits]
    rivals.equal("rival_reserve_stationarity", cost, (1, price), (1, at_minimum.value), *margin)
    return _Rivals(sold, at_minimum, at_limits, payment)


def _possible_prices(system: System) -> np.ndarray:
    """By level and period, padded with NaN. An offer that spans periods carries one period's levels into the others."""
    costs = (scenario.fcr_cost[system.reserve_rivals] for scenario in system.scenarios)
    levels = price_levels(system.fcr, *costs, system.fcr.max_bid)
    of_blocks = [np.unique(levels[:, system.fcr.block == block]) for block in system.fcr.block]
    padded = np.full((max(map(len, of_blocks)), system.periods), np.nan)
    for period, of_block in enumerate(of_blocks):
        padded[: len(of_block), period] = of_block
    return padded


def _add_exact_revenue(
    periods: Cells, market: DayAhead, price: np.ndarray, reserve: np.ndarray, rivals: _Rivals, revenue: np.ndarray
) -> None:
    """Some optimum has every price at a level: a rival's cost, a highest bid price or the cap."""
    system = market.system
    scenario = market.scenario
    level = _possible_prices(system)
    levels = periods.each("level", len(level)).only(np.isfinite(level))
    is_above, is_below = (sign * (level[:, None] - scenario.fcr_cost) > EQUAL for sign in (1, -1))
    chosen = levels.binaries("fcr_level")
    sale = levels.variables("fcr_sale_at_level", 0, np.inf)
    # price = the one level that is chosen
    periods.equal("fcr_one_level", 1, Sum(1, chosen))
    periods.equal("fcr_price_at_level", 0, (-1, price), Sum(level, chosen))
    # sale at a level <= chosen x (demand - what rivals must sell there)
    taken = (scenario.droop_minimum + is_above * scenario.fcr.standing)[:, system.reserve_rivals].sum(1)
    largest = np.minimum(scenario.fcr_demand - taken, scenario.capacity[system.own].sum(0) / 2)
    levels.at_most("fcr_sale_if_chosen", 0, (1, sale), (-largest, chosen))
    periods.equal("fcr_sale_of_levels", 0, Sum(1, sale), Sum(-1, reserve))
    # revenue <= sum of level x sale at the level
    periods.at_most("fcr_revenue_at_level", 0, (1, revenue), Sum(-level, sale))

    # A rival's minimum binds if the level is below its cost, and one upper limit if it is above.
    sellers = periods.over("seller period", rivals.sold.shape).only(system.sells_reserve[:, None])
    sellers.equal("rival_out_below_cost", 0, (-1, rivals.at_minimum.binds), Sum(is_below, chosen[:, None]))
    binding = [(-1, limit.binds) for limit in rivals.at_limits]
    sellers.equal("rival_in_above_cost", 0, *binding, Sum(is_above, chosen[:, None]))


def add_optimality(
    cells: Cells, market: DayAhead, schedule: np.ndarray, reserve: np.ndarray, curves: CurveColumns, exact: bool
) -> np.ndarray:
    """Clears FCR-N, given the day-ahead `schedule`. Returns the columns of the revenue in each period.

    Unless `exact`, that is the paper's estimate, which is never too low: Reformulation 2, with McCormick envelopes for
    the products of a rival's room and its duals.
    """
    system = market.system
    rules = market.system.fcr
    demand = market.scenario.fcr_demand
    periods = cells.over("period", demand.shape)
    spread = rules.cap - rules.floor
    price = periods.variables("fcr_price", rules.floor, rules.cap)
    shortage = periods.variables("fcr_shortage", 0, demand)
    # cap - price = dual of (shortage >= 0)
    below_cap = add_multiplier(periods, "fcr_shortage_min", spread, demand, 0, (1, shortage))
    periods.equal("fcr_shortage_stationarity", rules.cap, (1, price), (1, below_cap.value))
    rivals = _add_rivals(cells, market, schedule, price)
    # all reserve + shortage = demand
    periods.equal("fcr_balance", demand, Sum(1, reserve), Sum(1, rivals.sold), (1, shortage))

    # A bidder's steps face the price less the dual of (reserve <= day-ahead sale).
    bidders = cells.over("strategic_unit period", reserve.shape)
    capacity = market.scenario.capacity[system.own]
    slack = (1, schedule[market.sale]), (-1, reserve)
    within_sale = add_multiplier(bidders, "reserve_within_sale", spread, capacity, 0, *slack)
    faced = [(1, price), (-1, within_sale.value)]
    accept_steps(bidders, "fcr", curves, reserve, faced, np.array([rules.floor, rules.cap]))

    revenue = periods.variables("fcr_revenue", -np.inf, np.inf)
    # revenue <= demand x price - cap x shortage - what the rivals are paid
    periods.at_most("fcr_revenue_by_duality", 0, (1, revenue), (-demand, price), (rules.cap, shortage), *rivals.payment)
    if exact:
        _add_exact_revenue(periods, market, price, reserve, rivals, revenue)
    return revenue
