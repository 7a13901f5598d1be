"""Measures of market power, as docs/monitoring.md defines them. Each is keyed by its name in a result.

Structural measures ask whether the market could do without the producer. The others compare a clearing with the
competitive one, that of the bids with the least expected true cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import EQUAL
from hpcrun.market.rivers import rivals_release_cost
from hpcrun.plant.model import costs_by_period
from hpcrun.position.outcome import Outcome, unbacked_reserve
from hpcrun.problem.products import FCR_N
from hpcrun.problem.system import Scenario, System

Measures = dict[str, np.ndarray | float]
# An index of 1 that is rounded down does not make the producer pivotal.
PIVOTAL_BELOW = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Clearings:
    """What the measures compare. Each array has the scenario as its first axis."""

    da_price: np.ndarray  # bus, period
    reserve_price: Mapping[str, np.ndarray]  # by product: period
    output: np.ndarray  # period: the producer's
    reserve: Mapping[str, np.ndarray]  # by product: period; the producer's sale
    true_cost: np.ndarray


def clearings_of(system: System, outcomes: Sequence[Outcome]) -> Clearings:
    cleared = {product.name: [outcome.reserves[product.name] for outcome in outcomes] for product in system.products}
    return Clearings(
        da_price=np.array([outcome.da_price for outcome in outcomes]),
        reserve_price={name: np.array([one.price for one in cleared[name]]) for name in cleared},
        output=np.array([outcome.schedule.output.sum(0) for outcome in outcomes]),
        reserve={name: np.array([one.dispatch[system.own].sum(0) for one in cleared[name]]) for name in cleared},
        true_cost=np.array([true_cost(system, *pair) for pair in zip(system.scenarios, outcomes, strict=True)]),
    )


def true_cost(system: System, scenario: Scenario, outcome: Outcome) -> float:
    """EUR that it costs everyone together to meet demand. Payments between them cancel out.

    Water is worth what all stations below will make of it, whoever owns them. Unmet demand costs the cap, and the
    producer's imbalance its price.
    """
    hourly = [
        rivals_release_cost(system, scenario) * outcome.outflow,
        scenario.cost * outcome.da_dispatch,
        scenario.buy_price * outcome.buy - scenario.sell_price * outcome.sell,
        system.day_ahead.cap * outcome.da_shortage,
        scenario.deficit_price * outcome.undeliverable - scenario.surplus_price * outcome.unsold,
    ]
    for product in system.products:
        cleared = outcome.reserves[product.name]
        hourly.append((scenario.reserves[product.name].cost * cleared.dispatch)[system.reserve_rivals])
        hourly.append(product.rules.cap * cleared.shortage)
        hourly.append(product.rules.cap * unbacked_reserve(system, outcome, product.name))
    own_costs = costs_by_period(system, scenario, outcome.schedule).values()
    return float(system.hours * sum(cost.sum() for cost in hourly) + sum(cost.sum() for cost in own_costs))


def expected_true_cost(system: System, outcomes: Sequence[Outcome]) -> float:
    costs = [true_cost(system, *pair) for pair in zip(system.scenarios, outcomes, strict=True)]
    return float(system.probability @ costs)


def lerner_index(price_rise: float, mean_price: float) -> float:
    """(price - marginal cost) / price, with the competitive price as the marginal cost."""
    return price_rise / mean_price if mean_price > EQUAL else np.nan


def _mean_price(system: System, price: np.ndarray, demand: np.ndarray) -> float:
    """The expectation of each scenario's mean, weighted by demand if it has any."""
    means = [np.average(one, weights=mw if mw.any() else None) for one, mw in zip(price, demand, strict=True)]
    return float(system.probability @ means)


def _expected_total(system: System, hourly: np.ndarray) -> float:
    return system.hours * float(system.probability @ hourly.reshape(len(hourly), -1).sum(1))


