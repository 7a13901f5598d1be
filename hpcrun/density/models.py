"""What the samplers and the summaries need of a price model."""

from typing import Protocol

import numpy as np
import xarray as xr

from hpcrun.density.distribution import Distribution
from hpcrun.density.mixture import MixtureModel
from hpcrun.density.normal import NormalModel


class PriceModel(Protocol):
    """A posterior over `size` numbers, each of which is close to a standard normal."""

    @property
    def size(self) -> int: ...

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Up to a constant, with its gradient."""

    def parameters(self, positions: np.ndarray) -> xr.Dataset:
        """The model's own parameters at each draw's position."""

    def constants(self) -> xr.Dataset:
        """What else it takes to turn parameters into a distribution."""

    def distribution(self, draws: xr.Dataset, constants: xr.Dataset) -> Distribution:
        """The price distribution of each draw and period."""


MODELS: dict[str, type[MixtureModel] | type[NormalModel]] = {"mixture": MixtureModel, "normal": NormalModel}
