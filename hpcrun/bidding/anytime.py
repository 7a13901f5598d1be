"""The large-scale path of `auto`: it holds true clearings early, and then improves bids and bound by turns."""

import contextlib
import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from hpcrun.bidding.bound.expected import ExpectedBound
from hpcrun.bidding.bound.relaxation import Hint
from hpcrun.bidding.network import in_full_network, on_zones
from hpcrun.bidding.record import Record
from hpcrun.bidding.search.dive import affordable_effort
from hpcrun.bidding.search.foresight import Foresight
from hpcrun.bidding.search.rounds import Search
from hpcrun.lp.jobs import Job, share_cores
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.market.outcome import Solution
from hpcrun.market.zones import Zones

log = logging.getLogger(__name__)

# The search rests after this many rounds in a row without a gain.
_PATIENCE = 12
# Of the time spent on a scenario's bound, so much more may go into its solution with foresight.
_FORESIGHT_SHARE = 0.25


class Anytime:
    def __init__(self, zones: Zones, start: Solution | None, record: Record) -> None:
        self.record, self.system = record, zones.full
        self.foresight_seconds = np.zeros(len(self.system.scenarios))
        self.news: set[int] = set()  # scenarios with better foresight than the search has seen
        self._use(zones)
        self.search.best = start

    def _use(self, zones: Zones) -> None:
        self.zones = zones
        self.search = Search(zones.system, self._offer)
        self.foresight = [Foresight(zones.system, scenario) for scenario in zones.system.scenarios]
        self.idle_rounds = 0

    def _offer(self, found: Solution) -> None:
        log.debug("%.1f s: profit %.2f", self.record.seconds, found.profit)
        self.record.offer(in_full_network(self.zones, found, Solver()))

    def _guarded(self, work: Callable[[Solver], None], solver: Solver) -> None:
        """Runs a part of the search until its time is up, on zones that are split as lines turn out to bind."""

        def attempt(zones: Zones) -> None:
            if zones is not self.zones:
                self._use(zones)
                if self.record.best is not None:
                    self.search.keep(self.search.realise(self.record.best.bids, solver))
            work(solver)

        with contextlib.suppress(OutOfTime):
            on_zones(self.zones, attempt)

    def _start(self, solver: Solver) -> None:
        """Starts from withholding and from cost, as the two can lead to different regimes of the rivers."""
        search, start = self.search, self.search.best
        search.keep(search.withholding(solver))
        if start is not None:
            search.keep(search.step(solver, start, start.outcomes))

    def _first_rounds(self, solver: Solver) -> None:
        while self.idle_rounds < 2:
            self._search_round(solver)

    def open(self, solver: Solver, share: float = 1.0) -> None:
        """Good bids come first: the starts may take all of the time, and the rounds after them a share of it."""
        for_rounds = solver.within(share * solver.seconds_left)
        self._guarded(self._start, solver)
        self._guarded(self._first_rounds, for_rounds)

    def _search_round(self, solver: Solver) -> None:
        search = self.search
        while self.record.suggested_bids:
            search.keep(search.realise(self.record.suggested_bids.pop(), solver))
        if search.best is None:
            self.idle_rounds = _PATIENCE
            return
        before, foreseen = search.best.profit, [one.outcome for one in self.foresight]
        if len(foreseen) == 1:
            search.keep(self.foresight[0].improve(search.best.outcomes[0], solver, affordable_effort(solver, 1)))
        if len(foreseen) > 1 and 2 * len(self.news) >= len(foreseen):
            self.news = set()
            search.take_up([one or now for one, now in zip(foreseen, search.best.outcomes, strict=True)], solver)
        else:
            search.round(solver, foreseen)
        self.idle_rounds = 0 if search.best.profit > before + 2e-4 * abs(before) else self.idle_rounds + 1
        self._note_foresight()

    def _follow_hint(self, index: int, hint: Hint, seconds: float, solver: Solver) -> None:
        """Now and then looks for the solution that a scenario's relaxation, which took `seconds`, points to."""
        foresight, best = self.foresight[index], self.search.best
        foresight.hint = hint
        if len(self.foresight) == 1 or best is None:
            self.idle_rounds = min(self.idle_rounds, _PATIENCE - 1)
            return
        self.foresight_seconds[index] += _FORESIGHT_SHARE * seconds
        if self.foresight_seconds[index] > 0:
            started, before = time.monotonic(), foresight.profit_beside(best.outcomes[index])
            with contextlib.suppress(OutOfTime):
                foresight.improve(best.outcomes[index], solver.within(solver.seconds_left / len(self.foresight)), 0.0)
            self.foresight_seconds[index] -= time.monotonic() - started
            if foresight.profit_beside(best.outcomes[index]) > before + 1e-3 * abs(before):
                self.news.add(index)
                self.idle_rounds = min(self.idle_rounds, 2)
            self._note_foresight()

    def _note_foresight(self) -> None:
        best = self.search.best
        if best is not None and any(one.outcome is not None for one in self.foresight):
            profits = [one.profit_beside(outcome) for one, outcome in zip(self.foresight, best.outcomes, strict=True)]
            self.record.figures["perfect_information_profit"] = float(self.system.probability @ profits)

    def run(self, solver: Solver) -> None:
        """Returns before the deadline only when neither the search nor the bound has anything left to try."""
        bound, count = ExpectedBound(self.system, self.record, solver), len(self.foresight)
        self.open(solver, 0.5 if solver.seconds_left < 4 * count else 0.2)

        def search_share() -> float:
            return 0 if self.idle_rounds >= _PATIENCE else 1 / (1 + self.idle_rounds / 2)

        search = Job(partial(self._guarded, self._search_round), search_share)
        share_cores([search, *bound.jobs(self._follow_hint)], solver)
