from functools import cache

import lxml.html
import pytest

import hpcrun
from hpcrun.cli.main import main
from hpcrun.results import plots
from hpcrun.results.plots.plan import plan_rows
from hpcrun.results.plots.run import Run


@cache
def lake_and_generators(look_ahead_hours=0):
    """Water worth 45 EUR/MWh, and prices of 100, 0, 100 and 100."""
    generator = {"curve": {"m3s": [20, 50], "mw": [20, 50]}, "start_cost": 100}
    own = {"kind": "hydro", "strategic": True, "bus": "b", "reservoir": {"max_hm3": 20, "min_hm3": 1}}
    scenario = {
        "future_price": 45,
        "water_value": {"Lake": 50},
        "look_ahead_price": 55,
        "initial_hm3": {"Lake": 8, "Fors": 10},
        "running": ["G1"],
        "da_offers": {"b": [{"price": [100, 0, 100, 100], "volume_mw": 1000}]},
    }
    problem = {
        "format_version": 3,
        "name": "plan",
        "periods": 4,
        "look_ahead_hours": look_ahead_hours,
        "bidding": "per_bus",
        "markets": {"day_ahead": {"price_floor": -500, "price_cap": 4000, "bid_segments": 2}},
        "buses": {"b": {"demand_mw": 500}},
        "units": {
            "Fors": own | {"capacity_mw": 100, "generators": {"G1": generator, "G2": generator}},
            "Lake": own | {"capacity_mw": 0, "downstream": "Fors"},
        },
        "scenarios": {"s": scenario},
    }
    return hpcrun.settle(hpcrun.parse_problem(problem), [{"price": 45, "volume_mw": 100}], baseline=False)


def test_the_plan_has_each_generators_output_and_starts():
    rows = plan_rows(Run.of(lake_and_generators()))
    assert [row.name for row in rows] == ["Fors G1", "Fors G2"]
    assert rows[0].mw == pytest.approx([50, 0, 50, 50])
    assert [row.starts.nonzero()[0].tolist() for row in rows] == [[2], [0, 2]]
    assert lake_and_generators()["profit_starts"].item() == pytest.approx(-300)


def test_levels_stand_between_their_limits():
    lake, fors = plots.planned_levels(lake_and_generators()).axes
    ceiling, floor, level = (line.get_ydata() for line in fors.lines)
    assert lake.get_title("left") == "Lake"
    assert (ceiling[0], floor[0]) == pytest.approx((20, 1))
    assert level == pytest.approx([10, 9.64, 9.64, 9.28, 8.92])


def test_the_clock_follows_the_day_on_which_it_changes():
    result = lake_and_generators()
    assert Run.of(result).clock is None
    spring = result.assign_attrs(date="2025-03-30")
    assert Run.of(spring).clock == ["00:00", "01:00", "03:00", "04:00", "05:00"]
    assert Run.of(spring.assign_attrs(time_zone="Europe/Helsinki")).clock[2:4] == ["02:00", "04:00"]
    axes = plots.offered_volume(spring).axes[0]
    assert axes.get_xlabel() == "Time on 2025-03-30"
    assert {label.get_position()[0]: label.get_text() for label in axes.get_xticklabels()}[2.5] == "03:00"


@pytest.mark.slow
def test_the_page_has_the_day_the_clock_the_water_values_and_the_look_ahead(tmp_path):
    result = lake_and_generators(look_ahead_hours=2).assign_attrs(date="2026-06-01")
    hpcrun.save_result(result, tmp_path / "r.nc")
    assert main(["report", str(tmp_path / "r.nc"), "--figures", "none"]) == 0
    page = lxml.html.parse(tmp_path / "r.html").getroot()
    rows = [[cell.text_content().strip() for cell in row] for row in page.iter("tr")]
    assert ["Lake", "50.00", "8.00"] in rows
    assert ["2", "01:00\N{EN DASH}02:00"] in [row[:2] for row in rows]
    for text in ("delivery day: 2026-06-01", "Of the profit, 2,000 EUR come from the hours", "The plan."):
        assert text in page.text_content()
