"""A settlement is a result like any other, and the competitive clearing in a result is verified too."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hpcrun
from hpcrun.cli.main import main
from hpcrun.market.bids import no_bids, within_limits
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.schema import BASELINE_DETAIL, FCR_VIEWS
from tests.hand_problems import STATION, hand_problem
from tests.random_problems import wide_problem

# Saved by the second release: the solve of RESERVE, and the settlement of TOO_MUCH on DRY.
RELEASED = Path(__file__).with_name("released")
RESERVE = {
    "own": {"cost": 10},
    "gas": {"capacity_mw": 0},
    "fcr": {},
    "day": {
        "da_offers": {"town": [{"price": 20, "volume_mw": 20}, {"price": 40, "volume_mw": 70}]},
        "fcr_offers": [{"price": 2, "volume_mw": 4}, {"price": 8, "volume_mw": 20}],
        "fcr_demand_mw": 10,
    },
}
DRY = {"own": STATION, "day": {"initial_hm3": {"own": 30 * 0.0036}}}
TOO_MUCH = [{"price": 0, "volume_mw": 50}]


@pytest.fixture(scope="module")
def solved():
    return hpcrun.solve(hand_problem(**RESERVE), threads=1)


@pytest.fixture(scope="module")
def short():
    return hpcrun.settle(hand_problem(**DRY), TOO_MUCH)


def faults(result):
    return " ".join(hpcrun.verify(result).faults)


def test_a_settlement_is_saved_verified_exported_and_reported(short, tmp_path, capsys):
    path = tmp_path / "settled.nc"
    hpcrun.save_result(short, path)
    loaded = hpcrun.load_result(path)
    assert (loaded.undeliverable.item(), loaded.keeps_limits.item()) == pytest.approx((20, 0))
    assert loaded.expected_profit.item() == pytest.approx(50 * 40 - 20 * 200)
    assert loaded.price_taker_profit.item() == pytest.approx(30 * 40)
    assert loaded.welfare_loss.item() == pytest.approx(20 * (200 - 40))
    assert len(hpcrun.export_bids(loaded))
    assert main(["verify", str(path)]) == 0
    assert "20.0 MWh are sold but not delivered" in capsys.readouterr().out
    assert main(["report", str(path), "--figures", "none"]) == 0
    assert "the given bids earn" in path.with_suffix(".html").read_text()


def test_the_baseline_can_be_left_out():
    result = hpcrun.settle(hand_problem(), TOO_MUCH, baseline=False)
    assert np.isnan(result.price_taker_profit) and np.isnan(result.welfare_loss)
    assert result.residual_supply_index.item() == pytest.approx(200 / 80)
    assert (faults(result), result.attrs["warnings"]) == ("", "")


def test_only_the_stored_shortfalls_of_a_settlement_are_accepted(short):
    assert "only those of a settlement may" in faults(short.assign_attrs(method="auto"))
    assert "sold but not delivered" in faults(short.assign(keeps_limits=short.keeps_limits + 1))
    assert "output differs from what was sold" in faults(short.assign(undeliverable=short.undeliverable - 5))
    unpriced = {name: short[name] + 20 * 200 for name in ("profit", "profit_intraday", "expected_profit")}
    assert "profit_intraday differs" in faults(short.assign(unpriced))


@pytest.mark.parametrize("ties", ["producer", "against"])
def test_sales_beyond_the_capacity_are_stored_and_priced(ties):
    problem = hand_problem(**RESERVE | {"own": {"cost": 10, "capacity_mw": 60}})
    steps = [{"price": 0, "volume_mw": 70}, {"market": "fcr_n", "price": 1, "volume_mw": 5}]
    result = hpcrun.settle(problem, steps, ties=ties, baseline=False)
    not_held = result.reserve_not_held.item()
    assert result.undeliverable.item() + not_held == pytest.approx(15)
    assert result.profit_fcr.item() == pytest.approx(5 * 8 - problem.markets.fcr.price_cap * not_held)
    assert "offers exceed the capacity" in result.attrs["warnings"]
    assert "reserve_not_held differs" in faults(result.assign(reserve_not_held=result.reserve_not_held + 1))


def test_a_sale_beyond_the_days_capacity_is_flagged_even_if_purchases_cover_it():
    problem = wide_problem(5)
    system = to_arrays(problem)
    bids = no_bids(system)
    bids.energy.price[:, 0] = system.day_ahead.min_bid
    bids.energy.volume[:, 0] = system.least_capacity + 0.5
    result = hpcrun.settle(problem, within_limits(system, bids), baseline=False)
    assert not result.keeps_limits.all()
    assert faults(result) == ""


def test_the_fcr_variables_are_a_view_of_their_product(solved):
    for name, view in FCR_VIEWS.items():
        np.testing.assert_array_equal(solved[name].sel(product="fcr_n"), solved[view])
        for changed in (name, view):
            assert faults(solved.assign({changed: solved[changed] + 1})), changed


def test_a_changed_baseline_is_found(solved):
    assert not faults(solved)
    for name in ("price_taker_profit", "price_taker_profit_fcr", *BASELINE_DETAIL):
        if solved[name].size:
            assert faults(solved.assign({name: solved[name] - 1000})), name


def test_no_claim_stands_without_its_clearing(solved):
    erased = solved.assign(competitive_da_dispatch=solved.competitive_da_dispatch * np.nan)
    assert "price_taker_profit differs" in faults(erased)
    assert "least_true_cost is above" in faults(solved.assign(least_true_cost=solved.least_true_cost + 100))


@pytest.mark.parametrize("method", ["auto", "price_taker"])
def test_a_start_keeps_its_baseline_and_the_warning(solved, method):
    doubtful = solved.assign(least_true_cost=solved.least_true_cost - 5000)
    again = hpcrun.solve(hand_problem(**RESERVE), method=method, start=doubtful, threads=1)
    kept = ["price_taker_profit", "least_true_cost", *BASELINE_DETAIL]
    xr.testing.assert_allclose(again[kept], doubtful[kept])
    assert "may lie up to 5,000 EUR above the least" in again.attrs["warnings"]
    assert not faults(again)


def test_a_baseline_that_was_cut_short_is_sought_again(solved):
    cut_short = solved.assign(least_true_cost=np.nan).assign_attrs(baseline_finished=0)
    again = hpcrun.solve(hand_problem(**RESERVE), start=cut_short, threads=1)
    assert again.least_true_cost.item() == pytest.approx(solved.least_true_cost.item())


def test_format_2_gets_its_product_and_a_check_of_the_price_taker():
    result = hpcrun.load_result(RELEASED / "result.nc")
    assert (result.attrs["format_version"], faults(result)) == (2, "")
    assert result.reserve_price.sel(product="fcr_n").item() == pytest.approx(8)
    assert result.price_taker_profit_fcr.item() == pytest.approx(10 * 2)
    for claim in (-1e9, 1e9, result.price_taker_profit.item() - 100):
        assert "price_taker_profit is outside" in faults(result.assign(price_taker_profit=claim))


def test_a_settlement_of_the_second_release_opens(tmp_path):
    result = hpcrun.load_result(RELEASED / "settlement.nc")
    assert (result.undeliverable.item(), result.unsold.item()) == pytest.approx((20, 0))
    assert faults(result) == ""
    page = tmp_path / "page.html"
    assert main(["report", str(RELEASED / "settlement.nc"), "-o", str(page), "--figures", "none"]) == 0
    assert "the given bids earn" in page.read_text()
