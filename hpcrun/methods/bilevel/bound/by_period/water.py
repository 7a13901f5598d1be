"""The rivers, which link the periods. The periods pay for the water they turbine, and the rivers are paid for it.

Any prices give a bound. Good ones are found from what the periods do at the prices so far.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, TIE
from hpcrun.methods.bilevel.bound.by_period.benchmark import benchmarks
from hpcrun.methods.bilevel.bound.by_period.cases import CaseRegimes, followed_station
from hpcrun.methods.bilevel.bound.by_period.duals import Duals
from hpcrun.methods.bilevel.bound.by_period.pieces import own_segments, rival_segments
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.bound.spill import add_spill_limits
from hpcrun.plant.river import add_river
from hpcrun.river import add_reservoir_balance

# A multiplier moves by this share of the spread of prices in a whole step, if a turbine's whole flow is amiss.
_FULL_MOVE = 0.4
_FULL_MOVE_WITH_REGIMES = 1.8
# Beside a turbine's flow: how readily other columns give way in the projection.
_OTHERS_GIVE = 0.4
_STORAGE_GIVES = 8.0


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The Lagrange multipliers that tie one scenario's periods to its rivers. The period is the last axis."""

    # The period gains these two, and the river pays.
    per_mw: np.ndarray  # case, turbine segment: the rivals', then the producer's
    per_case: np.ndarray  # case
    weight: np.ndarray  # rivals' turbine segment: the weight of its sales
    benchmark: np.ndarray  # bus: weighted MW
    river_gain: np.ndarray  # by column of the rivers' program, after the payment
    constant: float


class Response(NamedTuple):
    """One scenario of a relaxed solution. The case is the first axis, and the period the last."""

    weight: np.ndarray
    price: np.ndarray  # bus
    power: np.ndarray  # turbine segment


