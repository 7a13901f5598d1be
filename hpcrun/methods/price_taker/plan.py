"""The producer's plants and rivers in all scenarios as one program, whose revenue and curves the caller adds."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import DayAhead
from hpcrun.position.model import add_producer, free_offers
from hpcrun.problem.stations import flows_for
from hpcrun.problem.system import System

_NODES = 500


def rivals_above(system: System) -> np.ndarray:
    """The rival stations whose water can reach one of the producer's."""
    reaches = np.isin(np.arange(len(system.station_names)), system.own_stations)
    for station in reversed(system.waterways.upstream_first):
        reaches[station] |= any(reaches[arc.target] for arc in system.waterways.out_of(station))
    return system.rival_stations[reaches[system.rival_stations]]


def _cut_poorest_segments(program: Program, market: DayAhead, columns: np.ndarray) -> None:
    """Turns limits on power into limits on flow, which lets presolve drop half of the rows.

    Assumes free spill along the discharge's route, and no ramp: poor use of a turbine is then good use and spill.
    """
    system, scenario = market.system, market.scenario
    for plant, station in zip(system.wet_plants, system.own_stations.tolist(), strict=True):
        least, most, yields = scenario.outlet_min[station], scenario.outlet_max[station], system.outlet_yield[station]
        if np.isinf(most[-1]).all() and system.waterways.has_one_route(station) and np.isinf(system.max_ramp[station]):
            at_capacity = flows_for(scenario.plant_capacity[plant], yields, least, most)
            program.upper[columns[market.outflow[station, yields > 0]]] = at_capacity[yields > 0]


def add_own_river(program: Program, market: DayAhead, duals: np.ndarray | None = None) -> np.ndarray:
    """The market's columns, without the market: rivals' stations only keep their limits.

    With `duals`, those that feed the producer also respond best to them.
    """
    system, scenario = market.system, market.scenario
    columns, rows = market.embed(program)
    program.drop(rows[market.bus_balance])
    _cut_poorest_segments(program, market, columns)
    above = rivals_above(system)
    if duals is not None:
        responding = np.concatenate([market.outflow[above].ravel(), market.storage[above].ravel()])
        lower, upper = market.best_responses(duals)
        program.lower[columns[responding]], program.upper[columns[responding]] = lower[responding], upper[responding]
    # Rivals further down matter only if they can run short of water, or get more than they can spill.
    others = np.setdiff1d(system.rival_stations, above)
    can_fail = scenario.outlet_min[others].any() or np.isfinite(scenario.outlet_max[others, -1]).any()
    if not (can_fail or (scenario.final_min[others] > 0).any() or scenario.own_release_cost[others].any()):
        program.drop(rows[market.reservoir_balance[np.isin(system.rival_stations, others)]])
    return columns


class Plan:
    """Arrays of columns are by scenario, bidder and period. The objective is in EUR an hour x the scenarios' count."""

    def __init__(
        self,
        markets: Sequence[DayAhead],
        duals: Sequence[np.ndarray] | None = None,
        beyond_demand: np.ndarray | float = 0.0,
    ) -> None:
        self.markets, self.program, self.system = markets, Program(), markets[0].system
        self.weight = len(markets) * self.system.probability[:, None, None]
        self.offers = free_offers(self.program, self.system, steps=(1, 1))
        self.columns, self.producers = [], []
        for index, market in enumerate(markets):
            columns = add_own_river(self.program, market, None if duals is None else duals[index])
            self.producers.append(add_producer(self.program, market, columns, self.offers, self.weight[index].item()))
            self.columns.append(columns)
        self.sale = np.array([columns[market.sale] for columns, market in zip(self.columns, markets, strict=True)])
        self.reserve = np.array([producer.reserve for producer in self.producers])
        demand = np.array([market.scenario.fcr_demand for market in markets])[:, None]
        self.program.upper[self.reserve] = np.minimum(self.program.upper[self.reserve], demand + beyond_demand)

    def solve(self, solver: Solver) -> Answer:
        if not self.program.integer.any():
            return solver.solve(self.program)
        answer = solver.solve(self.program, gap=1e-5, nodes=_NODES, good_enough_after=min(solver.seconds_left / 10, 5))
        return answer if answer.values is None else solver.solve_pinned(self.program, answer.values)

    def release(self, values: np.ndarray, index: int) -> np.ndarray:
        return values[self.columns[index][self.markets[index].outflow[self.system.own_stations]]]
