"""A rivals' river earns, at the true prices, at least what any other schedule of it would: the *benchmark*.

    sales + gain x schedule - (sales + gain x schedule) of the benchmark - least premium x the producer's release >= 0

The bound adds this surplus, times a weight >= 0. Holding water back at a high price then costs the producer.
"""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.methods.bilevel.bound.by_period.pieces import rival_segments
from hpcrun.methods.bilevel.bound.duality import Stretch, uncertain_stretches
from hpcrun.methods.bilevel.bound.spells import LOW, Ranges

_FIRST_WEIGHT = 15.0
_MOST_WEIGHT = 60.0
# Below the producer the benchmark is poor, as it lacks the producer's water.
_FIRST_WEIGHT_IF_FED = 0.2


class Benchmark:
    """One stretch of a river in one scenario. Prices and `power` are by bus and period."""

    def __init__(self, ranges: Ranges, stretch: Stretch, solver: Solver) -> None:
        market = ranges.market
        system = ranges.market.system
        self.market = market
        self.stretch = stretch
        self.is_fed = bool(system.waterways.between(system.own_stations, stretch.uncertain))
        self.weight = _FIRST_WEIGHT_IF_FED if self.is_fed else _FIRST_WEIGHT
        self.has_piece = np.isin(rival_segments(system)[0], stretch.stations)
        bus = system.bus[system.station_seller[rival_segments(system)[0]]]
        self.pieces_by_bus = self.has_piece & (bus == np.arange(system.bus_count)[:, None])
        columns = stretch.columns
        self.of_water = market.matrix[stretch.balance.ravel()]
        self.of_power = market.matrix[market.bus_balance.ravel()][:, columns]
        self.program = program = Program()
        self.schedule = program.variables("schedule", len(columns), market.lower[columns], market.upper[columns])
        balance = program.equal("reservoir_balance", stretch.balance.size, market.rhs[stretch.balance.ravel()])
        program.add_matrix(balance, self.schedule, self.of_water[:, columns])

        # The surplus without the sales and the benchmark, by column of the market.
        self.gain = np.zeros(len(market.gain))
        self.gain[columns] = stretch.gain[columns]
        own = market.outflow[system.own_stations].ravel()
        self.gain[own] = self.of_water[:, own].T @ stretch.premium[LOW].ravel()
        self.price = ranges.price.mean(0)
        self.values = np.zeros(len(columns))
        # The duals of its water. They stay 0 below the producer, where they would mislead.
        self.premium = np.zeros(stretch.balance.size)
        self.exists = self.aim_at(self.price, 1.0, solver)

    def aim_at(self, price: np.ndarray, share: float, solver: Solver) -> bool:
        """Mixes in the best schedule at these prices. False if there is none without the producer's water."""
        self.program.gain[:] = self.gain[self.stretch.columns] + self.of_power.T @ price.ravel()
        answer = solver.solve(self.program, presolve=False)
        if answer.status != "optimal" or answer.values is None or answer.duals is None:
            return False
        self.values = self.values + share * (answer.values - self.values)
        if not self.is_fed:
            self.premium = self.premium + share * (answer.duals - self.premium)
        return True

    @property
    def power(self) -> np.ndarray:
        return (self.of_power @ self.values).reshape(self.price.shape)

    @property
    def constant(self) -> float:
        return -float(self.gain[self.stretch.columns] @ self.values)

    def adapt(self, price: np.ndarray, power: np.ndarray, schedule: np.ndarray, step: float, solver: Solver) -> None:
        """Follows a relaxed solution: its prices, its MW by piece and period, and its columns of the market."""
        sold = self.pieces_by_bus @ power[: len(self.has_piece)]
        self.price = self.price + max(step, 0.3) * (price - self.price)
        surplus = (price * (sold - self.power)).sum() + self.gain @ schedule + self.constant
        # The multipliers grow with the weight too, so water that the periods did not have counts at its premium.
        surplus -= self.premium @ (self.of_water @ schedule - self.market.rhs[self.stretch.balance.ravel()])
        usual = 0.01 * (np.abs(price) * np.maximum(sold, self.power)).sum() + 1
        self.weight = min(self.weight * np.exp(-step * np.clip(surplus / usual, -1, 1)), _MOST_WEIGHT)
        self.aim_at(self.price, step, solver)


def benchmarks(ranges: Ranges, followed: int | None, solver: Solver) -> list[Benchmark]:
    """Regimes say all about the `followed` station."""
    stretches = [stretch for stretch in uncertain_stretches(ranges) if followed not in stretch.stations]
    found = (Benchmark(ranges, stretch, solver) for stretch in stretches)
    return [one for one in found if one.exists]
