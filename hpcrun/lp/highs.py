"""Solves a `Program` with HiGHS."""

import time
from typing import Any

import highspy
import numpy as np

from hpcrun.lp.answer import Answer, Request
from hpcrun.lp.program import Program

_STATUS = highspy.HighsModelStatus
_CONFUSED = (_STATUS.kUnknown, _STATUS.kSolveError, _STATUS.kPostsolveError, _STATUS.kNotset)


class HighsSession:
    """One program inside HiGHS. After `set_bounds`, an LP is solved again from its last basis."""

    def __init__(self, program: Program) -> None:
        matrix = program.matrix()
        integer = (program.integer > 0) & (program.lower < program.upper)
        self.is_mip = bool(integer.any())
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        # HiGHS fixes its thread count at first use, so hpcrun runs one-thread solves side by side.
        self.highs.setOptionValue("threads", 1)
        self.highs.passModel(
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

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(columns.size, columns.ravel(), lower.ravel(), upper.ravel())

    def extend(self, program: Program) -> None:
        """Follows a program that has gained columns and rows, and changed bounds, keeping the basis."""
        highs, matrix = self.highs, program.matrix()
        columns, rows = highs.getNumCol(), highs.getNumRow()
        self.set_bounds(np.arange(columns), program.lower[:columns], program.upper[:columns])
        new = matrix[:rows, columns:]
        limits = program.lower[columns:], program.upper[columns:]
        highs.addCols(new.shape[1], -program.gain[columns:], *limits, new.nnz, new.indptr[:-1], new.indices, new.data)
        new = matrix[rows:].tocsr()
        limits = program.row_lower[rows:], program.row_upper[rows:]
        highs.addRows(new.shape[0], *limits, new.nnz, new.indptr[:-1], new.indices, new.data)

    def solve(self, request: Request) -> Answer:
        highs = self.highs
        highs.setOptionValue("time_limit", highs.getRunTime() + request.seconds)
        highs.setOptionValue("presolve", "choose" if request.presolve else "off")
        highs.setOptionValue("solver", "ipm" if request.interior else "choose")
        if self.is_mip:
            self._prepare_search(request)
        highs.run()
        if not self.is_mip and highs.getModelStatus() in _CONFUSED:
            # A warm start among near-ties can end without a verdict, where a cold one succeeds.
            highs.clearSolver()
            highs.setOptionValue("presolve", "off" if request.presolve else "choose")
            highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Answer("infeasible", bound=-np.inf)
        objective, solution = -info.objective_function_value, highs.getSolution()
        if not self.is_mip:
            if status != _STATUS.kOptimal:
                return Answer("stopped")
            return Answer("optimal", np.array(solution.col_value), objective, objective, -np.array(solution.row_dual))
        orderly = status in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit)
        bound = -info.mip_dual_bound if orderly else np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Answer("stopped", bound=bound)
        values = np.array(solution.col_value)
        return Answer("optimal" if status == _STATUS.kOptimal else "stopped", values, objective, bound)

    def _prepare_search(self, request: Request) -> None:
        highs = self.highs
        highs.setOptionValue("mip_rel_gap", request.gap)
        if request.nodes is not None:
            highs.setOptionValue("mip_max_nodes", request.nodes)
            # A search this short spends more time on these than they save.
            highs.setOptionValue("mip_allow_restart", False)
            highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        if request.patience < np.inf:
            for heuristic in ("rins", "rens", "root_reduced_cost"):
                highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        if request.start is not None:
            known = np.flatnonzero(np.isfinite(request.start))
            highs.setSolution(known.size, known.astype(np.int32), request.start[known])

        enough = time.monotonic() + request.patience

        def check_in(event: Any) -> None:
            if request.on_bound is not None:
                request.on_bound(-event.data_out.mip_dual_bound)
            will_do = time.monotonic() > enough and event.data_out.mip_primal_bound < np.inf
            event.interrupt(will_do or request.should_stop())

        highs.cbMipInterrupt.subscribe(check_in)
        if (on_solution := request.on_solution) is not None:
            highs.cbMipImprovingSolution.subscribe(lambda event: on_solution(np.array(event.data_out.mip_solution)))
