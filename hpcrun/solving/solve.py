"""Runs a method in the background, and verifies, publishes and finally returns the best that it finds."""

import logging
import os
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from hpcrun.errors import BoundRefuted
from hpcrun.lp.gurobi import start_environment
from hpcrun.lp.solver import OutOfTime, Solver
from hpcrun.lp.tolerances import SOLVER, bound_slack, relative_gap
from hpcrun.methods.bilevel.search.against import bid_against_ties
from hpcrun.methods.dispatch import faces_offers, run_method
from hpcrun.methods.planner.completion import completed
from hpcrun.methods.planner.method import rivals_respond
from hpcrun.methods.record import Ready, Record
from hpcrun.methods.settings import Settings
from hpcrun.methods.support import BILEVEL, PLANNER_METHODS, require_extensible, unsupported, without_any_price
from hpcrun.position.feasibility import check_feasible
from hpcrun.position.outcome import Solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.verification import Verification
from hpcrun.settlement.rounding import check_tick
from hpcrun.settlement.smoothing import can_be_smoothed, smoothed
from hpcrun.solving.cautions import search_cautions
from hpcrun.solving.extension import OwnRules
from hpcrun.solving.result import NO_COMPARISON, Comparison, Results
from hpcrun.solving.start import Start, read_start

log = logging.getLogger(__name__)

