"""The residual demand that the producer faces in one scenario, with the rivals' water prices held.

Holding them separates the periods. That is an approximation, good for proposing bids and never used for a bound.
"""

from dataclasses import dataclass

import numpy as np

from hpcrun.bidding.plants import largest_output, plant_limits
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import fill_cheapest_first
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Outcome
from hpcrun.problem.system import Scenario, System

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


def release_cost(system: System, scenario: Scenario, dual: np.ndarray) -> np.ndarray:
    """What a release costs the producer by station, outlet and period, given its water duals."""
    below = system.waterways.value_on_arrival(dual, np.zeros(len(dual)), system.outlet_yield.shape[1])
    return scenario.own_release_cost[:, :, None] + dual[:, None] - below


def _output_cost(market: DayAhead, dual: np.ndarray, output: np.ndarray) -> np.ndarray:
    """The cost of `output` (point, bidder, period) in fuel and in water, with each bidder's cheapest plants first."""
    system, scenario = market.system, market.scenario
    water_cost, limits = np.maximum(release_cost(system, scenario, dual), 0), plant_limits(system, scenario)
    blocks = []  # bidder, cost and MW by period
    for plant, (bidder, station) in enumerate(zip(system.plant_bidder, system.plant_station, strict=True)):
        if station < 0:
            blocks.append((bidder, scenario.plant_cost[plant], limits[plant]))
        for outlet in np.flatnonzero(system.outlet_yield[station]) if station >= 0 else ():
            rate = system.outlet_yield[station, outlet]
            blocks.append((bidder, water_cost[station, outlet] / rate, rate * scenario.outlet_max[station, outlet]))
    cost = np.zeros((len(output), system.periods))
    for bidder in {block[0] for block in blocks}:
        price, size = (np.array([block[part] for block in blocks if block[0] == bidder]) for part in (1, 2))
        cost += [(price * fill_cheapest_first(price, size, wanted)).sum(0) for wanted in output[:, bidder]]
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
    return np.concatenate(
        [hydro[np.isfinite(hydro)], market.scenario.cost[system.is_priced].ravel(), [rules.floor - 1, rules.cap]]
    )


def residual_demand(market: DayAhead, reference: Outcome, worth: np.ndarray, solver: Solver) -> Residual | None:
    """Sweeps the producer's sale through all periods at once. `worth` is what water earns it, by station."""
    system, program = market.system, Program()
    buses, reservoirs = market.matrix[market.bus_balance.ravel()], market.matrix[market.reservoir_balance.ravel()]
    gain = market.gain - reservoirs.T @ reference.clearing_water_dual[system.rival_stations].ravel()
    preference = -reservoirs.T @ worth[system.rival_stations].ravel()
    preference[market.outflow[system.rival_stations]] -= market.scenario.own_release_cost[
        system.rival_stations, :, None
    ]
    supplies = np.flatnonzero(market.is_market & (np.diff(buses.indptr) > 0))
    # Each column is split at the reference, so that in a tie rivals keep to their plan unless the producer gains.
    x = market.columns_of(reference).clip(market.lower, market.upper)
    fixed = np.where(market.is_market | (market.lower == market.upper), x, 0)
    size = np.abs(buses[:, supplies]).max(axis=0).toarray().ravel() * ~np.isin(supplies, market.line_flow)
    rows = program.equal("bus_balance", market.bus_balance.size, market.rhs[market.bus_balance.ravel()] - buses @ fixed)
    changes = []
    for sign, limit in ((1, market.upper), (-1, market.lower)):
        change_gain = sign * (gain + _TIE_BREAK * preference)[supplies] - _TIE_BREAK * size
        changes.append(program.variables("change", len(supplies), 0, np.abs(limit - x)[supplies], change_gain))
        program.add_matrix(rows, changes[-1], sign * buses[:, supplies])
    own_rows = rows.reshape(market.bus_balance.shape)[system.bus[system.own]]
    sold = program.variables("sale", own_rows.shape)
    program.add(own_rows, sold)
    program.add(rows, program.variables("surplus", len(rows), gain=system.day_ahead.floor - 1), -1)

    program.add(rows, program.variables("shortage", len(rows), gain=-system.day_ahead.cap - 1))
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
        rooms.append(market.scenario.reserve_room(market.seller_dispatch(moved))[system.reserve_rivals])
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
