"""The residual demand that the producer faces in one scenario, with the rivals' water prices held.

Holding them separates the periods. That is an approximation, good for proposing bids and never used for a bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcrun.bidding.price_taker import largest_output
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Outcome
from hpcrun.market.reserve import room
from hpcrun.market.rivers import value_below
from hpcrun.problem.arrays import Day, System

POINTS = 65
# Scales the producer's preferences down until they only break ties between rivals.
_TIE_BREAK = 1e-6


@dataclass(frozen=True, eq=False)
class Residual:
    """By period and grid point. At point j every strategic unit sells j / (POINTS - 1) of its largest output."""

    unit_price: np.ndarray  # period, point, strategic unit; below the floor where the market cannot take so much
    rival_room: np.ndarray  # period, point, rival
    water_gain: np.ndarray  # period, point: what the rivals' use of water is worth to the producer
    output_cost: np.ndarray  # period, point


def release_cost(system: System, day: Day, worth: np.ndarray) -> np.ndarray:
    """What a release at each station costs the producer, if water there is `worth` so much to it."""
    left_at_the_end = day.water_value * system.is_own[system.station_unit]
    return worth - value_below(system, replace(day, water_value=left_at_the_end), worth, np.arange(len(worth)))


def _output_cost(market: DayAhead, worth: np.ndarray, output: np.ndarray) -> np.ndarray:
    """The cost of `output` (point, strategic unit, period) in fuel and in water."""
    system = market.system
    cost = (system.cost[system.own, None] * output).sum(1)
    water_cost = np.maximum(release_cost(system, market.day, worth), 0)
    for index, station in zip(np.flatnonzero(system.has_water[system.own]), system.own_stations, strict=True):
        left, yields = output[:, index], system.outlet_yield[station]
        for outlet in np.argsort(-yields)[: np.count_nonzero(yields)]:
            power = np.clip(left, 0, yields[outlet] * system.outlet_max[station, outlet])
            cost += power / yields[outlet] * water_cost[station]
            left = left - power
    return cost.T


def _nearest(prices: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Takes the tie-break out of the prices again."""
    exact = np.unique(np.round(exact, 9))
    above = np.clip(np.searchsorted(exact, prices), 1, len(exact) - 1)
    return np.where(prices - exact[above - 1] < exact[above] - prices, exact[above - 1], exact[above])


def _marginal_costs(market: DayAhead, gain: np.ndarray) -> np.ndarray:
    system, rules = market.system, market.system.day_ahead
    yields = system.outlet_yield[system.rival_stations, :, None]
    hydro = -gain[market.outflow[system.rival_stations]] / np.where(yields > 0, yields, np.nan)
    return np.concatenate([hydro[np.isfinite(hydro)], system.cost[system.rivals], [rules.floor - 1, rules.cap]])


def residual_demand(market: DayAhead, reference: Outcome, worth: np.ndarray, solver: Solver) -> Residual | None:
    """Sweeps the producer's sale through all periods at once. `worth` is what water earns it, by station."""
    system, program = market.system, Program()
    buses, reservoirs = market.matrix[market.bus_balance.ravel()], market.matrix[market.reservoir_balance.ravel()]
    gain = market.gain - reservoirs.T @ reference.water_price[system.rival_stations].ravel()
    preference = -reservoirs.T @ worth[system.rival_stations].ravel()
    supplies = np.flatnonzero(market.is_market & (np.diff(buses.indptr) > 0))
    # Each column is split at the reference, so that in a tie rivals keep to their plan unless the producer gains.
    x = market.columns_of(reference).clip(market.lower, market.upper)
    fixed = np.where(market.is_market | (market.lower == market.upper), x, 0)
    size = np.abs(buses[:, supplies]).max(axis=0).toarray().ravel() * ~np.isin(supplies, market.line_flow)
    rows = program.rows(market.bus_balance.size, *[market.rhs[market.bus_balance.ravel()] - buses @ fixed] * 2)
    changes = []
    for sign, limit in ((1, market.upper), (-1, market.lower)):
        change_gain = sign * (gain + _TIE_BREAK * preference)[supplies] - _TIE_BREAK * size
        changes.append(program.variables(len(supplies), 0, np.abs(limit - x)[supplies], change_gain))
        program.add_matrix(rows, changes[-1], sign * buses[:, supplies])
    own_rows = rows.reshape(market.bus_balance.shape)[system.bus[system.own]]
    sold = program.variables(own_rows.shape)
    program.add(own_rows, sold)
    program.add(rows, program.variables(len(rows), gain=system.day_ahead.floor - 1), -1)

    program.add(rows, program.variables(len(rows), gain=-system.day_ahead.cap - 1))
    session, sales = solver.load(program), grid_sales(system)
    prices, rooms, gains = [], [], []
    for sale in sales:
        # Just short of the point, so that a price that drops there counts as not yet dropped.
        session.set_bounds(sold, sale * (1 - 1e-6), sale * (1 - 1e-6))
        answer = solver.run(session, presolve=False)
        if answer.values is None or answer.duals is None:
            return None
        moved = x.copy()
        moved[supplies] += answer.values[changes[0]] - answer.values[changes[1]]
        prices.append(-answer.duals[own_rows])
        rooms.append(room(system.capacity[:, None], market.unit_dispatch(moved))[system.rivals])
        gains.append((preference * (moved - x))[market.outflow].sum((0, 1)))
    unit_price = _nearest(np.array(prices), _marginal_costs(market, gain))
    return Residual(
        unit_price.transpose(2, 0, 1),
        np.array(rooms).transpose(2, 0, 1),
        np.array(gains).T,
        _output_cost(market, worth, sales),
    )


def grid_sales(system: System) -> np.ndarray:
    """MW by point, strategic unit and period."""
    return np.linspace(0, 1, POINTS)[:, None, None] * largest_output(system)
