"""Each key of a generator, in a case that is worked out by hand."""

import numpy as np
import pytest

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.results.dataset import stored_bids
from tests.judge import BENCHMARKS
from tests.plant.lakes import AT_100_M, LINEAR, LOSSLESS, lake_data, solved

STARTS = {"G1": LINEAR | {"start_cost": 300}}
SLOPING = {"reservoir": {"max_hm3": 3.6, "level": {"hm3": [0, 3.6], "m": [50, 100]}}, "outlet_level_m": 0}


def outputs(result):
    return result.generator_output.values[0]


@pytest.mark.parametrize(
    ("data", "profit", "output"),
    [
        pytest.param(lake_data([50, 28, 50], STARTS), 4000 - 80 - 300, [[100, 40, 100]], id="idles through a dip"),
        pytest.param(lake_data([50, 10, 50], STARTS), 4000 - 600, [[100, 0, 100]], id="stops for a trough"),
        pytest.param(lake_data([32], STARTS), 0, [[0]], id="a start does not pay"),
        pytest.param(lake_data([32], STARTS, day={"running": ["G1"]}), 200, [[100]], id="running"),
        pytest.param(lake_data([50], STARTS, period_hours=0.25), 500 - 300, [[100]], id="a start in a quarter"),
        pytest.param(
            lake_data([32, 50], STARTS | {"G2": STARTS["G1"]}, {"capacity_mw": 150}, {"running": ["G2"]}),
            300 + 3000 - 300,
            [[75, 75], [75, 75]],
            id="equal generators share the load",
        ),
        pytest.param(
            lake_data([32], STARTS | {"G2": STARTS["G1"]}, day={"running": ["G2"]}),
            200,
            [[0], [100]],
            id="the one that runs goes on",
        ),
        pytest.param(
            lake_data(
                [100],
                {"G1": {"curve": {"m3s": [20, 60, 100], "mw": [10, 30, 100]}}},
                day={"initial_hm3": {"lake": 0.216}},
            ),
            3000 - 60 * 30,
            [[30]],
            id="a convex curve is not cut short",
        ),
        pytest.param(
            lake_data([50], {"G1": LINEAR | {"rough_zones": [{"from_mw": 60, "to_mw": 80}]}}, {"capacity_mw": 70}),
            60 * 20,
            [[60]],
            id="rough zone",
        ),
        pytest.param(
            lake_data([50] * 4, STARTS, day={"generator_capacity_mw": {"G1": [100, 0, 70, 39]}}),
            170 * 20 - 600,
            [[100, 0, 70, 0]],
            id="outage and derating",
        ),
        pytest.param(
            lake_data(
                [50, 50],
                {"G1": LINEAR},
                {"max_ramp_m3s_per_h": 10},
                {"generator_capacity_mw": {"G1": [100, 0]}, "prior_discharge_m3s": {"lake": 100}},
            ),
            2000,
            [[100, 0]],
            id="a ramp gives way to an outage",
        ),
        pytest.param(
            lake_data(
                [-10],
                {"G1": {"curve": {"m3s": [20, 60, 100], "mw": [20, 60, 70]}}},
                {"max_ramp_m3s_per_h": 20},
                {"prior_discharge_m3s": {"lake": 80}},
            ),
            -600 - 60 * 30,
            [[60]],
            id="water that must pass gives its power",
        ),
        pytest.param(
            lake_data([31], {"G1": LINEAR}, fcr_price=10), 70 + 300, [[70]], id="reserve above the least load"
        ),
        pytest.param(
            lake_data([31], {"G1": LINEAR | {"max_reserve_mw": {"fcr_n": 5}}}, fcr_price=10),
            95 + 50,
            [[95]],
            id="reserve limit",
        ),
        pytest.param(lake_data([10], {"G1": LINEAR}, fcr_price=10), 0, [[0]], id="no reserve at rest"),
    ],
)
def test_a_curve(data, profit, output):
    result = solved(data)
    assert result.expected_profit == pytest.approx(profit, abs=1e-3)
    assert result.profit_bound == pytest.approx(profit, abs=1e-2)
    assert outputs(result) == pytest.approx(np.array(output), abs=1e-4)


