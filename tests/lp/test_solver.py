"""A solver's failure is an error, never an ordinary stop."""

import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest

import hpcrun
from hpcrun.lp import integers
from hpcrun.lp.gurobi import start_environment
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.methods.record import Record
from tests.hand_problems import hand_problem
from tests.judge import reference_problem


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "highs":
        yield Solver()
    else:
        with start_environment() as environment:
            yield Solver(gurobi_environment=environment)


def knapsack(size=30):
    program, rng = Program(), np.random.default_rng(0)
    weight = rng.uniform(1, 9, (size, 4))
    taken = program.variables("taken", size, 0, 1, weight.sum(1) + rng.uniform(0, 2, size), integer=True)
    program.at_most("weight", 4, 40, Sum(weight, taken[:, None]))
    return program


def test_an_lp_gives_its_optimum_and_duals(solver):
    program = Program()
    x = program.variables("x", 2, gain=[3, -1])
    program.constrain("range", 2, [1, 2], [4, 5], (1, x))
    answer = solver.solve(program)
    assert (answer.status, answer.objective, answer.duals.tolist()) == ("optimal", 10, [3, -1])
    program.at_least("too_much", (), 9, (1, x[0]))
    assert solver.solve(program).status == "infeasible"


@pytest.mark.parametrize("callback", ["on_solution", "on_bound"])
def test_an_exception_in_a_callback_is_a_solver_error(solver, callback):
    with pytest.raises(hpcrun.SolverError, match="ZeroDivisionError") as raised:
        solver.solve(knapsack(), **{callback: lambda _: 1 / 0})
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_an_unbounded_lp_is_a_solver_error(solver):
    program = Program()
    program.at_least("positive", 1, 1, (1, program.variables("x", 1, gain=1)))
    with pytest.raises(hpcrun.SolverError, match="failed"):
        solver.solve(program, presolve=False)


def test_a_coefficient_that_is_no_number_is_a_solver_error(solver):
    program = Program()
    program.at_most("huge", 1, 1, (np.inf, program.variables("x", 1, gain=1)))
    with pytest.raises(hpcrun.SolverError):
        solver.solve(program)


@pytest.mark.parametrize("status", ["kSolveError", "kMemoryLimit"])
def test_a_failure_of_highs_ends_a_solve(status, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: getattr(highspy.HighsModelStatus, status))
    with pytest.raises(hpcrun.SolverError, match="HiGHS failed"):
        hpcrun.solve(hand_problem())


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_an_exception_in_a_callback_ends_a_solve(name, monkeypatch):
    monkeypatch.setattr(Record, "replace", lambda *_: 1 / 0)
    with pytest.raises(hpcrun.SolverError, match="ZeroDivisionError"):
        hpcrun.solve(reference_problem("envelope_trap"), method="paper", solver=name)


AFTER_MORE_THREADS = """
import highspy, hpcrun
from tests.hand_problems import hand_problem

highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 4)
highs.maximize(highs.addIntegral(ub=3))
result = hpcrun.solve(hand_problem(), threads=2)
print(result.status.item(), round(result.expected_profit.item()), hpcrun.verify(result).ok)
"""


def test_solve_and_verify_work_after_highs_was_used_with_more_threads():
    """HiGHS keeps its first thread count, so only a new process shows this."""
    command = [sys.executable, "-c", AFTER_MORE_THREADS]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.stdout == "optimal 3200 True\n", done.stderr


def test_the_highs_that_proves_wrong_optima_is_refused(monkeypatch):
    monkeypatch.setattr(highspy, "HIGHS_VERSION_MINOR", 14)
    with pytest.raises(hpcrun.SolverError, match=r"highspy 1\.14"):
        hpcrun.solve(hand_problem())


def test_a_session_keeps_the_integers_and_row_limits_of_its_grown_program(solver):
    program = Program()
    x = program.variables("x", 1, gain=1)
    first = program.at_most("first", 1, 1, (1, x))
    session = solver.load(program)
    assert solver.run(session).objective == 1
    program.drop(first)
    whole = program.variables("whole", 1, 0, 2.5, integer=True)
    program.at_most("second", 1, 0, (1, x), (-1, whole))
    assert solver.run(solver.extend(session, program)).objective == 2


def test_a_kept_session_forgets_the_callbacks_and_options_of_its_last_run(solver):
    best = solver.solve(knapsack(12)).objective
    session = solver.load(knapsack(12))
    seen = []
    solver.run(session, nodes=0, on_bound=seen.append, good_enough_after=0)
    seen.clear()
    answer = solver.run(session)
    assert (answer.status, answer.objective, seen) == ("optimal", pytest.approx(best), [])


def test_any_solution_will_do_after_the_given_time(solver):
    answer = solver.solve(knapsack(), good_enough_after=0, start=np.zeros(30))
    assert answer.status == "stopped"
    assert answer.values is not None


def test_a_row_whose_limits_cross_by_a_rounding_error_still_holds(solver):
    program = Program()
    program.constrain("crossed", 1, 1 + 1e-12, 1, (1, program.variables("x", 1, 0, 5, gain=1)))
    assert solver.solve(program).objective == pytest.approx(1)


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_a_dive_gives_whole_numbers_and_a_true_bound(solver, depth, monkeypatch):
    monkeypatch.setattr(integers, "FEW_INTEGERS", 0)
    best = solver.solve(knapsack(12)).objective
    answer = integers.best_integers(knapsack(12), solver, integers.Search(depth))
    assert answer.values == pytest.approx(answer.values.round())
    assert 0.8 * best <= answer.objective <= best + 1e-6 <= answer.bound + 2e-6
