"""A smaller network, in which buses that share a price are one zone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import TIE
from hpcrun.market.outcome import Outcome
from hpcrun.problem.arrays import Day, System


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
        ends = np.sort([self.of_bus[full.line_from], self.of_bus[full.line_to]], axis=0)
        capacity = np.zeros((count, count))
        np.add.at(capacity, tuple(ends), full.line_capacity)
        start, end = np.nonzero(np.triu(capacity, 1))
        member = self.of_bus == np.arange(count)[:, None]
        return replace(
            full,
            bus_count=count,
            bus=self.of_bus[full.bus],
            line_from=start,
            line_to=end,
            line_capacity=capacity[start, end],
            days=tuple(replace(day, demand=member @ day.demand) for day in full.days),
        )

    def split(self, sides: np.ndarray) -> "Zones":
        finer = refine(self.of_bus, sides)
        return Zones(self.full, finer if finer.max() > self.of_bus.max() else np.arange(len(finer)))

    def route(self, day: Day, dispatch: np.ndarray, price: np.ndarray, solver: Solver) -> tuple[np.ndarray, np.ndarray]:
        """Line flows and shortage in the full network for a dispatch and zone prices. `day` is the full one's."""
        full, program, price = self.full, Program(), price[self.of_bus]
        rise, limit = price[full.line_to] - price[full.line_from], full.line_capacity[:, None]
        flow = program.variables(rise.shape, np.where(rise > TIE, limit, -limit), np.where(rise < -TIE, -limit, limit))
        shortage = program.variables(price.shape, 0, day.demand * (price >= full.day_ahead.cap - TIE))
        missing, excess = program.variables((2, *price.shape), gain=-1.0)
        wanted = day.demand.copy()
        np.subtract.at(wanted, full.bus, dispatch)
        balance = program.constrain(price.shape, wanted, wanted, (1, shortage), (1, missing), (-1, excess))
        program.add(balance[full.line_to], flow)
        program.add(balance[full.line_from], flow, -1)
        answer = solver.solve(program)
        if answer.values is None or answer.duals is None:
            raise Congested(np.arange(full.bus_count))
        unmet = (answer.values[missing] + answer.values[excess]).sum(0)
        if unmet.max() > 1e-5:
            raise Congested(answer.duals[balance[:, unmet.argmax()]] < 0)
        return answer.values[flow], answer.values[shortage]

    def expand(self, day: Day, outcome: Outcome, solver: Solver) -> Outcome:
        """The outcome in the full network, where it is a true clearing too unless `Congested` is raised."""
        flow, shortage = self.route(day, outcome.da_dispatch, outcome.da_price, solver)
        return replace(outcome, da_price=outcome.da_price[self.of_bus], line_flow=flow, da_shortage=shortage)
