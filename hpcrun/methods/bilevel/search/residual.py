"""The residual demand that the producer faces in one scenario, with the rivals' water prices held.

Holding them separates the periods. That is an approximation, good for proposing bids and never used for a bound.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.bilevel.search.costs import output_cost
from hpcrun.position.outcome import Outcome

# Each sale stops this share short of its point, so that a price that drops there counts as not yet dropped.
_JUST_SHORT = 1e-6
# EUR/MWh beyond floor and cap at which the market takes or gives any volume.
_LAST_RESORT = 1.0


class Reference(NamedTuple):
    """The clearing around which the producer's sale is varied. Duals are by station and period."""

    columns: np.ndarray
    clearing_water_dual: np.ndarray
    producer_water_dual: np.ndarray


def reference_of(market: DayAhead, outcome: Outcome) -> Reference:
    return Reference(market.columns_of(outcome), outcome.clearing_water_dual, outcome.producer_water_dual)


@dataclass(frozen=True, eq=False)
class ResidualDemand:
    """By period, and by point of a path along which the producer's sales rise."""

    bidder_price: np.ndarray  # period, point, bidder; below the floor where the market cannot take so much
    rival_room: np.ndarray  # period, point, rival
    water_gain: np.ndarray  # period, point: what the rivals' use of water is worth to the producer
    output_cost: np.ndarray  # period, point


class _Supply:
    """All that can stand in for the producer: the rivals' units, their turbine segments, and shortage.

    Arrays are by block and period, in MW and EUR/MWh. Each block is split where the reference has it, so that in a
    tie rivals keep to their schedule unless the producer gains.
    """

    def __init__(self, market: DayAhead, reference: Reference) -> None:
        system = market.system
        stations = market.system.rival_stations
        priced = np.flatnonzero(system.is_priced)
        buses = np.arange(system.bus_count)
        station, outlet = np.nonzero(system.outlet_yield[stations] > 0)
        station = stations[station]
        columns = np.vstack([market.dispatch[priced], market.outflow[station, outlet], market.shortage])
        mw = np.concatenate([np.ones(len(priced)), system.outlet_yield[station, outlet], np.ones(len(buses))])[:, None]
        self.sellers = np.concatenate([priced, system.station_seller[station]])  # of the blocks before shortage
        self.bus = np.concatenate([system.bus[self.sellers], buses])

        reservoirs = market.matrix[market.reservoir_balance.ravel()].T
        cost = reservoirs @ reference.clearing_water_dual[stations].ravel() - market.gain
        producers_gain = -(reservoirs @ reference.producer_water_dual[stations].ravel())
        producers_gain[market.outflow[stations]] -= market.scenario.own_release_cost[stations, :, None]
        self.cost = cost[columns] / mw
        self.producers_gain = producers_gain[columns] / mw
        self.least = market.lower[columns] * mw
        self.most = market.upper[columns] * mw
        self.planned = (reference.columns[columns] * mw).clip(self.least, self.most)

    def halves(self) -> tuple[np.ndarray, np.ndarray]:
        """The MW and the tie-broken costs of the planned parts, and after them those of the spare parts."""
        size = np.vstack([self.planned - self.least, self.most - self.planned])
        cost = self.cost - TIE * self.producers_gain
        return size, np.vstack([cost - TIE, cost + TIE])


def _sweep_one_bus(market: DayAhead, supply: _Supply, sales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A merit order. Returns prices by point, bus and period, and what is taken by point, half block and period."""
    size, cost = supply.halves()
    rules = market.system.day_ahead
    order = np.argsort(cost, axis=0, kind="stable")
    ends = np.take_along_axis(size, order, 0).cumsum(0)
    wanted = market.scenario.demand - supply.least.sum(0) - sales.sum(1, keepdims=True)
    marginal = np.minimum((ends <= wanted).sum(1), len(ends) - 1)
    price = np.take_along_axis(np.take_along_axis(cost, order, 0), marginal, 0)[:, None]
    starts = np.empty_like(ends)
    np.put_along_axis(starts, order, ends, 0)
    return np.where(wanted < 0, rules.floor - _LAST_RESORT, price), np.clip(wanted - (starts - size), 0, size)


def _sweep_network(
    market: DayAhead, supply: _Supply, sales: np.ndarray, solver: Solver
) -> tuple[np.ndarray, np.ndarray] | None:
    """The same by warm LPs, each of which holds all periods."""
    system = market.system
    scenario = market.scenario
    program = Program()
    size, cost = supply.halves()
    rules = system.day_ahead
    wanted = scenario.demand.copy()
    np.subtract.at(wanted, supply.bus, supply.least)
    taken = np.zeros((len(sales), *size.shape))
    block, period = np.nonzero(size > 0)
    supplied = program.variables("supply", len(block), 0, size[block, period], -cost[block, period])
    sold = program.variables("sale", sales.shape[1:])
    flow = program.variables("line_flow", scenario.line_max.shape, scenario.line_min, scenario.line_max)
    surplus = program.variables("surplus", wanted.shape, gain=rules.floor - _LAST_RESORT)
    lacking = program.variables("lacking", wanted.shape, gain=-rules.cap - _LAST_RESORT)
    # supply + the producer's sale + net import = demand
    balance = program.equal("bus_balance", wanted.shape, wanted, (1, lacking), (-1, surplus))
    program.add(balance[np.tile(supply.bus, 2)[block], period], supplied)
    program.add(balance[system.bus[system.own]], sold)
    program.add(balance[system.line_to], flow)
    program.add(balance[system.line_from], flow, -1)
    session = solver.load(program)
    prices = []
    for point, sale in enumerate(sales):
        session.set_bounds(sold, sale, sale)
        answer = solver.run(session, presolve=False)
        if answer.values is None or answer.duals is None:
            return None
        prices.append(-answer.duals[balance])
        taken[point, block, period] = answer.values[supplied]
    return np.array(prices), taken


def _nearest(prices: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Takes the tie-break out of the prices again."""
    exact = np.unique(np.round(exact, 9))
    above = np.clip(np.searchsorted(exact, prices), 1, len(exact) - 1)
    return np.where(prices - exact[above - 1] < exact[above] - prices, exact[above - 1], exact[above])


def residual_demand(market: DayAhead, reference: Reference, sales: np.ndarray, solver: Solver) -> ResidualDemand | None:
    """`sales` are MW by point, bidder and period."""
    system = market.system
    scenario = market.scenario
    rules = market.system.day_ahead
    supply = _Supply(market, reference)
    short = sales * (1 - _JUST_SHORT)
    one_bus = system.bus_count == 1
    swept = _sweep_one_bus(market, supply, short) if one_bus else _sweep_network(market, supply, short, solver)
    if swept is None:
        return None
    exact_prices = np.append(supply.cost.clip(rules.floor - _LAST_RESORT, rules.cap), rules.floor - _LAST_RESORT)
    price = _nearest(swept[0][:, system.bus[system.own]], exact_prices)
    output = supply.least + sum(np.split(swept[1], 2, axis=1))
    of_seller = 1.0 * (supply.sellers == np.arange(len(system.role))[:, None])
    room = scenario.fcr.room(of_seller @ output[:, : len(supply.sellers)])[:, system.reserve_rivals]
    return ResidualDemand(
        bidder_price=price.transpose(2, 0, 1),
        rival_room=room.transpose(2, 0, 1),
        water_gain=(supply.producers_gain * (output - supply.planned)).sum(1).T,
        output_cost=output_cost(system, scenario, reference.producer_water_dual, sales).T,
    )
