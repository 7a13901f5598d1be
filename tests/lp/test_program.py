import re

import highspy
import numpy as np
import pytest

from hpcrun.lp import tolerances
from hpcrun.lp.lp_file import write_lp
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.bilevel.bound.ranges import widest_ranges
from hpcrun.methods.bilevel.kkt.model import build
from hpcrun.problem.arrays import to_arrays
from tests.judge import reference_problem


@pytest.fixture
def program():
    program = Program()
    program.variables("flow", (2, 3), 0, 4, gain=[1, 2, 3])
    return program


def flow(program):
    return program.column_families[0].numbers


def test_a_stray_axis_is_an_error_that_names_the_rows(program):
    with pytest.raises(ValueError, match=r"shape \(2, 3\) do not fit total_flow, of shape \(3,\)"):
        program.at_most("total_flow", 3, 5, (1, flow(program)))
    rows = program.at_most("first_flow", 3, 5)
    with pytest.raises(ValueError, match="first_flow"):
        program.add(rows, flow(program)[0], np.ones((2, 3)))
    with pytest.raises(ValueError, match="first_flow"):
        program.add_sum(rows, np.stack([flow(program)] * 2))


def test_a_declared_axis_is_summed(program):
    program.at_most("by_period", 3, 5, Sum(1, flow(program)))
    program.add_sum(program.at_most("by_station", 2, 6), flow(program), axis=1)
    assert program.matrix().sum(1).tolist() == [2, 2, 2, 3, 3]
    assert Solver().solve(program).objective == pytest.approx(5 * 3 + 5 * 2 + 2 * 1)


def read_back(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return -highs.getObjectiveValue(), {*highs.getLp().col_names_, *highs.getLp().row_names_}


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_file_has_the_names_and_the_same_optimum(program, suffix, tmp_path):
    program.offset = 7.0
    on = program.binaries("on", ())
    program.at_most("limit", 3, 5, Sum(1, flow(program)))
    program.at_most("limit", (), 0.5, (1, flow(program)[1, 2]), (-0.25, on))
    write_lp(program, tmp_path / f"model.{suffix}")
    optimum, names = read_back(tmp_path / f"model.{suffix}")
    assert optimum == pytest.approx(7 + 5 + 10 + 3 * 4.75) == Solver().solve(program).objective
    assert {"flow(1,2)", "on", "limit_0(2)", "limit_1"} <= names


def test_the_papers_model_reads_back(tmp_path):
    markets = markets_of(to_arrays(reference_problem("case1_medium_fcr")))
    write_lp(build(list(map(widest_ranges, markets)), Solver().check_time, None).program, tmp_path / "paper.lp")
    optimum, names = read_back(tmp_path / "paper.lp")
    assert optimum == pytest.approx(3055, rel=1e-4)
    assert {"bus_balance(0,0)", "upward_headroom(0,0)", "fcr_balance(0)"} <= names


@pytest.mark.parametrize("name", ["model.txt", "no_folder/model.lp"])
def test_a_file_that_cannot_be_written_is_named(program, name, tmp_path):
    with pytest.raises(OSError, match=name):
        write_lp(program, tmp_path / name)


def test_the_table_of_tolerances_is_complete_and_ascends():
    listed = {name: float(value) for name, value in re.findall(r"\| ([A-Z_]+) +\| (\de-\d+)", tolerances.__doc__)}
    assert listed == {name: value for name, value in vars(tolerances).items() if name.isupper()}
    assert list(listed.values()) == sorted(listed.values())
    assert tolerances.SOLVER < tolerances.TIE < tolerances.JUST_BELOW < tolerances.NARROW < tolerances.CHECKED_PRICE
