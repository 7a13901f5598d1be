"""The producer's offer curves."""

from dataclasses import dataclass

import numpy as np

from hpcrun.problem.arrays import System

# Two prices, or two volumes, that are this close count as equal.
TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Bids:
    """Arrays by strategic unit, segment and period. Prices ascend; an unused step has volume 0."""

    da_price: np.ndarray
    da_volume: np.ndarray
    fcr_price: np.ndarray
    fcr_volume: np.ndarray


def no_bids(system: System) -> Bids:
    """Empty curves at the highest prices allowed."""
    da, fcr = (np.repeat(rules.max_bid[:, None], rules.segments, 1) for rules in (system.day_ahead, system.fcr))
    return Bids(da, np.zeros_like(da), fcr, np.zeros_like(fcr))


def accepted_range(
    bid_price: np.ndarray, bid_volume: np.ndarray, price: np.ndarray, tolerance: float = TIE
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each curve that a market accepts at `price` (by unit and period, or by period)."""
    price = price[..., None, :]
    return (bid_volume * (bid_price < price - tolerance)).sum(1), (bid_volume * (bid_price <= price + tolerance)).sum(1)


def packed(price: np.ndarray, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same curves with steps of one price joined, and the unused steps last and NaN."""
    new_price, new_volume = np.full((2, *price.shape), np.nan)
    for unit, period in np.ndindex(price.shape[0], price.shape[2]):
        last = -1
        for step_price, step_volume in zip(price[unit, :, period], volume[unit, :, period], strict=True):
            if step_volume <= 1e-9:
                continue
            if last < 0 or step_price > new_price[unit, last, period] + 1e-9:
                last += 1
                new_price[unit, last, period], new_volume[unit, last, period] = step_price, 0.0
            new_volume[unit, last, period] += step_volume
    return new_price, new_volume
