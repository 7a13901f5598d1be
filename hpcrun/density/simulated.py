"""The price distributions of a user's own model, which are known only through the days that its chains simulated."""

from dataclasses import dataclass

import numpy as np

from hpcrun.density.components import KERNELS, MAX_MASSES, Components, cell_edges
from hpcrun.density.distribution import Distribution

SIMULATED = "simulated_price"
DRAWS_PER_CHAIN = 100
DAYS_PER_DRAW = 100
# A price is a point mass if this share of some period's days, and this many of them, have exactly that price.
MIN_MASS = 0.002
MIN_MASS_DAYS = 10


@dataclass(frozen=True, eq=False)
class SimulatedPrices:
    days: np.ndarray  # draw x day x period, in single precision

    def cdf(self, prices: np.ndarray, strictly: bool = False) -> np.ndarray:
        """As `Distribution.cdf`, with each day as a distribution of its own: 1 where its price is low enough."""
        with np.errstate(over="ignore"):
            limits = prices.astype(self.days.dtype)  # rounded alike, or a cap of 60.1 would not equal itself
        return (np.less if strictly else np.less_equal)(self.days[..., None], limits).astype(float)

    def lies_within(self, floor: float, cap: float) -> bool:
        return bool(np.float32(floor) <= self.days.min() and self.days.max() <= np.float32(cap))

    def quantiles(self, levels: np.ndarray, by_period: bool) -> np.ndarray:
        found = np.quantile(self.days, levels, axis=(0, 1) if by_period else None, method="inverted_cdf")
        return _as_written(found.T)

    def averaged(self) -> Distribution:
        """The posterior predictive distribution of each period, smoothed with kernels of its own."""
        by_period = self.days.reshape(-1, self.days.shape[-1]).T
        masses = _point_masses(by_period)
        mass = (by_period[..., None] == masses).mean(axis=1)
        if np.isin(by_period, masses).all():
            return Distribution(np.zeros((len(by_period), 0)), np.zeros(0), np.zeros(0), mass, _as_written(masses))
        floor, cap = _as_written(np.array([by_period.min(), by_period.max()]))
        weight, centre, width = np.zeros((3, len(by_period), KERNELS))
        for period, prices in enumerate(by_period):
            spread = prices[~np.isin(prices, masses)].astype(float)
            # Kernels without weight must still lie somewhere.
            marks = spread if np.unique(spread).size > 1 else np.array([floor, cap])
            cells = Components(cell_edges(marks, np.ones(len(marks)), floor, cap), np.zeros(0))
            weight[period] = np.bincount(cells.index_of(spread), minlength=KERNELS) / len(prices)
            centre[period], width[period] = cells.centre, cells.width
        return Distribution(weight, centre, width, mass, _as_written(masses), floor, cap)


def _point_masses(by_period: np.ndarray) -> np.ndarray:
    least = max(MIN_MASS * by_period.shape[1], MIN_MASS_DAYS)
    counted = (np.unique(prices, return_counts=True) for prices in by_period)
    recurring = np.unique(np.concatenate([prices[counts >= least] for prices, counts in counted]))
    _, totals = np.unique(by_period[np.isin(by_period, recurring)], return_counts=True)
    return np.sort(recurring[np.argsort(-totals, kind="stable")[:MAX_MASSES]])


def _as_written(prices: np.ndarray) -> np.ndarray:
    """In double precision, with the shortest decimals that single precision allows: 60.1, and not 60.099998."""
    return prices.astype(str).astype(float)
