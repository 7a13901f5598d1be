"""What happens in one scenario, and what it earns the producer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.market.bids import Bids
from hpcrun.problem.system import Scenario, System


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array has the period as its last axis."""

    da_price: np.ndarray  # bus
    da_dispatch: np.ndarray  # seller
    da_shortage: np.ndarray  # bus
    line_flow: np.ndarray  # line
    outflow: np.ndarray  # station, outlet
    storage: np.ndarray  # station
    fcr_price: np.ndarray
    fcr_dispatch: np.ndarray  # seller
    fcr_shortage: np.ndarray
    sell: np.ndarray  # bidder
    buy: np.ndarray  # bidder
    plant_output: np.ndarray  # plant
    plant_reserve: np.ndarray  # plant
    undeliverable: np.ndarray  # bidder: sold, but not produced
    unsold: np.ndarray  # bidder: produced for want of a way round the turbine, but not sold
    # What the clearing would pay for more water at a rival's station.
    clearing_water_dual: np.ndarray  # station
    # What more water would earn the producer, beyond its terminal value.
    producer_water_dual: np.ndarray  # station
    keeps_limits: bool = True


@dataclass(frozen=True, eq=False)
class Solution:
    """Bids, and a true clearing of them in every scenario."""

    bids: Bids
    outcomes: tuple[Outcome, ...]
    profit: float


def own_output(system: System, outcome: Outcome) -> np.ndarray:
    """What each bidder delivers."""
    return outcome.da_dispatch[system.own] + outcome.sell - outcome.buy - outcome.undeliverable


def own_release(system: System, outcome: Outcome) -> np.ndarray:
    return outcome.outflow[system.own_stations]


def profit_by_period(system: System, scenario: Scenario, outcome: Outcome) -> dict[str, np.ndarray]:
    """EUR by part of the profit. What is sold but not delivered costs its market's price cap."""
    own = system.own
    intraday = scenario.sell_price * outcome.sell - scenario.buy_price * outcome.buy
    reserve_missing = outcome.fcr_dispatch[own] - system.by_bidder(outcome.plant_reserve)
    hourly = {
        "day_ahead": outcome.da_price[system.bus[own]] * outcome.da_dispatch[own],
        "fcr": outcome.fcr_price * outcome.fcr_dispatch[own]
        - system.fcr.cap * reserve_missing * (not outcome.keeps_limits),
        "intraday": intraday - system.day_ahead.cap * outcome.undeliverable,
        "fuel": -scenario.plant_cost * outcome.plant_output,
        "water": -(scenario.own_release_cost[:, :, None] * outcome.outflow).sum(1),
    }
    return {part: system.hours * values.sum(0) for part, values in hourly.items()}


def profit_parts(system: System, scenario: Scenario, outcome: Outcome) -> dict[str, float]:
    return {part: float(values.sum()) for part, values in profit_by_period(system, scenario, outcome).items()}


def profit(system: System, scenario: Scenario, outcome: Outcome) -> float:
    return sum(profit_parts(system, scenario, outcome).values())


def solution(system: System, bids: Bids, outcomes: Sequence[Outcome]) -> Solution:
    profits = [profit(system, *pair) for pair in zip(system.scenarios, outcomes, strict=True)]
    return Solution(bids, tuple(outcomes), float(system.probability @ profits))
