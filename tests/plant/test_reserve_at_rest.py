from dataclasses import replace

import pytest

import hpcrun
from hpcrun.lp.solver import Solver
from hpcrun.methods.planner.method import Planner
from hpcrun.methods.planner.plan import Goal
from hpcrun.methods.record import Record
from hpcrun.plant.model import check_plant
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.violations import Violations
from tests.plant.lakes import LINEAR, lake_data


@pytest.mark.parametrize(("at_rest", "profit"), [(True, 2 * 70 * 8), (False, 0)])
def test_stopped_generators_hold_an_upward_reserve_only_if_it_allows_that(at_rest, profit):
    limited = LINEAR | {"max_reserve_mw": {"fcr_n": 70}}
    system = to_arrays(hpcrun.parse_problem(lake_data([10], {"G1": limited, "G2": limited}, fcr_price=8)))
    upward = replace(system.products[0], is_downward=False, follows_day_ahead=False, at_rest=at_rest)
    system = replace(system, products=(upward,))
    record = Record(1e-7)
    Planner(system, Goal.PROFIT, record, Solver()).run()
    assert record.profit == pytest.approx(profit)
    found = Violations("day", {"generator": ["G1", "G2"], "plant": ["lake"], "station": ["lake"]})
    check_plant(system, system.scenarios[0], record.best.outcomes[0].schedule, found)
    assert found.messages == []
