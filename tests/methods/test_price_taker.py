"""The yardstick of market power: a producer that takes prices as given, and runs its whole river well."""

import pytest

import hpcrun
from tests.hand_problems import STATION, hand_problem
from tests.judge import path_of, referee_faults
from tests.random_problems import wide_problem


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


@pytest.mark.parametrize("seed", range(8))
def test_one_owner_that_cannot_move_a_price_reaches_the_optimum(seed):
    problem = wide_problem(seed, shape="portfolio", steps=1, ordered=True, rare_keys=False, segments=3, periods=2)
    data = problem.model_dump(exclude_unset=True)
    data["markets"].pop("fcr", None)
    problem = hpcrun.parse_problem(data)
    exact = hpcrun.solve(problem, method="exact")
    assert exact.status == "optimal"
    assert exact.price_taker_profit == pytest.approx(exact.expected_profit.item(), rel=2e-4, abs=0.01)


def test_a_real_week_reaches_its_optimum(bench_dir):
    path = bench_dir / "real" / "skellefte_week.yaml"
    result = hpcrun.solve(hpcrun.load_problem(path), method="price_taker")
    assert result.expected_profit == pytest.approx(188_094.49, rel=1e-5)
    assert referee_faults(path, result) == []
