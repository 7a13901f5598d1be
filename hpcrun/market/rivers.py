"""The constraints on water."""

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.waterways import TURBINE


def add_reservoir_balance(
    program: Program,
    name: str,
    system: System,
    scenario: Scenario,
    stations: np.ndarray,
    outflow: np.ndarray,
    storage: np.ndarray,
) -> np.ndarray:
    """storage[t] - storage[t-1] + release[t] - arrivals from above[t] = inflow[t], at the given stations."""
    inflow = scenario.inflow[stations]
    rows = program.equal(name, inflow.shape, inflow, (1, storage[stations]), Sum(1, outflow[stations].swapaxes(0, 1)))
    program.add(rows[:, 1:], storage[stations, :-1], -1)
    for row, station in zip(rows, stations.tolist(), strict=True):
        for arc in system.waterways.into(station):
            sent = outflow[arc.source, arc.outlets, arc.sent(system.periods)]
            program.add_sum(row[arc.received], sent, -arc.share)
    return rows


def add_min_release(program: Program, system: System, outflow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """discharge + spill >= minimum release. Returns the stations that have one, and their rows."""
    stations = np.flatnonzero(system.min_release.any(1))
    least = system.min_release[stations]
    return stations, program.at_least("min_release", least.shape, least, Sum(1, outflow[stations].swapaxes(0, 1)))


def add_ramp_limits(
    program: Program, system: System, scenario: Scenario, outflow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """-ramp <= discharge[t] - discharge[t-1] <= ramp. Returns the stations that have a ramp, and their rows."""
    stations = np.flatnonzero(np.isfinite(system.max_ramp))
    discharge, prior = outflow[stations, TURBINE].swapaxes(0, 1), scenario.prior_discharge[stations]
    ramp = np.repeat(system.max_ramp[stations, None], system.periods, 1)
    ramp[np.isnan(prior), 0] = np.inf
    before = np.zeros_like(ramp)
    before[:, 0] = np.nan_to_num(prior)
    rows = program.constrain("ramp", ramp.shape, before - ramp, before + ramp, Sum(1, discharge))
    program.add_sum(rows[:, 1:], discharge[:, :, :-1], -1)
    return stations, rows


def rivals_value_below(system: System, scenario: Scenario, water_price: np.ndarray) -> np.ndarray:
    """By station, outlet and period: what a release is worth to the rivals where it arrives.

    Water has `water_price` (by station and period) at their stations, and its terminal value at the producer's.
    """
    terminal = scenario.rivals_terminal_value
    value = np.where(system.is_own[system.station_seller, None], terminal[:, None], water_price)
    return system.waterways.value_on_arrival(value, terminal, system.outlet_yield.shape[1])