TWO_HEADS = [{"head_m": head, "m3s": [10, 100], "percent": [percent] * 2} for head, percent in ((80, 80), (120, 90))]
IN_ONE_PENSTOCK = {name: LOSSLESS | {"penstock": "p"} for name in ("G1", "G2")}
IN_TWO_PENSTOCKS = {name: LOSSLESS | {"penstock": name} for name in ("G1", "G2")}


@pytest.mark.parametrize(
    ("generators", "unit", "top", "output"),
    [
        pytest.param({"G1": LOSSLESS}, AT_100_M | {"outlet_level_m": 20}, {}, [[0.981 * 80]], id="outlet"),
        pytest.param({"G1": LOSSLESS | {"max_mw": 70}}, AT_100_M, {}, [[70]], id="max_mw"),
        pytest.param({"G1": LOSSLESS | {"min_mw": 99}}, AT_100_M, {}, [[0]], id="min_mw"),
        pytest.param({"G1": LOSSLESS | {"efficiency": TWO_HEADS}}, AT_100_M, {}, [[98.1 * 0.85]], id="between heads"),
        pytest.param({"G1": LOSSLESS}, SLOPING, {}, [[98.1, 0.981 * 95]], id="head at the start"),
        pytest.param({"G1": LOSSLESS}, SLOPING, {"head_at": "end"}, [[0.981 * 95, 0.981 * 90]], id="head at the end"),
        pytest.param(IN_ONE_PENSTOCK, AT_100_M | {"penstock_loss": {"p": 1e-4}}, {}, [[0.981 * 96]] * 2, id="penstock"),
        pytest.param(
            IN_TWO_PENSTOCKS,
            AT_100_M | {"penstock_loss": {"G1": 1e-4, "G2": 2e-4}, "main_loss": 1e-4},
            {},
            [[0.981 * 95], [0.981 * 94]],
            id="tunnel and two penstocks",
        ),
        pytest.param(
            {"G1": LOSSLESS | {"generator_efficiency": {"mw": [0, 100], "percent": [90, 100]}}},
            AT_100_M,
            {},
            [[98.1 * 0.9 / (1 - 0.0981)]],
            id="generator efficiency",
        ),
    ],
)
def test_output_at_the_true_head(generators, unit, top, output):
    result = solved(lake_data([100] * len(output[0]), generators, unit, **top))
    assert outputs(result) == pytest.approx(np.array(output), abs=2e-3)
    assert np.isnan(result.profit_bound)
    assert "no bound on the profit is proven" in result.attrs["warnings"]


def test_losses_end_the_output_where_it_no_longer_pays():
    """0.00981 x (100 - 3 x 0.003 x flow^2) x 50 EUR/MWh = 30 EUR for the water."""
    result = solved(lake_data([50], {"G1": LOSSLESS}, AT_100_M | {"main_loss": 3e-3}))
    flow = np.sqrt((100 - 30 / 50 / 0.00981) / 9e-3)
    assert result.expected_profit == pytest.approx(50 * 0.00981 * flow * (100 - 3e-3 * flow**2) - 30 * flow, abs=0.1)


def with_a_lake_below(data, **unit):
    data["units"]["lake"]["downstream"] = "below"
    data["units"]["below"] = {"kind": "hydro", "strategic": True, "bus": "area", "capacity_mw": 0} | unit
    data["scenarios"]["day"]["initial_hm3"]["below"] = 0.5
    return data


def test_the_level_below_is_the_tailwater_if_it_is_higher():
    reservoir = {"max_hm3": 1, "level": {"hm3": [0, 1], "m": [0, 60]}}
    result = solved(with_a_lake_below(lake_data([100], {"G1": LOSSLESS}, AT_100_M), reservoir=reservoir))
    assert outputs(result).item() == pytest.approx(0.981 * 70, abs=2e-3)


def test_water_is_valued_at_the_best_yield_and_the_starting_head():
    data = lake_data([100], {"G1": LOSSLESS}, SLOPING | {"future_mw_per_m3s": None}, {"initial_hm3": {"lake": 1.8}})
    assert solved(data).expected_profit == pytest.approx(0.981 * 75 * (100 - 30), abs=0.2)