class Rivers:
    """All stations of one scenario."""

    def __init__(self, ranges: Ranges, solver: Solver) -> None:
        market = ranges.market
        system = ranges.market.system
        self.followed = followed = followed_station(ranges)
        self.market = market
        self.benchmarks = benchmarks(ranges, followed, solver)
        self.binds = bool(self.benchmarks) or followed is not None  # whether the multipliers have had to change
        self.price_spread = float(np.ptp(ranges.price[:, system.bus[system.own[0]]], axis=0).mean()) + 1
        outflow, storage = self._build(ranges)
        self.in_market = np.r_[market.outflow.ravel(), market.storage.ravel()]
        station, outlet = np.hstack([rival_segments(system), own_segments(system)])
        self.turbines = outflow[station, outlet]
        self.yields = system.outlet_yield[station, outlet, None]
        self.regimes = None if followed is None else CaseRegimes(self.program, ranges, outflow, followed)
        self.cost = self.program.gain.copy()
        of_regimes = () if self.regimes is None else (self.regimes.weight, self.regimes.discharge)
        given = np.concatenate([part.ravel() for part in (self.turbines, *of_regimes)])
        self.duals = Duals(self.program, given, self._give(outflow, storage, given))

    def _build(self, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """The water's rows and the producer's cost of it. Returns the outflow and the storage."""
        system = self.market.system
        scenario = self.market.scenario
        self.program = program = Program()
        least = scenario.outlet_min
        most = scenario.outlet_max
        outflow = program.variables("outflow", most.shape, least, most, -scenario.own_release_cost[..., None])
        full = scenario.storage_max[:, None]
        storage = program.variables("storage", scenario.inflow.shape, scenario.storage_floor, full)
        self.balance = np.zeros(storage.shape, int)  # rows by station and period
        self.balance[system.rival_stations] = add_reservoir_balance(
            program, "rival_reservoir_balance", system, scenario, system.rival_stations, outflow, storage
        )
        self.balance[system.own_stations] = add_river(program, system, scenario, outflow, storage).reservoir_balance
        add_spill_limits(program, ranges, outflow)
        return outflow, storage

    def _give(self, outflow: np.ndarray, storage: np.ndarray, given: np.ndarray) -> np.ndarray:
        """By column: how much of it must be amiss for its price to move by 1."""
        regimes = self.regimes
        best_yield = self.market.system.outlet_yield.max(1, initial=0)
        full_flow = self.market.scenario.outlet_max[:, :-1].sum(1).max(1, initial=0) + 1
        full_move = self.price_spread * (_FULL_MOVE if regimes is None else _FULL_MOVE_WITH_REGIMES)
        of_station = full_flow / (full_move * (best_yield + 0.1 * best_yield.max(initial=0) + TIE))
        size = np.zeros(self.program.column_count)
        factor = np.full(self.program.column_count, _OTHERS_GIVE)
        if regimes is not None:
            size[:] = of_station[regimes.station]
            factor[regimes.storage] = _STORAGE_GIVES
            size[np.r_[regimes.weight.ravel(), regimes.changes.ravel()]] /= full_flow[regimes.station] ** 2
        size[outflow] = of_station[:, None, None]
        size[storage] = of_station[:, None]
        factor[storage] = _STORAGE_GIVES
        factor[given] = 1
        return size * factor

    def _gain(self) -> np.ndarray:
        gain = self.cost.copy()
        gain[: len(self.in_market)] += sum(one.weight * one.gain[self.in_market] for one in self.benchmarks)
        return gain

    def _reduced_gain(self) -> np.ndarray:
        """By column and slack. The benchmarks' own duals are a good start, which `duals` only correct."""
        start = np.zeros(self.program.row_count)
        for one in self.benchmarks:
            start[self.balance[one.stretch.uncertain].ravel()] += one.weight * one.premium
        return self.duals.reduced(self._gain(), start)

    def multipliers(self) -> Multipliers:
        system = self.market.system
        regimes = self.regimes
        reduced = self._reduced_gain()
        weight = np.zeros(len(rival_segments(system)[0]))
        benchmark = np.zeros(self.market.shortage.shape)
        for one in self.benchmarks:
            weight = weight + one.weight * one.has_piece
            benchmark = benchmark + one.weight * one.power
        constant = sum(one.weight * one.constant for one in self.benchmarks)
        per_flow = reduced[self.turbines][None]
        per_case = np.zeros((1, system.periods))
        if regimes is not None:
            per_flow = per_flow + np.einsum("sp,skt->kpt", regimes.has_segment, reduced[regimes.discharge])
            per_case = reduced[regimes.weight]
        payment = np.zeros(len(self.cost))
        payment[self.duals.given] = reduced[self.duals.given]
        return Multipliers(per_flow / self.yields, per_case, weight, benchmark, self._gain() - payment, constant)

    def value(self, multipliers: Multipliers, solver: Solver) -> float:
        """The most that the rivers can make under these multipliers."""
        if not self.program.column_count:
            return 0.0
        self.program.gain[:] = multipliers.river_gain
        answer = solver.solve(self.program)
        return answer.objective + multipliers.constant if answer.status == "optimal" else np.inf

    def update_multipliers(self, response: Response, step: float, solver: Solver) -> None:
        """Moves the multipliers against a relaxed solution."""
        by_case = response.weight[:, None] * response.power / self.yields
        flow = by_case.sum(0)
        chosen = [by_case.sum(0)]
        self.binds = self.binds or not self._can_supply(flow, solver)
        if not self.binds:
            return
        if self.regimes is not None:
            chosen += [response.weight, np.einsum("sp,kpt->skt", self.regimes.has_segment, by_case)]
        self.duals.move(self._reduced_gain(), np.concatenate([part.ravel() for part in chosen]), step)
        schedule = np.zeros(len(self.market.gain))
        schedule[self.in_market] = self.duals.columns[: len(self.in_market)]
        price = (response.weight[:, None] * response.price).sum(0)
        for one in self.benchmarks:
            one.adapt(price, flow * self.yields, schedule, step, solver)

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
