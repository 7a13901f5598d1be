"""Places the mixture's point masses and kernels.

They are fixed before sampling and only their weights are sampled, so components cannot swap labels.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hpcrun.density.sample import PriceSample, weighted_quantile

KERNELS = 32
MAX_MASSES = 12
KERNEL_WIDTH = 0.55  # of its cell; narrower kernels make the density ripple
TAIL = 0.6


@dataclass(frozen=True, eq=False)
class Components:
    """The kernels, which are normals cut off at the floor and the cap, come before the point masses."""

    edges: np.ndarray  # of the kernels' cells
    mass_price: np.ndarray

    @property
    def count(self) -> int:
        return KERNELS + len(self.mass_price)

    @property
    def centre(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def width(self) -> np.ndarray:
        return KERNEL_WIDTH * np.diff(self.edges)

    @property
    def position(self) -> np.ndarray:
        """Where each component lies in the order of the cells, from 0 to 1."""
        return np.interp(np.append(self.centre, self.mass_price), self.edges, np.linspace(0, 1, KERNELS + 1))

    def index_of(self, prices: np.ndarray) -> np.ndarray:
        """The component that each price counts for."""
        index = np.searchsorted(self.edges[1:-1], prices, side="right")
        for number, price in enumerate(self.mass_price):
            index[prices == price] = KERNELS + number
        return index


def place_components(sample: PriceSample) -> Components:
    mass_price = find_masses(sample)
    spread = ~np.isin(sample.prices, mass_price)
    if np.unique(sample.prices[spread]).size < 2:
        spread = np.ones_like(spread)
    return Components(cell_edges(sample.prices[spread], sample.weights[spread], sample.floor, sample.cap), mass_price)


def find_masses(sample: PriceSample) -> np.ndarray:
    """The limits if they are reached, and the prices that recur in different scenarios.

    A price that one scenario holds all day, such as that day's water value, says nothing of other days.
    """
    prices, level = np.unique(sample.prices, return_inverse=True)
    level = level.reshape(sample.prices.shape)
    share = np.bincount(level.ravel(), sample.weights.ravel())
    scenarios = np.bincount(np.concatenate([np.unique(day) for day in level]))
    recurs = (scenarios >= 2) & (share >= 0.02) & (np.bincount(level.ravel()) >= 3)
    for period in level.T:  # an offer price of the producer's may set the price in one period alone
        recurs |= (np.bincount(period, minlength=len(prices)) >= 3) & (
            np.bincount(period, sample.probability, len(prices)) >= 0.2
        )
    at_limit = np.isin(prices, (sample.floor, sample.cap))
    heaviest = np.argsort(-(share + at_limit), kind="stable")
    return np.sort(prices[heaviest[(recurs | at_limit)[heaviest]][:MAX_MASSES]])


def cell_edges(prices: np.ndarray, weights: np.ndarray, floor: float, cap: float) -> np.ndarray:
    """Cells that are narrow where prices are dense, and that also cover the gaps and reach past the extremes."""
    weights = weights / weights.sum()
    low, middle, high = weighted_quantile(prices, weights, np.array([0.1, 0.5, 0.9]))
    scale = max(high - low, 1e-3 * np.ptp(prices)) / 4 if high > low else np.ptp(prices) / 4
    # On this scale a spike stretches the outer cells, and leaves the inner ones as they are.
    squeezed = np.arcsinh((prices - middle) / scale)
    start = max(squeezed.min() - TAIL, np.arcsinh((floor - middle) / scale))
    stop = min(squeezed.max() + TAIL, np.arcsinh((cap - middle) / scale))
    grid = np.linspace(start, stop, 512)
    marks = weighted_quantile(squeezed, weights, (np.arange(200) + 0.5) / 200)
    dense = ndtr((grid[:, None] - marks) / 0.1).mean(axis=1)
    blend = (dense - dense[0]) / (dense[-1] - dense[0]) + np.linspace(0, 1, len(grid))
    edges = middle + scale * np.sinh(np.interp(np.linspace(0, 2, KERNELS + 1), blend, grid))
    return np.clip(edges, floor, cap)
