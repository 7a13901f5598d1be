"""A smaller network, in which buses that share a price are one zone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, NEGLIGIBLE, TIE
from hpcrun.market.outcome import MarketOutcome
from hpcrun.problem.system import Scenario, System

Cleared = TypeVar("Cleared", bound=MarketOutcome)

_SPREADS = 8
# Of a line's rating.
_EASY_LOADING = 0.8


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
        full = self.full
        count = int(self.of_bus.max()) + 1
        start = self.of_bus[full.line_from]
        end = self.of_bus[full.line_to]
        crosses = start != end
        ends, merged = np.unique(np.sort([start, end], axis=0)[:, crosses], axis=1, return_inverse=True)
        part_of = merged.ravel() == np.arange(ends.shape[1])[:, None]  # merged line, crossing line
        along = (start < end)[crosses, None]
        member = self.of_bus == np.arange(count)[:, None]

        def in_zones(scenario: Scenario) -> Scenario:
            least = scenario.line_min[crosses]
            most = scenario.line_max[crosses]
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

    @cached_property
    def _incidence(self) -> np.ndarray:
        """By bus and line: what a flow of 1 MW brings."""
        buses = np.arange(self.full.bus_count)[:, None]
        return (buses == self.full.line_to) * 1.0 - (buses == self.full.line_from)

    def route(
        self, scenario: Scenario, dispatch: np.ndarray, price: np.ndarray, solver: Solver
    ) -> tuple[np.ndarray, np.ndarray]:
        """Line flows and shortage in the full network for a dispatch and zone prices. `scenario` is the full one's."""
        full = self.full
        price = price[self.of_bus]
        rise = price[full.line_to] - price[full.line_from]
        least = np.where(rise > TIE, scenario.line_max, scenario.line_min)
        most = np.where(rise < -TIE, scenario.line_min, scenario.line_max)
        wanted = scenario.demand.copy()
        np.subtract.at(wanted, full.bus, dispatch)
        flow = self._spread(wanted, least, most)
        shortage = np.zeros_like(wanted)
        fits = (flow >= least) & (flow <= most)
        hard = ~fits.all(0) | (np.abs(self._incidence @ flow - wanted) > TIE).any(0)
        if hard.any():
            may_lack = scenario.demand * (price >= full.day_ahead.cap - TIE)
            limits = (part[:, hard] for part in (wanted, least, most, may_lack))
            flow[:, hard], shortage[:, hard] = self._route_by_lp(solver, *limits)
        return flow, shortage

    def _spread(self, wanted: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Flows that spread like a current, with each line's conductance cut while it is overloaded.

        Any flow within the limits will do, and this usually finds one far sooner than an LP.
        """
        is_fixed = least == most
        fixed = np.where(is_fixed, least, 0.0)
        rest = wanted - self._incidence @ fixed
        rating = np.minimum(most, -least).clip(TIE, np.abs(wanted).sum(0).max() + 1)
        conductance = rating.min(1) * ~is_fixed.any(1)
        found = fixed.copy()
        is_open = np.ones(wanted.shape[1], bool)
        for _ in range(_SPREADS):
            laplacian = self._incidence * conductance @ self._incidence.T
            potential = np.linalg.solve(laplacian + NEGLIGIBLE * np.eye(len(laplacian)), rest[:, is_open])
            flow = conductance[:, None] * (self._incidence.T @ potential)
            found[:, is_open] = fixed[:, is_open] + flow
            loading = np.abs(flow) / rating[:, is_open]
            is_open[is_open] = (loading > 1).any(0)
            if not is_open.any():
                break
            conductance = conductance / np.maximum(loading.max(1) / _EASY_LOADING, 1) ** 2
        return found

    def _route_by_lp(
        self, solver: Solver, wanted: np.ndarray, least: np.ndarray, most: np.ndarray, may_lack: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        full = self.full
        program = Program()
        flow = program.variables("line_flow", least.shape, least, most)
        shortage = program.variables("shortage", wanted.shape, 0, may_lack)
        missing, excess = program.variables("imbalance", (2, *wanted.shape), gain=-1.0)
        # net import + shortage = demand - dispatch, apart from an imbalance that is as small as can be
        balance = program.equal("bus_balance", wanted.shape, wanted, (1, shortage), (1, missing), (-1, excess))
        program.add(balance[full.line_to], flow)
        program.add(balance[full.line_from], flow, -1)
        answer = solver.solve(program)
        if answer.values is None or answer.duals is None:
            raise Congested(np.arange(full.bus_count))
        unmet = (answer.values[missing] + answer.values[excess]).sum(0)
        if unmet.max() > CHECKED_MW / 10:
            raise Congested(answer.duals[balance[:, unmet.argmax()]] < 0)
        return answer.values[flow], answer.values[shortage]

    def expand(self, scenario: Scenario, outcome: Cleared, solver: Solver) -> Cleared:
        """The outcome in the full network, where it is a true clearing too unless `Congested` is raised."""
        flow, shortage = self.route(scenario, outcome.da_dispatch, outcome.da_price, solver)
        return replace(outcome, da_price=outcome.da_price[self.of_bus], line_flow=flow, da_shortage=shortage)
