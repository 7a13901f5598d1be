import numpy as np
import pytest
import xarray as xr

import hpcrun
from hpcrun import InputError, parse_problem
from hpcrun.errors import BoundRefuted
from tests.backtest.markets import market
from tests.judge import solve_in_rounds

REFUTED = "that was thought proven"


@pytest.fixture(scope="module")
def solved():
    return solve_in_rounds(parse_problem(market(60, 120)), 10_000)


def test_a_start_keeps_its_profit_and_its_bound_however_short_the_time(solved, tmp_path):
    hpcrun.save_result(solved, tmp_path / "start.nc")
    again = hpcrun.solve(
        parse_problem(market(60, 120)), time_limit=1e-3, start=hpcrun.load_result(tmp_path / "start.nc")
    )
    assert again["expected_profit"].item() == pytest.approx(solved["expected_profit"].item())
    assert again["profit_bound"].item() == pytest.approx(solved["profit_bound"].item())
    assert again["price_taker_profit"].item() == pytest.approx(solved["price_taker_profit"].item())
    assert again["status"].item() == "optimal" and hpcrun.verify(again).ok


def test_the_bound_of_another_model_revision_is_not_kept(solved):
    again = hpcrun.solve(parse_problem(market(60, 120)), time_limit=1e-3, start=solved.assign_attrs(model_revision=1))
    assert again["expected_profit"].item() == pytest.approx(solved["expected_profit"].item())
    assert np.isnan(again["profit_bound"].item())


def test_another_problems_bound_is_not_kept(solved):
    again = solve_in_rounds(parse_problem(market(130, 160)), 10_000, start=solved)
    assert again["expected_profit"].item() > solved["profit_bound"].item()
    assert REFUTED not in again.attrs["warnings"]


def test_a_kept_bound_that_the_bids_refute_is_dropped_with_a_warning(solved):
    too_low = solved.assign(profit_bound=solved["expected_profit"] - 100)
    with pytest.warns(BoundRefuted, match=REFUTED):
        again = solve_in_rounds(parse_problem(market(60, 120)), 10_000, start=too_low)
    assert REFUTED in again.attrs["warnings"]
    assert again["profit_bound"].item() >= again["expected_profit"].item()


def test_a_start_that_does_not_fit_is_refused(solved):
    with pytest.raises(InputError, match="start: must be the result of one solve"):
        hpcrun.solve(parse_problem(market(60)), start=xr.Dataset())
    with pytest.raises(InputError, match="start: the variable da_bid_price is missing"):
        hpcrun.solve(parse_problem(market(60)), start=solved.drop_vars("da_bid_price"))
    with pytest.raises(InputError, match=r"its bids are for 1 periods of 1 h, but .* has 2 of 1 h"):
        hpcrun.solve(parse_problem(market(60) | {"periods": 2}), start=solved)
