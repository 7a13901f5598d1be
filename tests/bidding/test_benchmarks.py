"""The published problems, judged by the outside referee."""

import json
import subprocess
import sys

import numpy as np
import pytest

import hpcrun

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


@pytest.fixture
def solved(bench_dir, tmp_path):
    def solve(name, judged=True, **settings):
        path = next(bench_dir.glob(f"*/{name}.yaml"))
        result = hpcrun.solve(hpcrun.load_problem(path), **settings)
        if judged:
            hpcrun.save_result(result, tmp_path / "result.nc")
            command = [sys.executable, "-B", bench_dir / "referee.py", path, tmp_path / "result.nc"]
            verdict = subprocess.run(command, capture_output=True, text=True)
            assert verdict.returncode == 0, verdict.stdout + verdict.stderr
        return result

    return solve


@pytest.fixture
def optima(bench_dir):
    return json.loads((bench_dir / "optima.json").read_text())


@pytest.mark.parametrize("name", PAPER_TABLES)
def test_the_papers_tables(name, solved, optima):
    result = solved(name, judged=name.endswith("medium_fcr"))
    dispatch, prices, reserve, fcr_price = PAPER_TABLES[name]
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(optima[name], abs=1e-6)
    np.testing.assert_allclose(result.da_dispatch.squeeze(), dispatch, atol=1e-6)
    np.testing.assert_allclose(result.da_price.squeeze(), prices, atol=1e-6)
    if reserve is not None:
        np.testing.assert_allclose(result.fcr_dispatch.squeeze(), reserve, atol=1e-6)
        assert result.fcr_price.item() == pytest.approx(fcr_price)


@pytest.mark.parametrize("name", ["envelope_trap", *(f"small{number}" for number in range(1, 7))])
def test_small_problems_reach_their_optima(name, solved, optima):
    result = solved(name, gap=1e-3, time_limit=180)
    assert result.expected_profit == pytest.approx(optima[name], rel=1e-3)
    assert result.profit_bound >= optima[name] - 0.01


@pytest.mark.parametrize(
    ("name", "profit", "objective"),
    [("case1_medium_fcr", 2775, 3055), ("envelope_trap", 3750, 7250), ("small1", 1645.82, 5561.56)],
)
def test_the_envelopes_overstate_profit_and_can_choose_worse_bids(name, profit, objective, solved, optima):
    result = solved(name, method="paper")
    assert result.status == "feasible"
    assert result.expected_profit == pytest.approx(profit, abs=0.01)
    assert result.model_objective == pytest.approx(objective, rel=1e-4)
    assert result.expected_profit <= optima[name] + 0.01 < result.profit_bound


def test_without_fcr_or_rivers_the_papers_model_is_exact(solved, optima):
    result = solved("case2_high", judged=False, method="paper")
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(optima["case2_high"])


@pytest.mark.parametrize("method", ["auto", "exact", "paper", "price_taker"])
def test_gurobi_agrees_with_highs(method, solved):
    results = [solved("small5", judged=False, method=method, solver=solver) for solver in ("gurobi", "highs")]
    assert results[0].attrs["solver"] == "gurobi"
    assert results[0].expected_profit == pytest.approx(results[1].expected_profit.item(), rel=2e-4)


def test_a_licence_that_is_too_small_is_named(solved):
    with pytest.raises(hpcrun.SolverError, match=r"licence is too small.*solver=highs"):
        solved("bus118_t24_w1", solver="gurobi")


@pytest.mark.parametrize(("name", "reachable", "gap"), [("bus3_t24_w1", 81_300, 0.1), ("bus118_t24_w1", 410_000, 0.3)])
def test_a_full_day_gets_true_bids_and_a_bound(name, reachable, gap, solved):
    result = solved(name, gap=gap, time_limit=240)
    assert result.status == "optimal"
    assert result.profit_bound >= reachable
    assert result.price_taker_profit < result.expected_profit
    assert result.perfect_information_bound == result.profit_bound
    assert (result.progress_profit.dropna("progress").diff("progress") >= 0).all()
    assert (result.progress_bound.dropna("progress").diff("progress") <= 0).all()
    assert result.progress_profit[-1] == pytest.approx(result.expected_profit.item())
