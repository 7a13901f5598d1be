import json
from pathlib import Path

import numpy as np
import pytest

import hpcrun
from tests.hand_problems import hand_problem
from tests.random_problems import random_problem

CHECKED = [
    *("da_dispatch", "fcr_dispatch", "da_price", "da_shortage", "fcr_shortage", "line_flow", "intraday_sell"),
    *("intraday_buy", "spill", "storage", "probability", "profit", "profit_fcr", "expected_profit", "da_demand"),
]


@pytest.fixture(scope="module", params=[4, 28])
def result(request):
    return hpcrun.solve(random_problem(request.param), gap=0.05)


@pytest.mark.parametrize("name", [*CHECKED, "discharge"])
@pytest.mark.parametrize("change", [1.0, np.nan])
def test_a_changed_value_is_found(result, name, change):
    assert hpcrun.verify(result).ok
    tampered = result.copy(deep=True)
    values = tampered[name].values.reshape(-1)
    values[np.random.default_rng(0).choice(np.flatnonzero(np.isfinite(values)))] += change
    tampered[name] = tampered[name].copy(data=values.reshape(tampered[name].shape))
    assert not hpcrun.verify(tampered).ok


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"da_bid_price": 41}, "the day-ahead sale is not what the curve gives (own, period 1)"),
        ({"da_bid_volume": 120}, "offers exceed the capacity"),
        ({"da_bid_price": 300}, "bid price is outside its limits"),
        ({"profit_bound": 3000}, "profit_bound is below the profit"),
        ({"gap": 0.5}, "gap does not follow"),
        # Consistent totals do not hide a price that no clearing gives.
        (
            dict.fromkeys(["profit", "profit_day_ahead", "expected_profit", "profit_bound"], 4000) | {"da_price": 50},
            "not the best at the price (gas, period 1)",
        ),
    ],
)
def test_faults_say_what_and_where(changes, fault):
    result = hpcrun.solve(hand_problem())
    for name, value in changes.items():
        result[name] = result[name] * 0 + value
    assert any(fault in found for found in hpcrun.verify(result).faults)


def test_a_dispatch_that_a_new_clearing_beats_is_found():
    result = hpcrun.solve(hand_problem(own={"cost": 35}), method="price_taker")
    problem = json.loads(result.attrs["problem"])
    problem["units"]["gas"]["cost"] = 30
    result.attrs["problem"] = json.dumps(problem)
    saving = 80 * (result.da_bid_price.item() - 30)
    assert f"scenario day: a new day-ahead clearing costs {saving:.2f} EUR less" in hpcrun.verify(result).faults


def test_missing_variables_and_other_names_are_faults(result):
    assert "spill is missing" in hpcrun.verify(result.drop_vars("spill")).faults[0]
    assert "coordinate unit" in hpcrun.verify(result.assign_coords(unit=result.unit.values[::-1])).faults[0]


def test_a_result_of_format_version_1_opens_and_verifies():
    result = hpcrun.load_result(Path(__file__).with_name("result_v1.nc"))
    assert result.attrs["format_version"] == 1
    assert hpcrun.verify(result).ok
