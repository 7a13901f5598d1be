"""The producer's reservoirs, and the limits on what they release."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_WATER
from hpcrun.plant.schedule import Schedule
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
        min_release=_add_min_release(program, system, outflow),
        ramp=_add_ramp_limits(program, system, scenario, outflow),
    )


def _add_min_release(program: Program, system: System, outflow: np.ndarray) -> StationRows:
    """discharge + spill >= minimum release"""
    stations = np.flatnonzero(system.min_release.any(1))
    least = system.min_release[stations]
    release = Sum(1, outflow[stations].swapaxes(0, 1))
    return StationRows(stations, program.at_least("min_release", least.shape, least, release))


def _add_ramp_limits(program: Program, system: System, scenario: Scenario, outflow: np.ndarray) -> StationRows:
    """-ramp <= discharge[t] - discharge[t-1] <= ramp"""
    stations = np.flatnonzero(np.isfinite(system.max_ramp))
    discharge = outflow[stations, TURBINE].swapaxes(0, 1)
    prior = scenario.prior_discharge[stations]
    ramp = np.repeat(system.max_ramp[stations, None], system.periods, 1)
    ramp[np.isnan(prior), 0] = np.inf
    before = np.zeros_like(ramp)
    before[:, 0] = np.nan_to_num(prior)
    rows = program.constrain("ramp", ramp.shape, before - ramp, before + ramp, Sum(1, discharge))
    program.add_sum(rows[:, 1:], discharge[:, :, :-1], -1)
    return StationRows(stations, rows)


def check_river(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    """At the rivals' stations too."""
    outflow = schedule.outflow
    found.within(outflow, scenario.outlet_min, scenario.outlet_max, "a flow is outside its limits", "station")
    release = outflow.sum(1)
    found.within(release, system.min_release, np.inf, "the release is below its minimum", "station")

    discharge = outflow[:, TURBINE].sum(1)
    before = np.where(np.isnan(scenario.prior_discharge), discharge[:, 0], scenario.prior_discharge)
    change = np.abs(np.diff(discharge, prepend=before[:, None]))
    found.within(change, 0, system.max_ramp[:, None], "the discharge changes faster than its ramp", "station")

    level = np.cumsum(scenario.inflow + system.waterways.arrivals(outflow) - release, axis=1)
    cause = "the storage does not follow from the flows"
    found.within(schedule.storage, level, level, cause, "station", CHECKED_WATER)
    cause = "the storage is outside the reservoir, or below its end level"
    found.within(level, scenario.storage_floor, scenario.storage_max[:, None], cause, "station", CHECKED_WATER)