def test_a_lake_without_a_turbine_feeds_the_station_below():
    data = lake_data([50, 50], {"G1": LINEAR}, {"reservoir": {"max_hm3": 0}}, {"initial_hm3": {"lake": 0, "above": 1}})
    above = {"kind": "hydro", "strategic": True, "bus": "area", "capacity_mw": 0, "reservoir": {"max_hm3": 1}}
    data["units"]["above"] = above | {"downstream": "lake", "delay_h": 1, "max_spill_m3s": 80}
    result = solved(data)
    assert outputs(result).tolist() == [[0, pytest.approx(80)]]
    assert result.expected_profit == pytest.approx(80 * 20)


def test_the_look_ahead_runs_the_generators_at_their_best_yield():
    result = solved(lake_data([10], STARTS, day={"look_ahead_price": 40}, look_ahead_hours=2))
    assert result.profit_look_ahead.item() == pytest.approx(2 * 100 * 10)


def test_a_producer_with_market_power_is_compared_with_whole_competitive_generators():
    """It keeps the price at 80 by selling 50 MW. Competitive bids sell all 100 MW, at 40."""
    offers = {"area": [{"price": 40, "volume_mw": 950}, {"price": 80, "volume_mw": 500}]}
    result = solved(lake_data([0], STARTS, day={"da_offers": offers}))
    assert result.expected_profit == pytest.approx(50 * 50 - 300)
    assert result.price_taker_profit == pytest.approx(100 * 10 - 300)
    assert result.competitive_generator_output.item() == pytest.approx(100)


@pytest.mark.parametrize("ties", ["producer", "against"])
def test_orders_keep_a_least_load_that_is_no_whole_lot(ties):
    data = lake_data([50, 28, 50], {"G1": {"curve": {"m3s": [40.04, 100], "mw": [40.04, 100]}, "start_cost": 300}})
    settled = settle_bids(hpcrun.parse_problem(data), exchange_ready(solved(data), Rounding()), ties)
    assert settled.keeps_limits.item()
    assert outputs(settled) == pytest.approx(np.array([[100, 40.1, 100]]))
    assert settled.profit_starts.item() == -300


def test_a_sale_below_the_least_load_is_reported_as_a_breach():
    data = lake_data([50], STARTS)
    bids = stored_bids(solved(data))
    bids.da_volume[:] *= 0.1
    settled = settle_bids(hpcrun.parse_problem(data), bids)
    assert not settled.keeps_limits.item()
    assert settled.undeliverable.item() == pytest.approx(10)


def test_a_solve_with_ties_lost_rounds_the_planners_bids():
    result = solved(lake_data([50, 28, 50], STARTS), ties="against")
    assert result.ties_lost_profit == pytest.approx(3620)


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_the_bilevel_methods_refuse_generators_by_name(method):
    with pytest.raises(hpcrun.InputError, match="`generators`"):
        hpcrun.solve(hpcrun.parse_problem(lake_data([50], STARTS)), method=method)


def test_gurobi_finds_the_same():
    result = hpcrun.solve(hpcrun.parse_problem(lake_data([50, 28, 50], STARTS)), solver="gurobi")
    assert result.expected_profit == pytest.approx(3620)


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("generator_on", 0.5, "neither on nor off"),
        ("generator_output", 99.9, "not what the discharge gives"),
        ("generator_discharge", 30, "discharge is outside its range"),
        ("generator_reserve", 6, "cannot hold its FCR-N"),
        ("profit_starts", 0, "profit_starts differs"),
    ],
)
def test_verification_finds_a_changed_generator(name, value, fault):
    result = solved(lake_data([50], {"G1": STARTS["G1"] | {"max_reserve_mw": {"fcr_n": 5}}}, fcr_price=1))
    result[name].values[:] = value
    assert fault in " ".join(hpcrun.verify(result).faults)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "best_known"), [("hydroenergy1", 209_721.01), ("hydroenergy3", 744_963.72)])
def test_minlplibs_rivers_earn_nearly_the_best_known_profit(name, best_known):
    result = hpcrun.solve(hpcrun.load_problem(BENCHMARKS / f"{name}.yaml"), time_limit=15)
    assert result.expected_profit == pytest.approx(best_known, rel=2e-3)
