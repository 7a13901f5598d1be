"""Bounds a goal with one LP, and then holds that LP to curves that an exchange would take."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from hpcrun.errors import InputError
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, within_limits
from hpcrun.market.day_ahead import DayAhead, markets_of
from hpcrun.methods.planner.auctions import Auction, auctions_of
from hpcrun.methods.planner.commitment import Commitment
from hpcrun.methods.planner.decomposition import Decomposition, NoSolution, can_decompose
from hpcrun.methods.planner.groups import (
    SLOW_PLAN,
    bracketed_sample,
    group_counts,
    is_short_of_time,
    plan_size,
    planned_in_groups,
)
from hpcrun.methods.planner.plan import Goal, Plan, Planned
from hpcrun.methods.planner.portfolio import as_portfolios, for_each_bidder, leaders
from hpcrun.methods.planner.proposal import Proposal, Proposer
from hpcrun.position.any_price import within_reach
from hpcrun.position.offers import has_many_curves
from hpcrun.position.outcome import Solution, solution
from hpcrun.problem.system import Role, System
from hpcrun.settlement.effort import LEAST, QUICK, Guess
from hpcrun.settlement.mending import mended, trimmed_to_range, warn_of_breach, with_room_for_must_run
from hpcrun.settlement.polish import polish, with_best_volumes
from hpcrun.settlement.settle import settle
from hpcrun.settlement.volumes import best_volumes

log = logging.getLogger(__name__)

# How closely each try keeps to the planned volumes.
_STIFFNESS = (1.0, 0.2, 8.0)
# Of the volume: curves that miss a plan by less are settled as they are, before any further LP.
_NEARLY_A_CURVE = 0.005
# So often a plan is held to the steps of its nearest curves while there are no bids; otherwise once.
_REPLANS = 3
_ROUNDS_WITH_RIVALS = 3
# Up to so many places for a step, a MILP picks the steps.
_FEW_PLACES = 80
# From so many scenarios on, the first bids are made for a sample.
_MANY_SCENARIOS = 30
# So often they are trimmed for the other scenarios, which needs no large LP.
_TRIMS = 2
# In each round of the decomposition: its iterations for the bound, and then along the curves.
_ITERATIONS = ((7, 4), (7, 8), (14, 16))
# Station-periods, beyond which one LP would not improve on the decomposition within minutes.
_LARGEST_PLAN = 40_000
# Who asks for so wide a gap wants the answer soon.
_WIDE_GAP = 0.005
# Of the profit: a round that gains less is the last.
_SMALL_GAIN = 1e-4


class Tally(Protocol):
    """Takes what the planner finds. Values and bounds are those of its goal."""

    @property
    def wanted_gap(self) -> float: ...
    @property
    def is_closed(self) -> bool: ...
    def offer(self, candidate: Solution) -> None: ...
    def offer_bound(self, bound: float, with_foresight: bool = False) -> None: ...


def rivals_respond(system: System) -> bool:
    """Whether the residual demand depends on what the rivals' units do."""
    has_units = bool((system.role == Role.RIVAL_AT_COST).any())
    return bool(len(system.rival_stations)) or (has_units and any(one.follows_day_ahead for one in system.products))


class _Relaxation:
    """Passes on the bounds of a relaxed problem. It counts as solved at two thirds of the gap that is wanted."""

    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.wanted_gap = tally.wanted_gap * 2 / 3
        self.planner: Planner | None = None
        self.bound = np.inf

    @property
    def is_closed(self) -> bool:
        if self.planner is None or self.planner.best is None:
            return False
        return self.bound - self.planner.value <= self.wanted_gap * abs(self.planner.best.profit)

    def offer(self, candidate: Solution) -> None:
        """Its bids are not the problem's."""

    def offer_bound(self, bound: float, with_foresight: bool = False) -> None:
        self.bound = min(self.bound, bound)
        self.tally.offer_bound(bound, with_foresight)