WORKER_NAME = "hpcrun-method"
# With a gap this small, the start was as good as any bids.
_NEAR_ENOUGH = 0.05
_SEARCHING = ("auto", "exact")
# With ties against the producer, the method has this share of the time, and making its bids ready the rest.
_SHARE_WITH_TIES_WON = 0.5
# For completing the last curves. Much later, a sweep takes the run to be hung, and its bids are lost.
_OVERTIME_SECONDS = 45.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Solve:
    """One solve. The caller's thread stays free, so Ctrl-C and the time limit work whatever the solver does."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        publish: Callable[[xr.Dataset], None] | None,
        start: xr.Dataset | None = None,
        rules: OwnRules | None = None,
    ) -> None:
        self.record = Record(settings.gap)
        self.problem = problem
        self.settings = settings
        self.publish = publish
        self.system, cautions = without_any_price(to_arrays(problem).with_risk(settings.risk), settings.method)
        self.record.warnings.extend(cautions)
        how = settings.model_dump(include={"method", "solver", "time_limit", "ties", "price_tick", "volume_lot"})
        how["wanted_gap"] = settings.gap
        if rules is not None:
            require_extensible(settings)
            self.system = rules.added_to(problem, self.system)
            how |= rules.attrs
        self.results = Results(problem, self.system, how, settings.risk)
        self.start = Start() if start is None else read_start(start, problem, self.system, self.results.how)
        self.loses_ties = settings.ties == "against"
        self.completion: tuple[Solution, Solution] | None = None  # the latest bids, and the same for every price
        if self.loses_ties:
            check_tick(self.system, settings.price_tick, "price_tick")
        self.smooth: Solution | None = None  # the final bids, with a smooth schedule
        self.verified_ready: Ready | None = None
        self.threads = settings.threads or usable_cores()
        self.verified: Solution | None = None
        self.comparison = NO_COMPARISON
        self.checked_baseline: Solution | None = None  # the last that was put to the check
        self.verification_seconds = 0.0
        self.failure: BaseException | None = None
        self.ran_out_of_time = False
        self.completion_deadline = np.inf  # a budget in rounds knows no clock
        self.finished = threading.Event()

    @property
    def completes(self) -> bool:
        """Only the planner's bids are completed for every price. The bilevel methods give their own."""
        method = self.settings.method
        if faces_offers(self.system) or self.record.moves_no_price:
            return method in PLANNER_METHODS
        return method == "price_taker" and not rivals_respond(self.system)

    def run(self) -> xr.Dataset:
        check_feasible(self.problem, self.system)
        self._take_start()
        environment = start_environment() if self.settings.solver == "gurobi" else None
        deadline = self.record.started + self.settings.time_limit
        self.completion_deadline = deadline + _OVERTIME_SECONDS
        solver = Solver(deadline, self.threads, environment, self.record.stop)
        threading.Thread(target=self._work, args=(solver,), name=WORKER_NAME, daemon=True).start()
        try:
            # At its first variable xarray imports Dask, which takes a second. That can pass while the solver works.
            xr.Variable((), 0.0)
            self._watch()
        except KeyboardInterrupt:
            self._end_search()
            has_new_bids = self._verify_best()
            has_new_baseline = self._verify_baseline()
            if (has_new_bids or has_new_baseline) and self.verified is not None and self.publish is not None:
                self.publish(self._result(self.verified, "interrupted"))
            raise
        finally:
            self._end_search()
        self._verify_best()
        self._verify_baseline()
        self._smooth()
        # A solver that overruns is left to stop by itself.
        self.finished.wait(min(max(1.03 * self.settings.time_limit - self.record.seconds, 0), 5))
        return self._conclude()

    def _end_search(self) -> None:
        """The baseline's search offers its bids when it ends, which a running solver may delay."""
        self.record.end()
        if self.settings.method != "paper" and (competitive := self.record.price_taker) is not None:
            self.record.offer(competitive)

    def run_rounds(self, rounds: float) -> xr.Dataset:
        """For tests: HiGHS in the caller's thread, with a budget in rounds instead of the time limit."""
        check_feasible(self.problem, self.system)
        self._take_start()
        self._work(replace(Solver.for_rounds(rounds), stop=self.record.stop))
        self._verify_best()
        self._verify_baseline()
        self._smooth()
        return self._conclude()

    def _conclude(self) -> xr.Dataset:
        if self.failure is not None:
            if self.verified is not None and self.publish is not None:
                self.publish(self._result(self.verified, "interrupted"))
            raise self.failure
        for refutation in self._refutations(self.verified):
            warnings.warn(f"{self.problem.name}: {refutation}", BoundRefuted, stacklevel=2)
        return self._result(self.verified, "time_limit" if self.ran_out_of_time else "feasible")

    def _smooth(self) -> None:
        """Only the final schedule, so that the search loses no time."""
        if self.verified is None or not can_be_smoothed(self.system):
            return
        shown = self.verified
        if self.completion is not None and self.completion[0] is shown:
            shown = self.completion[1]
        smooth = smoothed(self.system, shown, Solver(threads=self.threads))
        if self._passes(smooth, "a smoother schedule"):
            self.smooth = smooth

    def _take_start(self) -> None:
        """`paper` and `price_taker` give bids of their own kind, so they keep only what the same method found."""
        start = self.start
        method = self.settings.method
        self._take_comparison(start.comparison)
        if method not in (*_SEARCHING, start.method):
            return
        if start.clearing is not None:
            self.record.offer(start.clearing)
            if self.loses_ties and start.rounding == self.settings.rounding:
                self.record.offer_ready(Ready(start.clearing, start.ties_lost_profit))
            self._verify_best()
        if start.bids is not None and self.record.best is None:
            self.record.suggested_bids.append(start.bids)
        self.record.offer_bound(start.bound)

    def _take_comparison(self, earlier: Comparison) -> None:
        """A baseline whose search was cut short is sought again, and stands until a better one is found."""
        if earlier.competitive is None or not self._passes(earlier.competitive, "the start's competitive bids"):
            return
        self.checked_baseline = earlier.competitive
        self.comparison = earlier
        if earlier.search is not None and earlier.search.is_finished:
            self.record.baseline = earlier.search
            if self.settings.method != "paper":
                self.record.offer(earlier.competitive)

    def _work(self, solver: Solver) -> None:
        try:
            # The matrices are small, and the cores are taken.
            with threadpool_limits(1, "blas"):
                self._find_bids(solver)
        except OutOfTime:
            self.ran_out_of_time = True
        except BaseException as error:
            self.failure = error
        finally:
            if solver.gurobi_environment is not None:
                solver.gurobi_environment.dispose()
            self.finished.set()

    def _find_bids(self, solver: Solver) -> None:
        method = self.settings.method
        record = self.record
        if not self.loses_ties:
            return run_method(method, self.system, record, solver)
        # The search for better bids is a bilevel method. Bids for what it does not support are only rounded.
        searches = method in _SEARCHING and not unsupported(self.system, BILEVEL)
        try:
            run_method(method, self.system, record, solver.within(solver.seconds_left * _SHARE_WITH_TIES_WON))
        except OutOfTime:
            self.ran_out_of_time = not record.is_closed
        if self.completes and record.best is not None:
            record.replace(completed(self.system, record.best, Solver()))
        return bid_against_ties(
            self.system, record, self.settings.rounding, replace(solver, stop=record.abort), searches
        )

    def _watch(self) -> None:
        """Until the method ends or time is nearly up, verifies new bids, taking at most a tenth of the time."""
        record = self.record
        next_check = min(0.5, self.settings.time_limit / 2)
        while not self.finished.wait(0.02):
            if record.seconds >= self.settings.time_limit - self._checks_to_come() * self.verification_seconds:
                self.ran_out_of_time = True
                return
            leaves_time = record.seconds < self.settings.time_limit - 2 * self.verification_seconds
            if record.seconds < next_check or not leaves_time:
                continue
            has_new_bids = self._verify_best()
            is_final = record.baseline is not None and record.baseline.is_finished
            has_new_baseline = is_final and self._verify_baseline()
            if has_new_bids or has_new_baseline:
                if self.publish is not None and self.verified is not None:
                    self.publish(self._result(self.verified, "interrupted"))
                next_check = record.seconds + max(10 * self.verification_seconds, 0.5, record.seconds / 20)

    def _checks_to_come(self) -> int:
        """Once time is up: one of the bids, and one of the baseline unless that is done."""
        baseline = self.record.baseline
        return 1 if baseline is None or baseline.best is self.checked_baseline else 2

    def _passes(self, candidate: Solution, what: str, is_offered: bool = False) -> bool:
        if candidate is self.verified or (candidate is self.comparison.competitive and not is_offered):
            return True
        started = self.record.seconds
        verdict = self._check(candidate, is_offered)
        self.verification_seconds = self.record.seconds - started
        if not verdict.ok:
            log.warning("%s: dropped %s that failed verification: %s", self.problem.name, what, verdict.faults[0])
        return verdict.ok

    def _check(self, candidate: Solution, is_offered: bool) -> Verification:
        """Bids that may be sent are first completed for every price, and kept so if that passes too."""
        if is_offered and self.completes and not self.loses_ties:
            with suppress(OutOfTime):
                whole = completed(self.system, candidate, Solver(self.completion_deadline))
                if (verdict := self.results.check(whole, self.threads)).ok:
                    self.completion = candidate, whole
                    return verdict
                log.warning("%s: completed curves failed verification: %s", self.problem.name, verdict.faults[0])
        return self.results.check(candidate, self.threads)

    def _verify_best(self) -> bool:
        """Whether there are new bids, and they pass."""
        ready = self.record.ready
        candidate = self.record.best
        if self.loses_ties:
            candidate = None if ready is None else ready.won
        if candidate is None or candidate is self.verified:
            return False
        if not self._passes(candidate, "bids", is_offered=True):
            self.record.fall_back(candidate, self.verified, self.verified_ready)
            return False
        self.verified = candidate
        self.verified_ready = ready
        if self.record.moves_no_price and not self.loses_ties:
            self.comparison = Comparison(candidate)
        return True

    def _verify_baseline(self) -> bool:
        """Brings the comparison up to date, and says whether it has new competitive bids."""
        record = self.record
        # A copy, as the search may still be running.
        search = None if record.moves_no_price else copy(record.baseline)
        candidate = search.best if search is not None else record.price_taker
        if record.moves_no_price and not self.loses_ties:
            candidate = self.verified
        earlier = self.comparison.search
        if search is not None and earlier is not None and earlier.best is not None:
            search.offer(earlier.best)
            search.least_true_cost = max(search.least_true_cost, earlier.least_true_cost)
            candidate = search.best
        if candidate is None or candidate is self.comparison.competitive:
            if search is not None:
                self.comparison = Comparison(candidate, search)
            return False
        if candidate is self.checked_baseline:
            return False
        self.checked_baseline = candidate
        if not self._passes(candidate, "competitive bids"):
            return False
        self.comparison = Comparison(candidate, search)
        return True

    def _refutations(self, solution: Solution | None) -> list[str]:
        lowest = self.record.lowest_bound
        if solution is None or lowest >= solution.objective - bound_slack(solution.objective):
            return []
        return [
            f"verified bids earn {solution.worth:,.2f} EUR, more than a bound of {lowest:,.2f} EUR that was thought "
            "proven. That bound was dropped, and the one given may be wrong too; please report this problem"
        ]

    def _cautions(self, solution: Solution | None, gap: float, status: str) -> list[str]:
        record = self.record
        cautions = [*record.warnings, *self._refutations(solution)]
        if solution is None:
            return cautions
        start = record.price_taker
        gained = start is None or record.worth > start.worth + bound_slack(start.worth)
        is_open = status != "optimal" and not gap <= _NEAR_ENOUGH
        is_stuck = self.settings.method in _SEARCHING and is_open and not gained and not record.moves_no_price
        cautions += search_cautions(gap, is_stuck)
        if self.comparison is NO_COMPARISON:
            has_failed = self.checked_baseline is not None
            cause = "failed verification" if has_failed else "were not found in time; raise time_limit"
            cautions.append(f"market power is not measured, as the competitive bids {cause}")
        return cautions

    def _result(self, solution: Solution | None, status: str) -> xr.Dataset:
        record = self.record
        settings = self.settings
        profit = np.nan if solution is None else solution.worth
        # The record holds no bound that is refuted, but one that equals the profit may lie a rounding error below it.
        bound = np.fmax(record.bound, profit) + 0.0 if np.isfinite(record.bound) else np.nan
        gap = relative_gap(profit, bound)
        if solution is None:
            status = "no_solution"
        elif status != "interrupted" and gap <= settings.gap + SOLVER:
            status = "optimal"
        known = dict(
            zip(("progress_seconds", "progress_profit", "progress_bound"), record.progress(profit), strict=True)
        )
        known |= record.figures | {"profit_bound": bound, "gap": gap, "status": status}
        if self.verified_ready is not None and self.verified_ready.won is solution:
            known["ties_lost_profit"] = self.verified_ready.ties_lost_profit
        if np.isfinite(earlier := self.start.perfect_information_bound):
            known["perfect_information_bound"] = np.fmin(known.get("perfect_information_bound", np.inf), earlier)
        if "perfect_information_profit" in known:
            known["perfect_information_profit"] = np.fmax(known["perfect_information_profit"], profit)
        known["solve_seconds"] = record.seconds
        cautions = self._cautions(solution, gap, status)
        if self.completion is not None and self.completion[0] is solution:
            solution = self.completion[1]
        elif solution is not None and self.completes and not self.loses_ties:
            cautions.append("the curves could not be completed, so they hold only at the scenarios' own prices")
        if self.smooth is not None:
            solution = self.smooth
        return self.results.build(solution, self.comparison, known, cautions)
