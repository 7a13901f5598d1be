"""With the volumes held, the clearing prices that earn the producer most."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, Curve
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.offers import offer_variables
from hpcrun.position.outcome import Outcome
from hpcrun.problem.products import DAY_AHEAD, Product, Rules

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
    end = volume.cumsum(1)
    sold = sold[:, None]
    used = (sold > end - volume + TIE) & (volume > TIE)
    left = (sold < end - TIE) & (volume > TIE) & could_sell_more[:, None]
    lower = np.where(used, 0, -np.inf)
    upper = np.where(left, 0, np.inf)
    program.constrain("step_acceptance", bid.shape, lower, upper, (1, price[..., None, :]), (-1, bid))


def _add_duals(
    program: Program, market: DayAhead, x: np.ndarray, bid: np.ndarray, volume: np.ndarray, weight: float
) -> np.ndarray:
    """Duals to which `x` is a best response. The columns of the bus balances hold prices, the duals' negatives."""
    system = market.system
    rules = market.system.day_ahead
    duals = program.variables("clearing_dual", len(market.rhs), -np.inf, np.inf)
    price = duals[market.bus_balance]
    program.lower[price], program.upper[price] = rules.floor, rules.cap
    chosen = np.flatnonzero(market.is_market)
    may_rise = (x < market.upper - TIE)[chosen]
    may_fall = (x > market.lower + TIE)[chosen]
    gain = market.gain[chosen]
    # A column that could rise is charged at least its gain, and one that could fall at most that.
    least = np.where(may_rise, gain, -np.inf)
    most = np.where(may_fall, gain, np.inf)
    rows = program.constrain("best_response", len(chosen), least, most)
    program.add_matrix(rows, duals, market.matrix[:, chosen].T * _signs(market))
    sold = x[market.sale]
    local = price[system.bus[system.own]]
    _add_acceptance(program, bid, volume, sold, local, np.ones(sold.shape, bool))
    program.reward(local, weight * sold)
    program.reward(price, weight * _NUDGE)
    return duals


def _signs(market: DayAhead) -> np.ndarray:
    signs = np.ones(len(market.rhs))
    signs[market.bus_balance] = -1
    return signs


def _own_prices(market: DayAhead, duals: np.ndarray) -> np.ndarray:
    return duals[market.bus_balance[market.system.bus[market.system.own]]]


def _limit_prices(program: Program, price: np.ndarray, limit: np.ndarray, most_gain: float) -> None:
    """price <= limit, unless no such price clears. `most_gain` is what all prices together gain by one EUR."""
    excess = program.variables("excess_price", limit.shape, gain=-2 * (most_gain + 1))
    program.at_most("price_as_wanted", limit.shape, limit, (1, price), (-1, excess))


def clearing_duals(
    market: DayAhead, x: np.ndarray, bids: Bids, solver: Solver, best: bool = True, up_to: np.ndarray | None = None
) -> np.ndarray | None:
    """Of the duals that support the clearing `x`, those that are best for the producer, or worst.

    The best pay no more than `up_to`, by bidder and period, unless they have to.
    """
    program = Program()
    bid = program.variables("da_bid_price", bids.da_price.shape, bids.da_price, bids.da_price)
    duals = _add_duals(program, market, x, bid, bids.da_volume, 1.0 if best else -1.0)
    if up_to is not None:
        _limit_prices(program, _own_prices(market, duals), up_to, x[market.sale].sum())
    values = solver.solve(program).values
    return None if values is None else values[duals] * _signs(market)


def _add_reserve_price(
    program: Program,
    market: DayAhead,
    product: Product,
    outcome: Outcome,
    bid: np.ndarray,
    volume: np.ndarray,
    weight: float,
) -> np.ndarray:
    """A price to which the outcome's reserves are a best response."""
    system = market.system
    rules = product.rules
    rivals = system.reserve_rivals
    others = market.scenario.reserves[product.name]
    cleared = outcome.reserves[product.name]
    cost = others.cost[rivals]
    sells = cleared.dispatch[rivals] > others.minimum[rivals] + TIE
    has_more = cleared.dispatch[rivals] < others.room(outcome.da_dispatch)[rivals] - TIE
    lowest = np.where(sells, cost, rules.floor).max(0, initial=rules.floor)
    lowest = np.where(cleared.shortage > TIE, rules.cap, lowest)
    highest = np.where(has_more, cost, rules.cap).min(0, initial=rules.cap)
    sold = cleared.dispatch[system.own]
    price = program.variables("reserve_price", system.periods, lowest, highest, weight * (sold.sum(0) - _NUDGE))
    could_sell_more = sold < system.reserve_limit(product, outcome.da_dispatch[system.own]) - TIE
    _add_acceptance(program, bid, volume, sold, price, could_sell_more)
    return price


def best_prices(
    markets: Sequence[DayAhead],
    outcomes: Sequence[Outcome],
    bids: Bids,
    solver: Solver,
    up_to: Sequence[Mapping[str, np.ndarray]] = (),
) -> tuple[Bids, list[Outcome]] | None:
    """Chooses the prices of the bids and of all markets, in all scenarios together.

    They exceed `up_to`, by scenario and market, only where they have to.
    """
    program = Program()
    system = markets[0].system
    bid = {name: _free_bid_prices(program, f"{name}_bid_price", rules) for name, rules in system.markets.items()}
    parts = []
    for market, outcome in zip(markets, outcomes, strict=True):
        weight = max(market.scenario.probability * len(markets), 1e-2)
        duals = _add_duals(program, market, market.columns_of(outcome), bid[DAY_AHEAD], bids.energy.volume, weight)
        prices = {}
        for product in system.products:
            volume = bids.reserves[product.name].volume
            prices[product.name] = _add_reserve_price(
                program, market, product, outcome, bid[product.name], volume, weight
            )
        parts.append((duals, prices))
    most_gain = float(np.abs(program.gain).sum())
    for market, (duals, prices), limits in zip(markets, parts, up_to, strict=False):
        for name, price in {DAY_AHEAD: _own_prices(market, duals), **prices}.items():
            _limit_prices(program, price, limits[name], most_gain)
    values = solver.solve(program).values
    if values is None:
        return None
    repriced = []
    for market, outcome, (duals, prices) in zip(markets, outcomes, parts, strict=True):
        water_price = outcome.clearing_water_dual.copy()
        water_price[system.rival_stations] = values[duals[market.reservoir_balance]]
        da_price = values[duals[market.bus_balance]]
        reserves = {name: replace(cleared, price=values[prices[name]]) for name, cleared in outcome.reserves.items()}
        repriced.append(replace(outcome, da_price=da_price, clearing_water_dual=water_price, reserves=reserves))
    ascending = {name: np.maximum.accumulate(values[columns], axis=1) for name, columns in bid.items()}
    return Bids.of({name: Curve(ascending[name], curve.volume) for name, curve in bids.curves.items()}), repriced
