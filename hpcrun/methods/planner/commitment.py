"""Unit commitment for a plan: which generators run in each scenario. docs/reference/methods.md describes the method.

Only the curves tie the scenarios together. So each scenario chooses its generators alone, near its planned sales and
at the plan's Lagrange multipliers, and one LP then finds the best curves for all those choices.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from hpcrun.lp.integers import FEW_INTEGERS, Search
from hpcrun.lp.program import Sum
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.planner.plan import Plan, Planned
from hpcrun.methods.planner.proposal import Proposer
from hpcrun.plant.schedule import Schedule
from hpcrun.position.commitments import breach_price
from hpcrun.problem.products import DAY_AHEAD

log = logging.getLogger(__name__)

# Leaving the planned sale costs ever more: for so much of the capacity, this share of the price.
_TIER_WIDTHS = np.array([0.01, 0.02, 0.05, np.inf])
_TIER_COSTS = np.array([0.01, 0.04, 0.12, 1.0])
_FOR_LESS_RESERVE = 2.0
_SHARE_FOR_MILPS = 0.7
_SHARE_FOR_THE_BOUND = 0.25
_STIFFER = 4.0
# Of the volume: a plan that its curves miss by less is not solved again along them.
_NEARLY_A_CURVE = 0.005
# Of the value: a round that gains less is followed by a deeper search.
_SMALL_GAIN = 1e-3
_DEEPEST = 3
_ROUNDS_WITHOUT_A_PLAN = 5


class Commitment:
    """`plan` has been solved as a relaxation, which gave `relaxed`."""

    def __init__(
        self, plan: Plan, relaxed: Planned, proposer: Proposer, offer_bound: Callable[[float], None], solver: Solver
    ) -> None:
        self.plan = plan
        self.system = plan.system
        self.relaxed = relaxed
        self.proposer = proposer
        self.offer_bound = offer_bound
        self.solver = solver
        self.fixed_rises = np.zeros(0, int)  # of the reserves' curves
        self.one_core = replace(solver, threads=1) if solver.is_parallel else solver

    def plans(self) -> Iterator[Planned]:
        """Ever better plans with whole generators. The caller stops asking once its gap is closed."""
        nearest = self.proposer.propose(self.relaxed)
        if nearest is None:
            return
        if len(self.plan.markets) == 1 or len(self.plan.scheduler(self.solver).choices) <= FEW_INTEGERS:
            yield from self._in_one_piece()
            return
        self.plan.add_curves(self.proposer.orders)
        target = self.relaxed if nearest.miss <= _NEARLY_A_CURVE else self._along_curves()
        if target is not None and (target := self._with_allowed_steps(target)) is not None:
            yield from self._by_scenario(self._with_true_reserve_curves(target))

    def _in_one_piece(self) -> Iterator[Planned]:
        plan = self.plan
        plan.restore_integers()
        if len(plan.markets) > 1 and plan.gives_bounds:
            self.offer_bound(plan.bound_with_integers(self.solver, self.solver.seconds_left / 4))
        plan.add_curves(self.proposer.orders)
        for chain in plan.chains:
            if chain.rise.shape[1] > chain.auction.rules.segments:
                chain.limit_steps(plan.program)
        is_relaxation = len(plan.markets) == 1 and all(chain.rise.shape[1] == 1 for chain in plan.chains)
        best: Planned | None = None
        for depth in range(_DEEPEST + 1):
            search = Search(depth, self.solver.seconds_left / 5)
            answer = plan.scheduler(self.solver).choosing(self.solver, search, None if best is None else best.schedules)
            if is_relaxation and plan.gives_bounds:
                self.offer_bound(plan.in_euros(answer.bound))
            planned = plan.planned(answer)
            if planned is not None and (best is None or planned.value > best.value + TIE):
                best = planned
                yield planned
            if len(plan.scheduler(self.solver).choices) <= FEW_INTEGERS and not len(self.system.generators.with_head):
                return

    def _along_curves(self) -> Planned | None:
        """Where the relaxation sells no reserve for want of a day-ahead sale, the curves may rely on that too."""
        unlimited = {name: np.full(sold.shape, np.inf) for name, sold in self.relaxed.sales.items()}
        is_limited = [chain.let_sale_limit_reserve(self.relaxed.sales, unlimited) for chain in self.plan.chains]
        if any(is_limited):
            if (limited := self.plan.solve(self.solver)) is not None:
                log.debug("%.2f along curves, with reserves limited by the sale", limited.value)
                return limited
            for chain in self.plan.chains:
                if not chain.auction.takes_all_below_price:
                    chain.follow_curve()
        return self.plan.solve(self.solver)

    def _with_allowed_steps(self, target: Planned) -> Planned | None:
        """Fixes the places of the steps, in each market that allows fewer of them than it has points."""
        chains = self.plan.chains
        is_short = [chain.rise.shape[1] > chain.auction.rules.segments for chain in chains]
        if not any(is_short) or (proposal := self.proposer.propose(target)) is None:
            return target
        for chain, rises, needs_it in zip(chains, proposal.rises, is_short, strict=True):
            if needs_it:
                chain.allow_rises(rises)
        return target if proposal.miss <= _NEARLY_A_CURVE else self.plan.solve(self.solver)

    def _with_true_reserve_curves(self, target: Planned) -> Planned:
        """A large sale can push a dear scenario's price below a cheap one's, and then no curve sells both volumes.

        Generators that were chosen for those would suit no bids. So the reserves keep to their nearest curves.
        """
        if not self.system.products:
            return target
        proposal = self.proposer.propose(target)
        if proposal is None or proposal.miss <= _NEARLY_A_CURVE:
            return target
        program = self.plan.program
        pairs = zip(self.plan.chains, proposal.increments, strict=True)
        reserves = [(chain, rise) for chain, rise in pairs if chain.auction.market != DAY_AHEAD]
        for chain, _ in reserves:
            if not chain.auction.takes_all_below_price:
                chain.release_totals()
        columns = np.concatenate([np.zeros(0, int), *(chain.rise.ravel() for chain, _ in reserves)])
        increments = np.concatenate([np.zeros(0), *(rise.ravel() for _, rise in reserves)])
        program.fix(columns, increments)
        self.fixed_rises = columns
        if (on_curves := self.plan.solve(self.solver)) is not None:
            return on_curves
        self._free_rises()
        return self.plan.solve(self.solver) or target

    def _free_rises(self) -> None:
        """The reserves may then fall short of their curves."""
        self.plan.program.lower[self.fixed_rises] = 0
        self.fixed_rises = self.fixed_rises[:0]

    def _holding(self, schedules: list[Schedule]) -> Planned | None:
        planned = self.plan.planned(self.plan.scheduler(self.solver).holding(schedules))
        if planned is None and len(self.fixed_rises):
            self._free_rises()
            return self._holding(schedules)
        return planned

    def _by_scenario(self, target: Planned) -> Iterator[Planned]:
        """Rounds of both steps. The first only dives, which gives bids early."""
        solver = self.solver
        best: Planned | None = None
        depth = 0
        stiffness = 1.0
        closing_seconds = 0.0
        needs_bound = self.plan.gives_bounds and self.system.splits_by_scenario
        for done in count(1):
            seconds = (solver.seconds_left - 2 * closing_seconds) * (1 - _SHARE_FOR_THE_BOUND * needs_bound)
            search = Search(depth, self._seconds_for_each(seconds))
            choose = partial(self._choose, target=target, stiffness=stiffness, search=search)
            schedules = [found for found in solver.map(choose, range(len(self.plan.markets))) if found is not None]
            if len(schedules) < len(self.plan.markets):
                return
            started = solver.clock.now()
            planned = self._holding(schedules)
            log.debug("round %d at depth %d: %s", done, depth, planned and planned.value)
            before = -np.inf if best is None else best.value
            if planned is not None and planned.value > before:
                best = target = planned
                yield planned
            else:
                stiffness *= _STIFFER
            closing_seconds = solver.clock.now() - started
            if best is None:
                if done == _ROUNDS_WITHOUT_A_PLAN:
                    return
                continue
            if depth > 0 and needs_bound:
                needs_bound = False
                self.offer_bound(self._lagrangian_bound())
            if depth == 0 or best.value - before <= _SMALL_GAIN * abs(best.value):
                depth += 1
            if depth > _DEEPEST:
                return

    def _seconds_for_each(self, seconds: float) -> float:
        """For a scenario's MILP, if all of them are to be done in that time."""
        cores = self.solver.threads if self.solver.is_parallel else 1
        return _SHARE_FOR_MILPS * seconds * min(cores / len(self.plan.markets), 1)

    def _choose(self, index: int, target: Planned, stiffness: float, search: Search) -> Schedule | None:
        system = replace(self.system.alone(self.system.scenarios[index]), any_price_scenario=None)
        rivals = None if self.plan.rivals is None else [self.plan.rivals[index]]
        alone = Plan(markets_of(system), self.plan.goal, self.one_core, rivals)
        for market in system.markets:
            self._keep_near(alone, market, index, target, stiffness)
        starts = None if target.schedules is None else [target.schedules[index]]
        scheduler = alone.scheduler(self.one_core)
        values = scheduler.choosing(self.one_core, search, starts).values
        return None if values is None else scheduler.schedules(values)[0]

    def _keep_near(self, alone: Plan, market: str, index: int, target: Planned, stiffness: float) -> None:
        """sale = planned sale + more - less, at what that is likely to cost the other scenarios"""
        program = alone.program
        sold = alone.sales[market][:, 0]
        weight = len(self.system.scenarios) * self.system.probability[index]
        highest = breach_price(self.system)
        price = stiffness * self._price_level(market)
        more_cost = less_cost = np.minimum(price * _TIER_COSTS, highest)[:, None, None]
        if market != DAY_AHEAD:
            # What one scenario cannot hold is lost to all on its step of the curve, and they save nothing by that.
            lost = highest if len(self.fixed_rises) else min(price * _FOR_LESS_RESERVE, highest)
            less_cost = np.full_like(more_cost, lost)
        if weight > TIE:
            program.reward(sold, target.multipliers[market][:, index] / weight)
        else:
            more_cost = less_cost = np.full_like(more_cost, highest)
        largest = np.maximum(target.sales[market].max((1, 2)), 1.0)[:, None]
        widths = np.broadcast_to(_TIER_WIDTHS[:, None, None] * largest, (len(_TIER_WIDTHS), *sold.shape))
        more = program.variables("more_than_planned", widths.shape, 0, widths, -more_cost)
        less = program.variables("less_than_planned", widths.shape, 0, widths, -less_cost)
        planned = target.sales[market][:, index] - target.unsold[market][:, index]
        program.equal("near_plan", sold.shape, planned, (1, sold), Sum(-1, more), Sum(1, less))
        # The offers that the other scenarios need may have to be deliverable here too.
        needed = np.delete(target.sales[market], index, 1).max(1)
        missing = program.variables("offered_less", sold.shape, gain=-less_cost[-1])
        program.at_least("offered_for_others", sold.shape, needed, (1, alone.offered[market][:, 0]), (1, missing))

    def _price_level(self, market: str) -> float:
        prices = [np.abs(one.highest_price) for one in self.plan.bidding if one.market == market]
        return max(float(np.median(prices)), 1.0)

    def _lagrangian_bound(self) -> float:
        """Each scenario's own MILP, which pays the relaxation's multipliers in place of keeping the proven order."""
        system = self.system
        scenarios = len(system.scenarios)
        seconds = self._seconds_for_each(self.solver.seconds_left)

        def bound(index: int) -> float:
            markets = markets_of(replace(system, scenarios=system.scenarios[index : index + 1]))
            alone = Plan(markets, self.plan.goal, self.one_core)
            for name, columns in alone.sales.items():
                alone.program.reward(columns[:, 0], self.relaxed.multipliers[name][:, index] / scenarios)
            return alone.bound_with_integers(self.one_core, seconds)

        total = sum(self.solver.map(bound, range(scenarios)))
        log.debug("Lagrangian bound %.2f", total)
        return total
