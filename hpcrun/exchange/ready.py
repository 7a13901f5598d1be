"""Makes stored offer curves ready for an exchange: prices on its tick, volumes in its lots, and no ties."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hpcrun.api import settle
from hpcrun.errors import InputError
from hpcrun.market.bids import Bids, packed
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.system import Rules, System
from hpcrun.results.dataset import stored_bids, stored_values
from hpcrun.results.files import stored_problem

# A solver's 29.9999999 is 30.
_NOISE = 1e-5


@dataclass(frozen=True)
class Rounding:
    price_tick: float = 0.01
    volume_lot: float = 0.1


def exchange_ready(result: xr.Dataset, rounding: Rounding) -> Bids:
    """The result's bids, rounded down and moved out of the ties that they were assumed to win.

    A volume that exactly meets what rivals leave is a tie too: any price up to the next rival's clears it. Such
    steps give up one lot, so that this rival sets the price, if that pays in the result's own scenarios.
    """
    problem = stored_problem(result)
    system = to_arrays(problem)
    bids = _rounded(result, system, rounding)
    cleared = settle(problem, bids, ties="against")
    trimmed = _valid(
        system,
        replace(
            bids,
            da_volume=_trimmed("da", bids.da_volume, result, cleared, system, rounding),
            fcr_volume=_trimmed("fcr", bids.fcr_volume, result, cleared, system, rounding),
        ),
    )
    if np.array_equal(trimmed.da_volume, bids.da_volume) and np.array_equal(trimmed.fcr_volume, bids.fcr_volume):
        return bids
    pays = settle(problem, trimmed, ties="against")["expected_profit"] > cleared["expected_profit"]
    return trimmed if pays else bids


def check_tick(system: System, tick: float) -> None:
    for rules in (system.day_ahead, system.fcr):
        if (_lowest_ticks(rules, tick) * tick > rules.max_bid + _NOISE).any():
            raise InputError(f"--price-tick {tick:g}: no multiple of it lies within the limits on the bid prices")


def _lowest_ticks(rules: Rules, tick: float) -> np.ndarray:
    return np.ceil((rules.min_bid - _NOISE) / tick)


def _own_prices(market: str, cleared: xr.Dataset, system: System) -> np.ndarray:
    """By scenario, strategic unit (or 1) and period."""
    prices = stored_values(cleared, f"{market}_price")
    return prices[:, system.bus[system.own]] if market == "da" else prices[:, None]


def _rounded(result: xr.Dataset, system: System, rounding: Rounding) -> Bids:
    check_tick(system, rounding.price_tick)
    bids = stored_bids(result, system)
    da_offers = np.concatenate([scenario.cost[system.is_priced] for scenario in system.scenarios])
    fcr_offers = np.concatenate([scenario.fcr_cost[system.reserve_rivals] for scenario in system.scenarios])
    da_levels = [*_own_prices("da", result, system)[:, :, None], *da_offers]
    fcr_levels = [*_own_prices("fcr", result, system), *fcr_offers]
    rounded = Bids(
        _prices(bids.da_price, da_levels, system.day_ahead, rounding.price_tick),
        _volumes(bids.da_volume, rounding.volume_lot),
        _prices(bids.fcr_price, fcr_levels, system.fcr, rounding.price_tick),
        _volumes(bids.fcr_volume, rounding.volume_lot),
    )
    return _valid(system, rounded)


def _prices(price: np.ndarray, levels: list[np.ndarray], rules: Rules, tick: float) -> np.ndarray:
    """A step ties if it lies at the cap or at one of `levels`: the scenarios' prices and the rivals' offers."""
    ties = abs(price - rules.cap) <= _NOISE
    for level in levels:
        ties |= abs(price - level) <= _NOISE
    ticks = np.maximum(np.floor((price + np.where(ties, -_NOISE, _NOISE)) / tick), _lowest_ticks(rules, tick)[:, None])
    return np.round(_never_falling(ticks) * tick, 9) + 0.0


def _volumes(volume: np.ndarray, lot: float) -> np.ndarray:
    """Rounding the cumulative curve loses less than one lot in all, however many steps there are."""
    return np.diff(np.floor((volume.cumsum(1) + _NOISE) / lot), axis=1, prepend=0) * lot


def _never_falling(steps: np.ndarray) -> np.ndarray:
    """Lowers each step to the least of those after it."""
    return np.minimum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]


def _trimmed(
    market: str, volume: np.ndarray, result: xr.Dataset, cleared: xr.Dataset, system: System, rounding: Rounding
) -> np.ndarray:
    """One lot less, for each step at whose very end some scenario clears below the price that was counted on."""
    fell = _own_prices(market, result, system) - _own_prices(market, cleared, system) > rounding.price_tick + _NOISE
    by_plant = cleared[f"{market}_dispatch"].sel(unit=list(system.plant_names)).transpose("unit", "scenario", "period")
    sold = system.by_bidder(by_plant.to_numpy()).swapaxes(0, 1)
    reach = volume.cumsum(1)
    ties = ((fell & (sold > _NOISE))[:, :, None] & (abs(sold[:, :, None] - reach) <= _NOISE)).any(0)
    return np.diff(_never_falling(reach - rounding.volume_lot * ties), axis=1, prepend=0)


def _valid(system: System, bids: Bids) -> Bids:
    """Joins steps of one price, and withdraws an FCR-N offer that has shrunk below the unit's minimum."""
    enough = bids.fcr_volume.sum(1, keepdims=True) >= system.min_fcr_offer[:, None, None] - _NOISE
    return Bids(*_joined(bids.da_price, bids.da_volume), *_joined(bids.fcr_price, bids.fcr_volume * enough))


def _joined(price: np.ndarray, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    new_price, new_volume = packed(price, volume)
    highest = price.max(1, keepdims=True, initial=-np.inf)
    return np.where(np.isnan(new_price), highest, new_price), np.round(np.nan_to_num(new_volume), 9)
