"""The producer's reservoirs, and the limits on what they release."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_WATER
from hpcrun.plant.schedule import Schedule
from hpcrun.plant.turbine import flow_at_capacity
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations
from hpcrun.problem.waterways import TURBINE
from hpcrun.river import add_reservoir_balance


@dataclass(frozen=True, eq=False)
class StationRows:
    """Rows by period, for the stations that have such a limit."""

    stations: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class River:
    reservoir_balance: np.ndarray  # rows by own station and period
    min_release: StationRows
    ramp: StationRows


def add_river(program: Program, system: System, scenario: Scenario, outflow: np.ndarray, storage: np.ndarray) -> River:
    stations = system.own_stations
    balance = add_reservoir_balance(program, "own_reservoir_balance", system, scenario, stations, outflow, storage)
    return River(
        reservoir_balance=balance,
        min_release=_add_min_release(program, scenario, outflow),
        ramp=_add_ramp_limits(program, system, scenario, outflow),
    )


def _add_min_release(program: Program, scenario: Scenario, outflow: np.ndarray) -> StationRows:
    """discharge + spill >= minimum release"""
    stations = np.flatnonzero(scenario.min_release.any(1))
    least = scenario.min_release[stations]
    release = Sum(1, outflow[stations].swapaxes(0, 1))
    return StationRows(stations, program.at_least("min_release", least.shape, least, release))


def _ramps(system: System, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """By station and period: how far the discharge may fall, and rise. An outage starts and ends whatever the ramp."""
    prior = scenario.prior_discharge[:, None]
    ramp = np.repeat(system.max_ramp[:, None], system.periods, 1)
    ramp[:, :1][np.isnan(prior)] = np.inf
    most = flow_at_capacity(system, scenario)[:, TURBINE].sum(1)
    least = scenario.outlet_min[:, TURBINE].sum(1)
    full = scenario.outlet_max[:, TURBINE].sum(1).max(1, keepdims=True)
    starts_limited = (most[:, :1] < full) | (full == 0)
    forced_fall = -np.diff(most, prepend=np.nan_to_num(prior) * starts_limited)
    forced_rise = np.diff(least, prepend=np.nan_to_num(prior))
    return np.maximum(ramp, forced_fall), np.maximum(ramp, forced_rise)


def _add_ramp_limits(program: Program, system: System, scenario: Scenario, outflow: np.ndarray) -> StationRows:
    """-ramp <= discharge[t] - discharge[t-1] <= ramp"""
    stations = np.flatnonzero(np.isfinite(system.max_ramp))
    discharge = outflow[stations, TURBINE].swapaxes(0, 1)
    before = np.zeros(discharge.shape[1:])
    if not len(stations):
        return StationRows(stations, program.equal("ramp", before.shape, 0))
    before[:, 0] = np.nan_to_num(scenario.prior_discharge[stations])
    fall, rise = _ramps(system, scenario)
    rows = program.constrain("ramp", before.shape, before - fall[stations], before + rise[stations], Sum(1, discharge))
    program.add_sum(rows[:, 1:], discharge[:, :, :-1], -1)
    return StationRows(stations, rows)


def _levels(system: System, scenario: Scenario, outflow: np.ndarray) -> np.ndarray:
    return np.cumsum(scenario.inflow + system.waterways.arrivals(outflow) - outflow.sum(1), axis=1)


def check_storage(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    """At the rivals' stations too."""
    level = _levels(system, scenario, schedule.outflow)
    cause = "the storage does not follow from the flows"
    found.within(schedule.storage, level, level, cause, "station", CHECKED_WATER)
    cause = "the storage is outside the reservoir, or below its end level"
    found.within(level, scenario.storage_floor, scenario.storage_ceiling, cause, "station", CHECKED_WATER)


def check_river(system: System, scenario: Scenario, outflow: np.ndarray, found: Violations) -> None:
    """For the whole horizon. Only the producer's reservoirs are followed into a look-ahead."""
    found.within(outflow, scenario.outlet_min, scenario.outlet_max, "a flow is outside its limits", "station")
    found.within(outflow.sum(1), scenario.min_release, np.inf, "the release is below its minimum", "station")
    discharge = outflow[:, TURBINE].sum(1)
    change = np.diff(discharge, prepend=np.nan_to_num(scenario.prior_discharge)[:, None])
    fall, rise = _ramps(system, scenario)
    found.within(change, -fall, rise, "the discharge changes faster than its ramp", "station")
    if scenario.look_ahead is not None:
        level = _levels(system, scenario, outflow)
        level[system.rival_stations] = scenario.storage_floor[system.rival_stations]
        cause = "the storage leaves its limits in the look-ahead"
        found.within(level, scenario.storage_floor, scenario.storage_ceiling, cause, "station", CHECKED_WATER)
