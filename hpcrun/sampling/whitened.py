"""Coordinates in which a nearly normal posterior is a standard normal, so that NUTS crosses it in few steps."""

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from hpcrun.sampling.nuts import Posterior

_NUDGE = 1e-5
_LEAST_CURVATURE = 0.1


class Whitened:
    """The same posterior. The normal approximation at its mode only sets the coordinates."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        with np.errstate(over="ignore", invalid="ignore"):
            self._mode = minimize(self._cost, np.zeros(posterior.size), jac=True, method="L-BFGS-B", tol=1e-7).x
        slope = self._cost(self._mode)[1]
        hessian = np.array([self._cost(self._mode + step)[1] - slope for step in _NUDGE * np.eye(self.size)]) / _NUDGE
        curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        self._scale = (directions / np.sqrt(np.maximum(abs(curvature), _LEAST_CURVATURE))).T

    @property
    def size(self) -> int:
        return self._posterior.size

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._posterior.log_density(self._mode + position @ self._scale)
        return value, self._scale @ gradient

    def parameters(self, positions: np.ndarray) -> xr.Dataset:
        return self._posterior.parameters(self._mode + positions @ self._scale)

    def _cost(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._posterior.log_density(position)
        return -value, -gradient
