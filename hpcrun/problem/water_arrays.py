"""The fields of a scenario that concern the stations' water."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from hpcrun.problem import schema
from hpcrun.problem.generators import cut_to_available_flow, generator_capacity
from hpcrun.problem.schema import Problem, Series
from hpcrun.problem.stand_in import turbine_of
from hpcrun.problem.stations import counted_yields, inflows, outlet_limits
from hpcrun.problem.system import HM3_PER_M3S_HOUR, LookAhead, System
from hpcrun.problem.water_values import own_water_values


class WaterBuilder:
    def __init__(self, problem: Problem, system: System) -> None:
        self.problem = problem
        self.system = system
        self.units = [problem.units[name] for name in system.station_names]
        self.is_own = np.array([unit.strategic for unit in self.units], bool)
        self.turbines = [turbine_of(problem, name) for name in system.station_names]
        self._yields_at = cache(self._counted_yields)
        self.hm3_per_flow = HM3_PER_M3S_HOUR * problem.period_hours

    def _counted_yields(self, hm3: tuple[tuple[str, float], ...]) -> tuple[np.ndarray, np.ndarray]:
        """The producer's and the rivals', at these starting volumes."""
        return counted_yields(self.problem, True, dict(hm3)), counted_yields(self.problem, False, dict(hm3))

    def _of_own_stations(self, given: Mapping[str, Series], otherwise: float) -> np.ndarray:
        """By station and period."""
        table = np.full((len(self.units), self.problem.periods), otherwise)
        for station in np.flatnonzero(self.is_own):
            table[station] = given.get(self.system.station_names[station], otherwise)
        return table

    def fields(
        self, given: schema.Scenario, capacity: Mapping[str, np.ndarray], droop_minimum: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        periods = self.problem.periods
        inflow = inflows(self.problem, given)
        fields = self._flow_limits(given, capacity, droop_minimum) | self._levels(given) | self._values(given, inflow)
        generators = self.system.generators
        fields["running"] = np.array([name in given.running for name in generators.names], bool)
        fields["generator_capacity"] = generator_capacity(generators, given, periods)
        cut_to_available_flow(generators, fields["generator_capacity"], fields["outlet_max"])
        fields["inflow"] = inflow[:, :periods]
        fields["look_ahead"] = None
        if count := self.problem.look_ahead_periods:
            price = given.future_price if given.look_ahead_price is None else given.look_ahead_price
            fields["look_ahead"] = LookAhead(np.resize(price, count), inflow[:, periods:], fields["final_min"])
            fields["final_min"] = np.where(self.is_own, fields["storage_min"], fields["final_min"])
        return fields

    def _flow_limits(
        self, given: schema.Scenario, capacity: Mapping[str, np.ndarray], droop_minimum: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        names = self.system.station_names
        yields = self.system.outlet_yield
        least, most = np.zeros((2, *yields.shape, self.problem.periods))
        for station, (name, unit) in enumerate(zip(names, self.units, strict=True)):
            least[station], most[station] = outlet_limits(
                unit, self.turbines[station], yields[station], capacity[name], droop_minimum[name]
            )
        least[:, -1] = np.maximum(least[:, -1], self._of_own_stations(given.min_spill_m3s, 0.0))
        usual = {name: unit.min_release_m3s for name, unit in zip(names, self.units, strict=True)}
        releases = [self._of_own_stations(release, 0.0) for release in (usual, given.min_release_m3s)]
        return {
            "outlet_min": least,
            "outlet_max": most,
            "min_release": np.maximum(*releases),
            "prior_discharge": np.array([given.prior_discharge_m3s.get(name, np.nan) for name in names], float),
        }

    def _levels(self, given: schema.Scenario) -> dict[str, Any]:
        names = self.system.station_names
        reservoirs = [unit.reservoir for unit in self.units if unit.reservoir]
        lowest = np.array([reservoir.min_hm3 for reservoir in reservoirs], float)
        highest = np.array([reservoir.max_hm3 for reservoir in reservoirs], float)
        initial = np.clip([given.initial_hm3[name] for name in names], lowest, highest)
        final = np.maximum([given.min_final_hm3.get(name, 0.0) for name in names], lowest)
        hm3 = {
            "initial": initial,
            "storage_min": lowest - initial,
            "storage_max": highest - initial,
            "final_min": final - initial,
            "level_floor": self._of_own_stations(given.min_hm3, -np.inf) - initial[:, None],
            "level_ceiling": self._of_own_stations(given.max_hm3, np.inf) - initial[:, None],
        }
        return {name: level / self.hm3_per_flow for name, level in hm3.items()}

    def _values(self, given: schema.Scenario, inflow: np.ndarray) -> dict[str, Any]:
        system = self.system
        has_head = any(unit.outlet_level_m is not None for unit in self.units)
        own_yields, rivals_yields = self._yields_at(tuple(given.initial_hm3.items()) if has_head else ())
        value, cuts = own_water_values(system.station_names, given, own_yields, inflow.sum(1), system.hours)
        arriving = system.waterways.value_on_arrival(value[:, None], value, system.outlet_yield.shape[1])
        return {
            "rivals_terminal_value": given.future_price * rivals_yields,
            "own_terminal_value": value,
            "own_release_cost": value[:, None] - arriving[:, :, 0],
            "water_cuts": cuts,
        }
