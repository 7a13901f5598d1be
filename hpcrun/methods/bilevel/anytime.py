"""The large-scale path of `auto`: it holds true clearings early, and then improves bids and bound side by side."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hpcrun.lp.jobs import Job, share_cores
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.lp.tolerances import bound_slack
from hpcrun.market.bids import Bids
from hpcrun.market.zones import Zones
from hpcrun.methods.bilevel.bound.expected import ExpectedBound
from hpcrun.methods.bilevel.bound.relaxation import Hint
from hpcrun.methods.bilevel.search.dive import affordable_effort
from hpcrun.methods.bilevel.search.foresight import Foresight
from hpcrun.methods.bilevel.search.hourly import joined, periods_to_join, repeated
from hpcrun.methods.bilevel.search.moves import Search
from hpcrun.methods.bilevel.search.regimes import deepen, lean_towards, settle_again, take_up
from hpcrun.methods.record import Record
from hpcrun.position.outcome import Solution
from hpcrun.settlement.network import in_full_network, on_zones

log = logging.getLogger(__name__)

# The search rests after this many moves in a row without a gain. With few curves, random changes go on finding some.
_IDLE_MOVES = 40
_IDLE_MOVES_WITH_FEW_CURVES = 150
# Of the profit: a move that gains less is idle.
_GAIN = 2e-4
# The time of a move that gains counts with this factor, so that it comes again sooner.
_GAINFUL_TIME = 0.3
# So many times the others' share of the time goes to these moves.
_WEIGHTS = {"shake": 6, "dive": 2}
# Of the time spent on a scenario's bound, so much more may go into its solution with foresight.
_FORESIGHT_SHARE = 0.25
# Up to so many curves, a random change to one or two of them has a fair chance to help.
_FEW_CURVES = 16

Move = Callable[[Solver], object]


class Anytime:
    def __init__(self, zones: Zones, record: Record) -> None:
        self.record = record
        self.system = zones.full
        self.foresight_credit = np.zeros(len(self.system.scenarios))  # seconds
        self.news: set[int] = set()  # scenarios with better foresight than the search has seen
        self.seconds_used: dict[str, float] = defaultdict(float)  # by move
        self.adopted: Solution | None = None
        self.other_regime: Bids | None = None  # the latest suggestion, if it earned far less than the best bids
        self.has_few_curves = len(self.system.own) * self.system.periods <= _FEW_CURVES
        self.patience = _IDLE_MOVES_WITH_FEW_CURVES if self.has_few_curves else _IDLE_MOVES
        self._use(zones)

    def _use(self, zones: Zones) -> None:
        self.zones = zones
        self.search = Search(zones.system, self._offer)
        self.foresight = [Foresight(zones.system, scenario) for scenario in zones.system.scenarios]
        self.idle_moves = 0
        self.adopted = None
        self.settled_again = -np.inf

    def _offer(self, found: Solution) -> None:
        log.debug("%.1f s: profit %.2f", self.record.seconds, found.profit)
        self.record.offer(in_full_network(self.zones, found, Solver()))

    def _guarded(self, work: Callable[[Solver], None], solver: Solver) -> None:
        """Runs a part of the search until its time is up, on zones that are split as lines turn out to bind."""

        def attempt(zones: Zones) -> None:
            if zones is not self.zones:
                self._use(zones)
            work(solver)

        with contextlib.suppress(OutOfTime):
            on_zones(self.zones, attempt)

    def _take_in(self, solver: Solver) -> None:
        """Tries what others have found: better bids in the record, such as a start's, and a suggestion."""
        search = self.search
        best = self.record.best
        if best is not None and best is not self.adopted and best.profit > search.profit + bound_slack(best.profit):
            self.adopted = best
            search.try_bids(best.bids, solver, best.outcomes)
        if self.record.suggested_bids:
            # Later suggestions rest on more work.
            suggestion = self.record.suggested_bids[-1]
            self.record.suggested_bids[:] = []
            self.other_regime = None if search.follow(suggestion, solver) else suggestion

    def _first_bids(self, has_start: bool, solver: Solver) -> None:
        search = self.search
        count = periods_to_join(self.system)
        self._take_in(solver)
        if has_start and search.best is not None:
            return
        if count > 1 and search.is_large:
            hourly = Search(joined(search.system, count), lambda _: None)
            hourly.open(solver)
            guess = hourly.best and repeated(search.system, hourly.best, count)
            if guess and search.try_bids(guess.bids, solver, guess.outcomes, refinements=1, parents=[guess]):
                return
        search.open(solver)

    def open(self, solver: Solver, moves: int = 0) -> None:
        """First bids, unless the record has better ones than a price taker's, and some moves; on all cores."""
        best = self.record.best
        self._guarded(
            partial(
                self._first_bids,
                best is not None and (self.record.moves_no_price or best is not self.record.price_taker),
            ),
            solver,
        )
        for _ in range(moves):
            self._guarded(self._move, solver)

    def _step(self, trust: float, solver: Solver) -> None:
        search = self.search
        assert search.best is not None
        search.step(solver, search.best, search.best.outcomes, trust, min(search.rng.uniform(0.2, 1.2), 1))

    def _settle_again(self, solver: Solver) -> None:
        settle_again(self.search, solver, from_other_guesses=not self.search.is_large or self.idle_moves >= 2)
        self.settled_again = self.search.profit

    def _dive(self, solver: Solver) -> None:
        search = self.search
        foreseen = [one.outcome for one in self.foresight]
        assert search.best is not None
        if len(foreseen) == 1:
            if found := self.foresight[0].improve(search.best.outcomes[0], solver, affordable_effort(solver, 1)):
                search.keep(found)
        elif 2 * len(self.news) >= len(foreseen):
            self.news = set()
            take_up(search, [one or now for one, now in zip(foreseen, search.best.outcomes, strict=True)], solver)
        else:
            deepen(search, search.best, solver, foreseen)

    def _moves(self) -> dict[str, Move]:
        """The moves that can be made now. The order is that of the first tries."""
        search = self.search
        system = self.system
        if search.best is None:
            return {"restart": search.restart}
        is_alone = len(system.scenarios) == 1
        moves: dict[str, Move] = {"dive": self._dive} if is_alone else {}
        if self.other_regime is not None:
            moves["lean"] = partial(lean_towards, search, self.other_regime)
        moves["answer again"] = search.answer_again
        if search.profit > self.settled_again:
            moves["settle again"] = self._settle_again
        if self.idle_moves >= 1:
            moves["dive"] = self._dive
        moves["trusting step"] = partial(self._step, 1.0)
        moves["wary step"] = partial(self._step, max(search.rng.uniform(-0.5, 0.7), 0))
        if self.idle_moves >= 2:
            moves["restart"] = search.restart
        if self.idle_moves >= 2 and self.has_few_curves:
            moves["shake"] = search.shake
        return moves

    def _move(self, solver: Solver) -> None:
        """Makes the move that has had the least time. Time counts less if it brought a gain."""
        before = self.search.profit
        self._take_in(solver)
        moves = self._moves()
        started = solver.clock.now()
        name = min(moves, key=self.seconds_used.__getitem__)
        solver.clock.count_round()
        moves[name](solver)
        after = self.search.profit
        seconds = solver.clock.now() - started
        has_gained = after > before and after - before > _GAIN * abs(after)
        self.seconds_used[name] += seconds * (_GAINFUL_TIME if has_gained else 1) / _WEIGHTS.get(name, 1)
        self.idle_moves = 0 if has_gained else self.idle_moves + 1
        log.debug("%s took %.2f s: %.2f", name, seconds, after)
        self._note_foresight()

    def _follow_hint(self, index: int, hint: Hint, seconds: float, solver: Solver) -> None:
        """Now and then looks for the solution that a scenario's relaxation, which took `seconds`, points to."""
        foresight = self.foresight[index]
        best = self.search.best
        foresight.hint = hint
        if len(self.foresight) == 1 or best is None:
            self.idle_moves = min(self.idle_moves, self.patience - 2)
            return
        self.foresight_credit[index] += _FORESIGHT_SHARE * seconds
        if self.foresight_credit[index] > 0:
            started = solver.clock.now()
            before = foresight.profit_beside(best.outcomes[index])
            with contextlib.suppress(OutOfTime):
                foresight.improve(best.outcomes[index], solver.within(solver.seconds_left / len(self.foresight)), 0.0)
            self.foresight_credit[index] -= solver.clock.now() - started
            if foresight.profit_beside(best.outcomes[index]) > before + 5 * _GAIN * abs(before):
                self.news.add(index)
                self.idle_moves = min(self.idle_moves, 2)
            self._note_foresight()

    def _note_foresight(self) -> None:
        best = self.search.best
        if best is not None and any(one.outcome is not None for one in self.foresight):
            profits = [one.profit_beside(outcome) for one, outcome in zip(self.foresight, best.outcomes, strict=True)]
            self.record.figures["perfect_information_profit"] = float(self.system.probability @ profits)

    def _search_job(self, threads: int) -> Job:
        def share() -> float:
            """Beside the bound's 1 for each thread. Four idle moves halve it."""
            if self.idle_moves < self.patience:
                return threads / (1 + self.idle_moves / 4)
            return 1.0 if self.record.suggested_bids else 0.0

        return Job(partial(self._guarded, self._move), share)

    def search_alone(self, solver: Solver) -> None:
        """Until the search rests or time is up."""
        with contextlib.suppress(OutOfTime):
            share_cores([self._search_job(solver.threads)], solver)

    def run(self, solver: Solver, other_jobs: Sequence[Job] = ()) -> None:
        """Returns before the deadline only when neither the search nor the bound has anything left to try."""
        bound = ExpectedBound(self.system, self.record, solver)
        self.open(solver)
        share_cores([*other_jobs, self._search_job(solver.threads), *bound.jobs(self._follow_hint)], solver)
