"""Random problems with every key of format 2, through the steps of the backtests and the export."""

import json

import numpy as np
import pytest

import hpcrun
from hpcrun.backtest import work
from hpcrun.backtest.days import DayBook, DayChoice
from hpcrun.backtest.mean import mean_problem
from hpcrun.problem.arrays import to_arrays
from tests.backtest.markets import market
from tests.wide_problems import wide_data


@pytest.mark.parametrize("seed", range(4))
def test_a_problem_has_a_mean_and_test_days_of_its_own_kind(seed):
    problem = hpcrun.parse_problem(wide_data(seed, scenarios=3))
    system, [mean] = to_arrays(problem), to_arrays(mean_problem(problem)).scenarios
    for name in ("initial", "plant_capacity", "plant_cost", "line_max", "fcr_demand", "sell_price"):
        values = [getattr(scenario, name) for scenario in system.scenarios]
        assert getattr(mean, name) == pytest.approx(np.average(values, 0, system.probability)), name
    [day] = DayBook(DayChoice(count=1), ()).days_for(problem, {}).problems.values()
    assert (day.units, day.lines, day.values_water_by_owner) == (
        problem.units,
        problem.lines,
        problem.values_water_by_owner,
    )
    assert work._unpack(work.pack(day)).model_dump() == day.model_dump()


def test_foresight_without_time_to_find_bids_still_earns_what_the_price_taker_does(tmp_path):
    work.foresee_day(work.pack(hpcrun.parse_problem(market(200))), 1e-9, tmp_path / "day.json")
    assert json.loads((tmp_path / "day.json").read_text())["perfect_foresight"]["profit"] == pytest.approx(100 * 30)
