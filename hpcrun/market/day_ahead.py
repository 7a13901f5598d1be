"""The day-ahead clearing of one scenario, as one LP that every method derives its conditions from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import TIE, Bids
from hpcrun.market.outcome import Outcome
from hpcrun.market.rivers import add_reservoir_balance
from hpcrun.problem.arrays import Day, System


@dataclass(frozen=True, eq=False)
class DayAhead:
    """Maximise `gain @ x` (minus the rivals' costs) with `matrix @ x = rhs` and `lower <= x <= upper`.

    The producer's sales, outflows and storage are columns too, but not the market's to choose.
    """

    system: System
    day: Day
    matrix: sparse.csc_array
    rhs: np.ndarray
    gain: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    dispatch: np.ndarray  # columns by unit and period; a rival station's stay 0, as its outlets feed the bus
    outflow: np.ndarray
    storage: np.ndarray
    line_flow: np.ndarray
    shortage: np.ndarray
    bus_balance: np.ndarray  # rows, whose duals are minus the prices
    reservoir_balance: np.ndarray  # rows of the rivals' stations

    @cached_property
    def is_market(self) -> np.ndarray:
        """The columns that the clearing chooses."""
        chosen = self.lower < self.upper
        stations = self.system.own_stations
        for columns in (self.dispatch[self.system.own], self.outflow[stations], self.storage[stations]):
            chosen[columns] = False
        return chosen

    def embed(self, program: Program) -> tuple[np.ndarray, np.ndarray]:
        """Copies the constraints, without the objective. Returns the new column and row numbers."""
        columns = program.variables(len(self.gain), self.lower, self.upper)
        rows = program.rows(len(self.rhs), self.rhs, self.rhs)
        program.add_matrix(rows, columns, self.matrix)
        return columns, rows

    def unit_dispatch(self, x: np.ndarray) -> np.ndarray:
        system, stations = self.system, self.system.rival_stations
        dispatch = x[self.dispatch]
        turbines = system.outlet_yield[stations, :-1, None] * x[self.outflow[stations, :-1]]
        dispatch[system.station_unit[stations]] = turbines.sum(1)
        return dispatch

    def columns_of(self, outcome: Outcome) -> np.ndarray:
        x = np.zeros(len(self.gain))
        x[self.dispatch] = outcome.da_dispatch
        x[self.dispatch[self.system.station_unit[self.system.rival_stations]]] = 0
        x[self.outflow], x[self.storage] = outcome.outflow, outcome.storage
        x[self.line_flow], x[self.shortage] = outcome.line_flow, outcome.da_shortage
        return x

    def duals_of(self, outcome: Outcome) -> np.ndarray:
        duals = np.zeros(len(self.rhs))
        duals[self.bus_balance] = -outcome.da_price
        duals[self.reservoir_balance] = outcome.water_price[self.system.rival_stations]
        return duals

    def best_responses(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Column bounds within which the clearing is optimal at these duals."""
        margin = np.where(self.is_market, self.gain - self.matrix.T @ duals, 0.0)
        lower = np.where((margin > TIE) & np.isfinite(self.upper), self.upper, self.lower)
        return lower, np.where(margin < -TIE, self.lower, self.upper)


def build_day_ahead(system: System, day: Day) -> DayAhead:
    """At each bus: generation + net import + shortage = demand. At each rival station: the reservoir balance."""
    program, periods, stations = Program(), system.periods, system.rival_stations
    # A rival keeps room for its droop minimum in both directions.
    room = np.where(system.is_own[:, None], 0.0, system.droop_minimum)
    direct = (system.is_own | ~system.has_water)[:, None]
    dispatch = program.variables(
        room.shape, room * direct, (system.capacity[:, None] - room) * direct, -(system.cost * ~system.is_own)[:, None]
    )
    outflow = program.variables(system.outlet_max.shape, system.outlet_min, system.outlet_max)
    storage = program.variables(day.inflow.shape, day.storage_min[:, None], day.storage_max[:, None])
    limit = system.line_capacity[:, None]
    line_flow = program.variables((len(limit), periods), -limit, limit)
    shortage = program.variables(day.demand.shape, 0, day.demand, -system.day_ahead.cap)

    balance = program.constrain(day.demand.shape, day.demand, day.demand, (1, shortage))
    program.add(balance[system.bus], dispatch, direct)
    program.add(
        balance[system.bus[system.station_unit[stations]], None],
        outflow[stations],
        system.outlet_yield[stations, :, None],
    )
    program.add(balance[system.line_to], line_flow)
    program.add(balance[system.line_from], line_flow, -1)
    reservoirs = add_reservoir_balance(program, system, day, stations, outflow, storage)
    return DayAhead(
        *(system, day, program.matrix(), program.row_lower, program.gain, program.lower, program.upper),
        *(dispatch, outflow, storage, line_flow, shortage, balance, reservoirs),
    )


def clear(market: DayAhead, bids: Bids, release: np.ndarray, solver: Solver) -> Answer:
    """Clears at least cost, taking the producer's releases (by its stations and period) as known inflow."""
    system, program = market.system, Program()
    columns, _ = market.embed(program)
    program.reward(columns, market.gain)
    program.fix(market.outflow[system.own_stations], 0)
    program.fix(market.outflow[system.own_stations, -1], release)
    steps = program.variables(bids.da_volume.shape, 0, bids.da_volume, -bids.da_price)
    sold = market.dispatch[system.own]
    program.constrain(sold.shape, 0, 0, (1, sold), (-1, steps.swapaxes(0, 1)))
    return solver.solve(program)
