"""The producer in all scenarios as one program, kept in one solver session so that each LP starts from the last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.integers import FEW_INTEGERS
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Session, Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import MarketOutcome
from hpcrun.methods.planner.auctions import Auction, auctions_of
from hpcrun.methods.planner.chain import Chain
from hpcrun.methods.planner.order import add_proven_order
from hpcrun.methods.planner.revenue import add_revenue
from hpcrun.methods.planner.true_cost import add_others_cost
from hpcrun.plant.schedule import Schedule
from hpcrun.plant.turbine import cut_poorest_segments
from hpcrun.position.any_price import add_full_sale
from hpcrun.position.model import add_position
from hpcrun.position.offers import free_offers
from hpcrun.position.outcome import Solution
from hpcrun.position.own_terms import add_own_terms
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import System
from hpcrun.settlement.power import expected_true_cost
from hpcrun.settlement.schedules import Scheduler

_NODES = 500
_MILP_SECONDS = 5.0


class Goal(Enum):
    PROFIT = "profit"
    TRUE_COST = "true cost"

    def of(self, system: System, found: Solution) -> float:
        """In EUR. More is better."""
        return found.objective if self is Goal.PROFIT else -expected_true_cost(system, found.outcomes) - found.penalty


@dataclass(frozen=True, eq=False)
class Planned:
    """What a plan would like to sell. It is no true clearing."""

    value: float  # of the goal
    sales: Mapping[str, np.ndarray]  # by market: bidder, scenario, period
    # What one more MW would save everyone; infinite in a plan for profit, which wants the highest price.
    marginal_cost: Mapping[str, np.ndarray]
    release: np.ndarray  # scenario, own station, outlet, period
    # By market, like the sales: what the rows between the scenarios pay for a MW, in the plan's own units.
    multipliers: Mapping[str, np.ndarray] = field(default_factory=dict)
    unsold: Mapping[str, np.ndarray] = field(default_factory=dict)  # the part of the sales that is only offered
    schedules: Sequence[Schedule] | None = None  # by scenario, if whole generators have been chosen


class Plan:
    """At first a relaxation, whose optimum bounds the goal. With `rivals`, their units keep to these outcomes."""

    def __init__(
        self, markets: Sequence[DayAhead], goal: Goal, solver: Solver, rivals: Sequence[MarketOutcome] | None = None
    ) -> None:
        self.markets = markets
        self.goal = goal
        self.rivals = rivals
        self.system = system = markets[0].system
        self.auctions = auctions_of(markets, solver, rivals)
        self.program = program = Program()
        # The objective is in EUR an hour x the number of scenarios, which keeps its coefficients near the prices.
        self._weight = len(markets) * system.probability
        self._session: Session | None = None
        self.is_infeasible = False  # at its last solve
        self.chains: list[Chain] = []
        self._balances: list[dict[str, np.ndarray]] = []  # by scenario and market: rows whose duals are prices

        offers = free_offers(program, system, totals_only=True)
        add_full_sale(program, system, offers)
        positions = []
        for index, market in enumerate(markets):
            held = None if rivals is None else rivals[index]
            columns, rows = self._add_market(market, held)
            positions.append(add_position(program, market, columns, offers))
            program.maximise(positions[-1].objective, self._weight[index])
            if goal is Goal.TRUE_COST:
                reserves = add_others_cost(program, market, columns, positions[-1], self._weight[index], held)
                self._balances.append({DAY_AHEAD: rows[market.bus_balance[system.bus[system.own]]], **reserves})
        self.sales = {name: np.stack([one.sales[name] for one in positions], 1) for name in system.markets}
        self.plants = [one.plant for one in positions]
        self._release = np.array([one.plant.schedule.outflow[system.own_stations] for one in positions])
        revenues = None
        if goal is Goal.PROFIT:
            revenues = add_revenue(program, markets, self.auctions, self.sales)
            for revenue, weight in zip(revenues, self._weight, strict=True):
                program.maximise(revenue, weight)
        elif system.extension is not None and system.extension.limits_profit:
            revenues = add_revenue(program, markets, self.auctions, self.sales)
        add_own_terms(program, markets, positions, revenues, offers, self._weight, overstates=True)

        first_row = program.row_count
        is_below = add_proven_order(program, markets, self.auctions, self.sales)
        self._shared_rows = np.arange(first_row, program.row_count)
        self.offered = {name: steps.swapaxes(0, 1) for name, steps in offers.steps.items()}
        for name, sold in self.sales.items():
            # sold <= offered, where no other point's row says so already
            top = ~is_below[name]
            offered = np.broadcast_to(self.offered[name], sold.shape)
            program.at_most("sold_within_offer", int(top.sum()), 0, (1, sold[top]), (-1, offered[top]))
        self._integers = np.flatnonzero(program.integer)
        program.integer[:] = 0

    def _add_market(self, market: DayAhead, rivals: MarketOutcome | None) -> tuple[np.ndarray, np.ndarray]:
        """The market's columns and rows. A plan for profit needs only the rivals' rivers of it."""
        system = market.system
        scenario = market.scenario
        program = self.program
        columns, rows = market.embed(program)
        cut_poorest_segments(program, system, scenario, columns[market.outflow])
        above = _rivals_above(system)
        if rivals is not None:
            # Those that feed the producer release what suits them, not what suits it.
            responding = np.concatenate([market.outflow[above].ravel(), market.storage[above].ravel()])
            lower, upper = market.best_responses(market.duals_of(rivals))
            program.lower[columns[responding]] = lower[responding]
            program.upper[columns[responding]] = upper[responding]
        if self.goal is Goal.TRUE_COST:
            return columns, rows
        program.drop(rows[market.bus_balance])
        # Rivals further down matter only if they can run short of water, or get more than they can spill.
        others = np.setdiff1d(system.rival_stations, above)
        can_fail = scenario.outlet_min[others].any() or np.isfinite(scenario.outlet_max[others, -1]).any()
        if not (can_fail or (scenario.final_min[others] > 0).any() or scenario.own_release_cost[others].any()):
            program.drop(rows[market.reservoir_balance[np.isin(system.rival_stations, others)]])
        return columns, rows

    @property
    def gives_bounds(self) -> bool:
        """Not if it takes the rivals' output or the heads as given."""
        return self.rivals is None and not len(self.system.generators.with_head)

    @property
    def bidding(self) -> list[Auction]:
        """The auctions in which the producer takes part."""
        return [auction for auction in self.auctions if len(auction.bidders)]

    def add_curves(self, orders: Sequence[np.ndarray]) -> None:
        """Makes the sales rise along each auction's points, in the given order. The plan is then no bound."""
        first_row = self.program.row_count
        for auction, order in zip(self.bidding, orders, strict=True):
            self.chains.append(Chain(self.program, auction, order, self.sales, self.system.committed[DAY_AHEAD].sum(0)))
        self._shared_rows = np.append(self._shared_rows, np.arange(first_row, self.program.row_count))

    def solve(self, solver: Solver) -> Planned | None:
        """As an LP."""
        # The simplex method is slow once two bidders' curves tie the scenarios together.
        is_tangled = min(len(self.system.active_bidders), len(self.markets)) > 1
        is_tangled |= bool(self.system.generators) and len(self.markets) > 1
        if self._session is None:
            self._session = solver.load(self.program)
        else:
            self._session = solver.extend(self._session, self.program)
        answer = solver.run(self._session, interior=is_tangled)
        self.is_infeasible = answer.status == "infeasible"
        return self.planned_in(answer)

    def solve_with_integers(self, solver: Solver) -> Planned | None:
        """As a MILP that also picks the steps of the curves. For small plans."""
        program = Program()
        columns, _ = program.include(self.program)
        program.gain[columns] = self.program.gain
        program.offset = self.program.offset
        program.integer[self._integers] = 1
        for chain in self.chains:
            chain.limit_steps(program)
        answer = solver.solve(program, nodes=_NODES, good_enough_after=min(solver.seconds_left / 10, _MILP_SECONDS))
        return None if answer.values is None else self.planned_in(solver.solve_pinned(program, answer.values))

    def restore_integers(self) -> None:
        """Those of the minimum offers."""
        self.program.integer[self._integers] = 1

    def bound_with_integers(self, solver: Solver, seconds: float) -> float:
        """With whole generators, as far as a MILP's search comes in that time. For a plan without curves."""
        choices = self.scheduler(solver).choices
        self.program.integer[choices] = 1
        nodes = _NODES if len(choices) <= FEW_INTEGERS else 1
        answer = solver.solve(self.program, nodes=nodes, seconds=seconds, good_enough_after=seconds)
        self.program.integer[choices] = 0
        return np.inf if answer.status == "infeasible" else self.in_euros(answer.bound)

    def scheduler(self, solver: Solver) -> Scheduler:
        """Finds true schedules of generators in this plan's program."""
        return Scheduler(self.program, self.plants, partial(solver.solve_reduced, nodes=_NODES))

    def planned(self, answer: Answer) -> Planned | None:
        """For an answer of the `scheduler`."""
        planned = self.planned_in(answer)
        if planned is None or answer.values is None:
            return None
        return replace(planned, schedules=[plant.schedule_at(answer.values) for plant in self.plants])

    def in_euros(self, objective: float) -> float:
        return objective * self.system.hours / len(self.markets)

    def planned_in(self, answer: Answer) -> Planned | None:
        if answer.values is None or answer.duals is None:
            return None
        sales = {name: answer.values[columns].clip(0) for name, columns in self.sales.items()}
        for chain in self.chains:
            chain.add_unsold(sales, answer.values)
        marginal_cost = {name: np.full(sold.shape, np.inf) for name, sold in sales.items()}
        for index, balances in enumerate(self._balances):
            for name, rows in balances.items() if self._weight[index] > 0 else ():
                marginal_cost[name][:, index] = -answer.duals[rows] / self._weight[index]
        for auction in self.bidding if self._balances else ():
            cost = marginal_cost[auction.market]
            sold = sales[auction.market][auction.bidders].sum(0)
            cost[auction.bidders] = _pooled(self.system, cost[auction.bidders[0]], sold)
        shared_duals = np.zeros(self.program.row_count)
        shared_duals[self._shared_rows] = answer.duals[self._shared_rows]
        paid = -(shared_duals @ self.program.matrix())
        return Planned(
            value=self.in_euros(answer.objective),
            sales=sales,
            marginal_cost=marginal_cost,
            release=answer.values[self._release],
            multipliers={name: paid[columns] for name, columns in self.sales.items()},
            unsold={name: sales[name] - answer.values[columns] for name, columns in self.sales.items()},
        )


def _pooled(system: System, cost: np.ndarray, sold: np.ndarray) -> np.ndarray:
    """The mean over the scenarios that sell the same at the same costs. The LP's duals fix only that mean."""
    costs = [np.append(scenario.plant_cost, scenario.own_release_cost) for scenario in system.scenarios]
    kind = np.unique(costs, axis=0, return_inverse=True)[1].ravel()
    weight = (kind[:, None] == kind) * (system.probability + TIE**2)
    shares = (np.abs(sold[:, None] - sold) <= TIE) * weight[..., None]
    return (shares * np.where(np.isfinite(cost), cost, 0.0)).sum(1) / shares.sum(1)


def _rivals_above(system: System) -> np.ndarray:
    """The rival stations whose water can reach one of the producer's."""
    reaches = np.isin(np.arange(len(system.station_names)), system.own_stations)
    for station in reversed(system.waterways.upstream_first):
        reaches[station] |= any(reaches[arc.target] for arc in system.waterways.out_of(station))
    return system.rival_stations[reaches[system.rival_stations]]
