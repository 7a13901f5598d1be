"""The published problems, judged by the outside referee."""

import numpy as np
import pytest

import hpcrun
from tests.judge import OPTIMA, path_of, referee_faults, solve_in_rounds

# The paper's Tables III and IV: day-ahead dispatch and prices, FCR-N dispatch and price.
PAPER_TABLES = {
    "case1_high": ((20, 50, 100), (200, 200, 200), None, None),
    "case1_medium": ((90, 50, 0), (15, 15, 15), None, None),
    "case1_low": ((0, 34, 0), (0, 0, 0), None, None),
    "case1_high_fcr": ((20, 50, 100), (200, 200, 200), (20, 0, 0), 100),
    "case1_medium_fcr": ((85, 50, 5), (15, 15, 15), (15, 0, 5), 100),
    "case1_low_fcr": ((34, 0, 0), (0, 0, 0), (20, 0, 0), 100),
    "case2_high": ((30, 50, 90), (200, 15, 15), None, None),
    "case2_medium": ((30, 50, 60), (200, 15, 15), None, None),
    "case2_low": ((0, 34, 0), (0, 0, 0), None, None),
    "case2_high_fcr": ((30, 50, 90), (200, 15, 15), (10, 0, 10), 100),
    "case2_medium_fcr": ((30, 50, 60), (200, 15, 15), (20, 0, 0), 30),
    "case2_low_fcr": ((24, 10, 0), (0, 0, 0), (10, 10, 0), 100),
}


def solved(name, solve=hpcrun.solve, **settings):
    result = solve(hpcrun.load_problem(path_of(name)), **settings)
    assert referee_faults(path_of(name), result) == []
    return result


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("name", PAPER_TABLES)
def test_the_papers_tables(name):
    result = solved(name)
    dispatch, prices, reserve, fcr_price = PAPER_TABLES[name]
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(OPTIMA[name], abs=1e-6)
    np.testing.assert_allclose(result.da_dispatch.squeeze(), dispatch, atol=1e-6)
    np.testing.assert_allclose(result.da_price.squeeze(), prices, atol=1e-6)
    if reserve is not None:
        np.testing.assert_allclose(result.fcr_dispatch.squeeze(), reserve, atol=1e-6)
        assert result.fcr_price.item() == pytest.approx(fcr_price)


@pytest.mark.parametrize("name", ["envelope_trap", "small5", *(slow(f"small{number}") for number in (1, 2, 3, 4, 6))])
def test_small_problems_reach_their_optima(name):
    result = solved(name, solve_in_rounds, gap=1e-3, rounds=200_000)
    assert result.expected_profit == pytest.approx(OPTIMA[name], rel=1e-3)
    assert result.profit_bound >= OPTIMA[name] - 0.01


@pytest.mark.parametrize(
    ("name", "profit", "objective"),
    [("case1_medium_fcr", 2775, 3055), ("envelope_trap", 3750, 7250), ("small1", 1645.82, 5561.56)],
)
def test_the_envelopes_overstate_profit_and_can_choose_worse_bids(name, profit, objective):
    result = solved(name, method="paper")
    assert result.status == "feasible"
    assert result.expected_profit == pytest.approx(profit, abs=0.01)
    assert result.model_objective == pytest.approx(objective, rel=1e-4)
    assert result.expected_profit <= OPTIMA[name] + 0.01 < result.profit_bound


def test_without_fcr_or_rivers_the_papers_model_is_exact():
    result = solved("case2_high", method="paper")
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(OPTIMA["case2_high"])


@pytest.mark.parametrize("method", ["auto", slow("exact"), "paper", "price_taker"])
def test_gurobi_agrees_with_highs(method):
    results = [solved("small5", method=method, solver=solver) for solver in ("gurobi", "highs")]
    assert results[0].attrs["solver"] == "gurobi"
    assert results[0].expected_profit == pytest.approx(results[1].expected_profit.item(), rel=2e-4)


def test_a_licence_that_is_too_small_is_named():
    with pytest.raises(hpcrun.SolverError, match=r"licence is too small.*solver=highs"):
        solved("bus118_t24_w1", solver="gurobi")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "reachable", "gap"), [("bus3_t24_w1", 81_300, 0.1), ("bus118_t24_w1", 410_000, 0.3)])
def test_a_full_day_gets_true_bids_and_a_bound(name, reachable, gap):
    result = solved(name, solve_in_rounds, gap=gap, rounds=20_000)
    assert result.status == "optimal"
    assert result.profit_bound >= reachable
    assert result.price_taker_profit < result.expected_profit
    assert result.perfect_information_bound == pytest.approx(result.profit_bound.item())
    assert (result.progress_profit.dropna("progress").diff("progress") >= 0).all()
    assert (result.progress_bound.dropna("progress").diff("progress") <= 0).all()
    assert result.progress_profit[-1] == pytest.approx(result.expected_profit.item())
