"""The large-scale path of `auto`: it holds true clearings early, and then improves bids and bound by turns."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace

from hpcrun.bidding.bound.expected import ExpectedBound
from hpcrun.bidding.network import in_full_network, on_zones
from hpcrun.bidding.record import Record
from hpcrun.bidding.search.foresight import Foresight
from hpcrun.bidding.search.rounds import Search
from hpcrun.market.outcome import Solution
from hpcrun.market.zones import Zones
from hpcrun.optimize.solver import OutOfTime, Solver

log = logging.getLogger(__name__)

# The search rests after this many rounds in a row without a gain.
_PATIENCE = 12
_SEARCH_SHARE = 0.25


class Anytime:
    def __init__(self, zones: Zones, start: Solution | None, record: Record) -> None:
        self.record, self.system = record, zones.full
        self.foresight_credit = 0
        self._use(zones)
        self.search.best = start

    def _use(self, zones: Zones) -> None:
        self.zones = zones
        self.search = Search(zones.system, self._offer)
        self.foresight = [Foresight(zones.system, day) for day in zones.system.days]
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

    def _open(self, solver: Solver) -> None:
        """Starts from cost and from withholding, as the two can lead to different regimes of the rivers."""
        search = self.search
        if (start := search.best) is not None:
            search.keep(search.step(solver, start, start.outcomes))
        search.keep(search.withholding(solver))
        self._improve(solver, patience=2)

    def _improve(self, solver: Solver, patience: int = _PATIENCE) -> None:
        search = self.search
        while search.best is not None and self.idle_rounds < patience:
            before = search.best.profit
            if len(self.foresight) == 1:
                search.keep(self.foresight[0].improve(search.best.outcomes[0], solver))
            search.round(solver, [one.outcome for one in self.foresight])
            self.idle_rounds = 0 if search.best.profit > before + 2e-4 * abs(before) else self.idle_rounds + 1

    def _work_on_scenario(self, bound: ExpectedBound, index: int, solver: Solver) -> None:
        """Tightens its bound, then looks for the solution that the relaxation points to, if there tends to be time."""
        foresight, best = self.foresight[index], self.search.best
        follow_up = len(self.foresight) > 1 and self.foresight_credit > 0
        with contextlib.suppress(OutOfTime):
            bound.tighten(index, solver.within(solver.seconds_left * (0.8 if follow_up else 1)))
            foresight.hint = bound.scenarios[index].hint
            self.idle_rounds = min(self.idle_rounds, _PATIENCE // 2)
            if follow_up and best is not None:
                self.foresight_credit -= 1
                foresight.improve(best.outcomes[index], solver)
                self.foresight_credit += 2

    def _pass(self, bound: ExpectedBound, solver: Solver) -> None:
        """The search and each scenario's bound are tasks of one thread each. The scenarios share the time left."""
        waiting, workers = bound.open_scenarios(), solver.threads if solver.is_parallel else 1
        one = replace(solver, threads=1) if solver.is_parallel else solver
        searching = one.within(solver.seconds_left * (min(_SEARCH_SHARE * workers, 1) if waiting else 1))
        self.foresight_credit = 2 * workers

        def task(position: int) -> None:
            nonlocal searching
            if position < 0:
                self._guarded(self._improve, searching)
                searching = searching.within(0)
            else:
                # The other workers are, on average, halfway through a scenario.
                sharers = len(waiting) - position + (workers - 1) / 2 * (position > 0)
                seconds = (workers * solver.seconds_left - searching.seconds_left) / sharers
                self._work_on_scenario(bound, waiting[position], one.within(seconds))

        solver.map(task, range(-1, len(waiting)))
        self._note_foresight()

    def _note_foresight(self) -> None:
        best = self.search.best
        if best is not None and any(one.outcome is not None for one in self.foresight):
            profits = [one.profit_beside(outcome) for one, outcome in zip(self.foresight, best.outcomes, strict=True)]
            self.record.figures["perfect_information_profit"] = float(self.system.probability @ profits)

    def open(self, solver: Solver) -> None:
        self._guarded(self._open, solver)

    def run(self, solver: Solver) -> None:
        """Returns early only when neither the search nor the bound has anything left to try."""
        seconds, bound = solver.seconds_left, ExpectedBound(self.system, self.record, solver)
        self.open(solver.within(seconds * (0.5 if seconds < 4 * len(self.foresight) else 0.2)))
        bound.prove_zones(solver.within(0.2 * solver.seconds_left))
        for share in (0.3, 0.85):
            self._pass(bound, solver.within(share * solver.seconds_left))
            self._guarded(self._take_up_foresight, solver.within(0.2 * solver.seconds_left))
        while bound.open_scenarios() or (self.idle_rounds < _PATIENCE and self.search.best is not None):
            self._guarded(self._improve, solver)
            solver.check_time()
            self._pass(bound, solver)
        self._note_foresight()

    def _take_up_foresight(self, solver: Solver) -> None:
        search = self.search
        if search.best is not None and len(self.foresight) > 1:
            near = [one.outcome or now for one, now in zip(self.foresight, search.best.outcomes, strict=True)]
            search.keep(search.deepen(search.best, solver, near))
            if (found := search.step(solver, search.best, near)) is not None:
                search.keep(search.deepen(found, solver, near))
