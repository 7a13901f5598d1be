import numpy as np
import pytest
import xarray as xr

import hpcrun
from hpcrun.problem.risk import Risk
from hpcrun.results import plots
from tests.hand_problems import hand_data
from tests.random_problems import wide_problem


def gamble():
    """A MW earns 30 EUR on the good day. The bad day has a higher price, so it is sold then too, and loses 10."""
    data = hand_data(format_version=2)
    del data["units"]["gas"]
    data["scenarios"] = {
        name: {"da_offers": {"town": [{"price": price, "volume_mw": 200}]}, "cost": {"own": cost}}
        for name, price, cost in (("good", 40, 10), ("bad", 41, 51))
    }
    return hpcrun.parse_problem(data)


def test_the_cvar_splits_the_scenario_at_the_edge_of_the_share():
    profits = np.array([30.0, 10.0, 20.0])
    assert Risk(cvar_share=0.3).cvar(profits, np.array([0.5, 0.2, 0.3])) == pytest.approx((0.2 * 10 + 0.1 * 20) / 0.3)


@pytest.mark.parametrize(("weight", "sold"), [(0.4, 80), (0.6, 0), (1, 0)])
def test_the_gamble_is_taken_until_the_worst_day_counts_for_half(weight, sold):
    result = hpcrun.solve(gamble(), risk={"cvar_weight": weight, "cvar_share": 0.5}, threads=1)
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(10 * sold, abs=1e-3)
    assert result.cvar == pytest.approx(-10 * sold, abs=1e-3)
    assert result.objective == pytest.approx((10 - 20 * weight) * sold, abs=1e-3)
    assert result.objective_bound == pytest.approx(result.objective.item(), abs=1e-3)
    assert result.profit_bound.isnull() and result.progress_profit.isnull().all()
    assert result.competitive_output.values.ravel() == pytest.approx([80, 80])
    assert hpcrun.verify(result).ok


def test_verification_adds_the_objective_up_again():
    result = hpcrun.solve(gamble(), risk={"cvar_weight": 0.4, "cvar_share": 0.5}, threads=1)
    for name in ("objective", "cvar", "gap"):
        assert name in hpcrun.verify(result.assign({name: result[name] - 1})).faults[0]
    assert not hpcrun.verify(result.assign(profit_bound=result.objective_bound)).ok


def test_a_start_with_another_objective_gives_no_bound():
    averse = hpcrun.solve(gamble(), risk={"cvar_weight": 1, "cvar_share": 0.5}, threads=1)
    neutral = hpcrun.solve(gamble(), start=averse, threads=1)
    assert neutral.expected_profit == pytest.approx(800) == neutral.profit_bound == neutral.objective


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_bids_beat_the_bound_on_the_objective(seed):
    problem = wide_problem(seed, periods=2, scenarios=3)
    risk = Risk(cvar_weight=0.7, cvar_share=0.4)
    averse = hpcrun.solve(problem, risk=risk.model_dump(), threads=1)
    other = hpcrun.solve(problem, method="price_taker", threads=1)
    reached = other.expected_profit - risk.premium(other.profit.values, other.probability.values)
    assert max(reached, averse.objective) <= averse.objective_bound + 1e-3
    assert hpcrun.verify(averse).ok


def test_the_frontier_has_a_point_for_each_weight():
    weights = xr.DataArray([0.0, 1.0], dims="risk.cvar_weight", name="risk.cvar_weight")
    results = [hpcrun.solve(gamble(), risk={"cvar_weight": weight}, threads=1) for weight in weights.values]
    scalars = xr.concat([one[["expected_profit", "cvar"]] for one in results], weights).assign(cvar_share=0.1)
    [line] = plots.risk_frontier(scalars).axes[0].lines
    assert line.get_xydata() == pytest.approx(np.array([[-800, 800], [0, 0]]), abs=1e-3)


def test_bad_settings_and_the_bilevel_methods_are_refused():
    with pytest.raises(hpcrun.InputError, match=r"risk\.cvar_weight.*\n?.*risk\.cvar_share"):
        hpcrun.solve(gamble(), risk={"cvar_weight": 2, "cvar_share": 0})
    with pytest.raises(hpcrun.InputError, match="exact does not support `risk`"):
        hpcrun.solve(gamble(), method="exact", risk={"cvar_weight": 0.5})
