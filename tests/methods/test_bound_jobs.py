"""How the parts of the bound work together."""

import time

import numpy as np
import pytest

from hpcrun.errors import SolverError
from hpcrun.lp.jobs import Job, share_cores
from hpcrun.lp.solver import Solver
from hpcrun.methods.bilevel.bound.expected import ExpectedBound
from hpcrun.methods.bilevel.bound.scenario import ScenarioBound
from hpcrun.methods.bilevel.bound.stages import Stages, each
from hpcrun.methods.record import Record
from hpcrun.problem.arrays import to_arrays
from tests.random_problems import random_problem


def test_each_stage_waits_for_the_one_before_on_several_threads():
    seen = []

    def work():
        squares = yield from each(lambda number, _: time.sleep(0.001 * (5 - number)) or number**2, range(5))
        yield from each(print, [])
        seen.extend((yield from each(lambda square, _: square + sum(squares), squares)))

    stages = Stages(work())
    share_cores([Job(stages.step, lambda: stages.has_work) for _ in range(3)], Solver(threads=3))
    assert seen == [30, 31, 34, 39, 46]


def test_a_solver_error_ends_that_part_of_the_bound_with_a_warning(monkeypatch):
    def fail(*_):
        raise SolverError("HiGHS failed: unbounded")

    monkeypatch.setattr(ScenarioBound, "step", fail)
    record = Record(wanted_gap=0)
    bound = ExpectedBound(to_arrays(random_problem(0, periods=2, scenarios=1)), record, Solver())
    share_cores(bound.jobs(), Solver())
    assert np.isfinite(record.bound)
    assert record.warnings == ["a part of the bound was given up, so the gap may be wider: HiGHS failed: unbounded"]


@pytest.mark.parametrize("seed", range(4))
def test_there_is_a_bound_before_any_job_has_run(seed):
    record = Record(wanted_gap=0)
    ExpectedBound(to_arrays(random_problem(seed)), record, Solver())
    assert np.isfinite(record.bound)
