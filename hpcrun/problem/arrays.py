"""A problem as numeric arrays, with the period as the last axis.

Flows are in m3/s, and stored water in periods of 1 m3/s, counted from the initial storage. Money is per hour,
so a sum over periods becomes euros when multiplied by `hours`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcrun.problem.schema import Market, Problem, Scenario, Series, Unit

HM3_PER_M3S_HOUR = 0.0036


@dataclass(frozen=True, eq=False)
class Day:
    """One scenario."""

    name: str
    probability: float
    demand: np.ndarray  # bus, period
    fcr_demand: np.ndarray  # period
    fcr_cost: np.ndarray  # unit, period
    sell_price: np.ndarray  # period
    buy_price: np.ndarray  # period
    inflow: np.ndarray  # station, period
    initial: np.ndarray  # station
    storage_min: np.ndarray  # station
    storage_max: np.ndarray  # station
    water_value: np.ndarray  # station


@dataclass(frozen=True, eq=False)
class Rules:
    """What may be offered in one market. A market that does not exist has no segments."""

    floor: float
    cap: float
    segments: int
    min_bid: np.ndarray  # strategic unit, period
    max_bid: np.ndarray  # strategic unit, period


@dataclass(frozen=True, eq=False)
class System:
    periods: int
    hours: float
    day_ahead: Rules
    fcr: Rules
    bus_count: int
    line_from: np.ndarray
    line_to: np.ndarray
    line_capacity: np.ndarray
    unit_names: tuple[str, ...]
    bus: np.ndarray  # unit
    capacity: np.ndarray  # unit
    cost: np.ndarray  # unit
    is_own: np.ndarray  # unit
    droop_minimum: np.ndarray  # unit, period
    intraday_limit: np.ndarray  # strategic unit
    intraday_share: np.ndarray  # strategic unit; NaN if there is no such limit
    min_fcr_offer: np.ndarray  # strategic unit
    station_unit: np.ndarray  # station
    downstream: np.ndarray  # station; -1 at a river's mouth
    delay: np.ndarray  # station, in periods
    # A station's outlets are its turbine segments, padded to a common count, and last its spillway.
    outlet_yield: np.ndarray  # station, outlet
    outlet_min: np.ndarray  # station, outlet, period
    outlet_max: np.ndarray  # station, outlet, period
    days: tuple[Day, ...]

    @property
    def has_fcr(self) -> bool:
        return self.fcr.segments > 0

    @cached_property
    def own(self) -> np.ndarray:
        return np.flatnonzero(self.is_own)

    @cached_property
    def rivals(self) -> np.ndarray:
        return np.flatnonzero(~self.is_own)

    @cached_property
    def has_water(self) -> np.ndarray:
        return np.isin(np.arange(len(self.capacity)), self.station_unit)

    @cached_property
    def own_stations(self) -> np.ndarray:
        return np.flatnonzero(self.is_own[self.station_unit])

    @cached_property
    def rival_stations(self) -> np.ndarray:
        return np.flatnonzero(~self.is_own[self.station_unit])

    @cached_property
    def feeds_rivals(self) -> bool:
        """Whether the producer releases water into a rival's reservoir."""
        return bool(np.isin(self.downstream[self.own_stations], self.rival_stations).any())

    @cached_property
    def probability(self) -> np.ndarray:
        return np.array([day.probability for day in self.days])

    def alone(self, day: Day) -> "System":
        """The problem in which this scenario is certain."""
        return replace(self, days=(replace(day, probability=1.0),))

    def river_from(self, station: int) -> list[int]:
        """The station and all those below it."""
        river = [station]
        while self.downstream[river[-1]] >= 0:
            river.append(int(self.downstream[river[-1]]))
        return river

    @cached_property
    def upstream_first(self) -> list[int]:
        return sorted(range(len(self.station_unit)), key=lambda station: -len(self.river_from(station)))


def station_names(problem: Problem) -> list[str]:
    return [name for name, unit in problem.units.items() if unit.turbine]


def _table(periods: int, values: list[Series]) -> np.ndarray:
    table = np.empty((len(values), periods))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


def _rules(problem: Problem, market: Market | None, prefix: str) -> Rules:
    floor, cap, segments = (market.price_floor, market.price_cap, market.bid_segments) if market else (0.0, 0.0, 0)

    def limits(side: str, default: float) -> np.ndarray:
        given = [getattr(unit, f"{side}_{prefix}_bid_price") for unit in problem.units.values() if unit.strategic]
        return _table(problem.periods, [default if value is None or not market else value for value in given])

    return Rules(floor, cap, segments, limits("min", floor), limits("max", cap))


def _droop_minimum(problem: Problem) -> np.ndarray:
    """2 x capacity x frequency deviation / droop, where both are given."""
    deviation = problem.markets.fcr.frequency_deviation_hz if problem.markets.fcr else None
    gain = [2 * unit.capacity_mw / unit.droop if unit.droop else 0.0 for unit in problem.units.values()]
    return np.array(gain)[:, None] * _table(problem.periods, [0.0 if deviation is None else deviation])


