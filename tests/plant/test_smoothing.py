import numpy as np
import pytest

from tests.plant.lakes import lake_data, solved


def two_turbines(other_yield):
    """Each has water for 240 of its 600 m3/s-hours, and the market takes 80 MW at a price above the water's value."""
    data = lake_data([50] * 6, None, {"capacity_mw": 100, "turbine": [{"max_m3s": 100, "mw_per_m3s": 1}]})
    data["units"]["other"] = data["units"]["lake"] | {"turbine": [{"max_m3s": 100, "mw_per_m3s": other_yield}]}
    data["buses"]["area"]["demand_mw"] = 80
    data["scenarios"]["day"]["initial_hm3"] = {"lake": 0.864, "other": 0.864}
    return data


def test_equally_good_turbines_run_steadily():
    result = solved(two_turbines(1))
    assert result.output.values[0] == pytest.approx(np.full((2, 6), 40))
    assert result.expected_profit == pytest.approx(480 * 20)


def test_smoothness_costs_no_profit():
    data = two_turbines(0.8)
    data["buses"]["area"]["demand_mw"] = 50
    result = solved(data)
    assert result.output.values[0] == pytest.approx(np.array([[40] * 6, [10] * 6]))
    assert result.expected_profit == pytest.approx(300 * 50 - (240 + 60 / 0.8) * 30)