def comparison(system: System, actual: Clearings, competitive: Clearings) -> Measures:
    """Expected values over the scenarios. Demand does not respond to price, so consumers pay the rise on all of it."""
    withheld = competitive.output - actual.output
    energy_demand = np.array([one.demand for one in system.scenarios])
    energy = _price_effect(system, actual.da_price, competitive.da_price, energy_demand)
    measures: Measures = {
        "welfare_loss": float(system.probability @ (actual.true_cost - competitive.true_cost)),
        "withheld_output": _expected_total(system, withheld.clip(0)),
        "net_withheld_output": _expected_total(system, withheld),
        "mean_da_price": energy.mean_price,
        "da_price_rise": energy.rise,
        "da_consumer_cost": energy.consumer_cost,
        "lerner_index": lerner_index(energy.rise, energy.mean_price),
        "consumer_cost": energy.consumer_cost,
    }
    for name in actual.reserve:
        demand = np.array([one.reserves[name].demand for one in system.scenarios])
        effect = _price_effect(system, actual.reserve_price[name], competitive.reserve_price[name], demand)
        withheld_reserve = _expected_total(system, (competitive.reserve[name] - actual.reserve[name]).clip(0))
        measures["consumer_cost"] += effect.consumer_cost
        measures["withheld_reserve"] = measures.get("withheld_reserve", 0.0) + withheld_reserve
        if name == FCR_N:
            measures["mean_fcr_price"] = effect.mean_price
            measures["fcr_price_rise"] = effect.rise
            measures["fcr_consumer_cost"] = effect.consumer_cost
            measures["fcr_lerner_index"] = lerner_index(effect.rise, effect.mean_price)
    return measures


@dataclass(frozen=True)
class _PriceEffect:
    mean_price: float
    rise: float
    consumer_cost: float


def _price_effect(system: System, price: np.ndarray, competitive: np.ndarray, demand: np.ndarray) -> _PriceEffect:
    rise = price - competitive
    return _PriceEffect(
        mean_price=_mean_price(system, price, demand),
        rise=_mean_price(system, rise, demand),
        consumer_cost=_expected_total(system, rise * demand),
    )


def _areas(system: System) -> np.ndarray:
    """By area and bus: the whole network, the producer's buses together, and each of them alone."""
    alone = np.unique(system.bus[system.own])[:, None] == np.arange(system.bus_count)
    return np.vstack([np.ones(system.bus_count, bool), alone.any(0), alone])


def _ratio(supply: np.ndarray, demand: np.ndarray) -> np.ndarray:
    return supply / np.where(demand > EQUAL, demand, np.nan)


def da_residual_supply(system: System, scenario: Scenario) -> np.ndarray:
    """By period: (the others' capacity + import capacity) / demand, in the area where that is least."""
    is_offered = system.is_priced[:, None] & (scenario.cost <= system.day_ahead.cap)
    capacity = (scenario.capacity - scenario.droop_minimum) * is_offered
    capacity[system.station_seller[system.rival_stations]] = system.power(scenario.outlet_max)[system.rival_stations]
    areas = _areas(system)
    has_start = areas[:, system.line_from]
    has_end = areas[:, system.line_to]
    imports = (has_end & ~has_start) @ scenario.line_max - (has_start & ~has_end) @ scenario.line_min
    return np.fmin.reduce(_ratio(areas[:, system.bus] @ capacity + imports, areas @ scenario.demand))


def fcr_residual_supply(system: System, scenario: Scenario, outcome: Outcome) -> np.ndarray:
    """By period: the reserve that the others can hold after the day-ahead clearing / demand."""
    room = scenario.fcr.room(outcome.da_dispatch)
    offered = np.where(scenario.fcr_cost <= system.fcr.cap, room, scenario.droop_minimum)
    return _ratio(offered[system.reserve_rivals].sum(0), scenario.fcr_demand)


def structure(system: System, outcomes: Sequence[Outcome]) -> Measures:
    """The residual supply index of each period, and the expectations of its lowest and of the periods below 1."""
    indices = {("da", ""): [da_residual_supply(system, scenario) for scenario in system.scenarios]}
    if system.has_fcr:
        pairs = zip(system.scenarios, outcomes, strict=True)
        indices["fcr", "fcr_"] = [fcr_residual_supply(system, *pair) for pair in pairs]
    measures: Measures = {}
    for (market, prefix), by_scenario in indices.items():
        index = np.array(by_scenario)
        measures |= {
            f"{market}_residual_supply": index,
            f"{prefix}residual_supply_index": float(system.probability @ np.fmin.reduce(index, axis=1)),
            f"{prefix}pivotal_periods": float(system.probability @ (index < PIVOTAL_BELOW).sum(1)),
        }
    return measures