def _flows_for(power: np.ndarray, yields: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Fills turbine segments from `low` towards `high`, best first, until they give `power`."""
    flows, missing = low.copy(), power - yields @ low
    for segment in np.argsort(-yields, kind="stable")[: np.count_nonzero(yields)]:
        extra = np.clip(missing / yields[segment], 0, high[segment] - low[segment])
        flows[segment] += extra
        missing = missing - extra * yields[segment]
    return flows


def _outlets(unit: Unit, count: int, droop_minimum: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    yields = np.zeros(count)
    low, high = np.zeros((2, count, len(droop_minimum)))
    for index, segment in enumerate(unit.turbine or ()):
        yields[index], low[index], high[index] = segment.mw_per_m3s, segment.min_m3s, segment.max_m3s
    if not unit.strategic:
        # A rival's limits on power become limits on flow, which keeps its river a pure network.
        idle = (yields == 0)[:, None]
        high = np.where(idle, high, _flows_for(unit.capacity_mw - droop_minimum, yields, low, high))
        low = _flows_for(droop_minimum, yields, low, high)
    low[-1], high[-1] = unit.min_spill_m3s, np.inf if unit.max_spill_m3s is None else unit.max_spill_m3s
    return yields, low, high


def _future_yield(problem: Problem, name: str | None) -> float:
    """MW per m3/s that the station and all below it are expected to get from stored water."""
    total = 0.0
    while name is not None:
        unit = problem.units[name]
        assert unit.turbine
        total += unit.turbine[0].mw_per_m3s if unit.future_mw_per_m3s is None else unit.future_mw_per_m3s
        name = unit.downstream
    return total


def _day(problem: Problem, name: str, scenario: Scenario, probability: float) -> Day:
    periods, stations = problem.periods, station_names(problem)
    hm3 = HM3_PER_M3S_HOUR * problem.period_hours
    reservoirs = [reservoir for station in stations if (reservoir := problem.units[station].reservoir)]
    initial = np.array([scenario.initial_hm3[station] for station in stations]) / hm3
    demand = _table(periods, [bus.demand_mw for bus in problem.buses.values()]) * np.asarray(scenario.demand_scale)
    for row, bus in zip(demand, problem.buses, strict=True):
        if bus in scenario.demand_mw:
            row[:] = scenario.demand_mw[bus]
    return Day(
        name=name,
        probability=probability,
        demand=demand,
        fcr_demand=_table(periods, [scenario.fcr_demand_mw if problem.markets.fcr else 0.0])[0],
        fcr_cost=_table(periods, [scenario.fcr_cost.get(unit, scenario.future_price) for unit in problem.units]),
        sell_price=_table(periods, [scenario.intraday_sell_price])[0],
        buy_price=_table(periods, [scenario.intraday_buy_price])[0],
        inflow=_table(periods, [scenario.inflow_m3s.get(station, 0.0) for station in stations]),
        initial=initial,
        storage_min=np.array([reservoir.min_hm3 for reservoir in reservoirs]) / hm3 - initial,
        storage_max=np.array([reservoir.max_hm3 for reservoir in reservoirs]) / hm3 - initial,
        water_value=scenario.future_price * np.array([_future_yield(problem, station) for station in stations]),
    )


def _intraday_limit(unit: Unit) -> float:
    if unit.intraday_limit_mw is not None:
        return unit.intraday_limit_mw
    return (unit.intraday_limit_share or 0.0) * unit.capacity_mw


def to_arrays(problem: Problem) -> System:
    units, stations = list(problem.units.values()), station_names(problem)
    own = [unit for unit in units if unit.strategic]
    bus_number = {name: index for index, name in enumerate(problem.buses)}
    station_unit = np.array([list(problem.units).index(name) for name in stations], int)
    droop_minimum = _droop_minimum(problem)
    outlet_count = 1 + max((len(unit.turbine or ()) for unit in units), default=0)
    outlets = [_outlets(units[index], outlet_count, droop_minimum[index]) for index in station_unit]
    shape = (len(stations), outlet_count, problem.periods)
    below = [problem.units[name].downstream for name in stations]
    equal = 1 / len(problem.scenarios)
    return System(
        periods=problem.periods,
        hours=problem.period_hours,
        day_ahead=_rules(problem, problem.markets.day_ahead, "da"),
        fcr=_rules(problem, problem.markets.fcr, "fcr"),
        bus_count=len(bus_number),
        line_from=np.array([bus_number[line.from_bus] for line in problem.lines.values()], int),
        line_to=np.array([bus_number[line.to_bus] for line in problem.lines.values()], int),
        line_capacity=np.array([line.capacity_mw for line in problem.lines.values()], float),
        unit_names=tuple(problem.units),
        bus=np.array([bus_number[unit.bus] for unit in units], int),
        capacity=np.array([unit.capacity_mw for unit in units], float),
        cost=np.array([unit.cost for unit in units], float),
        is_own=np.array([unit.strategic for unit in units], bool),
        droop_minimum=droop_minimum,
        intraday_limit=np.array([_intraday_limit(unit) for unit in own], float),
        intraday_share=np.array([unit.intraday_limit_share for unit in own], float),
        min_fcr_offer=np.array([unit.min_fcr_offer_mw for unit in own], float),
        station_unit=station_unit,
        downstream=np.array([-1 if name is None else stations.index(name) for name in below], int),
        delay=np.array([round(problem.units[name].delay_h / problem.period_hours) for name in stations], int),
        outlet_yield=np.array([outlet[0] for outlet in outlets]).reshape(shape[:2]),
        outlet_min=np.array([outlet[1] for outlet in outlets]).reshape(shape),
        outlet_max=np.array([outlet[2] for outlet in outlets]).reshape(shape),
        days=tuple(
            _day(problem, name, scenario, equal if scenario.probability is None else scenario.probability)
            for name, scenario in problem.scenarios.items()
        ),
    )
