"""Price paths that a solve did not see, each as a problem in which the producer takes the prices as given."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hpcrun.problem.schema import Bus, OfferStep, Problem, Scenario, Unit
from hpcrun.problem.system import System
from hpcrun.results.dataset import stored_values

# EUR/MWh
SPIKE = 400.0  # above the expected price
DIP = -60.0
DEAR = 300.0  # above the expected price
NEGATIVE = -10.0

_SPELL_HOURS = 3
_MARGIN_MW = 10.0
# Paths keep this far inside the floor and the cap, where an offer at the limit would be a tie.
_INSIDE = 1e-3
_NO_BID_LIMITS = dict.fromkeys(("min_da_bid_price", "max_da_bid_price"))


@dataclass(frozen=True, eq=False)
class PricePath:
    name: str
    price: np.ndarray  # by period, or by bus and period
    scenario: int  # whose water, outages and reserve prices go with it


def unseen_paths(result: xr.Dataset, system: System, turns: int) -> Iterator[PricePath]:
    """The day is cut into spells of three hours, which take `turns` at a spike and at a dip, so each hour has both."""
    expected = np.tensordot(system.probability, stored_values(result, "da_price"), 1)
    likeliest = int(system.probability.argmax())
    spell_periods = max(min(round(_SPELL_HOURS / system.hours), system.periods // turns), 1)
    turn_of = np.arange(system.periods) // spell_periods % turns
    for turn in np.unique(turn_of):
        hit = turn_of == turn
        yield PricePath(f"spikes in {_spans(hit)}", expected + SPIKE * hit, likeliest)
    for turn in np.unique(turn_of):
        hit = turn_of == turn
        yield PricePath(f"dips in {_spans(hit)}", np.where(hit, expected.clip(max=0) + DIP, expected), likeliest)
    yield PricePath("all dear", expected + DEAR, likeliest)
    yield PricePath("all negative", np.full_like(expected, NEGATIVE), likeliest)
    for poorest in sorted(_poorest(system, likeliest)):
        yield PricePath(f"all dear in scenario {system.scenarios[poorest].name}", expected + DEAR, poorest)


def _spans(hit: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(hit, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{start + 1}-{end}" if end > start + 1 else str(end) for start, end in edges]
    if len(spans) > 4:
        spans[3:] = ["..."]
    return f"{'periods' if hit.sum() > 1 else 'period'} {', '.join(spans)}"


def _poorest(system: System, likeliest: int) -> set[int]:
    """The scenarios with the least capacity and with the least water, if they have less than the likeliest."""
    own = system.own_stations
    capacity = np.array([one.plant_capacity.sum() for one in system.scenarios])
    water = np.array([(one.inflow.sum(1) - one.final_min)[own].sum() for one in system.scenarios])
    return {int(amount.argmin()) for amount in (capacity, water) if amount.min() < amount[likeliest]}


def at_given_prices(result: xr.Dataset, problem: Problem, system: System, path: PricePath) -> Problem:
    """The producer's plants in a market so deep that the path is its price, whatever they sell."""
    name, given = list(problem.scenarios.items())[path.scenario]
    units = _units_that_matter(problem, system)
    cleared = stored_values(result, "da_price")[path.scenario]
    rules = system.day_ahead
    price = np.broadcast_to(path.price, cleared.shape).clip(rules.floor + _INSIDE, rules.cap - _INSIDE)
    by_bus = dict(zip(problem.buses, price, strict=True))
    buses = dict.fromkeys(unit.bus for unit in units.values())
    capacities = [scenario.capacity[system.own].sum(0).max() for scenario in system.scenarios]
    rivals = system.scenarios[path.scenario].capacity[system.station_seller[system.rival_stations]]
    demand = float(sum(unit.capacity_mw for unit in units.values()) + max(capacities) + rivals.sum(0).max())
    # The intraday prices move with the day-ahead price.
    rise = (price - cleared)[system.bus[system.own]].mean(0)
    changes = {
        "probability": 1.0,
        "demand_scale": 1.0,
        "demand_mw": {},
        "imbalance_price": None,
        "line_capacity_mw": {},
        "line_reverse_capacity_mw": {},
        "da_offers": {bus: (_offer(by_bus[bus], demand + 2 * _MARGIN_MW),) for bus in buses},
        "intraday_sell_price": tuple((rise + given.intraday_sell_price).tolist()),
        "intraday_buy_price": tuple((rise + given.intraday_buy_price).tolist()),
    }
    for key in ("capacity_mw", "cost", "fcr_cost"):
        changes[key] = {unit: series for unit, series in getattr(given, key).items() if unit in units}
    scenario = given.model_copy(update=changes)
    if problem.markets.fcr is not None:
        scenario = _with_given_fcr_price(scenario, stored_values(result, "fcr_price")[path.scenario], units, system)
    return problem.model_copy(
        update={
            "buses": dict.fromkeys(buses, Bus(demand_mw=demand + _MARGIN_MW)),
            "lines": {},
            "units": units,
            "scenarios": {name: scenario},
            # What is offered and not sold harms nobody.
            "offer_rule": "accepted",
            "deliverable_at_any_price": False,
        }
    )


def _units_that_matter(problem: Problem, system: System) -> dict[str, Unit]:
    """The producer's, and the rivals' stations if they share water with it. Those follow the path's prices too."""
    shares_water = system.feeds_rivals or system.waterways.between(system.rival_stations, system.own_stations)
    units = {}
    for name, unit in problem.units.items():
        if unit.strategic:
            units[name] = unit.model_copy(update=_NO_BID_LIMITS)
        elif shares_water and name in problem.stations:
            units[name] = unit.model_copy(update={"droop": None})
    return units


def _with_given_fcr_price(scenario: Scenario, price: np.ndarray, units: dict[str, Unit], system: System) -> Scenario:
    """The demand stays, so that the producer sells no more than the market buys."""
    idle = {name: system.fcr.cap for name, unit in units.items() if not unit.strategic}
    offer = _offer(price, float(np.max(scenario.fcr_demand_mw)) + _MARGIN_MW)
    return scenario.model_copy(update={"fcr_offers": (offer,), "fcr_cost": scenario.fcr_cost | idle})


def _offer(price: np.ndarray, volume: float) -> OfferStep:
    return OfferStep.model_construct(price=tuple(price.tolist()), volume_mw=volume)
