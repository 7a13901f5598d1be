"""Figures of a portfolio that sells over a one-way bottleneck into stepped offers."""

from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

from hpcrun.results import plots
from hpcrun.results.cube import write_cube
from hpcrun.results.plots.merit import all_steps
from hpcrun.results.plots.network import bottlenecks
from hpcrun.results.plots.run import PRODUCER, REST, Run
from hpcrun.results.plots.style import panels, period_axis, thousands
from tests.results.filled_runs import stored
from tests.results.report_helpers import line, portfolio, report


def area(axes, label):
    return next(patch for patch in axes.patches if patch.get_label() == label).get_data()


def test_the_day_adds_up_to_demand_also_in_a_cubes_cell(tmp_path):
    write_cube([stored(tmp_path, portfolio())], tmp_path / "results.nc")
    for data in (portfolio(), xr.load_dataset(tmp_path / "results.nc", group="a")):
        dispatch, _, price, *_ = plots.day_profile(data).axes
        assert area(dispatch, PRODUCER).values == pytest.approx([60, 50])
        assert area(dispatch, REST).values == pytest.approx([300, 300])
        assert price.get_title("left") == "Day-ahead price at north"


def test_offers_stand_against_a_capacity_that_varies():
    day_ahead, fcr = plots.offered_volume(portfolio()).axes
    for axes, capacity in ((day_ahead, [100, 50]), (fcr, [50, 25])):
        assert line(axes, "Capacity (half of it in FCR-N)").get_ydata()[:-1] == pytest.approx(capacity)
    assert area(day_ahead, "Sold").values == pytest.approx([60, 50])


def test_the_merit_order_has_the_rest_of_the_market_at_that_periods_price():
    for market, expected in (("da", (60, 400)), ("fcr", (5, 40))):
        steps = all_steps(Run.of(portfolio()), market, 2)
        assert [(step.price, step.volume) for step in steps if step.role == REST] == [expected]


def test_congestion_has_a_direction_and_a_rent():
    """In the first hour 60 MW go south, where they fetch 30 or 40 EUR/MWh."""
    (found,) = bottlenecks(Run.of(portfolio()))
    assert (found.label, list(found.probability), found.competitive_share) == ("link: north to south", [1, 0], 0.5)
    assert found.rent == pytest.approx(60 * (35 - portfolio()["da_price"].sel(bus="north", period=1).mean().item()))


def test_prices_stand_beside_the_competitive_ones_and_the_historys():
    result = portfolio().assign(competitive_da_price=portfolio()["da_price"] - 3)
    prices, _, rise, _ = plots.price_comparison(result, scenario="w2", bus="south").axes
    assert line(prices, "Competitive").get_ydata()[:-1] == pytest.approx([37, 77])
    assert line(prices, "Real prices, same days").get_ydata()[:-1] == pytest.approx([41, 81])
    assert rise.lines[0].get_ydata() == pytest.approx(3)
    assert line(plots.price_comparison(result.assign_attrs(synthetic=1)).axes[0], "Synthetic history, same days")


def test_a_step_at_a_distant_cap_does_not_flatten_the_curves():
    result = portfolio().copy(deep=True)
    result["da_bid_price"][0, :, 0], result["da_bid_volume"][0, :, 0] = [20, 3000], [60, 10]
    curves, _, day, _, colours, _ = plots.bid_curves(result, periods=[1]).axes
    assert curves.get_ylim()[1] < 100 and colours.get_ylim()[1] < 100
    assert [text.get_text() for text in curves.texts] == ["Steps off the axis: 3,000"]
    assert list(line(curves, "Period 1").get_xdata()) == [0, 60, 70]
    assert 10 in [bar.get_height() for bar in day.patches]
    assert plots.merit_order(result, period=1).axes[0].get_ylim()[1] < 100


def test_a_long_river_is_drawn_whole_and_in_order():
    figure = plots.reservoirs(portfolio(15))
    titles = [axes.get_title("left") for axes in figure.axes]
    assert sorted(titles) == sorted(title for i in range(1, 16) for title in (f"{i}. Fors {i}", "Flow"))
    assert line(figure.axes[titles.index("15. Fors 15")], "Lowest end level allowed").get_ydata() == [0]


@pytest.mark.parametrize("columns", [2, 4])
def test_tick_labels_keep_apart(columns):
    figure, grid = panels(2, columns, 3)
    for periods, largest, (above, below) in zip([168, 24, 96, 1], [3e7, 2500, 4e5, 9], grid.T, strict=False):
        period_axis(above, np.arange(1, periods + 1), 1)
        below.set_xlim(-largest, largest)
        thousands(below.xaxis)
    figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        boxes = [
            label.get_window_extent() for label in axes.get_xticklabels() if low <= label.get_position()[0] <= high
        ]
        assert boxes and all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.slow
def test_the_report_has_every_part(tmp_path):
    one_day = portfolio().isel(scenario=[0]).assign_attrs(historical_prices='{"da": [[31, 61]]}')
    page = report(tmp_path, [stored(tmp_path, one_day)])
    assert page.rows("Dispatch and cleared prices by period.")[1][3:6] == ["50", "0", "250"]
    assert "link: north to south" in page.picture_texts("Congestion.")
    assert "Real prices, same days" in page.picture_texts("Prices compared.")
    assert "Offered" in page.picture_texts("Offered volume against capacity.")
    assert "stepped offers stand for the rest of the market" in page.text
