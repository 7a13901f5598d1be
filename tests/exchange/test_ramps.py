"""A lake of 100 MW, whose water is worth 30 EUR/MWh, and which may change by 25 MW an hour."""

import numpy as np
import pytest

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.exchange.ready import Rounding, exchange_ready
from tests.plant.lakes import lake_data, solved


def lake(prices, ramp=25):
    unit = {"turbine": [{"max_m3s": 100, "mw_per_m3s": 1}], "capacity_mw": 100, "max_ramp_m3s_per_h": ramp}
    data = lake_data(prices, None, unit, deliverable_at_any_price=True)
    data["markets"]["day_ahead"]["bid_segments"] = 20
    return data


def test_orders_follow_a_usual_rise_through_the_waters_value():
    result = solved(lake([10, 12, 14, 16, 18, 20]))
    rising = hpcrun.parse_problem(lake([26, 27.2, 28.4, 29.6, 30.8, 32]))
    assert hpcrun.settle(rising, result, baseline=False)["undeliverable"].sum() > 10
    notes = []
    settled = settle_bids(rising, exchange_ready(result, Rounding(), notes), "against")
    assert settled["da_dispatch"].values.ravel() == pytest.approx([0, 5, 25, 45, 65, 85], abs=5)
    assert settled["keeps_limits"].item() == 1
    assert "spread over 6.0 EUR/MWh" in notes[0]


@pytest.mark.parametrize("ramp", [None, 100])
def test_a_step_stays_whole_where_no_ramp_binds(ramp):
    notes = []
    curve = exchange_ready(solved(lake([10, 12, 14], ramp)), Rounding(), notes).energy
    assert curve.volume[:, 0] == pytest.approx(100)
    assert not notes


def test_a_long_river_fills_its_best_segments_first():
    """At negative prices it would rather get down its ramp through the poor segment."""
    data = lake([-50] * 160, ramp=5)
    data["units"]["lake"]["turbine"] = [{"max_m3s": 50, "mw_per_m3s": rate} for rate in (1, 0.5)]
    data["units"]["lake"]["reservoir"]["max_hm3"] = data["scenarios"]["day"]["initial_hm3"]["lake"] = 10
    data["scenarios"]["day"]["prior_discharge_m3s"] = {"lake": 70}
    data["deliverable_at_any_price"] = False
    flows = np.arange(65, 0, -5)
    expected = np.minimum(flows, 50) + 0.5 * np.maximum(flows - 50, 0)
    assert solved(data)["output"].values.ravel()[:13] == pytest.approx(expected)
