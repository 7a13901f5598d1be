"""Optimality gaps, axes and cleared prices of a held-out backtest, in the market of `markets`."""

import numpy as np
import pytest
import xarray as xr
import yaml

import hpcrun
from hpcrun.backtest.axes import load_held_out, places_of
from hpcrun.backtest.days import DayChoice
from hpcrun.backtest.held_out import Request, plan_held_out
from hpcrun.backtest.replications import describe_gaps, gap_limit, loss_to_most
from hpcrun.backtest.table import describe_run
from hpcrun.cli.main import main
from hpcrun.density.cleared import plan_backtest_fits
from hpcrun.density.settings import SamplerSettings
from hpcrun.exchange.ready import Rounding
from hpcrun.results.plots import backtest_profit
from tests.backtest.markets import market, result_with
from tests.backtest.rivers import run_here

DEMANDS = np.array([110, 120, 130, 140])
# The best bids ask 40 and sell the demand less 50. Those that ask 15 sell 100 MW at 20.
BEST = 30 * (DEMANDS - 50)
ASKED = {(1, 1): 40, (1, 2): 15, (2, 1): 40}


def planned(folder, **changes):
    (folder / "days.yaml").write_text(yaml.safe_dump(market(*DEMANDS.tolist()), sort_keys=False))
    runs = []
    for (count, seed), price in ASKED.items():
        hpcrun.save_result(result_with(market(125), [(price, 100)]), folder / f"{price}.nc")
        runs.append(({"case": "paper", "scenarios.count": count, "scenarios.seed": seed}, folder / f"{price}.nc"))
    options = {"strategies": ["bids"], "replications": 2} | changes
    days = DayChoice(case_file=folder / "days.yaml")
    return plan_held_out(runs, Request(days, Rounding(), 0, 0.1, folder / "backtest.nc", **options))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    plan = planned(tmp_path_factory.mktemp("replications"))
    run_here(plan)[0].to_netcdf(plan.output)
    assert len(list((plan.folder / "days").iterdir())) == 2 * 4 + 2  # the runs share their batches
    return plan.output


def test_the_best_bids_have_no_gap_and_others_have_what_they_lose(stored):
    backtest = xr.load_dataset(stored)
    dealt = backtest["batch_of_day"].values[0]
    best = np.array([BEST[dealt == batch].mean() for batch in (1, 2)])
    assert backtest["batch_bound"].values[0] == pytest.approx(best, rel=2e-3)
    assert backtest["batch_gap"].values[1] == pytest.approx(best - 1000, abs=5)
    lost = BEST.mean() - 1000
    assert backtest["optimality_gap"].values == pytest.approx([0, lost, 0], abs=5)
    assert backtest["optimality_gap_limit"][1] == pytest.approx(lost + 6.314 * np.ptp(best) / 2, abs=30)
    assert backtest["mean_optimality_gap"].values == pytest.approx([lost / 2, lost / 2, 0], abs=5)
    assert loss_to_most(backtest, [0, 1])[0] == pytest.approx(lost / 2) and np.isnan(loss_to_most(backtest, [2])[0])
    assert [line.split()[1:3] for line in describe_gaps(backtest)[2:]] == [
        ["scenarios.count=1", "2"],
        ["scenarios.count=2", "1"],
    ]


@pytest.mark.parametrize("seeds", [1, 3])
def test_the_limit_holds_in_95_percent_of_studies_or_more(seeds):
    random = np.random.default_rng(0)
    luck = random.normal(size=(600, seeds, 1)) * (seeds > 1)
    studies = 10 + luck + random.normal(size=(600, 1, 5)) + 0.3 * random.normal(size=(600, seeds, 5))
    assert 0.93 < np.mean([gap_limit(gaps)[1] >= 10 for gaps in studies]) < 0.985


def test_a_batch_without_a_bound_is_left_out():
    assert gap_limit(np.array([[1.0, np.nan, 3.0]])) == gap_limit(np.array([[1.0, 3.0]]))
    assert np.isnan(gap_limit(np.array([[1.0, np.nan]]))[1])


def test_the_file_has_the_cubes_axes_and_the_cleared_prices(stored):
    assert xr.load_dataset(stored)["scenarios.seed"].values.tolist() == [1, 2, 1]
    cube = hpcrun.load_backtest(stored.parent).sel(case="paper")
    assert cube["profit"].dims == ("scenarios.count", "scenarios.seed", "strategy", "day")
    prices = cube["cleared_price"].sel(strategy="bids", market="da", period=1)
    assert prices.values[0].tolist() == [[40] * 4, [20] * 4]
    assert prices[1, 1].isnull().all() and (cube["date"][1, 1] == "").all()
    assert cube["cleared_price"].sel(strategy="price_taker").isnull().all()


def test_one_strategy_alone_is_described_and_drawn(stored):
    run = xr.load_dataset(stored).isel(run=0)
    assert "price taker  " not in "\n".join(describe_run(run)[2:]) and backtest_profit(run).axes


def test_each_run_gets_a_density_of_its_cleared_prices(stored):
    backtest = load_held_out(stored)
    fits = plan_backtest_fits(backtest, places_of(backtest), "bids", SamplerSettings())
    assert [(fit.axes["scenarios.seed"], fit.market, fit.bus) for fit in fits[:2]] == [(1, "da", "b"), (2, "da", "b")]
    assert (fits[1].sample.prices.tolist(), fits[1].sample.cap) == ([[20]] * 4, 100)
    assert main(["density", str(stored)]) == 0
    curves = hpcrun.price_density(stored.with_name("backtest_density.nc"), [19, 20, 40], where={"market": "da"})
    assert curves["year_cdf"].sel({"scenarios.count": 1}).squeeze().values.tolist() == [[0, 0, 1], [0, 1, 1]]
    assert main(["density", str(stored), "--strategy", "price_taker"]) == 2


def test_version_1_gets_the_axes_and_says_that_it_has_no_prices(stored, tmp_path, capsys):
    old = xr.load_dataset(stored).drop_dims(["market", "period", "batch"])
    old = old.drop_vars(["case", "scenarios.count", "scenarios.seed", "bus"]).assign_attrs(format_version=1)
    old.to_netcdf(tmp_path / "old.nc")
    assert hpcrun.load_backtest(tmp_path / "old.nc")["profit"].identical(hpcrun.load_backtest(stored)["profit"])
    assert main(["density", str(tmp_path / "old.nc")]) == 2
    assert "kept no prices" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"replications": 1}, "needs 2 or more"), ({"replications": 3}, "need 6 days"), ({"strategies": ["bid"]}, "bids")],
)
def test_bad_options_are_refused(tmp_path, changes, message):
    with pytest.raises(hpcrun.InputError, match=message):
        planned(tmp_path, **changes)
