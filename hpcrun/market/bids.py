"""The producer's offer curves."""

from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.problem.system import System


@dataclass(frozen=True, eq=False)
class Bids:
    """Arrays by bidder, segment and period. Prices ascend; an unused step has volume 0."""

    da_price: np.ndarray
    da_volume: np.ndarray
    fcr_price: np.ndarray
    fcr_volume: np.ndarray


def no_bids(system: System) -> Bids:
    """Empty curves at the highest prices allowed."""
    da, fcr = (np.repeat(rules.max_bid[:, None], rules.segments, 1) for rules in (system.day_ahead, system.fcr))
    return Bids(da, np.zeros_like(da), fcr, np.zeros_like(fcr))


def within_limits(system: System, bids: Bids) -> Bids:
    """The nearest prices that are allowed. Where FCR-N offers span several periods, each block takes its smallest."""
    da, fcr = (
        np.clip(price, rules.min_bid[:, None], rules.max_bid[:, None])
        for price, rules in ((bids.da_price, system.day_ahead), (bids.fcr_price, system.fcr))
    )
    if len(system.fcr.block_starts) == system.periods:
        return replace(bids, da_price=da, fcr_price=fcr)
    ends = system.fcr.over_blocks(np.minimum, bids.fcr_volume.cumsum(1))
    return Bids(da, bids.da_volume, system.fcr.over_blocks(np.maximum, fcr), step_volumes(ends))


def step_volumes(ends: np.ndarray) -> np.ndarray:
    """From the volume offered up to each step, by bidder, segment and period."""
    return np.diff(ends, axis=1, prepend=0)


def accepted_range(
    bid_price: np.ndarray, bid_volume: np.ndarray, price: np.ndarray, tolerance: float = TIE
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each curve that a market accepts at `price` (by bidder and period, or by period)."""
    price = price[..., None, :]
    return (bid_volume * (bid_price < price - tolerance)).sum(1), (bid_volume * (bid_price <= price + tolerance)).sum(1)


def fill_cheapest_first(price: np.ndarray, volume: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """What is taken of each step, by step and period. Of steps at one price, the earlier goes first."""
    order = np.argsort(price, axis=0, kind="stable")
    ordered, taken = np.take_along_axis(volume, order, 0), np.empty_like(volume)
    np.put_along_axis(taken, order, np.clip(wanted - (ordered.cumsum(0) - ordered), 0, ordered), 0)
    return taken


def packed(price: np.ndarray, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same curves with steps of one price joined, and the unused steps last and NaN."""
    new_price, new_volume = np.full((2, *price.shape), np.nan)
    for bidder, period in np.ndindex(price.shape[0], price.shape[2]):
        last = -1
        for step_price, step_volume in zip(price[bidder, :, period], volume[bidder, :, period], strict=True):
            if step_volume <= EQUAL:
                continue
            if last < 0 or step_price > new_price[bidder, last, period] + EQUAL:
                last += 1
                new_price[bidder, last, period], new_volume[bidder, last, period] = step_price, 0.0
            new_volume[bidder, last, period] += step_volume
    return new_price, new_volume


def enter_curve(prices: np.ndarray, ends: np.ndarray, bid_price: np.ndarray, bid_volume: np.ndarray) -> None:
    """Fills empty segments with a curve, given by the volume up to each price. Its smallest steps join a dearer one."""
    steps = np.diff(ends, prepend=0)
    if len(bid_price) and (steps > 0).any():
        last = np.flatnonzero(steps > 0)[-1]
        largest = np.argsort(-steps[:last])[: min(len(bid_price), (steps > 0).sum()) - 1]
        kept = np.sort([*largest, last]).astype(int)
        bid_price[: len(kept)], bid_volume[: len(kept)] = prices[kept], np.diff(ends[kept], prepend=0)
