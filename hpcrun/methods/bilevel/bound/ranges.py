"""Proven ranges of the prices and of the rivals' water prices, whatever the producer bids.

Each range narrows the other: water prices limit what rivals ask for their power, and power prices limit how
full or empty their reservoirs can get.

A clearing with the producer absent and each segment at the cost (om+ - om'-) / y gives pi+, and the opposite gives
pi-. The buses above any price are the inner side of a minimum cut, which depends on the producer's bus only through
the side that it is on. That ties the other prices to the producer's, in `following_prices`.
"""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.water_prices import water_price_limits
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges
from hpcrun.methods.bilevel.bound.water_ranges import narrow_singly, narrow_together, raise_to_worth_of_spill

_PASSES = 15
# A pass that narrows the water prices by less than this share is the last.
_SETTLED = 0.1
# With more seconds left for each scenario, water prices are narrowed in small steps.
_TIME_FOR_CARE = 6.0
# A little more or less demand picks the highest or the lowest price where several clear.
_EXTRA_MW = 10 * CHECKED_MW
# Stands for an infinite limit when progress is measured.
_FAR = 1e7


def _extreme_prices(ranges: Ranges, side: int, solver: Solver, pulled_bus: int | None = None) -> np.ndarray:
    """Prices in a transport network rise with demand and with every cost, so the extreme case bounds them.

    The price at `pulled_bus` is held at the opposite limit: the cap for the lowest prices, the floor for the highest.
    """
    market = ranges.market
    program = Program()
    system = market.system
    stations = market.system.rival_stations
    rules = system.day_ahead
    demand = market.scenario.demand + (_EXTRA_MW if side == HIGH else -_EXTRA_MW)
    balance = program.equal("bus_balance", demand.shape, demand)
    limits = np.array([np.full(demand.shape, limit, float) for limit in (rules.floor, rules.cap)])
    if pulled_bus is not None:
        limits[side, pulled_bus] = limits[1 - side, pulled_bus]
    program.add(balance, program.variables("shortage", demand.shape, gain=-limits[HIGH]))
    program.add(balance, program.variables("surplus", demand.shape, gain=limits[LOW]), -1)
    low = market.lower[market.dispatch]
    high = market.upper[market.dispatch]
    low[system.own] = high[system.own] = high[system.own] * (side == LOW)
    program.add(balance[system.bus], program.variables("dispatch", low.shape, low, high, market.gain[market.dispatch]))
    yields = system.outlet_yield[stations, :-1, None]
    outlets = market.outflow[stations, :-1]
    # Beyond floor and cap, one cost is as good as another.
    cost = (ranges.water[side, :, None] - ranges.below(1 - side))[stations, :-1]
    cost = np.clip(cost, (rules.floor - 1) * yields, (rules.cap + 1) * yields)
    turbines = program.variables("discharge", outlets.shape, market.lower[outlets], market.upper[outlets], -cost)
    program.add_sum(balance[system.bus[system.station_seller[stations]]], turbines, yields, axis=1)
    flow = program.variables("line_flow", market.line_flow.shape, market.scenario.line_min, market.scenario.line_max)
    program.add(balance[system.line_to], flow)
    program.add(balance[system.line_from], flow, -1)
    duals = solver.solve(program).duals
    return ranges.price[side] if duals is None else np.clip(-duals[balance], rules.floor, rules.cap)


def following_prices(ranges: Ranges, bus: int, solver: Solver) -> np.ndarray:
    """Limits (low, high) by bus and period: min(price at `bus`, low) <= price <= max(price at `bus`, high).

    Assumes that all of the producer's bidders are at `bus`.
    """
    if ranges.market.system.bus_count == 1:
        return ranges.price
    return np.array([_extreme_prices(ranges, side, solver, bus) for side in (LOW, HIGH)])


def widest_ranges(market: DayAhead) -> Ranges:
    """What follows from the price limits alone."""
    system = market.system
    scenario = market.scenario
    rules = market.system.day_ahead
    return Ranges(
        market,
        np.array([np.full(scenario.demand.shape, limit) for limit in (rules.floor, rules.cap)], float),
        np.repeat(np.array(water_price_limits(system, scenario))[:, :, None], system.periods, 2),
    )


def proven_ranges(market: DayAhead, solver: Solver, known: Ranges | None = None) -> Ranges:
    """`known` are ranges of the same scenario to start from, perhaps in another network."""
    ranges = widest_ranges(market)
    if known is not None:
        ranges = Ranges(market, ranges.price, known.water.copy(), known.own_spill)
    has_time = solver.seconds_left > _TIME_FOR_CARE * len(market.system.scenarios)
    for number in range(_PASSES):
        before = ranges.water.clip(-_FAR, _FAR)
        for side in (LOW, HIGH):
            ranges.price[side] = _extreme_prices(ranges, side, solver)
        for side in (LOW, HIGH):
            # The first prices are too wide for this to be worth its time.
            if number:
                narrow_together(ranges, side, in_small_steps=has_time)
            narrow_singly(ranges, side)
        raise_to_worth_of_spill(ranges)
        width = (before[HIGH] - before[LOW]).sum()
        if number and np.abs(ranges.water.clip(-_FAR, _FAR) - before).sum() <= _SETTLED * width:
            break
    return ranges
