"""Prices each step at its cost, as far as that changes no clearing.

A step that every scenario either takes in full or leaves can lie anywhere between the two kinds' prices. Tomorrow's
price will be none of the scenarios', so the choice matters.
"""

from dataclasses import replace

import numpy as np

from hpcrun.lp.tolerances import CHECKED_PRICE, TIE
from hpcrun.market.bids import Bids, Curve
from hpcrun.position.feasibility import may_have_to_run
from hpcrun.position.outcome import Solution, own_prices, own_sales
from hpcrun.problem.products import DAY_AHEAD, Rules
from hpcrun.problem.system import Scenario, System

# EUR/MWh: more than rounding to an exchange's usual tick moves a price.
_CLEAR_OF_A_TIE = 0.025


def _cheapest_output(system: System, scenario: Scenario) -> np.ndarray:
    """EUR/MWh by bidder and period, in fuel or in the terminal value of water."""
    cost = scenario.plant_cost.copy()
    yields = system.outlet_yield[system.own_stations].max(1, initial=0)
    water = scenario.own_release_cost[system.own_stations, 0] / np.where(yields > 0, yields, np.nan)
    cost[system.wet_plants] = np.nan_to_num(water, nan=system.day_ahead.cap)[:, None]
    return np.array([cost[system.plant_bidder == bidder].min(0) for bidder in system.own])


def _eased(rules: Rules, curve: Curve, price: np.ndarray, sold: np.ndarray, cost: np.ndarray) -> Curve:
    """`price` and `sold` are by scenario, bidder and period."""
    price = price[:, :, None]
    sold = sold[:, :, None]
    is_used = sold > curve.ends - curve.volume + TIE
    is_left = (sold < curve.ends - TIE) & (price <= curve.price + TIE)
    lowest = rules.over_blocks(np.maximum, np.where(is_left, price, -np.inf).max(0))
    highest = rules.over_blocks(np.minimum, np.where(is_used, price, np.inf).min(0))
    margin = np.minimum(_CLEAR_OF_A_TIE, (highest - lowest) / 2)
    wanted = np.clip(cost[:, None], lowest + margin, highest - margin)
    eased = np.where(
        margin > CHECKED_PRICE, np.clip(wanted, rules.min_bid[:, None], rules.max_bid[:, None]), curve.price
    )
    eased = np.maximum.accumulate(np.where(curve.volume > TIE, eased, rules.min_bid[:, None]), axis=1)
    return Curve(eased, curve.volume * (curve.volume > TIE))


def with_eased_prices(system: System, found: Solution) -> Solution:
    """Where the producer may have to run, the cost of its first step is the floor."""
    cost = np.tensordot(system.probability, [_cheapest_output(system, one) for one in system.scenarios], 1)
    if any(may_have_to_run(system, scenario) for scenario in system.scenarios):
        cost = system.day_ahead.min_bid
    price = np.array([own_prices(system, outcome)[DAY_AHEAD] for outcome in found.outcomes])
    sold = np.array([own_sales(system, outcome)[DAY_AHEAD] for outcome in found.outcomes])
    energy = _eased(system.day_ahead, found.bids.energy, price, sold, cost)
    return replace(found, bids=Bids(energy, found.bids.reserves))
