"""Several bidders at one bus, planned as one. That is a relaxation, and a far smaller LP."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import MeritOrders
from hpcrun.position.outcome import Solution
from hpcrun.problem.products import Rules
from hpcrun.problem.system import Scenario, System
from hpcrun.settlement.effort import Guess


def leaders(system: System) -> np.ndarray:
    """By bidder: the first bidder at its bus."""
    bus = system.bus[system.own]
    return (bus[:, None] == bus).argmax(1)


def as_portfolios(system: System) -> System:
    """The first bidder at each bus takes over the others' plants and the loosest of their limits."""
    leader = leaders(system)

    def summed(values: np.ndarray) -> np.ndarray:
        """The rivals' entries, which follow the bidders', stay."""
        total = values.copy()
        total[system.own] = 0
        np.add.at(total, leader, values[system.own])
        return total

    def loosest(rules: Rules) -> Rules:
        lowest = np.broadcast_to(rules.min_bid.min(0), rules.min_bid.shape)
        highest = np.broadcast_to(rules.max_bid.max(0), rules.max_bid.shape)
        return replace(rules, min_bid=lowest, max_bid=highest)

    def joined(scenario: Scenario) -> Scenario:
        return replace(scenario, capacity=summed(scenario.capacity), droop_minimum=summed(scenario.droop_minimum))

    products = [replace(one, rules=loosest(one.rules), min_offer=0 * one.min_offer) for one in system.products]
    return replace(
        system,
        day_ahead=loosest(system.day_ahead),
        products=tuple(products),
        committed={market: summed(volume) for market, volume in system.committed.items()},
        intraday_limit=summed(system.intraday_limit),
        intraday_share=np.full(len(leader), np.nan),
        plant_bidder=leader[system.plant_bidder],
        scenarios=tuple(map(joined, system.scenarios)),
    )


def for_each_bidder(markets: Sequence[DayAhead], found: Solution) -> tuple[Bids, list[Guess]]:
    """Every bidder with its portfolio's prices, and the clearings to hold. The volumes are still to be shared out."""
    system = markets[0].system
    leader = leaders(system)
    seller = np.concatenate([leader, np.flatnonzero(~system.is_own)])
    guesses = []
    for market, outcome in zip(markets, found.outcomes, strict=True):
        reserves = {name: replace(one, dispatch=one.dispatch[seller]) for name, one in outcome.reserves.items()}
        guesses.append(Guess(duals=market.duals_of(outcome), reserves=MeritOrders(outcome.da_dispatch, reserves)))
    return found.bids.map(lambda values: values[leader]), guesses
