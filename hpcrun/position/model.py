"""One scenario of the producer as rows: its plants deliver what it has sold, with the help of intraday trade."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program, Sum, Term
from hpcrun.market.day_ahead import DayAhead
from hpcrun.plant.model import Plant, add_plant
from hpcrun.position.offers import Offers
from hpcrun.problem.products import DAY_AHEAD, Product
from hpcrun.problem.system import System

_FOR_A_MERE_OFFER = 0.2


@dataclass(frozen=True, eq=False)
class Position:
    """Columns by bidder and period. Money is in EUR an hour, summed over the periods."""

    plant: Plant
    sales: Mapping[str, np.ndarray]  # by market
    sell: np.ndarray
    buy: np.ndarray
    undeliverable: np.ndarray
    unsold: np.ndarray
    breaches: np.ndarray  # all columns that break a limit, these two among them
    # The profit is this and what the auctions pay, which each method states in its own way.
    profit_before_auctions: Expression
    penalty: Expression  # for the breaches: part of an objective, but of no profit

    @property
    def objective(self) -> Expression:
        return self.profit_before_auctions - self.penalty


def breach_price(system: System) -> float:
    """A price per MW at which breaking a promise never pays."""
    caps = sum(rules.cap for rules in system.markets.values())
    return 10 * (caps - min(system.day_ahead.floor, 0) + 1)


def add_position(
    program: Program, market: DayAhead, columns: np.ndarray, offers: Offers, lenient: bool = False
) -> Position:
    """`columns` are those that the market has in the program. The objective is left as it is.

    With `lenient`, bids that were made for other days may break the constraints, at a prohibitive price.
    """
    system = market.system
    scenario = market.scenario
    sold = columns[market.sale]
    plant = add_plant(program, system, scenario, columns[market.outflow], columns[market.storage])
    sell = _add_intraday_trade(program, "intraday_sell", system, sold)
    buy = _add_intraday_trade(program, "intraday_buy", system, sold)
    kinds = 5 + len(system.products)
    breaches = program.variables("breach", (kinds, *sold.shape), 0, np.inf if lenient else 0)
    undeliverable, unsold, offered_too_much, offered_too_little, below_droop, *unbacked = breaches

    # the plants' output = day-ahead sale + intraday sale - intraday purchase
    delivery = program.equal("delivery", sold.shape, 0, (-1, sold), (-1, sell), (1, buy))
    program.add(delivery[system.plant_bidder], plant.schedule.output)
    program.add(delivery, undeliverable)
    program.add(delivery, unsold, -1)

    sales = {DAY_AHEAD: sold}
    for product, missing in zip(system.products, unbacked, strict=True):
        held = plant.schedule.reserves[product.name]
        sales[product.name] = _add_reserve_sale(program, market, product, held, missing, lenient)
        if product.follows_day_ahead:
            # reserve sold <= day-ahead sale
            program.at_most("reserve_within_sale", sold.shape, 0, (1, sales[product.name]), (-1, sold))
            _add_droop_minimum(program, market, held, below_droop)

    if system.must_back_offers:
        _back_all_offers(program, market, offers, ((1, sell), (-1, buy)), offered_too_much, offered_too_little)

    # An offer that was never taken harms nobody, so its rule gives way before any delivery does.
    severity = np.ones(kinds)
    severity[2:4] = _FOR_A_MERE_OFFER
    return Position(
        plant=plant,
        sales=sales,
        sell=sell,
        buy=buy,
        undeliverable=undeliverable,
        unsold=unsold,
        breaches=breaches,
        profit_before_auctions=total(scenario.sell_price, sell) - total(scenario.buy_price, buy) - plant.cost,
        penalty=total(breach_price(system) * severity[:, None, None], breaches),
    )


def _back_all_offers(
    program: Program,
    market: DayAhead,
    offers: Offers,
    traded: Sequence[Term],
    too_much: np.ndarray,
    too_little: np.ndarray,
) -> None:
    """downward reserves offered <= day-ahead offered + intraday sale - intraday purchase <= capacity - upward ones"""
    system = market.system
    capacity = market.scenario.capacity[system.own]
    offered: list[Term | Sum] = [Sum(1, offers.energy), *traded]
    headroom = program.at_most("offered_headroom", capacity.shape, capacity, *offered, (-1, too_much))
    footroom = program.at_least("offered_footroom", capacity.shape, 0, *offered, (1, too_little))
    for product in system.products:
        if product.name in offers.reserves:
            program.add_sum(headroom, offers.reserves[product.name], product.is_upward)
            program.add_sum(footroom, offers.reserves[product.name], -product.is_downward)


def _add_intraday_trade(program: Program, name: str, system: System, sold: np.ndarray) -> np.ndarray:
    """trade <= limit, and trade <= base + share x day-ahead sale"""
    trade = program.variables(name, sold.shape, 0, system.intraday_limit[:, None])
    shared = np.isfinite(system.intraday_share)
    base = system.intraday_base[shared, None]
    share = system.intraday_share[shared, None]
    program.at_most(f"{name}_share", sold[shared].shape, base, (1, trade[shared]), (-share, sold[shared]))
    return trade


def _add_reserve_sale(
    program: Program, market: DayAhead, product: Product, held: np.ndarray, missing: np.ndarray, lenient: bool
) -> np.ndarray:
    """the reserve that the plants hold = the reserve sold"""
    system = market.system
    most = np.inf if lenient else product.share_of_range * market.scenario.capacity[system.own]
    sold = program.variables(product.family("reserve"), missing.shape, 0, most)
    backing = program.equal(product.family("reserve_backing"), sold.shape, 0, (-1, sold), (1, missing))
    program.add(backing[system.plant_bidder], held)
    return sold


def _add_droop_minimum(program: Program, market: DayAhead, held: np.ndarray, below_droop: np.ndarray) -> None:
    """a plant's reserve >= its droop minimum"""
    least = market.scenario.plant_droop_minimum
    has_droop = least.any(1)
    excused = below_droop[market.system.plant_bidder[has_droop]]
    program.at_least("droop_minimum", excused.shape, least[has_droop], (1, held[has_droop]), (1, excused))
