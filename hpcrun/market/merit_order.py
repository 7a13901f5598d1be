"""The clearing of a reserve product. It follows the day-ahead clearing, and may depend on its dispatch."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, Curve, fill_cheapest_first
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.problem.products import Product, Rules
from hpcrun.problem.system import Scenario, System


class MeritOrders(NamedTuple):
    da_dispatch: np.ndarray
    reserves: Mapping[str, ReserveOutcome]


def merit_order(
    system: System, scenario: Scenario, product: Product, curve: Curve, da_dispatch: np.ndarray, highest: bool = False
) -> ReserveOutcome:
    """Clears with the producer last in a tie, at the lowest clearing price or at the `highest`."""
    rivals = system.reserve_rivals
    rules = product.rules
    market = scenario.reserves[product.name]
    if product.follows_day_ahead:
        curve = curve.cut_to(system.reserve_limit(product, da_dispatch[system.own]))
    dispatch = np.where(system.is_own[:, None], 0.0, market.minimum)
    spare = (market.room(da_dispatch) - dispatch)[rivals]
    cost = np.vstack([market.cost[rivals], curve.price.reshape(-1, system.periods)])
    volume = np.vstack([spare, curve.volume.reshape(-1, system.periods)])
    volume = np.where(cost <= rules.cap, np.maximum(volume, 0), 0.0)
    wanted = market.demand - dispatch.sum(0)
    taken = fill_cheapest_first(cost, volume, wanted)
    np.add.at(dispatch, np.concatenate([rivals, np.repeat(system.own, curve.price.shape[1])]), taken)
    shortage = np.maximum(wanted - taken.sum(0), 0)
    if highest:
        price = np.where(taken < volume - TIE, cost, rules.cap).min(0, initial=rules.cap)
    else:
        price = np.where(taken > TIE, cost, rules.floor).max(0, initial=rules.floor)
    return ReserveOutcome(np.where(shortage > TIE, rules.cap, price), dispatch, shortage)


def merit_orders(
    system: System, scenario: Scenario, bids: Bids, da_dispatch: np.ndarray, highest: bool = False
) -> MeritOrders:
    """Of all products."""
    reserves = {
        product.name: merit_order(system, scenario, product, bids.reserves[product.name], da_dispatch, highest)
        for product in system.products
    }
    return MeritOrders(da_dispatch, reserves)


def price_levels(rules: Rules, *prices: np.ndarray) -> np.ndarray:
    """The distinct prices in each period and the cap, ascending, padded with NaN."""
    periods = len(rules.block)
    rows = [np.full((1, periods), rules.cap), *(price.reshape(-1, periods) for price in prices)]
    levels = np.sort(np.clip(np.vstack(rows), rules.floor, rules.cap), axis=0)
    levels[:-1][np.diff(levels, axis=0) <= TIE] = np.nan
    levels = np.sort(levels, axis=0)
    return levels[np.isfinite(levels).any(1)]
