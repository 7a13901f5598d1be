"""Flow and power of a rival's turbine when its best segments are used first.

With free spill along the discharge's route, poor use of a turbine equals good use and some spill. So the flow is
convex in the power, and at most its chord over a mode.
"""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.bilevel.bound.copies import Copies
from hpcrun.problem.stations import flows_for


def uses_best_first(market: DayAhead, station: int) -> bool:
    """Assumes free spill along the discharge's route: then poor use of the turbine is good use and some spill."""
    system = market.system
    scenario = market.scenario
    spills_freely = np.isinf(scenario.outlet_max[station, -1]).all() and not scenario.outlet_min[station, -1].any()
    return bool(spills_freely and system.waterways.has_one_route(station) and system.outlet_yield[station].any())


def flow_for(market: DayAhead, station: int, period: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The flow through each turbine segment that gives `power` with the least water: ..., segment."""
    period = np.broadcast_to(period, power.shape)
    least, most = (limit[station, :-1][:, period] for limit in (market.scenario.outlet_min, market.scenario.outlet_max))
    return np.moveaxis(flows_for(power, market.system.outlet_yield[station, :-1], least, most), 0, -1)


def segment_ends(market: DayAhead, station: int, period: np.ndarray) -> np.ndarray:
    """The power at which each turbine segment is full, if the best are used first: mode, segment."""
    system = market.system
    scenario = market.scenario
    yields = system.outlet_yield[station]
    spans = (scenario.outlet_max - scenario.outlet_min)[station, yields > 0][:, period].T
    yields = yields[yields > 0]
    order = np.argsort(-yields, kind="stable")
    ends = np.empty_like(spans)
    ends[:, order] = (spans * yields)[:, order].cumsum(1)
    return ends + (system.outlet_yield[station] @ scenario.outlet_min[station])[period, None]


def add_flow_chord(
    program: Program, rows: np.ndarray, market: DayAhead, station: int, period: np.ndarray, power: Copies
) -> None:
    """Adds to each row the most water that its copy's power can take: flow is convex in power, so the chord."""
    low, high = flow_for(market, station, period[:, None], power.box).sum(-1).T
    program.add(rows, power.weight, low)
    program.add(rows, power.extra, (high - low) / np.where(power.extra >= 0, np.diff(power.box)[:, 0], np.inf))
