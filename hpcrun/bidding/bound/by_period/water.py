"""The rivers, which link the periods. The periods pay for the water they turbine, and the rivers are paid for it.

Any prices give a bound. Good ones come from a proximal subgradient method on the rivers' rows.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcrun.bidding.bound.by_period.benchmark import benchmarks
from hpcrun.bidding.bound.by_period.layers import rival_segments
from hpcrun.bidding.bound.by_period.producer import own_segments
from hpcrun.bidding.bound.spells import HIGH, LOW, Ranges
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, TIE
from hpcrun.market.rivers import add_min_release, add_ramp_limits, add_reservoir_balance

_INNER_ITERATIONS = 100
# EUR/MWh by which a dual moves in a whole step, if its row is off by a full turbine flow.
_FULL_MOVE = 12.0


@dataclass(frozen=True, eq=False)
class Charges:
    """What ties one scenario's periods to its rivers. The period is the last axis."""

    per_mw: np.ndarray  # turbine segment: the rivals', then the producer's. The period gains this, and the river pays.
    weight: np.ndarray  # rivals' turbine segment: the weight of its sales
    benchmark: np.ndarray  # bus: weighted MW
    river_gain: np.ndarray  # by column of the rivers' program, before the payment
    constant: float


class Rivers:
    """All stations of one scenario."""

    def __init__(self, ranges: Ranges, solver: Solver) -> None:
        market, system = ranges.market, ranges.market.system
        self.market, self.benchmarks = market, benchmarks(ranges, solver)
        self.binds = bool(self.benchmarks)  # whether the charges have had to change
        outflow, row_station = self._build(ranges)
        self.in_market = np.r_[market.outflow.ravel(), market.storage.ravel()]
        self.cost = self.program.gain.copy()
        station, outlet = np.hstack([rival_segments(system), own_segments(system)])
        self.turbines, self.yields = outflow[station, outlet], system.outlet_yield[station, outlet, None]

        # Each row gets a slack, so that all are equations.
        program = self.program
        self.matrix = sparse.hstack([program.matrix(), -sparse.eye_array(program.row_count)]).tocsr()
        self.transposed = self.matrix.T.tocsr()
        self.limits = np.array([np.r_[program.lower, program.row_lower], np.r_[program.upper, program.row_upper]])
        self.schedule, self.duals = np.clip(0.0, *self.limits), np.zeros(program.row_count)
        best_yield = system.outlet_yield.max(1, initial=0)
        full_flow = market.scenario.outlet_max[:, :-1].sum(1).max(1, initial=0)
        self.scale = ((best_yield + 0.1 * best_yield.max(initial=0) + TIE) / (full_flow + 1))[row_station]

    def _build(self, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """The water's rows and the producer's cost of it. Returns the outflow, and each row's station."""
        system, scenario = self.market.system, self.market.scenario
        self.program = program = Program()
        stations, least, most = np.arange(len(system.station_names)), scenario.outlet_min, scenario.outlet_max.copy()
        # A rival spills no more than it must while water is worth more to it here than where the spill arrives.
        keeps = (ranges.water[LOW] > ranges.below(HIGH)[:, -1] + TIE) & ~system.is_own[system.station_seller, None]
        most[:, -1][keeps] = least[:, -1][keeps]
        outflow = program.variables("outflow", most.shape, least, most, -scenario.own_release_cost[..., None])
        full = scenario.storage_max[:, None]
        storage = program.variables("storage", scenario.inflow.shape, scenario.storage_floor, full)
        add_reservoir_balance(program, "reservoir_balance", system, scenario, stations, outflow, storage)
        limited = add_min_release(program, system, outflow)[0], add_ramp_limits(program, system, scenario, outflow)[0]
        return outflow, np.repeat(np.concatenate([stations, *limited]), system.periods)

    def _gain(self) -> np.ndarray:
        return self.cost + sum(one.weight * one.gain[self.in_market] for one in self.benchmarks)

    def _reduced_gain(self) -> np.ndarray:
        """By column and slack. The benchmarks' own duals are a good start, which `duals` only correct."""
        duals, periods = self.duals.copy(), self.market.system.periods
        for one in self.benchmarks:
            duals[(one.stretch.uncertain[:, None] * periods + np.arange(periods)).ravel()] += one.weight * one.premium
        return np.r_[self._gain(), np.zeros(len(duals))] - self.transposed @ duals

    def charges(self) -> Charges:
        system = self.market.system
        weight, benchmark = np.zeros(len(rival_segments(system)[0])), np.zeros(self.market.shortage.shape)
        for one in self.benchmarks:
            weight, benchmark = weight + one.weight * one.has_piece, benchmark + one.weight * one.power
        constant = sum(one.weight * one.constant for one in self.benchmarks)
        return Charges(self._reduced_gain()[self.turbines] / self.yields, weight, benchmark, self._gain(), constant)

    def value(self, charges: Charges, solver: Solver) -> float:
        """The most that the rivers can make under these charges."""
        if not self.program.column_count:
            return 0.0
        self.program.gain[:] = charges.river_gain
        self.program.gain[self.turbines] -= charges.per_mw * self.yields
        answer = solver.solve(self.program)
        return answer.objective + charges.constant if answer.status == "optimal" else np.inf

    def learn(self, price: np.ndarray, power: np.ndarray, step: float, solver: Solver) -> None:
        """Moves the charges against a relaxed solution: its prices, and its MW by turbine segment and period."""
        self.binds = self.binds or not self._can_supply(power / self.yields, solver)
        if not self.binds:
            return
        self._move_duals(power / self.yields, step * _FULL_MOVE * self.scale)
        schedule = np.zeros(len(self.market.gain))
        schedule[self.in_market] = self.schedule[: len(self.in_market)]
        for one in self.benchmarks:
            one.adapt(price, power, schedule, step, solver)

    def _can_supply(self, flow: np.ndarray, solver: Solver) -> bool:
        """Whether the rivers can give these turbine flows, and at no further cost."""
        if not flow.size:
            return True
        self.program.gain[:] = self.cost
        self.program.gain[self.turbines] = 0
        session = solver.load(self.program)
        session.set_bounds(self.turbines, flow - TIE, flow + TIE)
        unavoidable = self.program.gain @ self.program.lower
        return bool(solver.run(session).objective >= unavoidable - CHECKED_EUR)

    def _move_duals(self, flow: np.ndarray, rate: np.ndarray) -> None:
        """Storage and spill respond at once: they maximise gain - rate x residual^2 / 2, by accelerated gradients."""
        limits, gain, matrix, transposed = self.limits.copy(), self._reduced_gain(), self.matrix, self.transposed
        limits[:, self.turbines] = flow
        curvature = abs(transposed) @ (rate * (abs(matrix) @ (1.0 * (limits[LOW] < limits[HIGH])))) + rate.min() * TIE
        schedule = ahead = np.clip(self.schedule, *limits)
        for iteration in range(_INNER_ITERATIONS):
            slope = gain - transposed @ (rate * (matrix @ ahead))
            before, schedule = schedule, np.minimum(np.maximum(ahead + slope / curvature, limits[LOW]), limits[HIGH])
            ahead = schedule + iteration / (iteration + 3) * (schedule - before)
        self.schedule, self.duals = schedule, self.duals + rate * (matrix @ schedule)
