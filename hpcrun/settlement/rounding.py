"""Makes bids ready for an exchange: prices on its tick, volumes in its lots, and no ties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcrun.errors import InputError
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, packed, step_volumes
from hpcrun.position.capability import droop_minimum
from hpcrun.position.outcome import Outcome
from hpcrun.problem.system import Rules, System

# A solver's 29.9999999 is 30.
_NOISE = 1e-5


@dataclass(frozen=True)
class Rounding:
    price_tick: float = 0.01
    volume_lot: float = 0.1


def check_tick(system: System, tick: float, setting: str = "--price-tick") -> None:
    for rules in (system.day_ahead, system.fcr):
        if (_lowest_ticks(rules, tick) * tick > rules.max_bid + _NOISE).any():
            raise InputError(f"{setting} {tick:g}: no multiple of it lies within the limits on the bid prices")


def _lowest_ticks(rules: Rules, tick: float) -> np.ndarray:
    return np.ceil((rules.min_bid - _NOISE) / tick)


def _own_prices(system: System, outcomes: Sequence[Outcome]) -> tuple[np.ndarray, np.ndarray]:
    """Day-ahead and FCR-N prices, by scenario, bidder (or 1) and period."""
    day_ahead = np.array([outcome.da_price[system.bus[system.own]] for outcome in outcomes])
    return day_ahead, np.array([outcome.fcr_price for outcome in outcomes])[:, None]


def on_grid(system: System, bids: Bids, rounding: Rounding, won: Sequence[Outcome] = ()) -> Bids:
    """Rounds down. Steps at the cap go a tick lower, and so do those in a tie in the outcomes `won`."""
    da_levels, fcr_levels = [], []
    if won:
        da_price, fcr_price = _own_prices(system, won)
        da_offers = np.concatenate([scenario.cost[system.is_priced] for scenario in system.scenarios])
        fcr_offers = np.concatenate([scenario.fcr_cost[system.reserve_rivals] for scenario in system.scenarios])
        da_levels, fcr_levels = [*da_price[:, :, None], *da_offers], [*fcr_price, *fcr_offers]
    rounded = Bids(
        _prices(bids.da_price, da_levels, system.day_ahead, rounding.price_tick),
        _volumes(bids.da_volume, rounding.volume_lot),
        _prices(bids.fcr_price, fcr_levels, system.fcr, rounding.price_tick),
        _volumes(bids.fcr_volume, rounding.volume_lot),
    )
    return _valid(system, rounded)


def within_own_limits(system: System, bids: Bids, lost: Sequence[Outcome], rounding: Rounding) -> Bids:
    """Whole lots more where a scenario has to run more than it sells, and less where it cannot deliver its sale."""
    lot, ends = rounding.volume_lot, bids.da_volume.cumsum(1)
    for outcome in lost:
        sold, price = outcome.da_dispatch[system.own], outcome.da_price[system.bus[system.own], None]
        deliverable = np.where(outcome.undeliverable > TIE, sold - outcome.undeliverable, np.inf)
        most = lot * np.floor((deliverable.clip(0) + _NOISE) / lot)
        ends = np.where(bids.da_price <= price + TIE, np.minimum(ends, most[:, None]), ends)
        least = lot * np.ceil((sold + outcome.unsold - _NOISE) / lot) * (outcome.unsold > TIE)
        last_taken = np.maximum((bids.da_price < price - TIE).sum(1) - 1, 0)
        ends = np.maximum(ends, least[:, None] * (np.arange(ends.shape[1])[:, None] >= last_taken[:, None]))
    # FCR-N offered covers the droop minimum, and day-ahead offered covers that.
    droop = system.fcr.over_blocks(np.maximum, droop_minimum(system))
    least_reserve = lot * np.ceil((np.maximum(droop, system.min_fcr_offer[:, None] * (droop > 0)) - _NOISE) / lot)
    ends = np.maximum(ends, lot * np.ceil((droop - _NOISE) / lot)[:, None])
    backed = system.fcr.over_blocks(np.minimum, np.minimum(ends[:, -1], system.least_capacity - ends[:, -1]))
    fcr_ends = np.minimum(bids.fcr_volume.cumsum(1), lot * np.floor((backed.clip(0) + _NOISE) / lot)[:, None])
    fcr_ends = np.maximum(fcr_ends, least_reserve[:, None])
    return _valid(system, replace(bids, da_volume=step_volumes(ends), fcr_volume=step_volumes(fcr_ends)))


def short_of_price_drops(
    system: System, bids: Bids, won: Sequence[Outcome], lost: Sequence[Outcome], rounding: Rounding
) -> Bids:
    """One lot less, for each step at whose very end a scenario clears below the price that was counted on.

    A volume that exactly meets what rivals leave is a tie too: any price up to the next rival's clears it. With a
    lot less, that rival sets the price.
    """
    volumes, markets = {}, {"da": system.day_ahead, "fcr": system.fcr}
    for market, counted_on, paid in zip(markets, _own_prices(system, won), _own_prices(system, lost), strict=True):
        fell = counted_on - paid > rounding.price_tick + _NOISE
        sold = np.array([getattr(outcome, f"{market}_dispatch")[system.own] for outcome in lost])
        ends = getattr(bids, f"{market}_volume").cumsum(1)
        ties = ((fell & (sold > _NOISE))[:, :, None] & (abs(sold[:, :, None] - ends) <= _NOISE)).any(0)
        shorter = ends - rounding.volume_lot * markets[market].over_blocks(np.logical_or, ties)
        volumes[f"{market}_volume"] = step_volumes(_never_falling(shorter))
    return _valid(system, replace(bids, **volumes))


def _prices(price: np.ndarray, levels: list[np.ndarray], rules: Rules, tick: float) -> np.ndarray:
    """A step ties if it lies at the cap or at one of `levels`: the scenarios' prices and the rivals' offers."""
    ties = abs(price - rules.cap) <= _NOISE
    for level in levels:
        ties |= abs(price - level) <= _NOISE
    ties = rules.over_blocks(np.logical_or, ties)
    ticks = np.maximum(np.floor((price + np.where(ties, -_NOISE, _NOISE)) / tick), _lowest_ticks(rules, tick)[:, None])
    return np.round(_never_falling(ticks) * tick, 9) + 0.0


def _volumes(volume: np.ndarray, lot: float) -> np.ndarray:
    """Rounding the cumulative curve loses less than one lot in all, however many steps there are."""
    return np.diff(np.floor((volume.cumsum(1) + _NOISE) / lot), axis=1, prepend=0) * lot


def _never_falling(steps: np.ndarray) -> np.ndarray:
    """Lowers each step to the least of those after it."""
    return np.minimum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]


def _valid(system: System, bids: Bids) -> Bids:
    """Joins steps of one price, and withdraws an FCR-N offer that has shrunk below the unit's minimum."""
    enough = bids.fcr_volume.sum(1, keepdims=True) >= system.min_fcr_offer[:, None, None] - _NOISE
    return Bids(*_joined(bids.da_price, bids.da_volume), *_joined(bids.fcr_price, bids.fcr_volume * enough))


def _joined(price: np.ndarray, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    new_price, new_volume = packed(price, volume)
    highest = price.max(1, keepdims=True, initial=-np.inf)
    return np.where(np.isnan(new_price), highest, new_price), np.round(np.nan_to_num(new_volume), 9)
