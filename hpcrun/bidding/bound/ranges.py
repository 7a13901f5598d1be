"""Proven ranges of the prices and of the rivals' water prices, whatever the producer bids.

Each range narrows the other: water prices limit what rivals ask for their power, and power prices limit how
full or empty their reservoirs can get.
"""

import numpy as np

from hpcrun.bidding.bound.spells import HIGH, LOW, Ranges, Spells
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.water_prices import water_price_limits

_PASSES = 15
_THRESHOLDS = np.linspace(0, 1, 11)[:-1] ** 2
_EXTRA_MW = 1e-3


def _extreme_prices(ranges: Ranges, side: int, solver: Solver) -> np.ndarray:
    """Prices in a transport network rise with demand and with every cost, so the extreme case bounds them."""
    market, program = ranges.market, Program()
    system, stations = market.system, market.system.rival_stations
    rules, demand = system.day_ahead, market.day.demand + (_EXTRA_MW if side == HIGH else -_EXTRA_MW)
    balance = program.rows(demand.shape, demand, demand)
    program.add(balance, program.variables(demand.shape, gain=-rules.cap))
    program.add(balance, program.variables(demand.shape, gain=rules.floor), -1)
    low, high = market.lower[market.dispatch], market.upper[market.dispatch]
    low[system.own] = high[system.own] = high[system.own] * (side == LOW)
    program.add(balance[system.bus], program.variables(low.shape, low, high, market.gain[market.dispatch]))
    cost = (ranges.water[side] - ranges.below(1 - side))[stations, None]
    shape = system.outlet_max[stations, :-1].shape
    turbines = program.variables(shape, system.outlet_min[stations, :-1], system.outlet_max[stations, :-1], -cost)
    local = balance[system.bus[system.station_unit[stations]], None]
    program.add(local, turbines, system.outlet_yield[stations, :-1, None])
    flow = program.variables(market.line_flow.shape, market.lower[market.line_flow], market.upper[market.line_flow])
    program.add(balance[system.line_to], flow)
    program.add(balance[system.line_from], flow, -1)
    duals = solver.solve(program).duals
    return ranges.price[side] if duals is None else np.clip(-duals[balance], rules.floor, rules.cap)


def _narrow_water(ranges: Ranges, station: int, side: int) -> None:
    sign, value = 1 if side == HIGH else -1, ranges.market.day.water_value[station]
    limit = ranges.water[side, station]
    reach = (sign * (limit - value)).max()
    if reach > 0:
        thresholds = value + sign * reach * _THRESHOLDS
        excluded = np.where(
            Spells(ranges, side, thresholds).possible_periods(station), np.inf, sign * thresholds[:, None]
        )
        limit[:] = sign * np.minimum(sign * limit, excluded.min(0))


def widest_ranges(market: DayAhead) -> Ranges:
    """What follows from the price limits alone."""
    system, day, rules = market.system, market.day, market.system.day_ahead
    return Ranges(
        market,
        np.array([np.full(day.demand.shape, limit) for limit in (rules.floor, rules.cap)], float),
        np.repeat(np.array(water_price_limits(system, day))[:, :, None], system.periods, 2),
    )


def proven_ranges(market: DayAhead, solver: Solver) -> Ranges:
    system, ranges = market.system, widest_ranges(market)
    rivals = [station for station in system.upstream_first if station in system.rival_stations]
    for _ in range(_PASSES):
        before = ranges.water.copy()
        for side in (LOW, HIGH):
            ranges.price[side] = _extreme_prices(ranges, side, solver)
        for station in (*reversed(rivals), *rivals):
            if np.isinf(system.outlet_max[station, -1]).all():
                # Spilling is always possible, so water is worth no less than it is below.
                np.maximum(ranges.water[LOW, station], ranges.below(LOW)[station], out=ranges.water[LOW, station])
            for side in (LOW, HIGH):
                _narrow_water(ranges, station, side)
        width = (before[HIGH] - before[LOW]).sum()
        if np.abs(ranges.water - before).sum() <= 0.01 * width:
            break
    return ranges
