"""The FCR-N clearing, which follows the day-ahead clearing and depends on its dispatch."""

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, fill_cheapest_first, step_volumes
from hpcrun.problem.system import Scenario, System


def merit_order(system: System, scenario: Scenario, bids: Bids, da_dispatch: np.ndarray) -> tuple[np.ndarray, ...]:
    """Clears FCR-N at the lowest clearing price, with the producer last in a tie.

    Returns the price, the dispatch and the shortage.
    """
    own, rivals, rules = system.own, system.reserve_rivals, system.fcr
    dispatch = np.where(system.is_own[:, None], 0.0, scenario.droop_minimum)
    own_volume = step_volumes(np.minimum(bids.fcr_volume.cumsum(1), da_dispatch[own, None]))
    rival_volume = (scenario.reserve_room(da_dispatch) - dispatch)[rivals]
    volume = np.vstack([rival_volume, own_volume.reshape(-1, system.periods)])
    cost = np.vstack([scenario.fcr_cost[rivals], bids.fcr_price.reshape(-1, system.periods)])
    wanted = scenario.fcr_demand - dispatch.sum(0)
    taken = fill_cheapest_first(cost, np.where(cost <= rules.cap, np.maximum(volume, 0), 0.0), wanted)
    np.add.at(dispatch, np.concatenate([rivals, np.repeat(own, rules.segments)]), taken)
    shortage = np.maximum(wanted - taken.sum(0), 0)
    last_cost = np.where(taken > TIE, cost, rules.floor).max(0, initial=rules.floor)
    return np.where(shortage > TIE, rules.cap, last_cost), dispatch, shortage


def price_levels(system: System, *prices: np.ndarray) -> np.ndarray:
    """The distinct FCR-N prices in each period and the cap, ascending, padded with NaN."""
    rules = system.fcr
    rows = [np.full((1, system.periods), rules.cap), *(price.reshape(-1, system.periods) for price in prices)]
    levels = np.sort(np.clip(np.vstack(rows), rules.floor, rules.cap), axis=0)
    levels[:-1][np.diff(levels, axis=0) <= TIE] = np.nan
    levels = np.sort(levels, axis=0)
    return levels[np.isfinite(levels).any(1)]
