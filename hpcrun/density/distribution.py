"""Price distributions made of normal kernels, cut off at the market's limits, and of point masses."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from hpcrun.density.sample import PriceSample

_POINT_MASS_TOLERANCE = 1e-9
_GRID_KERNELS = 200


@dataclass(frozen=True, eq=False)
class Distribution:
    """One distribution for each index of the leading axes, which are (draw, period), (period,) or none.

    The last axis counts the kernels in `weight`, `centre` and `width`, and the point masses in `mass`.
    Kernels that all distributions share have that axis alone.
    """

    weight: np.ndarray
    centre: np.ndarray
    width: np.ndarray
    mass: np.ndarray
    mass_price: np.ndarray
    floor: float = -np.inf
    cap: float = np.inf

    def averaged(self) -> "Distribution":
        """The even mixture over the first axis: of draws, the posterior predictive; of periods, the whole day."""
        if self.centre.ndim == 1:
            return replace(self, weight=self.weight.mean(axis=0), mass=self.mass.mean(axis=0))

        def side_by_side(values: np.ndarray) -> np.ndarray:
            return np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)

        weight = side_by_side(self.weight) / len(self.weight)
        centre, width = side_by_side(self.centre), side_by_side(self.width)
        return replace(self, weight=weight, centre=centre, width=width, mass=self.mass.mean(axis=0))

    def density(self, prices: np.ndarray) -> np.ndarray:
        """The density of the kernels alone, with a last axis of `prices`."""
        score = (prices - self.centre[..., None]) / self.width[..., None]
        kernels = np.exp(-0.5 * score**2) / (np.sqrt(2 * np.pi) * self.width * self._kept())[..., None]
        return self._weighted(kernels) * ((prices >= self.floor) & (prices <= self.cap))

    def cdf(self, prices: np.ndarray, strictly: bool = False) -> np.ndarray:
        """P(price <= x), or with `strictly` P(price < x), with a last axis of `prices`."""
        tolerance = -_POINT_MASS_TOLERANCE if strictly else _POINT_MASS_TOLERANCE
        return self._kernel_cdf(prices) + self.mass @ (self.mass_price[:, None] <= prices + tolerance)

    def quantiles(self, levels: np.ndarray, grid: np.ndarray) -> np.ndarray:
        """Inverts the CDF, taken as linear between the prices of `grid`. Levels within a point mass give its price."""
        prices = np.union1d(grid, self.mass_price)
        steps = np.stack([self.cdf(prices, strictly=True), self.cdf(prices)], axis=-1)
        curves = steps.reshape(-1, 2 * len(prices))
        found = [np.interp(levels, np.maximum.accumulate(curve), prices.repeat(2)) for curve in curves]
        return np.reshape(found, (*steps.shape[:-2], len(levels)))

    def grid(self, points: int) -> np.ndarray:
        """Rising prices that span the kernels, and lie closest where the kernels are narrowest."""
        centre, width = self.centre.ravel(), self.width.ravel()
        ends = np.clip([np.min(centre - 4 * width), np.max(centre + 4 * width)], self.floor, self.cap)
        step = max(len(centre) // _GRID_KERNELS, 1)
        centre, width = centre[::step, None], width[::step, None]
        marks = np.union1d((centre + width * np.sinh(np.linspace(-15, 15, 61))).clip(*ends), ends)
        # The trapezoid rule errs least when points lie as close as the cube root of the curvature.
        # The second term lets the steps grow gradually from a narrow kernel to a wide one.
        score = (marks - centre) / width
        closeness = np.max((np.exp(-np.minimum(score**2, 600) / 12) + 0.3 / np.hypot(1, score)) / width, axis=0)
        effort = cumulative_trapezoid(closeness, marks, initial=0)
        return np.interp(np.linspace(0, effort[-1], points), effort, marks)

    def _kept(self) -> np.ndarray:
        return ndtr((self.cap - self.centre) / self.width) - ndtr((self.floor - self.centre) / self.width)

    def _kernel_cdf(self, prices: np.ndarray) -> np.ndarray:
        reached = ndtr((np.clip(prices, self.floor, self.cap) - self.centre[..., None]) / self.width[..., None])
        lost = ndtr((self.floor - self.centre) / self.width)
        return self._weighted((reached - lost[..., None]) / self._kept()[..., None])

    def _weighted(self, kernels: np.ndarray) -> np.ndarray:
        return self.weight @ kernels if kernels.ndim == 2 else np.einsum("...k,...kx->...x", self.weight, kernels)


def constant_distribution(sample: PriceSample) -> Distribution:
    """By period, for a sample whose scenarios all have the same prices."""
    mass_price = np.unique(sample.prices[0])
    mass = (sample.prices[0][:, None] == mass_price).astype(float)
    return Distribution(np.zeros((sample.periods, 0)), np.zeros(0), np.zeros(0), mass, mass_price)
