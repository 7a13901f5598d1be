"""Losing every tie: what it costs, and bids that are made for it."""

import numpy as np
import pytest

import hpcrun
from hpcrun import InputError, parse_problem
from hpcrun.api import settle_bids
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.methods.bilevel.search import against
from hpcrun.results.dataset import stored_bids
from tests.backtest.markets import market
from tests.random_problems import random_problem


def idle_river(*future_prices):
    """The producer's water is dearer than gas, and flows on to a rival that cannot store it."""
    station = {"kind": "hydro", "bus": "b", "capacity_mw": 100, "turbine": [{"max_m3s": 100, "mw_per_m3s": 1}]}
    day = {"fcr_demand_mw": 10, "fcr_cost": {"gas": 5}, "initial_hm3": {"own": 50, "rival": 0}}
    return parse_problem(
        {
            "name": "idle_river",
            "periods": 2,
            "markets": {
                "day_ahead": {"price_floor": 0, "price_cap": 200, "bid_segments": 1},
                "fcr": {"price_floor": 0, "price_cap": 100, "bid_segments": 1},
            },
            "buses": {"b": {"demand_mw": 1000}},
            "units": {
                "own": station | {"strategic": True, "reservoir": {"max_hm3": 100}, "downstream": "rival"},
                "rival": station | {"reservoir": {"max_hm3": 0}},
                "gas": {"kind": "thermal", "bus": "b", "capacity_mw": 2000, "cost": 30},
            },
            "scenarios": {f"at{price}": day | {"future_price": price} for price in future_prices},
        }
    )


def test_a_producer_that_sells_nothing_releases_nothing_when_it_loses_ties():
    result = hpcrun.solve(idle_river(40, 41), threads=1)
    cleared = settle_bids(idle_river(50, 51), exchange_ready(result, Rounding()), ties="against")
    assert cleared["profit"].values == pytest.approx([0, 0], abs=1e-6)
    assert (cleared["spill"] + cleared["discharge"].sum("turbine_segment")).max() < 1e-6


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(against, "_IDLE_ROUNDS", 2)


def test_bids_go_a_tick_under_the_rival_and_the_result_has_both_profits():
    problem = parse_problem(market(120))
    result = hpcrun.solve(problem, ties="against", threads=1)
    # 69.9 MW at the rival's 40 earn less than all 70 MW at 39.99. The 70 MW get 40 if that tie is won.
    assert result["ties_lost_profit"].item() == pytest.approx(70 * 29.99)
    assert result["expected_profit"].item() == pytest.approx(70 * 30)
    assert result["profit_bound"].item() == pytest.approx(70 * 30)
    assert result["price_taker_ties_lost_profit"].item() <= 100 * 10
    assert np.array_equal(exchange_ready(result, Rounding()).da_price, stored_bids(result).da_price)
    again = hpcrun.solve(problem, ties="against", start=result, time_limit=1e-3)
    assert again["ties_lost_profit"].item() == result["ties_lost_profit"].item()


def test_what_must_run_is_rounded_up():
    own = {"turbine": [{"min_m3s": 2.37, "max_m3s": 100, "mw_per_m3s": 1}], "reservoir": {"max_hm3": 100}}
    data = market(60)
    data["units"]["own"] = {"kind": "hydro", "bus": "b", "capacity_mw": 100, "strategic": True, **own}
    data["scenarios"]["d60"] |= {"future_price": 90, "initial_hm3": {"own": 50}}
    result = hpcrun.solve(parse_problem(data), ties="against", threads=1)
    assert result["da_bid_volume"].sum().item() == pytest.approx(2.4)
    assert result["ties_lost_profit"].item() == pytest.approx(2.4 * (40 - 90))


def test_a_tick_that_no_bid_can_lie_on_is_refused():
    problem = parse_problem(market(120, producer={"min_da_bid_price": 39.5, "max_da_bid_price": 40.5}))
    with pytest.raises(InputError, match="price_tick 7: no multiple"):
        hpcrun.solve(problem, ties="against", price_tick=7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_such_bids_are_ready_and_beat_rounding_afterwards_and_the_price_taker(seed):
    problem = random_problem(seed, rare_limits=seed % 2 == 1)
    result = hpcrun.solve(problem, ties="against", threads=1)
    bids, earned = stored_bids(result), result["ties_lost_profit"].item()
    for values, unit in ((bids.da_price, 0.01), (bids.da_volume, 0.1), (bids.fcr_price, 0.01), (bids.fcr_volume, 0.1)):
        assert np.allclose(values / unit, np.round(values / unit))
    assert hpcrun.verify(result).ok and earned <= result["expected_profit"].item() + 1e-6
    assert settle_bids(problem, bids, ties="against")["expected_profit"].item() == pytest.approx(earned, rel=1e-4)
    afterwards = settle_bids(problem, exchange_ready(hpcrun.solve(problem, threads=1), Rounding()), ties="against")
    assert earned >= max(afterwards["expected_profit"].item(), result["price_taker_ties_lost_profit"].item()) - 0.01
