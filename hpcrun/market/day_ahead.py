"""The day-ahead clearing of one scenario, as one LP that every method derives its conditions from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids
from hpcrun.market.outcome import MarketOutcome
from hpcrun.market.rivers import rivals_value_below
from hpcrun.problem.system import Scenario, System
from hpcrun.river import add_reservoir_balance


@dataclass(frozen=True, eq=False)
class DayAhead:
    """Maximise `gain @ x` (minus the rivals' costs) with `matrix @ x = rhs` and `lower <= x <= upper`.

    The producer's sales, outflows and storage are columns too, but not the market's to choose.
    """

    system: System
    scenario: Scenario
    program: Program
    matrix: sparse.csc_array
    rhs: np.ndarray
    gain: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    dispatch: np.ndarray  # columns by seller and period; a rival station's stay 0, as its outlets feed the bus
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
        for columns in (self.sale, self.outflow[stations], self.storage[stations]):
            chosen[columns] = False
        return chosen

    @property
    def sale(self) -> np.ndarray:
        """The columns of what the producer sells, by bidder and period."""
        return self.dispatch[self.system.own]

    def embed(self, program: Program) -> tuple[np.ndarray, np.ndarray]:
        """Copies the constraints, without the objective. Returns the new column and row numbers."""
        columns, rows = program.include(self.program)
        program.lower[columns], program.upper[columns] = self.lower, self.upper
        return columns, rows

    def seller_dispatch(self, x: np.ndarray) -> np.ndarray:
        system = self.system
        stations = self.system.rival_stations
        dispatch = x[self.dispatch]
        dispatch[system.station_seller[stations]] = system.power(x[self.outflow])[stations]
        return dispatch

    def add_dispatch(
        self, program: Program, rows: np.ndarray, columns: np.ndarray, sellers: np.ndarray, sign: float = 1.0
    ) -> None:
        """Adds each seller's dispatch to its row, in a program in which this market has the given `columns`."""
        system = self.system
        program.add(rows, columns[self.dispatch[sellers]], sign)
        stations = system.rival_stations[np.isin(system.station_seller[system.rival_stations], sellers)]
        fed = rows[np.searchsorted(sellers, system.station_seller[stations])]
        program.add_sum(fed, columns[self.outflow[stations]], sign * system.outlet_yield[stations, :, None], axis=1)

    def columns_of(self, outcome: MarketOutcome) -> np.ndarray:
        x = np.zeros(len(self.gain))
        x[self.dispatch] = outcome.da_dispatch
        x[self.dispatch[self.system.station_seller[self.system.rival_stations]]] = 0
        x[self.outflow], x[self.storage] = outcome.outflow, outcome.storage
        x[self.line_flow], x[self.shortage] = outcome.line_flow, outcome.da_shortage
        return x

    def duals_of(self, outcome: MarketOutcome) -> np.ndarray:
        duals = np.zeros(len(self.rhs))
        duals[self.bus_balance] = -outcome.da_price
        duals[self.reservoir_balance] = outcome.clearing_water_dual[self.system.rival_stations]
        return duals

    def best_responses(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Column bounds within which the clearing is optimal at these duals."""
        margin = np.where(self.is_market, self.gain - self.matrix.T @ duals, 0.0)
        lower = np.where((margin > TIE) & np.isfinite(self.upper), self.upper, self.lower)
        return lower, np.where(margin < -TIE, self.lower, self.upper)


def build_day_ahead(system: System, scenario: Scenario) -> DayAhead:
    """At each bus: generation + net import + shortage = demand. At each rival station: the reservoir balance."""
    program = Program()
    stations = system.rival_stations
    # A rival keeps room for its droop minimum in both directions.
    room = np.where(system.is_own[:, None], 0.0, scenario.droop_minimum)
    direct = (system.is_own | system.is_priced)[:, None]
    least = room * direct
    most = (scenario.capacity - room) * direct
    dispatch = program.variables("dispatch", room.shape, least, most, -scenario.cost)
    outflow = program.variables("outflow", scenario.outlet_max.shape, scenario.outlet_min, scenario.outlet_max)
    storage = program.variables(
        "storage_change", scenario.inflow.shape, scenario.storage_floor, scenario.storage_ceiling
    )
    line_flow = program.variables("line_flow", scenario.line_max.shape, scenario.line_min, scenario.line_max)
    shortage = program.variables("da_shortage", scenario.demand.shape, 0, scenario.demand, -system.day_ahead.cap)

    balance = program.equal("bus_balance", scenario.demand.shape, scenario.demand, (1, shortage))
    program.add(balance[system.bus], dispatch, direct)
    local = balance[system.bus[system.station_seller[stations]]]
    program.add_sum(local, outflow[stations], system.outlet_yield[stations, :, None], axis=1)
    program.add(balance[system.line_to], line_flow)
    program.add(balance[system.line_from], line_flow, -1)

    reservoirs = add_reservoir_balance(program, "rival_reservoir_balance", system, scenario, stations, outflow, storage)
    # The rivals value what they end with, and what they release that is in none of their reservoirs by then.
    program.reward(storage[stations, -1], scenario.rivals_terminal_value[stations])
    program.reward(outflow[stations], rivals_value_below(system, scenario, np.zeros(storage.shape))[stations])
    return DayAhead(
        system=system,
        scenario=scenario,
        program=program,
        matrix=program.matrix(),
        rhs=program.row_lower,
        gain=program.gain,
        lower=program.lower,
        upper=program.upper,
        dispatch=dispatch,
        outflow=outflow,
        storage=storage,
        line_flow=line_flow,
        shortage=shortage,
        bus_balance=balance,
        reservoir_balance=reservoirs,
    )


def markets_of(system: System) -> list[DayAhead]:
    return [build_day_ahead(system, scenario) for scenario in system.scenarios]


def clearing_program(market: DayAhead, bids: Bids, release: np.ndarray) -> Program:
    """The market's columns come first. `release` is the outflow of the producer's stations, taken as known."""
    program = Program()
    columns, _ = market.embed(program)
    program.reward(columns, market.gain)
    program.fix(market.outflow[market.system.own_stations], release)
    # Bids that were made for other days may exceed this day's capacity.
    program.upper[market.sale] = np.inf
    accepted = program.variables("accepted", bids.da_volume.shape, 0, bids.da_volume, -bids.da_price)
    # sale = what is accepted of the steps
    program.equal("sale_of_steps", market.sale.shape, 0, (1, market.sale), Sum(-1, accepted.swapaxes(0, 1)))
    return program


def clear(market: DayAhead, bids: Bids, release: np.ndarray, solver: Solver) -> Answer:
    """Clears at least cost."""
    return solver.solve(clearing_program(market, bids, release))
