import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.results import plots
from hpcrun.results.cube import write_cube
from tests.results.filled_runs import stored
from tests.results.report_helpers import ODD_BUS, ODD_UNIT, as_version_1, line, one_hour, river, texts

DEMANDS = (170, 34, 140, 200)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    records = [stored(folder, one_hour(demand), {"case": "hour", "level": f"x{demand}"}) for demand in DEMANDS]
    records += [stored(folder, river(), {"case": "mixed", "level": "x34"})]
    records += [stored(folder, one_hour(34), {"case": "mixed", "level": "x140"})]
    write_cube(records, folder / "results.nc")
    with xr.open_datatree(folder / "results.nc") as tree:
        return tree.load()


def test_the_day_shows_expectations_or_one_scenario():
    result = river()
    prices = result["da_price"].sel(bus=ODD_BUS)
    drawn = line(plots.day_profile(result).axes[2], "Day-ahead price").get_ydata()[:-1]
    np.testing.assert_allclose(drawn, [0.1, 0.1, 0.8] @ prices.values)
    drawn = line(plots.day_profile(result, scenario="w1").axes[2], "Day-ahead price").get_ydata()[:-1]
    np.testing.assert_allclose(drawn, prices.sel(scenario="w1"))


def test_boxes_are_weighted_by_probability():
    prices = river()["da_price"].sel(bus=ODD_BUS)
    figure = plots.price_boxes(river().assign(probability=("scenario", [0.8, 0.1, 0.1])))
    medians = [segment[0, 1] for segment in figure.axes[0].collections[-1].get_segments()]
    np.testing.assert_allclose(medians, prices.sel(scenario="w1"))
    assert not np.allclose(medians, prices.median("scenario"))


def test_reservoirs_follow_the_river_and_names_stay_text():
    figure = plots.reservoirs(river())
    change = river()["storage"].sel(station=ODD_UNIT, period=3) - 2
    assert figure.axes[0].lines[0].get_ydata()[[0, -1]] == pytest.approx([0, [0.1, 0.1, 0.8] @ change.values])
    written = texts(figure)
    assert written.index(f"\N{ZERO WIDTH SPACE}{ODD_UNIT} (producer)") < written.index("lower")
    assert {"hm³", "m³/s", "Period (15 min)"} <= set(written)


def test_the_merit_order_meets_demand_at_the_cleared_price():
    axes = plots.merit_order(one_hour(140, 0)).axes[0]
    steps = [(bar.get_x(), bar.get_x() + bar.get_width(), bar.get_y() + bar.get_height()) for bar in axes.patches]
    assert steps[0] == pytest.approx((0, 50, 0))
    assert [price for start, end, price in steps if start < 140.1 < end] == pytest.approx([15])
    assert line(axes, "Cleared price").get_ydata()[0] == pytest.approx(15)


def test_bid_curves_add_up_the_steps():
    bids = river().sel(period=2, strategic_unit=ODD_UNIT).dropna("segment", subset=["da_bid_price"])
    curve = line(plots.bid_curves(river(), periods=[2]).axes[0], "Period 2")
    np.testing.assert_allclose(curve.get_xdata()[1:], bids["da_bid_volume"].cumsum())
    np.testing.assert_allclose(curve.get_ydata()[1:], bids["da_bid_price"])


def test_profit_parts_add_up_to_the_marked_profit(cube):
    for data, profit in [(river(), river()["expected_profit"]), (cube["hour"].to_dataset(), None)]:
        axes = plots.profit_by_market(data, by=[]).axes[0]
        profit = np.mean([one_hour(demand)["expected_profit"] for demand in DEMANDS]) if profit is None else profit
        assert sum(bar.get_width() for bar in axes.patches) == pytest.approx(float(profit))
        assert line(axes, "Profit").get_xdata() == pytest.approx([float(profit)])


