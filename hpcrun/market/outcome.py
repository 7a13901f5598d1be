"""What happens in one scenario, and what it earns the producer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.market.bids import Bids
from hpcrun.market.rivers import in_transit
from hpcrun.problem.arrays import Day, System


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array has the period as its last axis."""

    da_price: np.ndarray  # bus
    da_dispatch: np.ndarray  # unit
    da_shortage: np.ndarray  # bus
    line_flow: np.ndarray  # line
    outflow: np.ndarray  # station, outlet
    storage: np.ndarray  # station
    fcr_price: np.ndarray
    fcr_dispatch: np.ndarray  # unit
    fcr_shortage: np.ndarray
    sell: np.ndarray  # strategic unit
    buy: np.ndarray  # strategic unit
    undeliverable: np.ndarray  # strategic unit: sold, but not produced
    unsold: np.ndarray  # strategic unit: produced for want of a way round the turbine, but not sold
    # What the clearing would pay for more water at a rival's station, and what more water would earn the producer.
    water_price: np.ndarray  # station
    water_worth: np.ndarray  # station
    keeps_limits: bool = True


@dataclass(frozen=True, eq=False)
class Solution:
    """Bids, and a true clearing of them in every scenario."""

    bids: Bids
    outcomes: tuple[Outcome, ...]
    profit: float


def own_output(system: System, outcome: Outcome) -> np.ndarray:
    return outcome.da_dispatch[system.own] + outcome.sell - outcome.buy - outcome.undeliverable


def profit_parts(system: System, day: Day, outcome: Outcome) -> dict[str, float]:
    own = system.own
    kept = outcome.storage[:, -1] + in_transit(system, outcome.outflow.sum(1)) - day.inflow.sum(1)
    intraday = day.sell_price * outcome.sell - day.buy_price * outcome.buy
    hourly = {
        "day_ahead": outcome.da_price[system.bus[own]] * outcome.da_dispatch[own],
        "fcr": outcome.fcr_price * outcome.fcr_dispatch[own],
        "intraday": intraday - system.day_ahead.cap * outcome.undeliverable,
        "fuel": -system.cost[own, None] * own_output(system, outcome),
        "water": (day.water_value * kept)[system.own_stations],
    }
    return {part: float(system.hours * values.sum()) for part, values in hourly.items()}


def profit(system: System, day: Day, outcome: Outcome) -> float:
    return sum(profit_parts(system, day, outcome).values())


def solution(system: System, bids: Bids, outcomes: Sequence[Outcome]) -> Solution:
    profits = [profit(system, day, outcome) for day, outcome in zip(system.days, outcomes, strict=True)]
    return Solution(bids, tuple(outcomes), float(system.probability @ profits))
