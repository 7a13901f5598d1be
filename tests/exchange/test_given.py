import pytest

import hpcrun
from tests.backtest.markets import market, result_with

FCR = {"price_floor": 0, "price_cap": 100, "bid_segments": 2, "period_hours": 2}


def with_fcr(*demands):
    data = market(*demands, periods=4)
    data["markets"]["fcr"] = FCR
    for scenario in data["scenarios"].values():
        scenario |= {"fcr_demand_mw": 30, "fcr_offers": [{"price": 8, "volume_mw": 50}], "future_price": 50}
    return data


def test_a_plain_table_is_settled_with_ties_won_or_lost():
    problem, steps = hpcrun.parse_problem(market(120, 40)), [{"price": 40, "volume_mw": 100}]
    assert hpcrun.settle(problem, steps)["profit"].values == pytest.approx([70 * 30, 0])
    assert hpcrun.settle(problem, steps, ties="against")["profit"].values == pytest.approx([0, 0])
    assert hpcrun.settle(problem, [])["expected_profit"] == 0


def test_a_result_and_its_exported_steps_are_settled_on_another_problem():
    result, other = result_with(with_fcr(120), [(5, 20), (30, 40)], [(2, 10)]), hpcrun.parse_problem(with_fcr(200))
    for bids in (result, hpcrun.export_bids(result, check=False)):
        assert hpcrun.settle(other, bids)["profit"].item() == pytest.approx(4 * (60 * 30 + 10 * 8))


def test_an_fcr_offer_that_spans_periods_is_exported_once():
    steps = hpcrun.export_bids(result_with(with_fcr(120), [(5, 20)], [(2, 10)]), date="2025-06-01", check=False)
    offers = steps[steps["market"] == "fcr_n"]
    assert offers[["period", "delivery_start", "delivery_end", "volume_mw"]].values.tolist() == [
        [1, "2025-06-01T00:00+02:00", "2025-06-01T02:00+02:00", 10],
        [2, "2025-06-01T02:00+02:00", "2025-06-01T04:00+02:00", 10],
    ]


@pytest.mark.parametrize(
    ("bids", "message"),
    [
        ([{"price": 5}], "no column 'volume_mw'"),
        ([{"price": "cheap", "volume_mw": 1}], "row 0, price: 'cheap' is not a number"),
        ([{"price": 5, "volume_mw": -1}], "cannot be -1"),
        ([{"price": 5, "volume_mw": 1, "period": 0}], "from 1 to 1"),
        ([{"price": 5, "volume_mw": 1, "unit": "owm"}], "did you mean 'own'"),
        ([{"price": 5, "volume_mw": 1, "market": "fcr_n"}], "unknown market"),
        ([{"price": 101, "volume_mw": 1}], "outside its limits of 0 to 100"),
        ({"price": [1, 2, 3, 4], "volume_mw": [1] * 4}, "4 steps, but bid_segments is 3"),
        (7, "must be a result or a table"),
        ("bids.csv", "bids.csv: no such file"),
        (lambda: result_with(market(120, periods=2), []), "their periods are 2 of 1 h"),
        (lambda: result_with(market(120, own="other"), []), "their bidders are other"),
    ],
)
def test_bids_that_do_not_fit_are_refused(bids, message):
    with pytest.raises(hpcrun.InputError, match=message):
        hpcrun.settle(hpcrun.parse_problem(market(120)), bids() if callable(bids) else bids)
