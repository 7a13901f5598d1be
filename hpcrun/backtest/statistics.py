"""Estimates from a sample of days, each with its confidence interval."""

from typing import NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def mean(values: np.ndarray) -> Estimate:
    """With Student's interval."""
    if len(values) < 2:
        return Estimate(*values)
    return _around(values.mean(), values, freedom=len(values) - 1)


def mean_of_blocks(values: np.ndarray, blocks: np.ndarray) -> Estimate:
    """The mean, where only values with different labels in `blocks` are independent. One block gives no interval."""
    if not len(values):
        return Estimate()
    labels, block = np.unique(blocks, return_inverse=True)
    if len(labels) < 2:
        return Estimate(values.mean())
    excess = np.bincount(block, values - values.mean())
    return _around(values.mean(), excess * len(labels) / len(values), freedom=len(labels) - 1)


def cvar(profits: np.ndarray, share: float) -> Estimate:
    """The mean profit of the worst `share` of the days. There is no interval if they are fewer than two.

    CVaR = VaR - mean((VaR - profit)+) / share, and that mean carries the uncertainty. Only the days in the tail
    inform it, so they set the degrees of freedom; a bootstrap is far too narrow with so few.
    """
    if not len(profits):
        return Estimate()
    tail = round(share * len(profits), 9)
    value_at_risk = np.sort(profits)[min(int(tail), len(profits) - 1)]
    shortfalls = np.maximum(value_at_risk - profits, 0) / share
    value = value_at_risk - shortfalls.mean()
    return _around(value, shortfalls, freedom=min(tail, len(profits) - 1)) if tail >= 2 else Estimate(value)


def _around(value: float, terms: np.ndarray, freedom: float) -> Estimate:
    half = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * terms.std(ddof=1) / np.sqrt(len(terms))
    return Estimate(value, value - half, value + half)
