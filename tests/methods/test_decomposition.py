"""The plan solved scenario by scenario, against the same plan as one LP."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import hpcrun
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.planner import method
from hpcrun.methods.planner.decomposition import Decomposition
from hpcrun.methods.planner.plan import Goal, Plan
from hpcrun.methods.planner.proposal import Proposer
from hpcrun.methods.planner.rising import RisingSales, Volumes
from hpcrun.problem.arrays import to_arrays
from tests.methods.test_planner import against


@pytest.fixture(scope="module")
def river():
    """Two-hour blocks of FCR-N, whose last is short."""
    overrides = {"periods": 5, "markets.fcr.period_hours": 2}
    return hpcrun.build_case("ljungan_se2", year=2018, scenarios={"count": 4}, overrides=overrides).problem


@pytest.mark.parametrize("seed", range(3))
def test_the_projection_is_the_nearest_point_of_the_cone(seed):
    rng = np.random.default_rng(seed)
    wanted = rng.normal(size=9)
    weight = rng.uniform(0.2, 2, 9)
    cone = RisingSales([np.array([2, 0, 3]), np.array([1])], np.zeros(1, int))
    found = cone.nearest(Volumes(wanted[:4, None], wanted[4:, None]), Volumes(weight[:4, None], weight[4:, None]))
    x = np.eye(9)
    rises = LinearConstraint([x[0] - x[2], x[3] - x[0], x[4] - x[3], x[4] - x[1]], 0)
    one_total = LinearConstraint(x[5:] - x[4], 0, 0)
    best = minimize(lambda z: weight @ (z - wanted) ** 2, 0 * wanted, constraints=[rises, one_total], tol=1e-12)
    assert np.append(found.sold, found.offered) == pytest.approx(best.x, abs=1e-4)


def test_a_volume_that_just_misses_a_corner_is_put_on_it():
    system = to_arrays(hpcrun.parse_problem(against([[(40, 150), (80, 100)]])))
    plan = Plan(markets_of(system), Goal.TRUE_COST, Solver())
    planned = plan.solve(Solver())
    planned.sales["day_ahead"][:] = 50 + 6e-7
    assert Proposer(plan.markets, plan.auctions, Solver()).propose(planned).bids.energy.total == 50


@pytest.mark.parametrize("goal", Goal)
def test_the_bound_falls_towards_that_of_one_lp_and_never_below(river, goal):
    system = to_arrays(river)
    plan = Plan(markets_of(system), goal, Solver())
    optimum = plan.solve(Solver()).value
    parts = Decomposition(system, goal, plan.bidding, Solver())
    bounds = [parts.bound_with_foresight, *(parts.bound(count) for count in (0, 2, 20))]
    assert min(bounds) >= optimum - 1e-3
    assert bounds[-1] - optimum <= 0.5 * (bounds[0] - optimum) + 1e-3


@pytest.mark.slow
def test_a_solve_by_scenario_keeps_an_extensions_rule(river, monkeypatch, tmp_path):
    rule = "def extend(model):\n    for day in model.scenario.values(): day.output['ratan', 2].setub(5)"
    (tmp_path / "rule.py").write_text(rule)
    whole = hpcrun.solve(river, gap=0.01, threads=1, extension=tmp_path / "rule.py")
    monkeypatch.setattr(method, "SLOW_PLAN", -1)
    monkeypatch.setattr(method, "_LARGEST_PLAN", -1)
    split = hpcrun.solve(river, gap=0.01, threads=1, extension=tmp_path / "rule.py")
    assert split.perfect_information_bound >= split.profit_bound >= whole.expected_profit
    assert split.expected_profit >= 0.97 * whole.expected_profit
    assert split.output.sel(unit="ratan", period=2).max() <= 5 + 1e-4
    assert hpcrun.verify(split).ok
