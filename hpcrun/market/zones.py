"""A smaller network, in which buses that share a price are one zone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, TIE
from hpcrun.market.outcome import Outcome
from hpcrun.problem.system import Scenario, System


class Congested(Exception):
    """The lines inside a zone cannot carry a dispatch. `sides` tells the buses on either side of them apart."""

    def __init__(self, sides: np.ndarray) -> None:
        self.sides = sides


def refine(zone: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Splits zones so that the buses of each agree in every column of `sides`."""
    return np.unique(np.column_stack([zone, sides]), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Zones:
    full: System
    of_bus: np.ndarray

    @cached_property
    def system(self) -> System:
        """The problem with each zone as one bus, and parallel lines as one line."""
        full, count = self.full, int(self.of_bus.max()) + 1
        start, end = self.of_bus[full.line_from], self.of_bus[full.line_to]
        crosses = start != end
        ends, merged = np.unique(np.sort([start, end], axis=0)[:, crosses], axis=1, return_inverse=True)
        part_of = merged.ravel() == np.arange(ends.shape[1])[:, None]  # merged line, crossing line
        along = (start < end)[crosses, None]
        member = self.of_bus == np.arange(count)[:, None]

        def in_zones(scenario: Scenario) -> Scenario:
            least, most = scenario.line_min[crosses], scenario.line_max[crosses]
            return replace(
                scenario,
                demand=member @ scenario.demand,
                line_min=part_of @ np.where(along, least, -most),
                line_max=part_of @ np.where(along, most, -least),
            )

        scenarios = tuple(map(in_zones, full.scenarios))
        bus = self.of_bus[full.bus]
        return replace(full, bus_count=count, bus=bus, line_from=ends[0], line_to=ends[1], scenarios=scenarios)

    def split(self, sides: np.ndarray) -> "Zones":
        finer = refine(self.of_bus, sides)
        return Zones(self.full, finer if finer.max() > self.of_bus.max() else np.arange(len(finer)))

    def route(
        self, scenario: Scenario, dispatch: np.ndarray, price: np.ndarray, solver: Solver
    ) -> tuple[np.ndarray, np.ndarray]:
        """Line flows and shortage in the full network for a dispatch and zone prices. `scenario` is the full one's."""
        full, program, price = self.full, Program(), price[self.of_bus]
        rise, least, most = price[full.line_to] - price[full.line_from], scenario.line_min, scenario.line_max
        limits = np.where(rise > TIE, most, least), np.where(rise < -TIE, least, most)
        flow = program.variables("line_flow", rise.shape, *limits)
        shortage = program.variables("shortage", price.shape, 0, scenario.demand * (price >= full.day_ahead.cap - TIE))
        missing, excess = program.variables("imbalance", (2, *price.shape), gain=-1.0)
        wanted = scenario.demand.copy()
        np.subtract.at(wanted, full.bus, dispatch)
        balance = program.equal("bus_balance", price.shape, wanted, (1, shortage), (1, missing), (-1, excess))
        program.add(balance[full.line_to], flow)
        program.add(balance[full.line_from], flow, -1)
        answer = solver.solve(program)
        if answer.values is None or answer.duals is None:
            raise Congested(np.arange(full.bus_count))
        unmet = (answer.values[missing] + answer.values[excess]).sum(0)
        if unmet.max() > CHECKED_MW / 10:
            raise Congested(answer.duals[balance[:, unmet.argmax()]] < 0)
        return answer.values[flow], answer.values[shortage]

    def expand(self, scenario: Scenario, outcome: Outcome, solver: Solver) -> Outcome:
        """The outcome in the full network, where it is a true clearing too unless `Congested` is raised."""
        flow, shortage = self.route(scenario, outcome.da_dispatch, outcome.da_price, solver)
        return replace(outcome, da_price=outcome.da_price[self.of_bus], line_flow=flow, da_shortage=shortage)
