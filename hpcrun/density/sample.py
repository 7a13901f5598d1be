"""The prices that one distribution is fitted to."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

# Solvers return one price with noise in its last digits; prices that agree to this many decimals are the same price.
DECIMALS = 4
MIN_SCENARIOS = 3
MIN_EFFECTIVE_SCENARIOS = 2.0


@dataclass(frozen=True, eq=False)
class PriceSample:
    prices: np.ndarray  # scenario x period
    probability: np.ndarray  # positive, adding up to 1
    floor: float
    cap: float

    @property
    def periods(self) -> int:
        return int(self.prices.shape[1])

    @property
    def effective_scenarios(self) -> float:
        """Kish's count: how many equally likely scenarios would tell as much."""
        return float(1 / np.sum(self.probability**2)) if self.probability.size else 0.0

    @property
    def weights(self) -> np.ndarray:
        """Each price's share of the whole sample."""
        return np.broadcast_to(self.probability[:, None] / self.periods, self.prices.shape)


def price_sample(
    prices: np.ndarray, probability: np.ndarray | None = None, floor: float = -np.inf, cap: float = np.inf
) -> PriceSample:
    """Keeps the scenarios that have a probability and a price in every period."""
    prices = np.asarray(prices, dtype=float)
    probability = np.ones(len(prices)) if probability is None else np.asarray(probability, dtype=float)
    kept = np.isfinite(prices).all(axis=1) & (probability > 0)
    # Adding 0.0 turns -0.0 into 0.0, which would otherwise hash differently.
    rounded = np.clip(prices[kept].round(DECIMALS), floor, cap) + 0.0
    for limit in (floor, cap):
        rounded[np.abs(rounded - limit) < 10.0**-DECIMALS] = limit
    return PriceSample(rounded, probability[kept] / probability[kept].sum(), float(floor), float(cap))


def reason_not_to_fit(sample: PriceSample) -> tuple[str, str] | None:
    """A status and a plain statement, if there is nothing for a sampler to do."""
    count = len(sample.prices)
    if count < MIN_SCENARIOS:
        have = "1 scenario has" if count == 1 else f"{count} scenarios have"
        return "too_few_scenarios", f"{have} prices; a fit needs at least {MIN_SCENARIOS}"
    if sample.effective_scenarios < MIN_EFFECTIVE_SCENARIOS:
        share = sample.probability.max()
        return "too_few_scenarios", f"one of the {count} scenarios holds {share:.0%} of the probability"
    if np.ptp(sample.prices) == 0:
        return "constant", f"the price is {sample.prices[0, 0]:g} in every scenario and period"
    if not np.ptp(sample.prices, axis=0).any():
        return "constant", "each period has the same price in every scenario"
    return None


def weighted_quantile(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The lowest value at which the weights have added up to each level."""
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order]) / weights.sum()
    return values[order][np.searchsorted(reached, np.asarray(levels) - 1e-12).clip(max=len(values) - 1)]


def within_day_correlation(sample: PriceSample) -> float:
    """The mean correlation between two periods of one scenario, on normal scores, within [0, 1]."""
    varying = sample.prices[:, np.ptp(sample.prices, axis=0) > 0]
    count = varying.shape[1]
    if count < 2:
        return 1.0 if sample.periods > 1 else 0.0
    scores = np.empty_like(varying)
    for period, prices in enumerate(varying.T):
        _, level = np.unique(prices, return_inverse=True)
        share = np.bincount(level, sample.probability)
        scores[:, period] = ndtri(np.clip(np.cumsum(share) - share / 2, 1e-9, 1 - 1e-9))[level]
    scores -= sample.probability @ scores
    scores /= np.sqrt(sample.probability @ scores**2)
    variance_of_sum = sample.probability @ scores.sum(axis=1) ** 2
    return float(np.clip((variance_of_sum - count) / (count * (count - 1)), 0, 1))
