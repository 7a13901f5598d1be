"""Each warning of a result appears where it should, and nowhere else."""

import pytest
import yaml

import hpcrun
from hpcrun.errors import BoundRefuted
from hpcrun.methods.baseline import Baseline
from hpcrun.methods.record import Record
from hpcrun.solving import solve
from tests.hand_problems import STATION, hand_data, hand_problem
from tests.judge import path_of


def warnings_of(data, **settings):
    return hpcrun.solve(hpcrun.parse_problem(data), **settings).attrs["warnings"].splitlines()


def with_rival_station(future_price=0, **keys):
    data = hand_data(producer="us", own={"owner": "us"}, day={"initial_hm3": {"dam": 0}, "future_price": future_price})
    data["units"]["dam"] = {"kind": "hydro", "bus": "town", "capacity_mw": 10} | STATION | keys
    return data


def offer(price):
    return [{"price": price, "volume_mw": 5}]


DEAR_INTRADAY = {"intraday_sell_price": 250, "intraday_buy_price": 260}
WARNED = [
    (with_rival_station(min_release_m3s=1), "hold only for the producer, and are ignored at dam"),
    (with_rival_station(max_ramp_m3s_per_h=0), "hold only for the producer, and are ignored at dam"),
    (hand_data(gas={"cost": 500}), "the costs of gas lie above the day-ahead cap of 200"),
    (with_rival_station(future_price=300), "the costs of dam lie above the day-ahead cap of 200"),
    (hand_data(day={"da_offers": {"town": offer(201)}}), "the costs of offer 1 at town lie above the day-ahead cap"),
    (hand_data(fcr={}, day={"fcr_cost": {"gas": 150}}), "the FCR-N costs of gas lie above the FCR-N cap of 100"),
    (hand_data(fcr={}, day={"fcr_offers": offer(101)}), "the FCR-N costs of FCR-N offer 1 lie above the FCR-N cap"),
    (hand_data(own={"intraday_limit_mw": 5}, day=DEAR_INTRADAY), "intraday prices lie beyond the day-ahead floor or"),
    (hand_data(day={"source_date": "2021-03-04", "suspect": "flat prices"}), "suspect: 2021-03-04 (flat prices)"),
    (hand_data(day={"demand_scale": 5}), "25% of the day-ahead demand goes unmet"),
    (hand_data(fcr={}, own={"capacity_mw": 0}, day={"fcr_demand_mw": 100}), "20% of the FCR-N demand goes unmet"),
]
UNWARNED = [
    hand_data(),
    with_rival_station(),
    hand_data(day=DEAR_INTRADAY),
    hand_data(gas={"cost": 500, "capacity_mw": 0}),
    hand_data(fcr={}, day={"da_offers": {"town": offer(200)}}),
    hand_data(day={"demand_mw": {"town": 302}}),
]


@pytest.mark.parametrize(("data", "words"), WARNED, ids=[words for _, words in WARNED])
def test_a_problem_gets_its_one_warning(data, words):
    [warning] = warnings_of(data)
    assert words in warning


@pytest.mark.parametrize("data", UNWARNED)
def test_what_cannot_matter_gets_none(data):
    assert warnings_of(data) == []


def test_only_a_few_names_are_listed():
    days = {f"day{number}": {"suspect": "gaps"} for number in range(5)}
    [warning] = warnings_of(hand_data() | {"scenarios": days}, method="price_taker")
    assert warning.endswith("day2 (gaps) and 2 more")


@pytest.mark.parametrize(
    ("keys", "profit", "is_warned"),
    [
        ({"format_version": 2}, 2000, False),
        ({"water_accounting": "by_owner"}, 2000, False),
        ({"water_accounting": "paper"}, 0, False),
        ({}, 0, True),
    ],
)
def test_format_1_keeps_the_papers_water_rule_and_says_what_it_costs(keys, profit, is_warned):
    data = yaml.safe_load(path_of("water_value_counts_rivals").read_text())
    del data["format_version"]
    result = hpcrun.solve(hpcrun.parse_problem(data | keys))
    assert result.status == "optimal"
    assert result.expected_profit == pytest.approx(profit, abs=1e-3)
    assert ("below own" in result.attrs["warnings"]) == is_warned
    assert ("costs 80 EUR/MWh where the future price is 40" in result.attrs["warnings"]) == is_warned


@pytest.fixture
def solve_with_bound(monkeypatch):
    """A solve whose method ends with the price taker's bids, which earn 3,200 EUR, and the given bound."""

    def solved(bound):
        run_method = solve.run_method

        def end_early(_, system, record: Record, solver):
            # The baseline proves a bound where no price can move, so it is sought apart.
            apart = Record(record.wanted_gap)
            run_method("price_taker", system, apart, solver)
            record.baseline = Baseline(system, record.wanted_gap)
            record.baseline.offer(apart.best)
            record.offer(apart.best)
            record.offer_bound(bound)

        monkeypatch.setattr(solve, "run_method", end_early)
        return hpcrun.solve(hand_problem(buses={"town": {"demand_mw": 120}}, own={"capacity_mw": 80}))

    return solved


@pytest.mark.parametrize(
    ("bound", "is_stuck", "is_meaningless"), [(3300, False, False), (4000, True, False), (1e6, True, True)]
)
def test_a_wide_gap_and_a_search_without_gain_are_named(bound, is_stuck, is_meaningless, solve_with_bound):
    warnings = solve_with_bound(bound).attrs["warnings"]
    assert ("did not get past its start" in warnings) == is_stuck
    assert ("too large to mean anything" in warnings) == is_meaningless


def test_a_refuted_bound_is_dropped_and_recorded(solve_with_bound):
    with pytest.warns(BoundRefuted):
        result = solve_with_bound(3000)
    assert "more than a bound of 3,000.00 EUR" in result.attrs["warnings"]
    assert result.profit_bound.isnull()
