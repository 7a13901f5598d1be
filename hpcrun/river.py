"""The water balance, which holds at every station: in the producer's plant, and in the clearing for the rivals'."""

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.problem.system import Scenario, System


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
