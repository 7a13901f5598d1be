"""The day-ahead prices that given sales lead to, where lines or rivals' rivers hide them from a merit order."""

import numpy as np

from hpcrun.errors import SolverError
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.residual import Residual


class Probe:
    """One scenario's clearing, kept warm. It takes any sale: what nobody wants is paid less than the floor."""

    def __init__(self, market: DayAhead, solver: Solver) -> None:
        self.market = market
        self.solver = solver
        program = Program()
        columns, _ = market.embed(program)
        program.reward(columns, market.gain)
        program.fix(market.sale, 0)
        program.upper[market.shortage] = np.inf
        shape = market.bus_balance.shape
        self.injection = program.variables("injection", shape, 0, 0)
        surplus = program.variables("surplus", shape, gain=market.system.day_ahead.floor - 1)
        program.add(market.bus_balance, self.injection)
        program.add(market.bus_balance, surplus, -1)
        # Lets the rivals' stations be held at flows that their reservoirs would not allow.
        self.free_water = program.variables("free_water", market.reservoir_balance.shape, 0, 0)
        program.add(market.reservoir_balance, self.free_water)
        self.session = solver.load(program)

    def hold_release(self, release: np.ndarray) -> None:
        """Of the producer's stations."""
        self.session.set_bounds(self.market.outflow[self.market.system.own_stations], release, release)

    def hold_rivals(self, outflow: np.ndarray) -> None:
        """Their turbines keep to these flows, which are by station, outlet and period."""
        stations = self.market.system.rival_stations
        held = outflow[stations].copy()
        held[:, -1] = 0  # spill moves no price
        self.session.set_bounds(self.market.outflow[stations], held, held)
        own = self.market.outflow[self.market.system.own_stations]
        self.hold_release(self.market.lower[own])
        unlimited = np.full(self.free_water.shape, np.inf)
        self.session.set_bounds(self.free_water, -unlimited, unlimited)

    def prices(self, sold: np.ndarray, highest: bool = True) -> np.ndarray:
        """The highest or the lowest prices that clear these MW. Both are by bus and period."""
        injection = sold - CHECKED_MW if highest else sold + CHECKED_MW
        self.session.set_bounds(self.injection, injection, injection)
        duals = self.solver.run(self.session).duals
        if duals is None:
            raise SolverError(f"the day-ahead market of scenario {self.market.scenario.name} could not be cleared")
        return -duals[self.market.bus_balance]

    def residual(self, bus: int, sold: np.ndarray, levels: np.ndarray) -> Residual:
        """At one bus, with the others' sales as they are. It is exact only at the `levels`, by level and period."""
        edges = np.sort(np.vstack([0 * levels[:1], levels]), axis=0)
        prices = []
        for level in edges[1:]:
            trial = sold.copy()
            trial[bus] = level
            prices.append(self.prices(trial)[bus])
        return Residual(np.minimum.accumulate(prices), edges)
