"""Reserve products and commitments in the cube, the report and the densities.

One generator of 40 to 100 MW, whose water costs 30 EUR/MWh, in two hours.
"""

from functools import cache

import pytest
import xarray as xr

import hpcrun
from hpcrun.density.observed import plan_history_fits
from hpcrun.density.plan import plan_fits, write_density
from hpcrun.history.synthetic import synthetic_history
from hpcrun.results import plots
from hpcrun.results.cube import RunRecord, write_cube
from hpcrun.results.plots.run import Run
from hpcrun.storage.netcdf import write_netcdf
from tests.density.support import QUICK
from tests.plant.lakes import solved
from tests.plant.test_reserve_products import market
from tests.results.report_helpers import report, texts


@cache
def three_products():
    """It makes 90 MW, and holds 10 MW of FCR-N and 40 MW of mFRR down."""
    prices = {"fcr_n": 40, "mfrr_up": 8, "mfrr_down": 12}
    result = solved(market([35, 35], prices, {"max_reserve_mw": {"fcr_n": 10}}))
    return result.assign_attrs(reserve_price_impact="mFRR up 50% (assumed)", assumed_auction_share="FCR-N 80%")


@cache
def outage():
    """80 MW and 20 MW of mFRR up are sold, and the generator is out in the second hour."""
    day = {"generator_capacity_mw": {"G1": [100, 0]}, "imbalance_price": 50}
    data = market([35, 35], {"mfrr_up": 8}, day=day, closed=["day_ahead", "mfrr_up"])
    [bidder] = hpcrun.parse_problem(data, "test").bidders
    return solved(data | {"committed": {"day_ahead": {bidder: 80}, "mfrr_up": {bidder: 20}}})


def record(folder, result, **axes):
    path = folder / f"{len(list(folder.iterdir()))}.nc"
    write_netcdf(result, path)
    return RunRecord({"case": "lake", **axes}, path, "done")


def test_the_cube_has_the_profit_by_product_and_the_shortfalls(tmp_path):
    records = [record(tmp_path, three_products(), day="open"), record(tmp_path, outage(), day="outage")]
    write_cube(records, tmp_path / "results.nc")
    cube = xr.load_dataset(tmp_path / "results.nc", group="lake")
    by_product = cube["expected_profit_reserve"].sel(day="open").to_series().to_dict()
    assert by_product == pytest.approx({"fcr_n": 800, "mfrr_up": 0, "mfrr_down": 960})
    assert cube["expected_profit_other_reserves"].values == pytest.approx([960, -20 * 1000])
    assert cube["expected_undeliverable"].values == pytest.approx([0, 80])
    assert cube["expected_reserve_not_held"].values == pytest.approx([0, 20])
    assert cube["expected_profit_imbalance"].values == pytest.approx([0, -4000])
    assert Run.of(cube.sel(day="outage")).products == ["mfrr_up"]


def test_a_results_profit_is_drawn_with_all_its_reserves():
    bars = {bar.get_label(): bar[0].get_width() for bar in plots.profit_by_market(three_products()).axes[0].containers}
    assert (bars["FCR-N"], bars["Other reserves"]) == pytest.approx((800, 960))


def test_each_product_of_a_run_or_a_history_gets_a_fit(tmp_path):
    result = three_products().assign_attrs(data_source="history")
    fits = plan_fits([record(tmp_path, result)], {})
    assert {fit.market: fit.sample.prices.max() for fit in fits} == {"da": 35, "fcr": 40, "mfrr_up": 8, "mfrr_down": 12}
    write_density(fits, tmp_path / "chains", tmp_path / "density.nc")
    assert xr.load_dataset(tmp_path / "density.nc")["observed"].sel(market="mfrr_down").max() == 12
    history = synthetic_history()[["da_price", "afrr_down_price"]]
    assert [fit.market for fit in plan_history_fits(history, QUICK, [2019])] == ["da", "afrr_down"]


@pytest.mark.slow
def test_the_report_shows_each_product_and_what_is_assumed(tmp_path):
    page = report(tmp_path, [record(tmp_path, three_products())])
    assert page.rows("Reserve products.") == [
        ["FCR-N", "40.00", "500.0", "10.0", "10.0", "800"],
        ["mFRR up", "8.00", "500.0", "0.0", "0.0", "0"],
        ["mFRR down", "12.00", "500.0", "40.0", "40.0", "960"],
    ]
    assert "mFRR down offers" in page.picture_texts("Reserves through the day.")
    assert "price impact (mFRR up 50%) is an assumption" in page.text
    assert "a share of its whole market: FCR-N 80%" in page.text
    assert "FCR-N price" not in texts(plots.reserve_products(three_products(), ["mfrr_up"]))


@pytest.mark.slow
def test_the_report_shows_commitments_and_what_is_not_delivered(tmp_path):
    page = report(tmp_path, [record(tmp_path, outage())])
    rows = [row[:3] for row in page.rows("Commitments and shortfalls.")]
    assert rows == [["Day-ahead", "160.0", "80.0"], ["mFRR up", "40.0", "20.0"]]
    assert "reserve that was sold cannot be held: up to 20.0 MW h" in page.text
    assert "Imbalance: deficit" in page.picture_texts("Delivery.")
    assert "Not held" in page.picture_texts("Reserves through the day.")
