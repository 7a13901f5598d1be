"""How the plants and rivers run in one scenario."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class GeneratorSchedule:
    """Values by generator and period."""

    on: np.ndarray  # 0 or 1
    discharge: np.ndarray
    output: np.ndarray
    reserves: Mapping[str, np.ndarray]  # by product


_NO_GENERATORS = GeneratorSchedule(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0)), {})


@dataclass(frozen=True, eq=False)
class Schedule:
    """Values, or the columns that hold them. The last axis is the period. The stations include the rivals'."""

    outflow: np.ndarray  # station, outlet
    storage: np.ndarray  # station
    output: np.ndarray  # plant
    reserves: Mapping[str, np.ndarray]  # by product: plant
    later_outflow: np.ndarray  # station, outlet; by the periods of the look-ahead
    generators: GeneratorSchedule = _NO_GENERATORS  # only as values, from `Plant.schedule_at`

    @property
    def all_outflow(self) -> np.ndarray:
        return np.concatenate([self.outflow, self.later_outflow], -1)

    def at(self, values: np.ndarray, generators: GeneratorSchedule) -> "Schedule":
        """From columns to their values."""
        return Schedule(
            outflow=values[self.outflow],
            storage=values[self.storage],
            output=values[self.output],
            reserves={product: values[columns] for product, columns in self.reserves.items()},
            later_outflow=values[self.later_outflow],
            generators=generators,
        )
