"""The competitive baseline is a definition: the bids with the least expected true cost."""

import numpy as np
import pytest

import hpcrun
from hpcrun.methods.baseline import Baseline
from hpcrun.position.outcome import solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.dataset import stored_bids, stored_outcomes
from tests.hand_problems import STATION, hand_problem
from tests.judge import path_of, referee_faults
from tests.random_problems import wide_problem


def true_cost(result):
    return float((result.true_cost * result.probability).sum())


def quick_then_slow(seeds, quick):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (index >= quick)) for index, seed in enumerate(seeds)]


@pytest.mark.parametrize(
    ("name", "profit"),
    [
        # Through both stations, 1 m3/s earns 1.5 x 50 and costs 2.5 x 40, so nothing is offered.
        ("price_taker_loses", 0),
        # Its water costs what the rival's does, and that sets the price.
        ("wide_water_values", 0),
        ("water_value_counts_rivals", 2000),
    ],
)
def test_it_does_not_sell_at_a_loss(name, profit):
    result = hpcrun.solve(hpcrun.load_problem(path_of(name)), method="price_taker")
    assert result.expected_profit == pytest.approx(profit, abs=1e-3)
    assert referee_faults(path_of(name), result) == []


def test_it_saves_scarce_water_for_the_dearest_period():
    day = {"initial_hm3": {"own": 0.18}, "cost": {"gas": [30, 70, 50]}, "future_price": 10}
    result = hpcrun.solve(hand_problem(periods=3, own=STATION, day=day), method="price_taker")
    assert result.output.sel(unit="own").squeeze().values == pytest.approx([0, 50, 0], abs=1e-6)
    assert result.expected_profit == pytest.approx(50 * (70 - 10))


def test_it_does_not_withhold_in_a_tie_to_lift_the_fcr_price():
    """80 MW at the thermal plant's 15, and 20 MW of FCR-N at its 30. Withholding would pay 2,300."""
    result = hpcrun.solve(hpcrun.load_problem(path_of("case1_high_fcr")), method="price_taker")
    assert result.expected_profit == pytest.approx(80 * 15 + 20 * 30)


def test_it_does_not_withhold():
    problem = hand_problem(own={"cost": 10, "capacity_mw": 60}, gas={"capacity_mw": 50})
    assert hpcrun.solve(problem, method="price_taker").expected_profit == pytest.approx(60 * (40 - 10))
    assert hpcrun.solve(problem).expected_profit == pytest.approx(30 * (200 - 10))


def test_a_marginal_producer_is_paid_its_cost_and_not_the_cap():
    result = hpcrun.solve(hand_problem(own={"cost": 50}, gas={"capacity_mw": 50}), method="price_taker")
    assert (result.da_price.item(), result.output.sel(unit="own").item()) == pytest.approx((50, 30))


@pytest.mark.parametrize("seed", range(8))
def test_where_no_price_can_move_it_equals_auto(seed):
    data = wide_problem(seed, shape="portfolio", steps=1, rare_keys=False, periods=2).model_dump(exclude_unset=True)
    # The producer can then neither meet a whole demand nor use up an offer.
    for bus in data["buses"].values():
        bus["demand_mw"] = 2e3
    for scenario in data["scenarios"].values():
        if "fcr" in data["markets"]:
            scenario["fcr_demand_mw"] = 2e3
        for steps in (*scenario["da_offers"].values(), scenario.get("fcr_offers", ())):
            for step in steps:
                step["volume_mw"] = 1e4
    problem = hpcrun.parse_problem(data)
    auto, taker = hpcrun.solve(problem), hpcrun.solve(problem, method="price_taker")
    assert auto.price_taker_profit == pytest.approx(auto.expected_profit.item())
    assert (auto.withheld_output, auto.welfare_loss, auto.consumer_cost) == pytest.approx((0, 0, 0), abs=1e-4)
    assert taker.expected_profit == pytest.approx(auto.expected_profit.item(), rel=2e-4, abs=0.01)


@pytest.mark.parametrize("seed", quick_then_slow([0, 1, 5, 26, 29, 46, 4, 38, 39, 41, 42], quick=6))
def test_no_bids_have_a_lower_true_cost(seed):
    """In each of these problems, only a tie or a reserve that the sale limits reaches the least."""
    problem = wide_problem(seed)
    taker = hpcrun.solve(problem, method="price_taker", threads=1)
    assert "approximation" not in taker.attrs["warnings"]
    for method in ("auto", "paper"):
        other = hpcrun.solve(problem, method=method, time_limit=2, threads=1)
        if other.status != "no_solution":
            assert true_cost(taker) <= true_cost(other) + 1e-4 * abs(taker.expected_profit) + 0.01


@pytest.mark.parametrize("seed", quick_then_slow(range(1, 7), quick=2))
def test_on_a_real_river_it_does_not_collapse(seed):
    problem = hpcrun.build_case("ljungan_se2", year=2019, scenarios={"count": 5, "seed": seed}).problem
    result = hpcrun.solve(problem, gap=0.01)
    assert "competitive" not in result.attrs["warnings"]
    assert result.welfare_loss > 0
    assert 0.4 < result.price_taker_profit / result.expected_profit < 1


def test_a_baseline_that_other_bids_beat_is_called_an_approximation():
    problem = hand_problem(own={"cost": 10, "capacity_mw": 60}, gas={"capacity_mw": 50})
    system = to_arrays(problem)
    withheld, competitive = (
        solution(system, stored_bids(result), stored_outcomes(result, problem, system))
        for result in (hpcrun.solve(problem), hpcrun.solve(problem, method="price_taker"))
    )
    baseline = Baseline(system, 1e-4)
    baseline.offer(withheld)
    # 30 MW more at 10 in place of 40
    assert "true cost 900 EUR below it" in next(baseline.cautions(competitive))


@pytest.mark.slow
def test_a_real_week_reaches_its_optimum(bench_dir):
    path = bench_dir / "real" / "skellefte_week.yaml"
    result = hpcrun.solve(hpcrun.load_problem(path), method="price_taker")
    assert np.isclose(result.expected_profit, 188_094.49, rtol=1e-5)
    assert referee_faults(path, result) == []
