"""The stations' turbines, inflows and water values as arrays."""

from collections.abc import Mapping

import numpy as np

from hpcrun.lp.tolerances import EQUAL
from hpcrun.problem import schema
from hpcrun.problem.schema import Problem, TurbineSegment, Unit
from hpcrun.problem.stand_in import best_yield, turbine_of
from hpcrun.problem.waterways import lags_and_shares


def outlet_yields(problem: Problem) -> np.ndarray:
    """MW per m3/s, by station and outlet."""
    turbines = [turbine_of(problem, name) for name in problem.stations]
    yields = np.zeros((len(turbines), 1 + max(map(len, turbines), default=0)))
    for row, turbine in zip(yields, turbines, strict=True):
        row[: len(turbine)] = [segment.mw_per_m3s for segment in turbine]
    return yields


def flows_for(power: np.ndarray, yields: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Fills outlets (the first axis) from `low` towards `high`, best first, until they give `power`."""
    missing = power - np.tensordot(yields, low, 1)
    flows = np.array(np.broadcast_to(low, (len(low), *missing.shape)))
    for segment in np.argsort(-yields, kind="stable")[: np.count_nonzero(yields)]:
        extra = np.clip(missing / yields[segment], 0, high[segment] - low[segment])
        flows[segment] += extra
        missing = missing - extra * yields[segment]
    return flows


def outlet_limits(
    unit: Unit, turbine: tuple[TurbineSegment, ...], yields: np.ndarray, capacity: np.ndarray, droop_minimum: np.ndarray
) -> np.ndarray:
    """The least and the most flow, by outlet and period."""
    low, high = np.zeros((2, len(yields), len(capacity)))
    for index, segment in enumerate(turbine):
        low[index], high[index] = segment.min_m3s, segment.max_m3s
    # In an outage the turbine stops, and its least flow goes over the spillway.
    is_out = (yields @ low > capacity + EQUAL) & (capacity < unit.capacity_mw)
    diverted = low.sum(0) * is_out
    low[:, is_out] = 0
    high[:, is_out] = 0
    if not unit.strategic:
        # A rival's limits on power become limits on flow, which keeps its river a pure network.
        idle = (yields == 0)[:, None]
        high = np.where(idle, high, flows_for(capacity - droop_minimum, yields, low, high))
        low = flows_for(droop_minimum, yields, low, high)
    high[-1] = np.inf if unit.max_spill_m3s is None else unit.max_spill_m3s
    low[-1] = np.minimum(unit.min_spill_m3s + diverted, high[-1])
    return np.array([low, high])


def inflows(problem: Problem, scenario: schema.Scenario) -> np.ndarray:
    """Local inflow, and what arrives of the steady discharge before the start; in the look-ahead too."""
    stations = problem.stations
    periods = problem.periods + problem.look_ahead_periods
    inflow = np.zeros((len(stations), periods))
    for name, series in scenario.inflow_m3s.items():
        inflow[stations.index(name)] = np.pad(
            np.broadcast_to(series, problem.periods), (0, periods - problem.periods), "edge"
        )
    for name, discharge in scenario.prior_discharge_m3s.items():
        unit = problem.units[name]
        if unit.downstream is not None:
            delay_h = min(unit.delay_h, periods * problem.period_hours)
            for lag, share in lags_and_shares(delay_h, problem.period_hours):
                inflow[stations.index(unit.downstream), :lag] += share * discharge
    return inflow


def future_yield(problem: Problem, station: str, hm3: Mapping[str, float] | None = None) -> float:
    """`hm3` are the volumes at the start, for the head; by default the scenarios' mean."""
    given = problem.units[station].future_mw_per_m3s
    return best_yield(problem, station, hm3) if given is None else given


def river_from(problem: Problem, station: str | None) -> list[str]:
    """The station and all those below it, along the discharge's route."""
    river = []
    while station is not None:
        river.append(station)
        station = problem.units[station].downstream
    return river


def counted_yields(problem: Problem, own: bool, hm3: Mapping[str, float] | None = None) -> np.ndarray:
    """By station: the MW that each m3/s stored there is expected to give, as the producer or the rivals count it.

    By owner, a side counts its own stations from there down. The paper counts all, but only at the side's stations.
    """
    yields = {station: future_yield(problem, station, hm3) for station in problem.stations}

    def counted(station: str) -> float:
        river = river_from(problem, station)
        if problem.values_water_by_owner:
            return sum(yields[name] for name in river if problem.units[name].strategic == own)
        return sum(yields[name] for name in river) if problem.units[station].strategic == own else 0.0

    return np.array([counted(station) for station in problem.stations], float)