def test_sweeps_show_the_gap_and_the_measures_of_market_power(cube):
    sweep = cube["hour"].to_dataset()
    sweep = sweep.assign(profit_bound=1.25 * sweep["expected_profit"], gap=0.25 + 0 * sweep["gap"])
    assert texts(plots.profit_by_market(sweep)).count("gap 25.00%") == len(DEMANDS)
    figure = plots.profit_by_axis(sweep)
    assert line(figure.axes[0], "Proven bound").get_ydata() == pytest.approx(sweep["profit_bound"].values.ravel())
    assert "Largest proven gap: 25.00%" in [text.get_text() for text in figure.axes[0].texts]
    loose = plots.profit_by_axis(sweep.assign(profit_bound=1e9 + 0 * sweep["gap"], gap=1e5 + sweep["gap"])).axes[0]
    assert loose.get_ylim()[1] < 1e6
    rises = plots.market_power_by_axis(sweep).axes[0].lines[0].get_ydata()
    assert rises == pytest.approx(sweep["da_price_rise"].values.ravel())


def test_the_progress_axis_leaves_out_a_trivial_bound():
    log = {"progress_seconds": [0, 1, 2], "progress_profit": [np.nan, 2775, 2775], "progress_bound": [1e8, 1e8, 2775]}
    result = one_hour(140).drop_dims("progress").assign({name: ("progress", values) for name, values in log.items()})
    assert 2775 < plots.solver_progress(result).axes[0].get_ylim()[1] < 2 * 2775


def test_a_demand_sweep_is_drawn_in_order_of_demand(cube):
    prices = plots.prices_by_demand(cube["hour"].to_dataset()).axes[0].lines[0]
    assert list(prices.get_xdata()) == sorted(DEMANDS)
    assert list(prices.get_ydata()) == pytest.approx([0, 15, 200, 200])
    offered = line(plots.bids_by_demand(cube["hour"].to_dataset()).axes[2], "Volume offered").get_ydata()
    assert list(offered) == pytest.approx([float(one_hour(d)["da_bid_volume"].sum()) for d in sorted(DEMANDS)])


def test_progress_ends_at_the_profit_and_the_bound():
    result = one_hour(140)
    axes = plots.solver_progress(result).axes[0]
    assert line(axes, "Verified profit").get_ydata()[-1] == pytest.approx(result["expected_profit"].item())
    assert line(axes, "Proven bound").get_ydata()[-1] == pytest.approx(result["profit_bound"].item())


@pytest.mark.parametrize("draw", [plots.day_profile, plots.bid_curves, plots.price_boxes, plots.reservoirs])
def test_a_padded_cell_of_the_cube_serves_like_a_result(cube, draw):
    cells = cube["mixed"].to_dataset()
    assert "Period (15 min)" in {axes.get_xlabel() for axes in draw(cells.sel(level="x34")).axes}
    if draw is not plots.reservoirs:
        assert draw(cells.sel(level="x140")).axes[0].get_title("left").startswith("Day-ahead")


def test_synthetic_data_is_marked_and_the_callers_style_is_left_alone():
    before = dict(mpl.rcParams)
    assert "Synthetic data" in texts(plots.profit_by_market(river().assign_attrs(synthetic=1)))
    assert "Synthetic data" not in texts(plots.profit_by_market(river()))
    assert dict(mpl.rcParams) == before


def test_data_that_does_not_fit_a_plot_is_explained(cube):
    mixed = cube["mixed"].to_dataset()
    for call, message in [
        (lambda: plots.day_profile(mixed), "select one value of level"),
        (lambda: plots.day_profile(mixed.sel(level="x200")), "status is not_run"),
        (lambda: plots.day_profile(cube.to_dataset()), "needs a run's arrays"),
        (lambda: plots.day_profile(river(), scenario="w9"), "choose from w1, w2, w3"),
        (lambda: plots.merit_order(mixed.sel(level="x34")), "needs the run's problem"),
        (lambda: plots.reservoirs(one_hour(34)), "no hydro stations"),
        (lambda: plots.profit_by_market(mixed, by=["seed"]), "no axis 'seed'"),
        (lambda: plots.profit_by_axis(river()), "two or more values"),
        (lambda: plots.prices_by_demand(river()), "every axis but one"),
        (lambda: plots.density_by_year(river()), "takes density.nc"),
        (lambda: plots.backtest_profit(river()), "takes backtest.nc"),
        (lambda: plots.rolling_profit(river()), "takes rolling.nc"),
        (lambda: plots.congestion(one_hour(34)), "no line of this run is congested"),
        (lambda: plots.price_comparison(as_version_1(river())), "neither competitive nor historical"),
        (lambda: plots.market_power_by_axis(as_version_1(river())), "format version 1 have none"),
        (lambda: plots.market_power_by_axis(cube["hour"].to_dataset(), "seed"), "choose from level"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
