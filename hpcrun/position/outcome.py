"""What happens in one scenario, and what it earns the producer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids
from hpcrun.market.outcome import MarketOutcome
from hpcrun.plant.model import costs_by_period
from hpcrun.plant.schedule import Schedule
from hpcrun.position.commitments import breach_price, imbalance_penalty
from hpcrun.position.extension import Quantities, judged
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import Scenario, System


@dataclass(frozen=True, eq=False)
class Outcome(MarketOutcome):
    """The clearings, and how the producer delivers on them. Each array has the period as its last axis."""

    schedule: Schedule
    sell: np.ndarray  # bidder
    buy: np.ndarray  # bidder
    undeliverable: np.ndarray  # bidder: sold, but not produced
    unsold: np.ndarray  # bidder: produced for want of a way round the turbine, but not sold
    # What more water would earn the producer, beyond its terminal value.
    producer_water_dual: np.ndarray  # station
    keeps_limits: bool = True


@dataclass(frozen=True, eq=False)
class Solution:
    """Bids, and a true clearing of them in every scenario."""

    bids: Bids
    outcomes: tuple[Outcome, ...]
    profit: float
    penalty: float = 0.0  # EUR, for falling short of the commitments
    own_objective: float | None = None  # with risk, or as an extension has it
    broken_rule: str | None = None  # of an extension

    @property
    def worth(self) -> float:
        """What a result's bound and gap refer to."""
        return self.profit if self.own_objective is None else self.own_objective

    @property
    def objective(self) -> float:
        """What the methods maximise."""
        return self.worth - self.penalty

    @property
    def keeps_limits(self) -> bool:
        return self.broken_rule is None and all(outcome.keeps_limits for outcome in self.outcomes)


def own_output(system: System, outcome: Outcome) -> np.ndarray:
    """What each bidder delivers."""
    sold = system.committed[DAY_AHEAD] + outcome.da_dispatch[system.own]
    return sold + outcome.sell - outcome.buy - outcome.undeliverable


def own_release(system: System, outcome: Outcome) -> np.ndarray:
    return outcome.outflow[system.own_stations]


def own_sales(system: System, outcome: MarketOutcome) -> dict[str, np.ndarray]:
    """MW by market, bidder and period."""
    reserves = {name: cleared.dispatch[system.own] for name, cleared in outcome.reserves.items()}
    return {DAY_AHEAD: outcome.da_dispatch[system.own], **reserves}


def own_prices(system: System, outcome: MarketOutcome) -> dict[str, np.ndarray]:
    """What each market pays, by bidder and period."""
    energy = outcome.da_price[system.bus[system.own]]
    reserves = {name: np.broadcast_to(cleared.price, energy.shape) for name, cleared in outcome.reserves.items()}
    return {DAY_AHEAD: energy, **reserves}


def unbacked_reserve(system: System, outcome: Outcome, product: str) -> np.ndarray:
    """MW by bidder and period that are sold, but that no plant holds."""
    committed = system.committed[product]
    sold = committed + outcome.reserves[product].dispatch[system.own]
    missing = sold - system.by_bidder(outcome.schedule.reserves[product])
    return np.where(missing > TIE, missing, 0).clip(max=committed) if outcome.keeps_limits else missing


def profit_by_period(system: System, scenario: Scenario, outcome: Outcome) -> dict[str, np.ndarray]:
    """EUR by part of the profit: each market, and each cost. Reserve that is not held costs its market's cap."""
    prices = own_prices(system, outcome)
    hourly = {market: prices[market] * sold for market, sold in own_sales(system, outcome).items()}
    for product in system.products:
        hourly[product.name] -= product.rules.cap * unbacked_reserve(system, outcome, product.name)
    hourly["intraday"] = scenario.sell_price * outcome.sell - scenario.buy_price * outcome.buy
    hourly["imbalance"] = scenario.surplus_price * outcome.unsold - scenario.deficit_price * outcome.undeliverable
    income = {part: system.hours * values.sum(0) for part, values in hourly.items()}
    return income | {part: -cost for part, cost in costs_by_period(system, scenario, outcome.schedule).items()}


def profit_parts(system: System, scenario: Scenario, outcome: Outcome) -> dict[str, float]:
    return {part: float(values.sum()) for part, values in profit_by_period(system, scenario, outcome).items()}


def profit(system: System, scenario: Scenario, outcome: Outcome) -> float:
    return sum(profit_parts(system, scenario, outcome).values())


def penalty(system: System, outcome: Outcome) -> float:
    """EUR that the programs charge for a shortfall on the commitments, beyond its price in the profit."""
    if not system.has_commitments:
        return 0.0
    imbalance = (outcome.undeliverable + outcome.unsold).sum()
    not_held = sum(unbacked_reserve(system, outcome, product.name).sum() for product in system.products)
    return float(system.hours * (imbalance_penalty(system) * imbalance + breach_price(system) * not_held))


def objective(system: System, scenario: Scenario, outcome: Outcome) -> float:
    return profit(system, scenario, outcome) - penalty(system, outcome)


def solution(system: System, bids: Bids, outcomes: Sequence[Outcome]) -> Solution:
    profits = np.array([profit(system, *pair) for pair in zip(system.scenarios, outcomes, strict=True)])
    penalties = [penalty(system, outcome) for outcome in outcomes]
    found = Solution(bids, tuple(outcomes), float(system.probability @ profits), float(system.probability @ penalties))
    if system.extension is not None:
        offered = np.ravel([bids.curves[market].total for market in system.markets])
        scenarios = [
            Quantities(earned, outcome.schedule, own_sales(system, outcome), outcome.sell, outcome.buy).flat(system)
            for earned, outcome in zip(profits, outcomes, strict=True)
        ]
        verdict = judged(system, system.extension, offered, scenarios)
        own_objective = verdict.objective if system.extension.sets_objective else None
        found = replace(found, own_objective=own_objective, broken_rule=verdict.broken)
    if system.risk is not None:
        found = replace(found, own_objective=found.worth - system.risk.premium(profits, system.probability))
    return found
