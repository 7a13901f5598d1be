import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcrun import InputError, parse_problem
from hpcrun.api import settle_bids
from hpcrun.exchange.ready import Rounding, exchange_ready
from tests.backtest.markets import market, result_with


def ready(data, steps, *rounding):
    bids = exchange_ready(result_with(data, steps), Rounding(*rounding))
    curve = [step for step in zip(bids.da_price.ravel(), bids.da_volume.ravel(), strict=True) if step[1]]
    return curve, settle_bids(parse_problem(data), bids, ties="against")["expected_profit"].item()


def test_only_tied_prices_go_a_tick_under_and_volumes_are_rounded_as_a_curve():
    curve, _ = ready(market(120), [(15, 10.06), (31.237, 10.06), (40, 70)])
    assert curve == [(15, 10), (31.23, 10.1), (39.99, 70)]


def test_a_tick_under_keeps_the_profit_that_a_lost_tie_would_take():
    assert ready(market(120), [(40, 100)])[1] == pytest.approx(70 * 29.99)


def test_a_volume_that_exactly_meets_the_demand_left_gives_up_a_lot():
    curve, profit = ready(market(120), [(0, 70)])
    assert curve == [(0, 69.9)]
    assert profit == pytest.approx(69.9 * 30)
    assert ready(market(130), [(0, 70)])[0] == [(0, 70)]


def test_prices_stay_within_the_bid_limits():
    data = market(120, producer={"min_da_bid_price": 39.5, "max_da_bid_price": 40.5})
    assert ready(data, [(39.5, 30), (40, 30)], 1, 1)[0] == [(40, 60)]
    with pytest.raises(InputError, match="no multiple of it lies within"):
        ready(data, [(40, 30)], 7, 1)


def test_an_fcr_offer_rounded_below_its_minimum_is_withdrawn():
    data = market(120, producer={"min_fcr_offer_mw": 2.5})
    data["markets"]["fcr"] = {"price_floor": 0, "price_cap": 50, "bid_segments": 1}
    data["scenarios"]["d120"] |= {"fcr_demand_mw": 10, "fcr_cost": {"base": 8, "peak": 8}}
    result = result_with(data, [(0, 60)], [(8, 2.7)])
    bids = exchange_ready(result, Rounding())
    assert (bids.fcr_price.item(), bids.fcr_volume.item()) == (7.99, 2.7)
    assert exchange_ready(result, Rounding(volume_lot=1)).fcr_volume.item() == 0


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 20, 40, 100]) | st.floats(0, 100), st.floats(0, 33)), min_size=1, max_size=3
    ),
    st.sampled_from([0.01, 0.25, 1]),
    st.sampled_from([0.1, 1]),
)
@pytest.mark.slow
def test_ready_curves_are_valid_and_close_to_the_stored_ones(steps, tick, lot):
    curve, _ = ready(market(60, 120), sorted(steps), tick, lot)
    price, volume = np.reshape(curve, (-1, 2)).T
    assert np.allclose(price / tick, np.round(price / tick)) and np.allclose(volume / lot, np.round(volume / lot))
    assert (np.diff(price) > 0).all() and (price >= 0).all() and not np.isin(price, (20, 40, 100)).any()
    assert -1e-4 <= sum(step[1] for step in steps) - volume.sum() < 2 * lot
    assert all(any(-1e-4 <= step[0] - one <= tick + 1e-4 for step in steps) for one in price)
