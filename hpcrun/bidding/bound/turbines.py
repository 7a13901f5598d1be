"""Flow and power of a rival's turbine when its best segments are used first."""

import numpy as np

from hpcrun.bidding.bound.copies import Copies
from hpcrun.lp.program import Program
from hpcrun.problem.arrays import System


def uses_best_first(system: System, station: int) -> bool:
    """With free spill this may be assumed, as poor use of the turbine is the same as good use and some spill."""
    spills_freely = np.isinf(system.outlet_max[station, -1]).all() and not system.outlet_min[station, -1].any()
    return bool(spills_freely and system.outlet_yield[station].any())


def flow_for(system: System, station: int, period: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The flow through each turbine segment that gives `power` with the least water: ..., segment."""
    yields = system.outlet_yield[station, :-1]
    least, most = (
        np.moveaxis(limit[station, :-1][:, period], 0, -1) for limit in (system.outlet_min, system.outlet_max)
    )
    flows, missing = least + 0 * power[..., None], power - least @ yields
    for segment in np.argsort(-yields, kind="stable")[: np.count_nonzero(yields)]:
        extra = np.clip(missing / yields[segment], 0, (most - least)[..., segment])
        flows[..., segment] += extra
        missing = missing - extra * yields[segment]
    return flows


def segment_ends(system: System, station: int, period: np.ndarray) -> np.ndarray:
    """The power at which each turbine segment is full, if the best are used first: mode, segment."""
    yields = system.outlet_yield[station]
    yields, spans = yields[yields > 0], (system.outlet_max - system.outlet_min)[station, yields > 0][:, period].T
    order = np.argsort(-yields, kind="stable")
    ends = np.empty_like(spans)
    ends[:, order] = (spans * yields)[:, order].cumsum(1)
    return ends + (system.outlet_yield[station] @ system.outlet_min[station])[period, None]


def add_flow_chord(
    program: Program, rows: np.ndarray, system: System, station: int, period: np.ndarray, power: Copies
) -> None:
    """Adds to each row the most water that its copy's power can take: flow is convex in power, so the chord."""
    low, high = flow_for(system, station, period[:, None], power.box).sum(-1).T
    program.add(rows, power.weight, low)
    program.add(rows, power.extra, (high - low) / np.where(power.extra >= 0, np.diff(power.box)[:, 0], np.inf))
