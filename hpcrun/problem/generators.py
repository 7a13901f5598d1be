"""The producer's generators as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcrun.problem import schema
from hpcrun.problem.generator_schema import Generator
from hpcrun.problem.head import gross_head, level_m, level_table
from hpcrun.problem.schema import Problem, Unit


@dataclass(frozen=True, eq=False)
class Generators:
    names: tuple[str, ...]
    specs: tuple[Generator, ...]
    station: np.ndarray  # generator
    plant: np.ndarray  # generator
    units: tuple[Unit, ...]  # station
    below: Mapping[int, int]  # by station: the one whose level may be its tailwater
    head_at_end: bool

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def with_head(self) -> np.ndarray:
        """The generators whose output depends on the head."""
        return np.flatnonzero([spec.curve is None for spec in self.specs])

    @cached_property
    def start_cost(self) -> np.ndarray:
        return np.array([spec.start_cost for spec in self.specs], float)

    def at(self, station: int) -> np.ndarray:
        return np.flatnonzero(self.station == station)

    def gross_head(self, station: int, hm3: np.ndarray) -> np.ndarray:
        """For volumes by station and period. NaN where the output does not depend on it."""
        unit = self.units[station]
        table = level_table(unit)
        if table is None or unit.outlet_level_m is None:
            return np.full(hm3.shape[1:], np.nan)
        level = level_m(table, hm3[station])
        if station in self.below and (table_below := level_table(self.units[self.below[station]])):
            return gross_head(unit, level, level_m(table_below, hm3[self.below[station]]))
        return gross_head(unit, level)


def generators_of(problem: Problem) -> Generators:
    stations = problem.stations
    units = tuple(problem.units[name] for name in stations)
    plants = [name for name, unit in problem.units.items() if unit.strategic]
    station_of = problem.generators
    return Generators(
        names=tuple(station_of),
        specs=tuple((problem.units[station].generators or {})[name] for name, station in station_of.items()),
        station=np.array([stations.index(station) for station in station_of.values()], int),
        plant=np.array([plants.index(station) for station in station_of.values()], int),
        units=units,
        below={
            station: stations.index(unit.downstream)
            for station, unit in enumerate(units)
            if unit.downstream is not None and level_table(problem.units[unit.downstream])
        },
        head_at_end=problem.head_at == "end",
    )


def generator_capacity(generators: Generators, given: schema.Scenario, periods: int) -> np.ndarray:
    """MW by generator and period; 0 while it is out."""
    capacity = np.zeros((len(generators), periods))
    for row, name, spec in zip(capacity, generators.names, generators.specs, strict=True):
        least, most = spec.output_range
        row[:] = np.minimum(given.generator_capacity_mw.get(name, most), most)
        row[row < least] = 0
    return capacity


def cut_to_available_flow(generators: Generators, capacity: np.ndarray, outlet_max: np.ndarray) -> None:
    """Takes the flow of generators that are out off the stand-in turbine, from its poorest segment on."""
    for generator in np.flatnonzero((capacity == 0).any(1)):
        lost = generators.specs[generator].flow_range[1] * (capacity[generator] == 0)
        for segment in outlet_max[generators.station[generator], -2::-1]:
            cut = np.minimum(segment, lost)
            segment -= cut
            lost = lost - cut
