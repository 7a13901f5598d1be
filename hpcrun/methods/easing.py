"""Moves bid prices away from the scenarios' own prices, where that changes no clearing.

A step that every scenario at or above its price takes in full can lie anywhere above the next lower scenario's
price. Tomorrow's price will be none of the scenarios', and the middle of that range serves it best.
"""

from dataclasses import replace

import numpy as np

from hpcrun.lp.tolerances import CHECKED_PRICE, TIE
from hpcrun.position.feasibility import may_have_to_run
from hpcrun.position.outcome import Solution
from hpcrun.problem.system import Rules, Scenario, System


def _cheapest_output(system: System, scenario: Scenario) -> np.ndarray:
    """EUR/MWh by bidder and period, in fuel or in the terminal value of water."""
    cost = scenario.plant_cost.copy()
    yields = system.outlet_yield[system.own_stations].max(1, initial=0)
    water = scenario.own_release_cost[system.own_stations, 0] / np.where(yields > 0, yields, np.nan)
    cost[system.wet_plants] = np.nan_to_num(water, nan=system.day_ahead.cap)[:, None]
    return np.array([cost[system.plant_bidder == bidder].min(0) for bidder in system.own])


def _eased(
    rules: Rules, bid: np.ndarray, volume: np.ndarray, price: np.ndarray, sold: np.ndarray, lowest: np.ndarray
) -> np.ndarray:
    """`price` and `sold` are by scenario, bidder and period. A step that all scenarios take goes down to `lowest`."""
    price, sold = price[:, :, None], sold[:, :, None]
    is_rejected = price < bid - TIE
    next_lower = rules.over_blocks(np.maximum, np.where(is_rejected, price, -np.inf).max(0))
    eased = np.where(np.isfinite(next_lower), (bid + next_lower) / 2, np.minimum(bid, lowest[:, None]))
    is_partly_taken = rules.over_blocks(np.logical_or, (~is_rejected & (sold < volume.cumsum(1) - TIE)).any(0))
    stays = is_partly_taken | (bid - next_lower < 10 * CHECKED_PRICE) | (volume <= TIE)
    return np.maximum.accumulate(np.where(stays, bid, np.maximum(eased, rules.min_bid[:, None])), axis=1)


def with_eased_prices(system: System, found: Solution) -> Solution:
    """What all scenarios take is offered at its cost, or at the floor if the producer may have to run."""
    bids, outcomes, own = found.bids, found.outcomes, system.own
    cost = np.tensordot(system.probability, [_cheapest_output(system, one) for one in system.scenarios], 1)
    is_forced = any(may_have_to_run(system, scenario) for scenario in system.scenarios)
    da_price = _eased(
        *(system.day_ahead, bids.da_price, bids.da_volume),
        price=np.array([outcome.da_price[system.bus[own]] for outcome in outcomes]),
        sold=np.array([outcome.da_dispatch[own] for outcome in outcomes]),
        lowest=system.day_ahead.min_bid if is_forced else cost,
    )
    cleared = np.array([outcome.fcr_price for outcome in outcomes])[:, None]
    fcr_price = _eased(
        *(system.fcr, bids.fcr_price, bids.fcr_volume),
        price=cleared,
        sold=np.array([outcome.fcr_dispatch[own] for outcome in outcomes]),
        lowest=system.fcr.over_blocks(np.minimum, (cleared.min(0) + system.fcr.min_bid) / 2),
    )
    return replace(found, bids=replace(bids, da_price=da_price, fcr_price=fcr_price))
