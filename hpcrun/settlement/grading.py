"""Day-ahead curves for a river with ramp limits.

A curve that rises all at once at the water's value asks for the whole output within a period, whenever the price passes
that value. So each step is spread over a range of prices, so wide that the ramps can follow its usual changes.
"""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, Curve, within_limits
from hpcrun.plant.turbine import output_range
from hpcrun.position.outcome import Outcome, own_prices
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import System

# The ramps are to follow this share of the scenarios' changes in price from one period to the next.
_USUAL_CHANGES = 0.95
# Each step is spread over so many prices, before the curve is cut into the steps that the market allows.
_SAMPLES = 21


def grading_width(system: System, outcomes: Sequence[Outcome]) -> np.ndarray:
    """EUR/MWh by bidder. 0 without ramps, and unless the problem asks for curves that hold at any price."""
    scenario = system.any_price_scenario
    if scenario is None or system.periods == 1 or system.day_ahead.segments == 1 or system.day_ahead.is_closed:
        return np.zeros(len(system.own))
    capacity = output_range(system, scenario)[1].max(1)
    change = capacity.copy()
    stations = system.own_stations
    best_yield = np.maximum(system.outlet_yield[stations].max(1, initial=0), TIE)
    change[system.wet_plants] = np.minimum(capacity[system.wet_plants], system.max_ramp[stations] * best_yield)
    periods_to_rise = system.by_bidder(capacity) / np.maximum(system.by_bidder(change), TIE)
    prices = np.array([own_prices(system, outcome)[DAY_AHEAD] for outcome in outcomes])
    usual_change = np.quantile(np.abs(np.diff(prices)), _USUAL_CHANGES, axis=(0, 2))
    return usual_change * np.clip(periods_to_rise - 1, 0, system.periods)


def graded(system: System, bids: Bids, width: np.ndarray) -> Bids:
    """What lies at the floor, and each curve's total, stay as they are."""
    old = bids.energy
    new = Curve(old.price.copy(), old.volume.copy())
    for bidder in np.flatnonzero(width > TIE):
        offsets = width[bidder] * np.linspace(-0.5, 0.5, _SAMPLES)
        for period in range(system.periods):
            here = np.s_[bidder, :, period]
            is_free = old.price[here] > system.day_ahead.min_bid[bidder, period] + TIE
            if old.volume[here][is_free].sum() > TIE:
                price, volume = _spread(old.price[here][is_free], old.volume[here][is_free], offsets)
                new.price[here][is_free] = price
                new.volume[here][is_free] = volume
    return within_limits(system, Bids(new, bids.reserves))


def _spread(price: np.ndarray, volume: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As many steps of equal size, each at the price of its middle."""
    count = len(price)
    middles = (np.arange(count) + 0.5) / count
    samples = (price[:, None] + offsets).ravel()
    weights = np.repeat(volume.clip(0), len(offsets))
    order = np.argsort(samples)
    reached = weights[order].cumsum() / weights.sum()
    return samples[order][np.searchsorted(reached, middles)], np.full(count, volume.sum() / count)
