"""A case for a problem that came without one, so that its bids can be tested on other days."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcrun.backtest.mean import mean_scenario
from hpcrun.problem.schema import Problem, Scenario
from hpcrun.problem.traits import Trait, keys_with
from hpcrun.scenarios.offers import IMPACT_MW

# No history has these, so every test day gets the mean of the problem's own.
_CARRIED = sorted(set(Scenario.model_fields) - keys_with(Scenario, Trait.LABEL) - keys_with(Scenario, Trait.DRAWN))


def case_like(problem: Problem) -> dict[str, Any]:
    """A case that draws days around the levels of a problem's own scenarios."""
    scenarios, mean = list(problem.scenarios.values()), mean_scenario(problem)
    case = problem.model_dump(mode="json", exclude={"scenarios"}, exclude_unset=True)
    case["deliverable_at_any_price"] = problem.deliverable_at_any_price
    peak = max(float(np.max(scenario.demand_scale)) for scenario in scenarios) or 1.0
    for bus in mean["demand_mw"]:
        highest = max(float(np.max(scenario.demand_mw.get(bus, 0))) for scenario in scenarios)
        case["buses"][bus] = {"demand_mw": highest / peak}
    inflow = {name: float(np.mean(mean["inflow_m3s"].get(name, 0))) for name in problem.stations}
    shared = {key: mean[key] for key in _CARRIED if mean[key]}
    # The products' markets are given as offers, which no history's prices can be fitted into.
    if mean["reserves"]:
        shared["reserves"] = mean["reserves"]
    # A limit on a level needs the start that it was set for.
    if limited := mean["min_final_hm3"] | mean["min_hm3"] | mean["max_hm3"]:
        shared["initial_hm3"] = {name: mean["initial_hm3"][name] for name in limited}
    case |= {
        "fcr_demand_mw": float(np.mean(mean["fcr_demand_mw"])),
        "from_history": {"peak_demand_scale": peak, "mean_inflow_m3s": inflow},
        "every_scenario": shared,
    }
    return _at_real_prices(case, problem, mean) if any(mean["da_offers"].values()) else case


def _at_real_prices(case: dict[str, Any], problem: Problem, mean: dict[str, Any]) -> dict[str, Any]:
    """The largest list of offers follows each day's real price, and keeps its slope over the units' range."""
    offers, shared = dict(mean["da_offers"]), case["every_scenario"]
    bus = max(offers, key=lambda name: sum(np.mean(step["volume_mw"]) for step in offers[name]))
    demand = mean["demand_mw"].get(bus, np.multiply(problem.buses[bus].demand_mw, mean["demand_scale"]))
    capacity = sum(unit.capacity_mw for unit in problem.units.values())
    da_slope, _ = _slope_and_price(offers.pop(bus), float(np.mean(demand)), capacity)
    fcr_slope, fcr_price = _slope_and_price(shared.pop("fcr_offers", ()), case["fcr_demand_mw"], capacity / 2)
    shared |= {"da_offers": offers, "demand_mw": mean["demand_mw"], "demand_scale": mean["demand_scale"]}
    percent = 100 * fcr_slope / fcr_price if fcr_price > 0 else 0.0
    return case | {"real_prices": {"bus": bus, "da_impact": da_slope, "fcr_impact_percent": percent}}


def _slope_and_price(steps: Sequence[dict[str, Any]], demand: float, reach: float) -> tuple[float, float]:
    """How far each `IMPACT_MW` of a sale of up to `reach` lower the price, and the price without any sale."""
    reach = min(reach, demand)
    if not steps or reach <= 0:
        return 0.0, 0.0
    price, volume = np.transpose(sorted((np.mean(step["price"]), np.mean(step["volume_mw"])) for step in steps))
    marginal = np.searchsorted(volume.cumsum(), [demand - reach, demand]).clip(max=len(price) - 1)
    low, high = price[marginal].tolist()
    return (high - low) / reach * IMPACT_MW, high
