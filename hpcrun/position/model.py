"""One scenario of the producer as rows: its plants deliver what it has sold, with the help of intraday trade."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program, Sum, Term
from hpcrun.market.day_ahead import DayAhead
from hpcrun.plant.model import Plant, add_plant
from hpcrun.position.commitments import allowed_surplus, breach_price, imbalance_penalty
from hpcrun.position.offers import Offers, offer_variables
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
    allowed_breaches: np.ndarray  # MW of each that are only a shortfall on the commitments
    # The profit is this and what the auctions pay, which each method states in its own way.
    profit_before_auctions: Expression
    penalty: Expression  # for the breaches: part of an objective, but of no profit

    @property
    def objective(self) -> Expression:
        return self.profit_before_auctions - self.penalty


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
    committed = system.committed
    nothing = np.zeros(sold.shape)
    allowed = [committed[DAY_AHEAD], allowed_surplus(system), nothing, nothing, nothing]
    allowed += [committed[product.name] for product in system.products]
    breaches = program.variables("breach", (len(allowed), *sold.shape), 0, np.inf if lenient else np.array(allowed))
    undeliverable, unsold, offered_too_much, offered_too_little, below_droop, *unbacked = breaches

    # the plants' output = committed + day-ahead sale + intraday sale - intraday purchase
    delivery = program.equal("delivery", sold.shape, committed[DAY_AHEAD], (-1, sold), (-1, sell), (1, buy))
    program.add(delivery[system.plant_bidder], plant.schedule.output)
    program.add(delivery, undeliverable)
    program.add(delivery, unsold, -1)
    profit = total(scenario.sell_price, sell) - total(scenario.buy_price, buy) - plant.cost
    if system.has_commitments:
        profit += total(scenario.surplus_price, unsold) - total(scenario.deficit_price, undeliverable)

    sales = {DAY_AHEAD: sold}
    for product, missing in zip(system.products, unbacked, strict=True):
        held = plant.schedule.reserves[product.name]
        reserve = sales[product.name] = _add_reserve_sale(program, market, product, held, missing, lenient)
        if system.has_commitments:
            profit -= total(product.rules.cap, missing)
        if product.follows_day_ahead:
            # reserve sold <= day-ahead sale
            program.at_most("reserve_within_sale", sold.shape, committed[DAY_AHEAD], (1, reserve), (-1, sold))
            _add_droop_minimum(program, market, held, below_droop)

    if system.must_back_offers:
        headroom, footroom = _back_all_offers(program, market, offers, ((1, sell), (-1, buy)))
        program.add(headroom, offered_too_much, -1)
        program.add(footroom, offered_too_little)
        if system.has_commitments:
            # What cannot be delivered of them needs no room.
            program.add(headroom, undeliverable, -1)
            program.add(footroom, unsold)
            for product, missing in zip(system.products, unbacked, strict=True):
                program.add(headroom, missing, -product.is_upward)
                program.add(footroom, missing, product.is_downward)

    price = np.full(len(breaches), breach_price(system))
    price[:2] = imbalance_penalty(system)
    # An offer that was never taken harms nobody, so its rule gives way before any delivery does.
    price[2:4] *= _FOR_A_MERE_OFFER
    return Position(
        plant=plant,
        sales=sales,
        sell=sell,
        buy=buy,
        undeliverable=undeliverable,
        unsold=unsold,
        breaches=breaches,
        allowed_breaches=np.array(allowed),
        profit_before_auctions=profit,
        penalty=total(price[:, None, None], breaches),
    )


def _back_all_offers(
    program: Program, market: DayAhead, offers: Offers, traded: Sequence[Term]
) -> tuple[np.ndarray, np.ndarray]:
    """downward reserves offered <= day-ahead offered + intraday sale - intraday purchase <= capacity - upward ones

    What is committed counts as offered.
    """
    system = market.system
    energy = system.committed[DAY_AHEAD]
    upward, downward = system.both_ways(system.committed)
    room = market.scenario.capacity[system.own] - energy - upward
    offered: list[Term | Sum] = [Sum(1, offers.energy), *traded]
    headroom = program.at_most("offered_headroom", room.shape, room, *offered)
    footroom = program.at_least("offered_footroom", room.shape, downward - energy, *offered)
    for product in system.products:
        if product.name in offers.reserves:
            program.add_sum(headroom, offers.reserves[product.name], product.is_upward)
            program.add_sum(footroom, offers.reserves[product.name], -product.is_downward)
    return headroom, footroom


def _add_intraday_trade(program: Program, name: str, system: System, sold: np.ndarray) -> np.ndarray:
    """trade <= limit, and trade <= base + share x day-ahead sale"""
    trade = program.variables(name, sold.shape, 0, system.intraday_limit[:, None])
    shared = np.isfinite(system.intraday_share)
    share = system.intraday_share[shared, None]
    base = system.intraday_base[shared, None] + share * system.committed[DAY_AHEAD][shared]
    program.at_most(f"{name}_share", sold[shared].shape, base, (1, trade[shared]), (-share, sold[shared]))
    return trade


def _add_reserve_sale(
    program: Program, market: DayAhead, product: Product, held: np.ndarray, missing: np.ndarray, lenient: bool
) -> np.ndarray:
    """the reserve that the plants hold = committed + the reserve sold"""
    system = market.system
    most = np.inf if lenient else product.share_of_range * market.scenario.capacity[system.own]
    if product.follows_day_ahead:
        sold = program.variables(product.family("reserve"), missing.shape, 0, most)
    else:
        most = np.broadcast_to(most, missing.shape)
        sold = offer_variables(program, product.family("reserve"), product.rules, np.zeros(1), most)
    committed = system.committed[product.name]
    backing = program.equal(product.family("reserve_backing"), sold.shape, committed, (-1, sold), (1, missing))
    program.add(backing[system.plant_bidder], held)
    return sold


def _add_droop_minimum(program: Program, market: DayAhead, held: np.ndarray, below_droop: np.ndarray) -> None:
    """a plant's reserve >= its droop minimum"""
    least = market.scenario.plant_droop_minimum
    has_droop = least.any(1)
    excused = below_droop[market.system.plant_bidder[has_droop]]
    program.at_least("droop_minimum", excused.shape, least[has_droop], (1, held[has_droop]), (1, excused))