class Planner:
    def __init__(self, system: System, goal: Goal, tally: Tally, solver: Solver) -> None:
        self.system = system if goal is Goal.PROFIT else system.for_expected_profit()
        self.goal = goal
        self.tally = tally
        self.solver = solver
        self.markets = markets_of(self.system)
        self.best: Solution | None = None
        self.value = -np.inf
        self.tried: list[Bids] = []
        self.has_done_enough = False
        self.broken: Solution | None = None  # the first settlement that broke the producer's limits

    def run(self, starts: Sequence[Bids] = ()) -> None:
        """`starts` are bids worth a try. Each stage runs only while the gap is open."""
        stages: list[Callable[[], None]] = [
            lambda: self._try_starts(starts),
            self._plan_portfolios,
            self._plan_sample,
            self._plan_by_scenario if self._decomposes else self._plan_groups,
            self._plan_whole,
            self._polish,
            self._plan_beside_rivals,
        ]
        for stage in stages:
            if not self.tally.is_closed and not self.has_done_enough:
                stage()
        if self.best is None and self.broken is not None:
            warn_of_breach(self.system, self.broken)

    @cached_property
    def _auctions(self) -> list[Auction]:
        return auctions_of(self.markets, self.solver)

    @cached_property
    def _decomposes(self) -> bool:
        if len(self.markets) == 1 or plan_size(self.system) <= SLOW_PLAN or rivals_respond(self.system):
            return False
        return can_decompose(self.system, [auction for auction in self._auctions if len(auction.bidders)])

    def _keep(self, found: Solution | None) -> None:
        if found is None or not found.keeps_limits:
            self.broken = self.broken or found
            return
        value = self.goal.of(self.system, found)
        log.debug("%s: %.2f, with a profit of %.2f", self.goal.value, value, found.profit)
        if value > self.value + TIE:
            self.tally.offer(found)
            self.best = found
            self.value = value

    def _offer_bound(self, bound: float, with_foresight: bool = False) -> None:
        """A plan that takes the heads as given bounds nothing."""
        if not len(self.system.generators.with_head):
            self.tally.offer_bound(bound, with_foresight)

    def _try_starts(self, starts: Sequence[Bids]) -> None:
        for bids in starts:
            self._keep(mended(self.markets, within_reach(self.system, bids, self.solver), self.solver, QUICK))

    def _plan_portfolios(self) -> None:
        """Only where that saves time: a small problem is planned bidder by bidder at once."""
        if not has_many_curves(self.system) or len({*leaders(self.system)}) == len(self.system.active_bidders):
            return
        if self.system.generators or self.system.extension is not None:
            # Generators that suit the portfolio's curve would not suit each bidder's, and rules name the bidders.
            return
        relaxation = _Relaxation(self.tally)
        joined = relaxation.planner = Planner(as_portfolios(self.system), self.goal, relaxation, self.solver)
        joined.run()
        if joined.best is not None:
            bids, guesses = for_each_bidder(self.markets, joined.best)
            self._keep(_at_guessed_prices(self.markets, within_limits(self.system, bids), guesses, self.solver))

    def _plan_sample(self) -> None:
        if len(self.markets) < _MANY_SCENARIOS or (self._decomposes and not is_short_of_time(self.system, self.solver)):
            return
        self._keep_trimmed(self._settled_for(markets_of(bracketed_sample(self.system, self.solver))))

    def _keep_trimmed(self, found: Solution | None) -> None:
        for _ in range(_TRIMS):
            if found is None or found.keeps_limits:
                break
            found = settle(self.markets, trimmed_to_range(self.system, found), self.solver, effort=LEAST)
        self._keep(found)

    def _settled_for(self, sample: Sequence[DayAhead]) -> Solution | None:
        """The bids of a plan for the sample, settled in all scenarios."""
        plan = Plan(sample, self.goal, self.solver)
        proposer = Proposer(sample, plan.auctions, self.solver)
        if (planned := plan.solve(self.solver)) is None or proposer.propose(planned) is None:
            return None
        plan.add_curves(proposer.orders)
        planned = plan.solve(self.solver)
        proposal = None if planned is None else proposer.propose(planned, _STIFFNESS[-1])
        return None if proposal is None else settle(self.markets, proposal.bids, self.solver, effort=LEAST)

    def _plan_groups(self) -> None:
        """Each group of scenarios has bids of its own, which gives a bound long before the whole plan does."""
        for count in group_counts(self.system, self.solver):
            auctions = self._auctions
            planned = planned_in_groups(self.system, self.goal, auctions, count, self.solver)
            if planned is None:
                return
            if self.system.splits_by_scenario:
                self._offer_bound(planned.value, with_foresight=count == len(self.markets))
            if self.tally.is_closed:
                return
            proposer = Proposer(self.markets, auctions, self.solver)
            if (nearest := proposer.propose(planned)) is not None:
                self._settle(proposer, nearest, planned)
            if self.tally.is_closed:
                return

    def _plan_by_scenario(self) -> None:
        proposer = Proposer(self.markets, self._auctions, self.solver)
        try:
            parts = Decomposition(self.system, self.goal, proposer.auctions, self.solver)
            self._offer_bound(parts.bound_with_foresight, with_foresight=True)
            proposer.orders = parts.orders
            for iterations, stiffness in zip(_ITERATIONS, _STIFFNESS[::-1], strict=True):
                self._decomposition_round(parts, proposer, iterations, stiffness)
                if self.tally.is_closed or self.has_done_enough:
                    return
        except NoSolution:
            return
        self.has_done_enough = self.best is not None and plan_size(self.system) > _LARGEST_PLAN

    def _decomposition_round(
        self, parts: Decomposition, proposer: Proposer, iterations: tuple[int, int], stiffness: float
    ) -> None:
        bound = parts.bound(iterations[0])
        self._offer_bound(bound)
        if self.tally.is_closed:
            return
        planned = parts.along_curves(iterations[1])
        log.debug("%s: bound %.2f, and about %.2f along curves", self.goal.value, bound, planned.value)
        if (proposal := proposer.propose(planned, stiffness)) is None:
            return
        self._keep_trimmed(self._settled_with_room(proposer, proposal, planned))
        if self.best is not None and self.tally.wanted_gap >= _WIDE_GAP:
            wanted = self.tally.wanted_gap * abs(self.best.profit)
            # No further round closes a gap that lies between the bound and any curves.
            cannot_close = bound - planned.value > 1.5 * wanted
            little_is_left = planned.value - self.value <= 2 * wanted
            # The competitive bids are a yardstick, and need no proof.
            self.has_done_enough = little_is_left and (cannot_close or self.goal is Goal.TRUE_COST)

    def _plan_whole(self) -> None:
        plan = Plan(self.markets, self.goal, self.solver)
        if (planned := plan.solve(self.solver)) is not None:
            log.debug("%s: bound %.2f", self.goal.value, planned.value)
            self._offer_bound(planned.value)
            self._hold_to_curves(plan, planned)
        elif plan.is_infeasible and self.system.extension is not None and self.best is None:
            raise InputError(f"extension: {self.system.extension.label}: no bids and schedules keep its constraints")

    def _plan_beside_rivals(self) -> None:
        """Takes what the rivals' units do in the best solution as given, and corrects it by turns."""
        for _ in range(_ROUNDS_WITH_RIVALS if rivals_respond(self.system) else 0):
            if self.best is None or self.tally.is_closed:
                return
            before = self.value
            plan = Plan(self.markets, self.goal, self.solver, self.best.outcomes)
            if (planned := plan.solve(self.solver)) is not None:
                self._hold_to_curves(plan, planned)
            self._polish()
            if self.value <= before + _SMALL_GAIN * abs(self.best.profit):
                return

    def _polish(self) -> None:
        if self.best is None or self.tally.is_closed:
            return
        if self.goal is Goal.PROFIT:
            self._keep(polish(self.markets, self.best, self.solver))
        else:
            self._keep(with_best_volumes(self.markets, self.best, self.solver))

    def _hold_to_curves(self, plan: Plan, relaxed: Planned) -> None:
        proposer = Proposer(self.markets, plan.auctions, self.solver)
        if self.tally.is_closed or (nearest := proposer.propose(relaxed)) is None:
            return
        if self.system.generators:
            self._commit_generators(plan, relaxed, proposer)
            return
        if nearest.miss <= _NEARLY_A_CURVE or len(self.markets) * self.system.periods <= _FEW_PLACES:
            self._settle(proposer, nearest, relaxed)
        if self.tally.is_closed:
            return
        plan.add_curves(proposer.orders)
        if (rising := plan.solve(self.solver)) is None:
            return
        log.debug("%s: %.2f along curves", self.goal.value, rising.value)
        places = sum(order.size * len(one.bidders) for order, one in zip(proposer.orders, plan.bidding, strict=True))
        if places <= _FEW_PLACES:
            self._try_nearest(proposer, plan.solve_with_integers(self.solver), _STIFFNESS[-1])
        elif self._may_close_without_an_lp() and (proposal := proposer.propose(rising, _STIFFNESS[-1])) is not None:
            self._keep(self._settled_with_room(proposer, proposal, rising))
        self._try_steps(plan, proposer, rising, _STIFFNESS[0])
        for chain in plan.chains:
            if not self.tally.is_closed and chain.let_sale_limit_reserve(relaxed.sales, rising.sales):
                limited = plan.solve(self.solver)
                before = self.value
                self._try_steps(plan, proposer, limited, _STIFFNESS[0])
                if limited is not None and self.value > before:
                    rising = limited
                else:
                    chain.follow_curve()
        # Where rivals respond, the time is better spent on another round.
        for stiffness in () if rivals_respond(self.system) else _STIFFNESS[1:]:
            self._try_steps(plan, proposer, rising, stiffness)
        if self.best is None:
            # One volume whatever the price is a curve that no clearing can disturb.
            for chain in plan.chains:
                chain.allow_rises(np.arange(chain.rise.shape[1])[:, None] == 0)
            self._try_nearest(proposer, plan.solve(self.solver), _STIFFNESS[-1])

    def _may_close_without_an_lp(self) -> bool:
        """A settlement takes a third of the time of the LP that chooses the volumes, and earns a little less."""
        return self.tally.wanted_gap >= _WIDE_GAP and not rivals_respond(self.system)

    def _commit_generators(self, plan: Plan, relaxed: Planned, proposer: Proposer) -> None:
        for planned in Commitment(plan, relaxed, proposer, self._offer_bound, self.solver).plans():
            proposal = proposer.propose(planned, _STIFFNESS[-1])
            if proposal is not None and proposal.miss <= TIE:
                self._settle(proposer, proposal, planned)
            if proposal is not None and self.value < planned.value - _SMALL_GAIN * abs(planned.value):
                self.tried.clear()
                self._choose_volumes(proposer, planned, proposal)
            if self.tally.is_closed:
                return
        if self.best is None:
            self._try_nearest(proposer, relaxed, _STIFFNESS[-1])

    def _try_steps(self, plan: Plan, proposer: Proposer, planned: Planned | None, stiffness: float) -> None:
        """Tries the nearest curves. For as long as they miss the plan, it plans again with only their steps."""
        for replanned in range(_REPLANS + 1):
            proposal = self._try_nearest(proposer, planned, _STIFFNESS[-1] if replanned > 1 else stiffness)
            if proposal is None or self.tally.is_closed or proposal.miss <= TIE:
                break
            if replanned == (_REPLANS if self.best is None else 1):
                break
            for chain, rises in zip(plan.chains, proposal.rises, strict=True):
                chain.allow_rises(rises)
            planned = plan.solve(self.solver)
        for chain in plan.chains:
            chain.allow_rises(True)

    def _settle(self, proposer: Proposer, proposal: Proposal, planned: Planned) -> None:
        """Settles the curves as they are, which needs no large LP."""
        bids = proposal.at_ties if self.goal is Goal.PROFIT else proposal.bids
        self._keep(settle(self.markets, bids, self.solver, effort=LEAST, near=proposer.guesses(bids, planned)))

    def _settled_with_room(self, proposer: Proposer, proposal: Proposal, planned: Planned) -> Solution | None:
        """For curves that only come near a plan, whose tops may leave no room for what must run."""
        bids = proposal.at_ties if self.goal is Goal.PROFIT else proposal.bids
        guesses = proposer.guesses(bids, planned)
        clearings = [guess.reserves for guess in guesses if guess.reserves is not None]
        if len(clearings) == len(guesses) and (cut := with_room_for_must_run(self.system, bids, clearings)) is not bids:
            bids = cut
            guesses = proposer.guesses(bids, planned)
        return settle(self.markets, bids, self.solver, effort=LEAST, near=guesses)

    def _try_nearest(self, proposer: Proposer, planned: Planned | None, stiffness: float) -> Proposal | None:
        if planned is None or self.tally.is_closed or planned.value <= self.value + TIE:
            return None
        if (proposal := proposer.propose(planned, stiffness)) is not None:
            self._choose_volumes(proposer, planned, proposal)
        return proposal

    def _choose_volumes(self, proposer: Proposer, planned: Planned, proposal: Proposal) -> None:
        """Holds the prices of the curves and of their clearings, which makes the goal linear in the volumes."""
        if self.tally.is_closed or any(proposal.bids.is_like(earlier) for earlier in self.tried):
            return
        self.tried.append(proposal.bids)
        guesses = proposer.guesses(proposal.bids, planned)
        found = _at_guessed_prices(self.markets, proposal.bids, guesses, self.solver)
        self._keep(found)
        if found is None or rivals_respond(self.system):
            self._keep(mended(self.markets, proposal.bids, self.solver, LEAST, guesses))


def _at_guessed_prices(
    markets: Sequence[DayAhead], bids: Bids, guesses: Sequence[Guess], solver: Solver
) -> Solution | None:
    duals = [guess.duals for guess in guesses if guess.duals is not None]
    held = [guess.reserves for guess in guesses if guess.reserves is not None]
    if len(duals) < len(guesses):
        return None
    starts = [guess.schedule for guess in guesses if guess.schedule is not None] or None
    found = best_volumes(markets, duals, bids, solver, choose_offers=True, held=held, starts=starts, effort=QUICK)
    return None if found is None else solution(markets[0].system, *found)
