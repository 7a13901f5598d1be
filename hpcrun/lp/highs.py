"""Solves a `Program` with HiGHS."""

from typing import Any

import highspy
import numpy as np

from hpcrun.errors import SolverError
from hpcrun.lp.answer import Answer, Callbacks, Request
from hpcrun.lp.program import Program

_DEVEX = 1
_MANY_COLUMNS = 20_000
_STATUS = highspy.HighsModelStatus
_ORDERLY = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit, _STATUS.kModelEmpty)
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_WITHOUT_VERDICT = (_STATUS.kUnknown, _STATUS.kSolveError, _STATUS.kPostsolveError, _STATUS.kNotset)


def forget_thread_count() -> None:
    """HiGHS keeps that of its first use in a thread, and would refuse the caller's own. Never call this in a solve."""
    highspy.Highs.resetGlobalScheduler(True)


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # hpcrun runs one-thread solves side by side.
    highs.setOptionValue("threads", 1)
    return highs


class HighsSession:
    """One program inside HiGHS. After `set_bounds`, an LP is solved again from its last basis."""

    def __init__(self, program: Program) -> None:
        if (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR) == (1, 14):  # a site's module may bring it
            raise SolverError("highspy 1.14 proves wrong optima (HiGHS issue 2957); run `pip install -U highspy`")
        matrix = program.matrix()
        integer = program.free_integers
        self.is_mip = bool(integer.any())
        self._starts_inside = program.is_degenerate and program.column_count > _MANY_COLUMNS
        self._row_limits = np.array([program.row_lower, program.row_upper])
        self.highs = _new_highs()
        accepted = self.highs.passModel(
            program.column_count,
            program.row_count,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            -program.offset,
            -program.gain,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            integer.astype(np.int32),
        )
        if accepted == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a model; the problem may hold numbers that are too large or too small")

    def set_gains(self, columns: np.ndarray, gain: np.ndarray) -> None:
        self.highs.changeColsCost(columns.size, columns.ravel(), -gain.ravel())

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(columns.size, columns.ravel(), lower.ravel(), upper.ravel())

    def shrink(self) -> None:
        """Keeps only the LP and its basis, which take a tenth of the memory."""
        before = self.highs
        self.highs = _new_highs()
        self.highs.passModel(before.getLp())
        self.highs.setBasis(before.getBasis())
        # The exact weights of a given basis take longer to work out than the solve.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    def extend(self, program: Program) -> None:
        """Follows a program that has gained columns and rows, and changed its limits, keeping the basis."""
        highs = self.highs
        matrix = program.matrix()
        columns = highs.getNumCol()
        rows = highs.getNumRow()
        self.set_bounds(np.arange(columns), program.lower[:columns], program.upper[:columns])
        row_limits = np.array([program.row_lower, program.row_upper])
        for row in np.flatnonzero((row_limits[:, :rows] != self._row_limits).any(0)).tolist():
            highs.changeRowBounds(row, *row_limits[:, row])
        self._row_limits = row_limits
        new = matrix[:rows, columns:]
        limits = program.lower[columns:], program.upper[columns:]
        highs.addCols(new.shape[1], -program.gain[columns:], *limits, new.nnz, new.indptr[:-1], new.indices, new.data)
        new = matrix[rows:].tocsr()
        limits = program.row_lower[rows:], program.row_upper[rows:]
        highs.addRows(new.shape[0], *limits, new.nnz, new.indptr[:-1], new.indices, new.data)
        integer = program.free_integers
        if self.is_mip or integer.any():
            highs.changeColsIntegrality(len(integer), np.arange(len(integer)), integer.astype(np.uint8))
        self.is_mip = bool(integer.any())

    def solve(self, request: Request) -> Answer:
        highs = self.highs
        # HiGHS counts an LP's time over all runs of a session, and a MILP's from the start of its own.
        earlier_seconds = 0.0 if self.is_mip else highs.getRunTime()
        highs.setOptionValue("time_limit", earlier_seconds + request.clock.solver_limit(request.seconds))
        highs.setOptionValue("presolve", "choose" if request.presolve else "off")
        is_interior = request.interior or (self._starts_inside and not highs.getBasis().valid)
        highs.setOptionValue("solver", "ipm" if is_interior and not self.is_mip else "choose")
        callbacks = Callbacks()
        if self.is_mip:
            self._prepare_search(request, callbacks)
        try:
            status = self._run(request)
        finally:
            if self.is_mip:
                highs.cbMipInterrupt.clear()
                highs.cbMipImprovingSolution.clear()
        info = highs.getInfo()
        callbacks.raise_failure()
        if status in _INFEASIBLE:
            return Answer("infeasible", bound=-np.inf)
        # An unknown status means that no solution within the tolerances was found, which is no failure.
        if status not in (*_ORDERLY, _STATUS.kUnknown):
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(status).lower()}")
        objective = -info.objective_function_value
        solution = highs.getSolution()
        if not self.is_mip:
            if status != _STATUS.kOptimal:
                return Answer("stopped")
            return Answer("optimal", np.array(solution.col_value), objective, objective, -np.array(solution.row_dual))
        bound = -info.mip_dual_bound if status in _ORDERLY else np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Answer("stopped", bound=bound)
        values = np.array(solution.col_value)
        return Answer("optimal" if status == _STATUS.kOptimal else "stopped", values, objective, bound)

    def _run(self, request: Request) -> Any:
        highs = self.highs
        if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kNotset:
            # HiGHS keeps the thread count of its first use, which may have been the caller's own, and refuses others.
            highs.setOptionValue("threads", 0)
            highs.run()
        # A warm start among near-ties, or presolve, can end without a verdict where another way succeeds.
        for presolve, method in (("off" if request.presolve else "choose", "choose"), ("off", "ipm")):
            if highs.getModelStatus() in _WITHOUT_VERDICT:
                highs.clearSolver()
                highs.setOptionValue("presolve", presolve)
                highs.setOptionValue("solver", "choose" if self.is_mip else method)
                highs.run()
        return highs.getModelStatus()

    def _prepare_search(self, request: Request, callbacks: Callbacks) -> None:
        highs = self.highs
        highs.setOptionValue("mip_rel_gap", request.gap)
        highs.setOptionValue("mip_max_nodes", highspy.kHighsIInf if request.nodes is None else request.nodes)
        # A short search spends more time on these than they save.
        highs.setOptionValue("mip_allow_restart", request.nodes is None)
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", request.nodes is None)
        for heuristic in ("rins", "rens", "root_reduced_cost"):
            highs.setOptionValue(f"mip_heuristic_run_{heuristic}", bool(request.good_enough_after == np.inf))
        if request.start is not None:
            known = np.flatnonzero(np.isfinite(request.start))
            highs.setSolution(known.size, known.astype(np.int32), request.start[known])

        clock = request.clock
        deadline = clock.now() + request.seconds
        # Counted in processor time, so that a busy machine gives no worse solutions.
        enough = clock.thread_time() + request.good_enough_after

        on_bound = callbacks.guarded(request.on_bound or (lambda _: None))

        def check_in(event: Any) -> None:
            clock.count_round()
            on_bound(-event.data_out.mip_dual_bound)
            will_do = clock.thread_time() > enough and event.data_out.mip_primal_bound < np.inf
            is_late = clock.now() > deadline
            event.interrupt(will_do or is_late or request.should_stop() or callbacks.failure is not None)

        highs.cbMipInterrupt.subscribe(check_in)
        if request.on_solution is not None:
            on_solution = callbacks.guarded(request.on_solution)
            highs.cbMipImprovingSolution.subscribe(lambda event: on_solution(np.array(event.data_out.mip_solution)))
