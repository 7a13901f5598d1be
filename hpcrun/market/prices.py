"""With the volumes held, the clearing prices that earn the producer most."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import TIE, Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Outcome
from hpcrun.market.reserve import room
from hpcrun.problem.arrays import Rules

# MW credited at every bus, so that a price that costs the producer nothing is still determined.
_NUDGE = 1e-4


def _add_bid_prices(program: Program, rules: Rules, price: np.ndarray, free: bool) -> np.ndarray:
    if not free:
        return program.variables(price.shape, price, price)
    # A step that is priced as high as it can be ties with the price, which leaves its volume free.
    bid = program.variables(price.shape, rules.min_bid[:, None], rules.max_bid[:, None], _NUDGE / 10)
    program.constrain(bid[:, 1:].shape, 0, np.inf, (1, bid[:, 1:]), (-1, bid[:, :-1]))
    return bid


def _add_acceptance(
    program: Program,
    bid: np.ndarray,
    volume: np.ndarray,
    sold: np.ndarray,
    price: np.ndarray,
    could_sell_more: np.ndarray,
) -> None:
    """A step that is used lies at or below the price, and one that is not used up at or above it."""
    end, sold = volume.cumsum(1), sold[:, None]
    used = (sold > end - volume + TIE) & (volume > TIE)
    left = (sold < end - TIE) & (volume > TIE) & could_sell_more[:, None]
    lower, upper = np.where(used, 0, -np.inf), np.where(left, 0, np.inf)
    program.constrain(bid.shape, lower, upper, (1, price[..., None, :]), (-1, bid))


def _add_duals(
    program: Program, market: DayAhead, x: np.ndarray, bid: np.ndarray, volume: np.ndarray, weight: float
) -> np.ndarray:
    """Duals to which `x` is a best response. The columns of the bus balances hold prices, the duals' negatives."""
    system, rules = market.system, market.system.day_ahead
    duals = program.variables(len(market.rhs), -np.inf, np.inf)
    price = duals[market.bus_balance]
    program.lower[price], program.upper[price] = rules.floor, rules.cap
    chosen = np.flatnonzero(market.is_market)
    may_rise, may_fall = (x < market.upper - TIE)[chosen], (x > market.lower + TIE)[chosen]
    gain = market.gain[chosen]
    rows = program.rows(len(chosen), np.where(may_rise, gain, -np.inf), np.where(may_fall, gain, np.inf))
    program.add_matrix(rows, duals, market.matrix[:, chosen].T * _signs(market))
    sold, local = x[market.dispatch[system.own]], price[system.bus[system.own]]
    _add_acceptance(program, bid, volume, sold, local, np.ones(sold.shape, bool))
    program.reward(local, weight * sold)
    program.reward(price, weight * _NUDGE)
    return duals


def _signs(market: DayAhead) -> np.ndarray:
    signs = np.ones(len(market.rhs))
    signs[market.bus_balance] = -1
    return signs


def clearing_duals(market: DayAhead, x: np.ndarray, bids: Bids, solver: Solver, best: bool = True) -> np.ndarray | None:
    """Of the duals that support the clearing `x`, those that are best for the producer, or worst."""
    program = Program()
    bid = _add_bid_prices(program, market.system.day_ahead, bids.da_price, free=False)
    duals = _add_duals(program, market, x, bid, bids.da_volume, 1.0 if best else -1.0)
    values = solver.solve(program).values
    return None if values is None else values[duals] * _signs(market)


def _add_fcr_price(
    program: Program, market: DayAhead, outcome: Outcome, bid: np.ndarray, volume: np.ndarray, weight: float
) -> np.ndarray:
    system, rules = market.system, market.system.fcr
    rivals, own = system.rivals, system.own
    sells, cost = outcome.fcr_dispatch[rivals], market.day.fcr_cost[rivals]
    has_more = sells < room(system.capacity[rivals, None], outcome.da_dispatch[rivals]) - TIE
    lowest = np.where(sells > system.droop_minimum[rivals] + TIE, cost, rules.floor).max(0, initial=rules.floor)
    highest = np.where(has_more, cost, rules.cap).min(0, initial=rules.cap)
    reserve = outcome.fcr_dispatch[own]
    lowest = np.where(outcome.fcr_shortage > TIE, rules.cap, lowest)
    price = program.variables(system.periods, lowest, highest, weight * (reserve.sum(0) - _NUDGE))
    _add_acceptance(program, bid, volume, reserve, price, reserve < outcome.da_dispatch[own] - TIE)
    return price


def best_prices(
    markets: Sequence[DayAhead], outcomes: Sequence[Outcome], bids: Bids, solver: Solver
) -> tuple[Bids, list[Outcome]] | None:
    """Chooses the prices of the bids and of both markets, in all scenarios together."""
    program, system = Program(), markets[0].system
    da_bid = _add_bid_prices(program, system.day_ahead, bids.da_price, free=True)
    fcr_bid = _add_bid_prices(program, system.fcr, bids.fcr_price, free=True)
    parts = []
    for market, outcome in zip(markets, outcomes, strict=True):
        weight = max(market.day.probability * len(markets), 1e-2)
        duals = _add_duals(program, market, market.columns_of(outcome), da_bid, bids.da_volume, weight)
        parts.append((duals, _add_fcr_price(program, market, outcome, fcr_bid, bids.fcr_volume, weight)))
    values = solver.solve(program).values
    if values is None:
        return None
    repriced = []
    for market, outcome, (duals, fcr_price) in zip(markets, outcomes, parts, strict=True):
        water_price = outcome.water_price.copy()
        water_price[system.rival_stations] = values[duals[market.reservoir_balance]]
        da_price = values[duals[market.bus_balance]]
        repriced.append(replace(outcome, da_price=da_price, water_price=water_price, fcr_price=values[fcr_price]))
    da, fcr = (np.maximum.accumulate(values[bid], axis=1) for bid in (da_bid, fcr_bid))
    return replace(bids, da_price=da, fcr_price=fcr), repriced
