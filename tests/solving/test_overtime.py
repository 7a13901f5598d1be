from hpcrun.solving import solve
from tests.plant.lakes import LINEAR, lake_data, solved


def test_bids_are_kept_if_no_time_is_left_to_complete_them(monkeypatch):
    monkeypatch.setattr(solve, "_OVERTIME_SECONDS", -1e9)
    result = solved(lake_data([50], {"G1": LINEAR}))
    assert result["expected_profit"].item() == 100 * (50 - 30)
    assert "the curves could not be completed" in result.attrs["warnings"]
