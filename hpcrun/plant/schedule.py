"""How the plants and rivers run in one scenario."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Schedule:
    """Values, or the columns that hold them. The last axis is the period. The stations include the rivals'."""

    outflow: np.ndarray  # station, outlet
    storage: np.ndarray  # station
    output: np.ndarray  # plant
    reserves: Mapping[str, np.ndarray]  # by product: plant

    def at(self, values: np.ndarray) -> "Schedule":
        """From columns to their values."""
        return Schedule(
            outflow=values[self.outflow],
            storage=values[self.storage],
            output=values[self.output],
            reserves={product: values[columns] for product, columns in self.reserves.items()},
        )
