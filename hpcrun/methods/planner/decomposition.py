"""The plan solved scenario by scenario, by the alternating direction method of multipliers (ADMM).

Only the curves tie the scenarios together. So each scenario's own LP is pulled towards sales that rise, and those are
found again by a projection. Time and memory grow in line with the scenarios, and the multipliers give a bound.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.planner.auctions import Auction
from hpcrun.methods.planner.curves import curve_order
from hpcrun.methods.planner.groups import joined
from hpcrun.methods.planner.plan import Goal, Plan, Planned
from hpcrun.methods.planner.rising import RisingSales, Volumes
from hpcrun.position.any_price import add_full_sale
from hpcrun.position.offers import free_offers
from hpcrun.problem.system import System

# The penalty's curvature is this x an auction's mean price / its largest sale.
_PENALTY = 0.4
# HiGHS is far quicker on an LP than on a QP, so the square is linear between these shares of the largest sale.
_BREAKPOINTS = np.array([0.0, 0.003, 0.012, 0.05, 0.2, 1.0])
_OVER_RELAXATION = 1.5
# The weights of a scenario's copy of what is offered, beside its sale, and of the offers, beside all scenarios.
_FOR_A_COPY = 0.3
_FOR_THE_OFFERS = 0.25


class NoSolution(Exception):
    """The solver found none for a part."""


class _Part:
    """An LP whose `columns` are pulled towards targets. Those and `curvature` are by quantity and period."""

    def __init__(
        self, program: Program, columns: np.ndarray, curvature: np.ndarray, size: np.ndarray, solver: Solver
    ) -> None:
        self.columns = columns
        # The periods of a block share a column.
        self.distinct, self.place = np.unique(columns.ravel(), return_inverse=True)
        self.gain = program.gain.copy()
        self.offset = program.offset
        edges = _BREAKPOINTS[:, None, None] * size
        widths = np.diff(edges, axis=0)
        widths[-1] = np.inf
        slopes = curvature * (edges[1:] + edges[:-1]) / 2
        # quantity = target + more - less
        self.target = program.variables("target", columns.shape, -np.inf, np.inf)
        more, less = program.variables("off_target", (2, len(widths), *columns.shape), 0, widths, -slopes)
        program.equal("near_target", columns.shape, 0, (1, columns), (-1, self.target), Sum(-1, more), Sum(1, less))
        self.session = solver.load(program)
        self.answer = Answer("stopped")
        self.value = -np.inf  # of the latest solution, without the multipliers and the penalty

    def solve(self, multipliers: np.ndarray, target: np.ndarray | None, solver: Solver) -> np.ndarray:
        """Pays the multipliers for each MW. Without a target, there is no penalty."""
        self.session.set_gains(self.distinct, self.gain[self.distinct] - np.bincount(self.place, multipliers.ravel()))
        if target is None:
            unlimited = np.full(self.target.shape, np.inf)
            self.session.set_bounds(self.target, -unlimited, unlimited)
        else:
            self.session.set_bounds(self.target, target, target)
        self.answer = solver.run(self.session)
        if self.answer.values is None:
            raise NoSolution
        self.session.shrink()
        self.value = self.gain @ self.answer.values[: len(self.gain)] + self.offset
        return self.answer.values[self.columns]


class _Iterate(NamedTuple):
    target: np.ndarray
    multipliers: np.ndarray


class Decomposition:
    """`auctions` are the one bidder's. Arrays are by part, quantity and period.

    The parts are the scenarios, and last the offers. The quantities are each auction's sale, and then its offer.
    """

    def __init__(self, system: System, goal: Goal, auctions: Sequence[Auction], solver: Solver) -> None:
        self.system = system
        self.goal = goal
        self.auctions = auctions
        self.solver = solver
        self.one_core = replace(solver, threads=1) if solver.is_parallel else solver
        size = np.array([max(auction.residual.edges.max(), 1.0) for auction in auctions])
        price = np.array([max(np.abs(auction.residual.price[0]).mean(), 1.0) for auction in auctions])
        self.size = np.tile(size, 2)[:, None]
        self.weight = np.append(system.probability, _FOR_THE_OFFERS)
        self.curvature = np.tile(_PENALTY * price / size, (len(self.weight), 2))[..., None]
        self.curvature[:-1, len(auctions) :] *= _FOR_A_COPY

        built = solver.map(self._scenario_part, range(len(system.scenarios)))
        self.plans = [plan for plan, _ in built]
        self.parts = [*(part for _, part in built), self._offers_part()]
        nothing = np.zeros((len(self.parts), len(self.size), system.periods))
        alone = self._solved(nothing, None)
        self.bound_with_foresight = self._total()
        planned = self._planned(alone)
        self.orders = [curve_order(auction, auction.residual, planned) for auction in auctions]
        self.proven = [RisingSales.proven(auction) for auction in auctions]
        alone[:, len(auctions) :] = alone[:-1, : len(auctions)].max(0)
        self.relaxed = self._projected(alone, nothing, self.proven)

    def bound(self, iterations: int) -> float:
        """Goes on with what is proven of any bids. Its multipliers pay such sales nothing in all, hence the bound."""
        self.relaxed = self._iterated(self.relaxed, self.proven, iterations)
        self._solved(self.relaxed.multipliers, None)
        return self._total()

    def along_curves(self, iterations: int) -> Planned:
        """Sales that rise in the `orders`. Their value is a rough one."""
        curves = [RisingSales.along(*pair) for pair in zip(self.auctions, self.orders, strict=True)]
        return self._planned(self._iterated(self.relaxed, curves, iterations).target)

    def _scenario_part(self, index: int) -> tuple[Plan, _Part]:
        alone = replace(self.system.alone(self.system.scenarios[index]), any_price_scenario=None)
        plan = Plan(markets_of(alone), self.goal, self.one_core)
        sold = [plan.sales[one.market][one.bidders[0], 0] for one in self.auctions]
        offered = [plan.offered[one.market][one.bidders[0], 0] for one in self.auctions]
        return plan, _Part(plan.program, np.array([*sold, *offered]), self.curvature[index], self.size, self.solver)

    def _offers_part(self) -> _Part:
        program = Program()
        offers = free_offers(program, self.system, totals_only=True)
        add_full_sale(program, self.system, offers)
        program.integer[:] = 0
        offered = [offers.steps[one.market][0, one.bidders[0]] for one in self.auctions]
        sold = program.variables("no_sale", (len(offered), self.system.periods), 0, 0)
        return _Part(program, np.array([*sold, *offered]), self.curvature[-1], self.size, self.solver)

    def _solved(self, multipliers: np.ndarray, target: np.ndarray | None) -> np.ndarray:
        def solve(index: int) -> np.ndarray:
            return self.parts[index].solve(multipliers[index], None if target is None else target[index], self.one_core)

        return np.array(self.solver.map(solve, range(len(self.parts))))

    def _total(self) -> float:
        return float(self.system.hours * self.weight @ [part.answer.objective for part in self.parts])

    def _iterated(self, latest: _Iterate, cones: Sequence[RisingSales], count: int) -> _Iterate:
        for _ in range(count):
            miss = self._solved(latest.multipliers, latest.target) - latest.target
            latest = self._projected(latest.target + _OVER_RELAXATION * miss, latest.multipliers, cones)
        return latest

    def _projected(self, volumes: np.ndarray, multipliers: np.ndarray, cones: Sequence[RisingSales]) -> _Iterate:
        wanted = volumes + multipliers / self.curvature
        weight = np.broadcast_to(self.weight[:, None, None] * self.curvature, wanted.shape)
        target = wanted.copy()
        for index, cone in enumerate(cones):
            sold = np.s_[:-1, index]
            offered = np.s_[:, len(cones) + index]
            nearest = cone.nearest(Volumes(wanted[sold], wanted[offered]), Volumes(weight[sold], weight[offered]))
            target[sold] = nearest.sold
            target[offered] = nearest.offered
        return _Iterate(target, self.curvature * (wanted - target))

    def _planned(self, volumes: np.ndarray) -> Planned:
        plans = [plan.planned_in(part.answer) for plan, part in zip(self.plans, self.parts, strict=False)]
        planned = joined([one for one in plans if one is not None])
        for index, auction in enumerate(self.auctions):
            planned.sales[auction.market][auction.bidders[0]] = volumes[:-1, index].clip(0)
        values = [part.value for part in self.parts]
        return replace(planned, value=float(self.system.hours * self.weight @ values))


def can_decompose(system: System, auctions: Sequence[Auction]) -> bool:
    """`auctions` are those in which the producer bids."""
    has_one_curve = all(len(auction.bidders) == 1 and not auction.has_lines for auction in auctions)
    is_linear = not system.generators and not len(system.rival_stations)
    is_separable = system.risk is None and (system.extension is None or system.extension.is_separable)
    return bool(auctions) and has_one_curve and is_linear and is_separable and system.probability.min() > 0
