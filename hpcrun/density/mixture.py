"""The default model: fixed kernels and point masses, whose weights vary smoothly over the day.

    log weight[period, component] = sum over terms of coefficient x period_pattern x price_pattern + constant

Each coefficient has a normal prior, so the posterior is log-concave and has one mode.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from hpcrun.density.components import KERNELS, Components, place_components
from hpcrun.density.distribution import Distribution
from hpcrun.density.sample import PriceSample

SHARED_SHAPES = 16
# The highest frequency over the day at which the level, the spread, the skew and the peakedness may change.
FREQUENCIES = (47, 16, 8, 6)
MASS_FREQUENCIES = 23
# Imagined scenarios near the observed ones. They keep a price that was not seen from being called impossible.
PRIOR_SCENARIOS = 0.5
PRIOR_REACH = 0.12  # as a share of the cells
# How many coefficients' worth of evidence the starting prior scale of a family counts for.
PRIOR_SCALE_EVIDENCE = 2.0
SHARED = "shared"


class Term(NamedTuple):
    frequency: int
    price_pattern: np.ndarray
    prior_sd: float
    family: str


class MixtureModel:
    def __init__(self, sample: PriceSample) -> None:
        self.sample = sample
        self.components = place_components(sample)
        terms = _terms(self.components, sample.periods)
        day = (np.arange(sample.periods) + 0.5) / sample.periods
        self.period_pattern = np.cos(np.pi * np.outer(day, [term.frequency for term in terms]))
        self.price_pattern = np.array([term.price_pattern for term in terms], dtype=float)
        self.prior_sd = np.array([term.prior_sd for term in terms], dtype=float)
        self.counts = _counts(sample, self.components)
        self._totals = self.counts.sum(axis=1, keepdims=True)
        self._mode = np.zeros(len(terms))
        self._find_mode(np.array([term.family for term in terms]))
        # NUTS moves where the normal approximation at the mode is a standard normal, so few steps cross it.
        lower = np.linalg.cholesky(self._curvature(self._mode))
        self._scale = solve_triangular(lower, np.eye(len(terms)), lower=True)

    @property
    def size(self) -> int:
        return len(self._mode)

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.log_posterior(self._mode + position @ self._scale)
        return value, self._scale @ gradient

    def log_posterior(self, coefficient: np.ndarray) -> tuple[float, np.ndarray]:
        """Up to a constant, with its gradient."""
        log_weight = _log_weights(coefficient, self.period_pattern, self.price_pattern)
        surplus = self.counts - self._totals * np.exp(log_weight)
        pull = coefficient / self.prior_sd**2
        gradient = np.einsum("td,td->d", surplus @ self.price_pattern.T, self.period_pattern) - pull
        return float(np.vdot(self.counts, log_weight) - pull @ coefficient / 2), gradient

    def parameters(self, positions: np.ndarray) -> xr.Dataset:
        return xr.Dataset({"coefficient": (("draw", "term"), self._mode + positions @ self._scale)})

    def constants(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "period_pattern": (("fit_period", "term"), self.period_pattern),
                "price_pattern": (("term", "component"), self.price_pattern),
                "prior_sd": ("term", self.prior_sd),
                "kernel_centre": ("kernel", self.components.centre),
                "kernel_width": ("kernel", self.components.width),
                "mass_price": ("fit_mass", self.components.mass_price),
                "price_floor": self.sample.floor,
                "price_cap": self.sample.cap,
            }
        )

    @staticmethod
    def distribution(draws: xr.Dataset, constants: xr.Dataset) -> Distribution:
        patterns = constants["period_pattern"].values, constants["price_pattern"].values
        weight = np.exp([_log_weights(coefficient, *patterns) for coefficient in draws["coefficient"].values])
        kernels = constants.sizes["kernel"]
        return Distribution(
            weight=weight[..., :kernels],
            centre=constants["kernel_centre"].values,
            width=constants["kernel_width"].values,
            mass=weight[..., kernels:],
            mass_price=constants["mass_price"].values,
            floor=float(constants["price_floor"]),
            cap=float(constants["price_cap"]),
        )

    def _find_mode(self, families: np.ndarray) -> None:
        """Newton's method. On the way, the data set how far periods may differ (empirical Bayes)."""
        start = self.prior_sd.copy()
        for iteration in range(60):
            value, gradient = self.log_posterior(self._mode)
            covariance = np.linalg.inv(self._curvature(self._mode))
            step = covariance @ gradient
            if iteration > 12 and step @ gradient < 1e-6:
                return
            while self.log_posterior(self._mode + step)[0] < value - 1e-9:
                step /= 2
            self._mode += step
            if 3 <= iteration <= 12:
                informed = 1 - np.diag(covariance) / self.prior_sd**2
                for family in set(families) - {SHARED}:
                    own = families == family
                    squares = np.sum((self._mode[own] / start[own]) ** 2)
                    variance = (squares + PRIOR_SCALE_EVIDENCE) / (informed[own].sum() + PRIOR_SCALE_EVIDENCE)
                    self.prior_sd[own] = start[own] * np.sqrt(variance)

    def _curvature(self, coefficient: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the log posterior."""
        weights = np.exp(_log_weights(coefficient, self.period_pattern, self.price_pattern))
        curvature = np.diag(self.prior_sd**-2)
        for weight, total, pattern in zip(weights, self._totals, self.period_pattern, strict=True):
            centred = self.price_pattern - (self.price_pattern @ weight)[:, None]
            root = pattern[:, None] * centred * np.sqrt(total * weight)
            curvature += root @ root.T
        return curvature


def _log_weights(coefficient: np.ndarray, period_pattern: np.ndarray, price_pattern: np.ndarray) -> np.ndarray:
    logit = (period_pattern * coefficient) @ price_pattern
    logit -= logit.max(axis=1, keepdims=True)
    logit -= np.log(np.exp(logit).sum(axis=1, keepdims=True))
    return logit


def _terms(components: Components, periods: int) -> list[Term]:
    """Terms of frequency 0 give the shape that all periods share. The prior damps fast and fine changes."""
    position = components.position
    shapes = [2 * position - 1, 6 * position * (position - 1) + 1]
    shapes += [np.cos(np.pi * order * position) for order in range(3, SHARED_SHAPES + 1)]
    terms = [Term(0, shape, 8 if order < 3 else 4 / order**1.5, SHARED) for order, shape in enumerate(shapes, 1)]
    for order, (shape, highest) in enumerate(zip(shapes, FREQUENCIES, strict=False), 1):
        frequencies = range(1, min(highest + 1, periods))
        terms += [Term(frequency, shape, 3 / (frequency * order), f"shape {order}") for frequency in frequencies]
    for number, alone in enumerate(np.eye(components.count)[KERNELS:]):
        terms.append(Term(0, alone, 6, SHARED))
        frequencies = range(1, min(MASS_FREQUENCIES + 1, periods))
        terms += [Term(frequency, alone, frequency**-0.5, f"mass {number}") for frequency in frequencies]
    return terms


def _counts(sample: PriceSample, components: Components) -> np.ndarray:
    """How many scenarios fall on each component in each period, the prior's included."""
    index = components.index_of(sample.prices)
    share = np.array([np.bincount(period, sample.probability, components.count) for period in index.T])
    return sample.effective_scenarios * share + PRIOR_SCENARIOS * share @ nearby_components(components)


def nearby_components(components: Components) -> np.ndarray:
    """For a price on each component, how its imagined neighbour is shared among all of them."""
    nearby = np.exp(-0.5 * (np.subtract.outer(components.position, components.position) / PRIOR_REACH) ** 2)
    return np.asarray(nearby / nearby.sum(axis=1, keepdims=True))
