"""Solves a `Program` with Gurobi."""

import re
from typing import Any

import numpy as np

from hpcrun.errors import LicenceBusy, SolverError
from hpcrun.lp.answer import Answer, Callbacks, Request
from hpcrun.lp.program import Program

_ADVICE = "Use a full Gurobi licence, or solver=highs."
# How token servers, single-use licences and the web licence service say that every seat is taken.
_BUSY = re.compile(
    r"all tokens currently in use|too many sessions|overage for too long|single-use license\.\s+another|use limit",
    re.IGNORECASE,
)


def start_environment() -> Any:
    """Takes a licence, which is held until the environment is disposed of."""
    try:
        import gurobipy
    except ImportError as error:
        raise SolverError(f"solver=gurobi needs the gurobipy package ({error}). {_ADVICE}") from error
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        if _BUSY.search(str(error)):
            raise LicenceBusy(f"every seat of the Gurobi licence is taken: {error}") from error
        raise SolverError(f"Gurobi found no usable licence: {error}. {_ADVICE}") from error


class GurobiSession:
    """One program inside Gurobi."""

    def __init__(self, program: Program, environment: Any) -> None:
        import gurobipy

        try:
            self._load(program, environment)
        except gurobipy.GurobiError as error:
            raise SolverError(f"Gurobi refused a model: {error}") from error

    def _load(self, program: Program, environment: Any) -> None:
        import gurobipy

        integer = program.free_integers
        self.is_mip = bool(integer.any())
        self.model = gurobipy.Model(env=environment)
        self.x: Any = self.model.addMVar(
            program.column_count, program.lower, program.upper, program.gain, np.where(integer, "I", "C")
        )
        self.model.ModelSense = gurobipy.GRB.MAXIMIZE
        self.model.ObjCon = program.offset
        matrix = program.matrix().tocsr()
        lower = program.row_lower
        upper = program.row_upper
        # Limits that cross give two rows, which Gurobi judges by its tolerance.
        sides = [
            (lower == upper, "=", lower),
            ((lower != upper) & (lower > -np.inf), ">", lower),
            ((lower != upper) & (upper < np.inf), "<", upper),
        ]
        self.row_count = program.row_count
        self.blocks = [
            (rows, self.model.addMConstr(matrix[rows], self.x, sense, limit[rows]))
            for rows, sense, limit in sides
            if rows.any()
        ]

    def shrink(self) -> None:
        """Gurobi's models are left as they are."""

    def set_gains(self, columns: np.ndarray, gain: np.ndarray) -> None:
        self.x[columns.ravel()].Obj = gain.ravel()

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        chosen = self.x[columns.ravel()]
        chosen.LB = lower.ravel()
        chosen.UB = upper.ravel()

    def solve(self, request: Request) -> Answer:
        from gurobipy import GRB, GurobiError

        model = self.model
        settings = self.model.Params
        settings.TimeLimit = request.clock.solver_limit(request.seconds)
        settings.MIPGap = request.gap
        settings.Threads = request.threads
        settings.Presolve = -1 if request.presolve else 0
        settings.IntFeasTol = 1e-7
        settings.Method = GRB.METHOD_BARRIER if request.interior and not self.is_mip else GRB.METHOD_AUTO
        settings.NodeLimit = GRB.INFINITY if request.nodes is None else request.nodes
        if self.is_mip:
            start = np.full(self.x.shape, np.nan) if request.start is None else request.start
            self.x.Start = np.where(np.isfinite(start), start, GRB.UNDEFINED)
        callbacks = Callbacks()
        try:
            model.optimize(self._callback(request, callbacks) if self.is_mip else None)
        except GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                size = f"{model.NumVars} variables and {model.NumConstrs} constraints"
                raise SolverError(f"the Gurobi licence is too small for a model of {size}. {_ADVICE}") from error
            raise SolverError(f"Gurobi failed: {error}") from error
        callbacks.raise_failure()
        return self._answer()

    def _answer(self) -> Answer:
        from gurobipy import GRB

        model = self.model
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Answer("infeasible", bound=-np.inf)
        if model.Status in (GRB.UNBOUNDED, GRB.MEM_LIMIT):
            raise SolverError(f"Gurobi failed with status {model.Status}")
        optimal = model.Status == GRB.OPTIMAL
        if not self.is_mip:
            if not optimal:
                return Answer("stopped")
            duals = np.zeros(self.row_count)
            for rows, block in self.blocks:
                duals[rows] += block.Pi
            return Answer("optimal", self.x.X, model.ObjVal, model.ObjVal, duals)
        bound = getattr(model, "ObjBound", np.inf)
        bound = bound if abs(bound) < GRB.INFINITY else np.inf
        if not model.SolCount:
            return Answer("stopped", bound=bound)
        return Answer("optimal" if optimal else "stopped", self.x.X, model.ObjVal, bound)

    def _callback(self, request: Request, callbacks: Callbacks) -> Any:
        from gurobipy import GRB

        @callbacks.guarded
        def report(model: Any, where: int) -> None:
            if where == GRB.Callback.MIPSOL and request.on_solution is not None:
                request.on_solution(model.cbGetSolution(self.x))
            if where == GRB.Callback.MIP and request.on_bound is not None:
                bound = model.cbGet(GRB.Callback.MIP_OBJBND)
                request.on_bound(bound if abs(bound) < GRB.INFINITY else np.inf)

        # Gurobi's own threads do the work, so this thread's processor time says nothing.
        enough = request.clock.now() + request.good_enough_after

        def callback(model: Any, where: int) -> None:
            report(model, where)
            has_solution = where == GRB.Callback.MIP and model.cbGet(GRB.Callback.MIP_SOLCNT) > 0
            will_do = has_solution and request.clock.now() > enough
            if will_do or request.should_stop() or callbacks.failure is not None:
                model.terminate()

        return callback
