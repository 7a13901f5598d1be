"""With the volumes held, the clearing prices that earn the producer most."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.model import offer_variables
from hpcrun.position.outcome import Outcome
from hpcrun.problem.system import Rules

# MW credited at every bus, so that a price that costs the producer nothing is still determined.
_NUDGE = 1e-4


def _free_bid_prices(program: Program, name: str, rules: Rules) -> np.ndarray:
    """A step that is priced as high as it can be ties with the price, which leaves its volume free."""
    highest = np.repeat(rules.max_bid[:, None], rules.segments, 1)
    bid = offer_variables(program, name, rules, rules.min_bid[:, None], highest, _NUDGE / 10)
    # a step's price >= that of the step before
    program.at_least(f"{name}_ascends", bid[:, 1:].shape, 0, (1, bid[:, 1:]), (-1, bid[:, :-1]))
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
    program.constrain("step_acceptance", bid.shape, lower, upper, (1, price[..., None, :]), (-1, bid))


def _add_duals(
    program: Program, market: DayAhead, x: np.ndarray, bid: np.ndarray, volume: np.ndarray, weight: float
) -> np.ndarray:
    """Duals to which `x` is a best response. The columns of the bus balances hold prices, the duals' negatives."""
    system, rules = market.system, market.system.day_ahead
    duals = program.variables("clearing_dual", len(market.rhs), -np.inf, np.inf)
    price = duals[market.bus_balance]
    program.lower[price], program.upper[price] = rules.floor, rules.cap
    chosen = np.flatnonzero(market.is_market)
    may_rise, may_fall = (x < market.upper - TIE)[chosen], (x > market.lower + TIE)[chosen]
    gain = market.gain[chosen]
    # A column that could rise is charged at least its gain, and one that could fall at most that.
    least, most = np.where(may_rise, gain, -np.inf), np.where(may_fall, gain, np.inf)
    rows = program.constrain("best_response", len(chosen), least, most)
    program.add_matrix(rows, duals, market.matrix[:, chosen].T * _signs(market))
    sold, local = x[market.sale], price[system.bus[system.own]]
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
    bid = program.variables("da_bid_price", bids.da_price.shape, bids.da_price, bids.da_price)
    duals = _add_duals(program, market, x, bid, bids.da_volume, 1.0 if best else -1.0)
    values = solver.solve(program).values
    return None if values is None else values[duals] * _signs(market)


def _add_fcr_price(
    program: Program, market: DayAhead, outcome: Outcome, bid: np.ndarray, volume: np.ndarray, weight: float
) -> np.ndarray:
    system, scenario, rules = market.system, market.scenario, market.system.fcr
    rivals, own = system.reserve_rivals, system.own
    sells, cost = outcome.fcr_dispatch[rivals], scenario.fcr_cost[rivals]
    has_more = sells < scenario.reserve_room(outcome.da_dispatch)[rivals] - TIE
    lowest = np.where(sells > scenario.droop_minimum[rivals] + TIE, cost, rules.floor).max(0, initial=rules.floor)
    highest = np.where(has_more, cost, rules.cap).min(0, initial=rules.cap)
    reserve = outcome.fcr_dispatch[own]
    lowest = np.where(outcome.fcr_shortage > TIE, rules.cap, lowest)
    price = program.variables("fcr_price", system.periods, lowest, highest, weight * (reserve.sum(0) - _NUDGE))
    _add_acceptance(program, bid, volume, reserve, price, reserve < outcome.da_dispatch[own] - TIE)
    return price


def best_prices(
    markets: Sequence[DayAhead], outcomes: Sequence[Outcome], bids: Bids, solver: Solver
) -> tuple[Bids, list[Outcome]] | None:
    """Chooses the prices of the bids and of both markets, in all scenarios together."""
    program, system = Program(), markets[0].system
    da_bid = _free_bid_prices(program, "da_bid_price", system.day_ahead)
    fcr_bid = _free_bid_prices(program, "fcr_bid_price", system.fcr)
    parts = []
    for market, outcome in zip(markets, outcomes, strict=True):
        weight = max(market.scenario.probability * len(markets), 1e-2)
        duals = _add_duals(program, market, market.columns_of(outcome), da_bid, bids.da_volume, weight)
        parts.append((duals, _add_fcr_price(program, market, outcome, fcr_bid, bids.fcr_volume, weight)))
    values = solver.solve(program).values
    if values is None:
        return None
    repriced = []
    for market, outcome, (duals, fcr_price) in zip(markets, outcomes, parts, strict=True):
        water_price = outcome.clearing_water_dual.copy()
        water_price[system.rival_stations] = values[duals[market.reservoir_balance]]
        da_price = values[duals[market.bus_balance]]
        repriced.append(
            replace(outcome, da_price=da_price, clearing_water_dual=water_price, fcr_price=values[fcr_price])
        )
    da, fcr = (np.maximum.accumulate(values[bid], axis=1) for bid in (da_bid, fcr_bid))
    return replace(bids, da_price=da, fcr_price=fcr), repriced
